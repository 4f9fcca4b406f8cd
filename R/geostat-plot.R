# Plots of the geostatistical models.

plot_variogram <- function(fit, ...) {
  sites <- fit_sites(fit)
  parameters <- fit$spatial_parameters
  if ("angle" %in% names(parameters)) {
    # Stretched across its longest range, the field is isotropic.
    along <- c(sinpi(parameters[["angle"]] / 180), cospi(parameters[["angle"]] / 180))
    sites <- sites %*% cbind(along, c(along[2L], -along[1L]) / parameters[["ratio"]])
  }
  breaks <- default_breaks(sites, 15L)
  empirical <- core_variogram(
    sites, fit$y - fit$linear.predictors, list(breaks = breaks, closed_above = TRUE)
  )
  distance <- seq(1e-6, 1, length.out = 200L) * max(breaks)
  kernel <- core_correlations(fit$correlation, unnamed_correlation(parameters[1:3], 0), distance)
  model <- parameters[["nugget"]] + parameters[["variance"]] * (1 - kernel)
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
  titles <- c(field = "Kriged spatial field", se = "Standard error")
  if (length(fit$penalised)) {
    return(plot_spatial_term(fit, which, titles, resolution, too_far, ...))
  }
  grid <- map_grid(fit, resolution, too_far)
  field <- predict_link(fit, list(xy = grid$xy, count = nrow(grid$xy)), "field", TRUE)
  draw_field(fit, grid, field, which, titles, ...)
}

# `residuals` are mapped under the `title`.
plot_geostat <- function(fit, which, residuals, title, resolution, too_far, ...) {
  if ("residuals" %in% which) {
    with_defaults(
      draw_map, list(...), list(fit = fit, values = residuals, where = fit_coord(fit), main = title)
    )
  }
  maps <- intersect(c("field", "se"), which)
  if (length(maps)) {
    plot_kriged_field(fit, maps, resolution, too_far, ...)
  }
  plot_terms(fit, which, resolution, too_far, ...)
  invisible(fit)
}

#' Plot a geostatistical model
#'
#' @param x A fit of [geostat_lm()] or [geostat_glm()].
#' @param which `"variogram"`, for `geostat_lm()`: the empirical variogram of the residuals against
#'   the fitted one; under anisotropy, in distance along the longest range.
#'   `"residuals"`: their map. `"field"` and `"se"`: maps of the kriged spatial field, without the
#'   trend, and of its error. `"effects"` and `"varying"`: as for [plot.smooth_glm()]. Several may
#'   be given.
#' @inheritParams plot.smooth_glm
#' @return `x`, invisibly.
#' @examples
#' plots <- meadow[seq(1, nrow(meadow), by = 3), ]
#' fit <- geostat_lm(height ~ moisture, plots, ~ x + y, "exponential", nugget = FALSE)
#' plot(fit)
#' plot(fit, c("field", "se"), resolution = 60)
#' @export
plot.geostat_lm <- function(x, which = "variogram", resolution = 150, too_far = 0.06, ...) {
  figures <- c("variogram", "residuals", "field", "se", "effects", "varying")
  which <- check_figures(if (missing(which)) c(which, term_figures(x)) else which, figures)
  if ("variogram" %in% which) {
    plot_variogram(x, ...)
  }
  plot_geostat(
    x, which, x$y - x$linear.predictors, "Residuals from the trend", resolution, too_far, ...
  )
}

#' @rdname plot.geostat_lm
#' @export
plot.geostat_glm <- function(x, which = c("field", "se"), resolution = 150, too_far = 0.06, ...) {
  figures <- c("field", "se", "residuals", "effects", "varying")
  which <- check_figures(if (missing(which)) c(which, term_figures(x)) else which, figures)
  plot_geostat(
    x, which, frame_residuals(x, "deviance"), "Deviance residuals", resolution, too_far, ...
  )
}
