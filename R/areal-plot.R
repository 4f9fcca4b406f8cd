# Maps of an areal_glm().

# A function that makes the map of a value for each of some `areas`: as polygons, cells or points.
area_mapper <- function(areas, source) {
  if (is.null(areas$xy)) {
    abort("The areas have no place to be mapped at. Refit with sf data, or with `coord`.")
  }
  known <- which(stats::complete.cases(areas$xy))
  place <- list(xy = areas$xy[known, , drop = FALSE], source = source)
  if (is.null(areas$shapes)) {
    where <- map_support(list(xy = place$xy, lonlat = source$lonlat && is.null(areas$cellsize)))
  } else {
    where <- polygon_outlines(areas$shapes[known])
    where$xy <- where$xy * (source$degrees %||% 1)
  }
  function(values, title, signed = FALSE) new_map(place, values[known], where, title, signed)
}

# Pale at `middle`, from which the colours spread as far as the values do on each side.
about_middle <- function(map, middle, limits = range(map$values, middle, finite = TRUE)) {
  values <- seq(limits[1L], limits[2L], length.out = 63L)
  reach <- pmax(ifelse(values < middle, middle - limits[1L], limits[2L] - middle), 1e-12)
  colours <- colour_scale(0:1, TRUE)$colours[round(32 + 31 * (values - middle) / reach)]
  map$scale <- list(limits = limits + c(0, limits[1L] == limits[2L]), colours = colours)
  map
}

area_figures <- c("fitted", "field", "se", "residuals", "risk", "exceedance")

area_maps <- function(fit, which, covariates, baseline) {
  areas <- fit_areas(fit)
  map <- area_mapper(areas, fit$coord_source)
  delayedAssign("field", area_link(fit, 1L))
  delayedAssign("risks", area_risks(fit, covariates, baseline, 0.95))
  is_error <- inherits(fit, "areal_errors")
  risk_title <- if (isTRUE(covariates)) "Relative risk" else "Unexplained relative risk"
  lapply(which, function(figure) {
    switch(figure,
      fitted = map(fitted_in_areas(fit), if (is_error) "Fitted trend" else "Fitted mean"),
      field = map(field$fit, if (is_error) "Error about the trend" else "Effect of the area", TRUE),
      se = map(sqrt(pmax(field$variance, 0)), "Standard error"),
      residuals = {
        type <- if (is_error) "normalised" else "deviance"
        residuals <- used_rows(frame_residuals(fit, type), fit$used)
        values <- area_means(residuals, used_rows(fit$model[["(area)"]], fit$used), areas)
        map(values, if (is_error) "Normalised residuals" else "Deviance residuals", TRUE)
      },
      risk = about_middle(map(risks$risk, risk_title), 1),
      exceedance = about_middle(map(risks$exceedance, "Probability of a risk above 1"), 0.5, 0:1)
    )
  })
}

fitted_in_areas <- function(fit) {
  new <- rows_of_areas(fit)
  if (inherits(fit, "areal_errors")) {
    new <- without_terms(new, 1L)
  }
  link <- on_complete_rows(new, function(new) mean_link(fit, new, "link", FALSE))
  area_means(response_mean(fit, link), new$areas, fit_areas(fit))
}

varying_area_maps <- function(k, fit) {
  map <- area_mapper(fit_areas(fit), fit$coord_source)
  titles <- varying_titles(fit$penalised[[k]])
  slope <- area_link(fit, k)
  list(map(slope$fit, titles[["slope"]], TRUE), map(sqrt(pmax(slope$variance, 0)), titles[["se"]]))
}

default_area_figures <- function(fit) {
  if (is.null(fit_areas(fit)$xy)) {
    return(c("diagnostics", setdiff(term_figures(fit), "varying")))
  }
  c(if (has_risks(fit)) c("risk", "exceedance") else c("fitted", "field"), term_figures(fit))
}

#' @export
fit_pages.areal_glm <- function(fit, which, ..., covariates = TRUE, baseline = 1,
                                effects = effect_options()) {
  check_no_dots(...)
  figures <- c(area_figures, "effects", "varying")
  which <- check_figures(which %||% default_area_figures(fit), figures)
  unused <- c(covariates = !isTRUE(covariates), baseline = !identical(baseline, 1))
  warn_of_unused(unused & !any(c("risk", "exceedance") %in% which), "no risk is mapped.")
  maps <- intersect(which, area_figures)
  c(
    if (length(maps)) list(area_maps(fit, maps, covariates, baseline)),
    pages_of_terms(fit, which, effects, function(k) varying_area_maps(k, fit))
  )
}

#' Plot an areal model
#'
#' Maps show polygons, the cells of a lattice, or else points. They share one page. An area without
#' a response has no residual, and without its covariates no fitted value or risk: such polygons are
#' grey. An area with several rows shows their mean.
#'
#' @param x A fit of [areal_glm()].
#' @param which One or more of:
#'   * `"fitted"`: the fitted mean, which for an error model is the trend;
#'   * `"field"` and `"se"`: the areas' own effects or errors, and their standard errors;
#'   * `"residuals"`: deviance residuals, or the normalised ones of an error model;
#'   * `"risk"` and `"exceedance"`: [relative risks][relative_risks], and the probability that each
#'     is above 1;
#'   * `"effects"`, `"varying"` and `"diagnostics"`: as for [plot.smooth_glm()].
#'
#'   By default a fit with a log link and an offset shows the two maps of risk, and any other
#'   `"fitted"` and `"field"`. A fit without coordinates shows its diagnostics.
#' @inheritParams relative_risks
#' @inheritParams plot.smooth_glm
#' @return `x`, invisibly.
#' @examples
#' fit <- areal_glm(height ~ moisture, "gaussian", meadow, ~ x + y)
#' plot(fit, c("fitted", "residuals"))
#' @export
plot.areal_glm <- function(x, which = NULL, ..., covariates = TRUE, baseline = 1,
                           scale = c("link", "response"), residuals = FALSE, terms = NULL) {
  pages <- fit_pages(
    current_format(x), which,
    covariates = covariates, baseline = baseline, effects = effect_options(scale, residuals, terms)
  )
  draw_pages(pages, ...)
  invisible(x)
}
