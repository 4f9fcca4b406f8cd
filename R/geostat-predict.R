# Kriging, residuals and plots of geostat_lm().

kernel_arguments <- function(fit) {
  parameters <- replace(fit$spatial_parameters, is.na(fit$spatial_parameters), 1)
  list(
    correlation = fit$correlation, range = parameters[["range"]],
    smoothness = parameters[["smoothness"]],
    relative_nugget = parameters[["nugget"]] / parameters[["variance"]]
  )
}

# `targets` are the core's arguments for new sites; without them each observation is left out.
krige <- function(fit, targets = NULL) {
  reply <- core("geostat_predict", c(
    site_arguments(metric_sites(fit_coord(fit), fit$coord_source$lonlat)), kernel_arguments(fit),
    targets,
    list(x = stats::model.matrix(fit), y = fit$y - (fit$offset %||% 0)),
    list(neighbours = if (is.finite(fit$neighbours)) fit$neighbours)
  ))
  list(fit = reply$mean, variance = fit$spatial_parameters[["variance"]] * reply$variance)
}

kriging_targets <- function(fit, xy, x, with_nugget) {
  list(targets = metric_sites(xy, fit$coord_source$lonlat), new_x = x, with_nugget = with_nugget)
}

#' @export
prediction_types.geostat_lm <- function(fit) c("response", "link", "signal", "trend")

#' @export
predict_link.geostat_lm <- function(fit, new, type, se) {
  observation <- type %in% c("response", "link")
  if (type == "trend" || fit$correlation == "independent") {
    linear <- NextMethod()
    noise <- if (observation) stats::deviance(fit) / fit$df.residual else 0
    return(list(fit = linear$fit, variance = if (se) linear$variance + noise))
  }
  kriged <- krige(fit, kriging_targets(fit, new$xy, new$x, observation))
  list(fit = kriged$fit + (new$offset %||% 0), variance = kriged$variance)
}

leave_one_out <- function(fit) {
  if (fit$correlation != "independent") {
    kriged <- krige(fit)
    return(list(error = fit$y - (fit$offset %||% 0) - kriged$fit, variance = kriged$variance))
  }
  spare <- 1 - stats::hat(stats::model.matrix(fit), intercept = FALSE)
  list(
    error = (fit$y - fit$linear.predictors) / spare,
    variance = fit$spatial_parameters[["variance"]] / spare
  )
}

#' @export
frame_residuals.geostat_lm <- function(fit, type) {
  type <- check_choice(
    type %||% "response", "type", c(glm_residual_types, "loo", "loo_standardised")
  )
  if (startsWith(type, "loo")) {
    loo <- leave_one_out(fit)
    # A row that alone determines a coefficient cannot be predicted without itself.
    loo$error[!loo$variance < 1e10 * sum(fit$spatial_parameters[c("variance", "nugget")])] <- NA
    return(if (type == "loo") loo$error else loo$error / sqrt(loo$variance))
  }
  spread <- if (type == "pearson") sqrt(sum(fit$spatial_parameters[c("variance", "nugget")])) else 1
  (fit$y - fit$linear.predictors) / spread
}

plot_variogram <- function(fit, ...) {
  sites <- metric_sites(fit_coord(fit), fit$coord_source$lonlat)
  breaks <- default_breaks(sites, 15L)
  empirical <- core("variogram", c(site_arguments(sites), list(
    values = fit$y - fit$linear.predictors, breaks = breaks, closed_above = TRUE
  )))
  distance <- seq(1e-6, 1, length.out = 200L) * max(breaks)
  kernel <- core("correlation", c(kernel_arguments(fit), list(distance = distance)))
  parameters <- fit$spatial_parameters
  model <- parameters[["nugget"]] + parameters[["variance"]] * (1 - kernel$correlation)
  with_defaults(graphics::plot, list(...), list(
    x = empirical$distance, y = empirical$semivariance, pch = 16L, col = line_colours[2L],
    cex = 0.5 + sqrt(empirical$pairs / max(empirical$pairs, 1)), xlim = c(0, max(breaks)),
    ylim = c(0, 1.05 * max(model, empirical$semivariance, na.rm = TRUE)),
    main = "Variogram of the residuals",
    xlab = if (fit$coord_source$lonlat) "Distance (km)" else "Distance", ylab = "Semivariance"
  ))
  graphics::lines(distance, model, col = line_colours[1L], lwd = 2)
  graphics::legend(
    "bottomright", c("Empirical, sized by pairs", "Fitted"),
    pch = c(16L, NA), lty = c(NA, 1L), lwd = 2, col = rev(line_colours), bty = "n"
  )
}

plot_kriged_field <- function(fit, which, resolution, too_far, ...) {
  if (fit$correlation == "independent") {
    abort("A model with correlation = \"independent\" has no field to map.")
  }
  grid <- map_grid(fit, resolution, too_far)
  # With a row of zeros for the covariates, universal kriging predicts the field alone.
  zeros <- matrix(0, nrow(grid$xy), length(fit$coefficients))
  field <- krige(fit, kriging_targets(fit, grid$xy, zeros, FALSE))
  draw_field(fit, grid, field, which, c(field = "Kriged spatial field", se = "Standard error"), ...)
}

#' Plot a geostatistical model
#'
#' @param x A fit of [geostat_lm()].
#' @param which `"variogram"`: the empirical variogram of the residuals against the fitted one.
#'   `"residuals"`: their map. `"field"` and `"se"`: maps of the kriged spatial field, without the
#'   trend, and of its error. Several may be given.
#' @inheritParams plot.smooth_glm
#' @return `x`, invisibly.
#' @examples
#' plots <- meadow[seq(1, nrow(meadow), by = 3), ]
#' fit <- geostat_lm(height ~ moisture, plots, ~ x + y, "exponential", nugget = FALSE)
#' plot(fit)
#' plot(fit, c("field", "se"), resolution = 60)
#' @export
plot.geostat_lm <- function(x, which = "variogram", resolution = 150, too_far = 0.06, ...) {
  which <- check_figures(which, c("variogram", "residuals", "field", "se"))
  if ("variogram" %in% which) {
    plot_variogram(x, ...)
  }
  if ("residuals" %in% which) {
    with_defaults(draw_map, list(...), list(
      fit = x, values = x$y - x$linear.predictors, where = fit_coord(x),
      main = "Residuals from the trend"
    ))
  }
  maps <- intersect(c("field", "se"), which)
  if (length(maps)) {
    plot_kriged_field(x, maps, resolution, too_far, ...)
  }
  invisible(x)
}
