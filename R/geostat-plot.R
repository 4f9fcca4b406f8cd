# Plots of the geostatistical models.

variogram_chart <- function(fit) {
  sites <- used_rows(fit_sites(fit), fit$used)
  parameters <- fit$spatial_parameters
  if ("angle" %in% names(parameters)) {
    # Stretched across its longest range, the field is isotropic.
    along <- c(sinpi(parameters[["angle"]] / 180), cospi(parameters[["angle"]] / 180))
    sites <- sites %*% cbind(along, c(along[2L], -along[1L]) / parameters[["ratio"]])
  }
  breaks <- default_breaks(sites, 15L)
  errors <- used_rows(fit$y - fit$linear.predictors, fit$used)
  sites <- apart_by_time(sites, used_rows(fit_times(fit), fit$used))$sites
  empirical <- core_variogram(sites, errors, list(breaks = breaks, closed_above = TRUE))
  distance <- seq(1e-6, 1, length.out = 200L) * max(breaks)
  kernel <- core_correlations(fit$correlation, unnamed_correlation(parameters[1:3], 0), distance)
  # Each row has its own variance under weights, and the pairs show their mean.
  model <- mean(error_variances(fit)) - mean(field_variances(fit)) * kernel
  sizes <- 0.5 + sqrt(empirical$pairs / max(empirical$pairs, 1))
  new_chart(
    list(
      chart_layer(
        "points", empirical$distance, empirical$semivariance, name = "Empirical, sized by pairs",
        cex = sizes
      ),
      chart_layer("line", distance, model, line_colours[1L], "Fitted", lwd = 2)
    ),
    distance_label(fit$coord_source$lonlat), "Semivariance",
    paste0("Variogram of the residuals", within_times(fit)),
    ylim = c(0, 1.05 * max(model, empirical$semivariance, na.rm = TRUE))
  )
}

kriged_maps <- function(fit, which, resolution, too_far) {
  if (fit$correlation == "independent") {
    abort("A model with correlation = \"independent\" has no field to map.")
  }
  titles <- c(field = "Kriged spatial field", se = "Standard error")[which]
  maps <- spatial_term_maps(fit, titles, resolution, too_far)
  maps[which == "se"] <- lapply(maps[which == "se"], with_level_note, fit)
  maps
}

# The data tell only the sum of the intercept and the field's level. Under a long range the error of
# that level is most of the field's, and hides where the sites are dense.
with_level_note <- function(map, fit) {
  of_level <- linear_variance(fit, t(colMeans(stats::model.matrix(fit))))
  if (isTRUE(of_level > stats::median(map$values)^2 / 2)) {
    map$note <- "Mostly that of the field's level."
  }
  map
}

# `residuals` are mapped under the `title`.
geostat_pages <- function(fit, which, residuals, title, resolution, too_far, times, effects) {
  maps <- intersect(c("field", "se"), which)
  has_times <- !is.null(fit_timing(fit))
  check_time_figures(fit, which, times)
  c(
    if ("variogram" %in% which) list(list(variogram_chart(fit))),
    if ("correlation" %in% which) list(list(correlation_chart(fit))),
    if ("residuals" %in% which) list(site_residual_maps(fit, residuals, title, times)),
    if (has_times) field_pages(fit, which, resolution, too_far, times),
    if (length(maps) && !has_times) list(kriged_maps(fit, maps, resolution, too_far)),
    term_pages(fit, which, resolution, too_far, effects)
  )
}

#' @export
fit_pages.geostat_lm <- function(fit, which, resolution = 150, too_far = 0.06, ..., times = NULL,
                                 effects = effect_options()) {
  check_no_dots(...)
  figures <- c("variogram", "residuals", "field", "se", "effects", "varying")
  which <- check_figures(which %||% c("variogram", term_figures(fit)), figures, later_figures)
  geostat_pages(
    fit, which, fit$y - fit$linear.predictors, "Residuals from the trend", resolution, too_far,
    times, effects
  )
}

later_figures <- c("correlation", "lasting")

glm_figures <- function(fit, which) {
  default <- c("field", if (is.null(fit_timing(fit))) "se", term_figures(fit))
  figures <- c("field", "se", "residuals", "effects", "varying")
  check_figures(which %||% default, figures, later_figures)
}

#' @export
fit_pages.geostat_glm <- function(fit, which, resolution = 150, too_far = 0.06, ..., times = NULL,
                                  effects = effect_options()) {
  check_no_dots(...)
  geostat_pages(
    fit, glm_figures(fit, which), frame_residuals(fit, "deviance"), "Deviance residuals",
    resolution, too_far, times, effects
  )
}

plot_geostat <- function(x, which = NULL, resolution = 150, too_far = 0.06, ...,
                         scale = c("link", "response"), residuals = FALSE, terms = NULL,
                         times = NULL, part = NULL) {
  fit <- current_format(chosen_part(x, part))
  effects <- effect_options(scale, residuals, terms)
  draw_pages(fit_pages(fit, which, resolution, too_far, times = times, effects = effects), ...)
  invisible(x)
}

#' Plot a geostatistical model
#'
#' Each of `which` has a page of its own, but for the field and its error, which share one. So give
#' one at a time to a file such as a PNG.
#'
#' The error is that of the field alone, whose level the data hardly tell from the intercept. Under
#' a long range that hides the pattern of the sites, and the map says so. The error of a prediction,
#' from `predict(se.fit = TRUE)`, does not have this part.
#'
#' @section The fitted correlation against the data:
#' `"correlation"` draws the correlogram of the residuals from the trend, over those of 199 data
#' sets that are [simulated][simulate.spacreg_fit] from the fit with a new field. The line is their
#' median, and the band holds 95 % of them in each class of distance. It follows [set.seed()].
#'
#' All 200 data sets are treated alike. A row's residual is the normal score of its rank among
#' them, which suits any family and resists outliers. The covariates are then regressed out, and
#' the correlation is one less the semivariance over the variance. So the line lies below the
#' field's own correlation: by the nugget, by the noise of counts and presences, and by what a trend
#' absorbs. It is uneven where the classes differ in their means, as for a patchy species: the
#' field's own correlation is [a smooth curve][geostat_lm]. Of more than 1,000 rows, a random 1,000
#' are used.
#'
#' Points outside the band, above all at the shortest distances, speak against the fitted shape of
#' the correlation. The model was fitted to these data, so a true one leaves the band in fewer than
#' 5 % of the classes. Directions are pooled.
#'
#' @param x A fit of [geostat_lm()] or [geostat_glm()].
#' @param which `"variogram"`, for `geostat_lm()`: the empirical variogram of the residuals against
#'   the fitted one; under anisotropy, in distance along the longest range.
#'   `"residuals"`: their map. `"field"` and `"se"`: maps of the kriged spatial field, without the
#'   trend, and of its error. `"effects"`, `"varying"` and `"diagnostics"`: as for
#'   [plot.smooth_glm()]. `"correlation"`: see below. Several may be given. By default the variogram
#'   of a `geostat_lm()` or the two maps of a `geostat_glm()`, and the figures of any smooth, random
#'   or varying terms. `"lasting"`: the field that all [times][spacreg-time] share, with its error.
#' @param times For a fit with times, those to map: by default all that were fitted, or 12 spread
#'   over them. Others are forecast or filled in. `"field"`, `"se"` and `"residuals"` each have a
#'   page, with a map for each time on one colour scale.
#' @inheritParams spacreg-hurdles
#' @inheritParams plot.smooth_glm
#' @return `x`, invisibly.
#' @examples
#' plots <- meadow[seq(1, nrow(meadow), by = 3), ]
#' fit <- geostat_lm(height ~ moisture, plots, ~ x + y, "exponential", nugget = FALSE)
#' plot(fit)
#' plot(fit, "correlation")
#' plot(fit, c("field", "se"), resolution = 60)
#' @export
plot.geostat_lm <- plot_geostat

#' @rdname plot.geostat_lm
#' @export
plot.geostat_glm <- plot_geostat
