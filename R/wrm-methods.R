# What a WRM adds to the shared methods.

#' @export
frame_residuals.wrm <- function(fit, type) {
  filtered_or_plain(fit, type, "wavelet")
}

#' @export
frame_residuals.wmrr <- frame_residuals.wrm

# The fit's `resid` is its default kind, by this `name`.
filtered_or_plain <- function(fit, type, name) {
  type <- check_choice(type %||% name, "type", c(name, glm_residual_types))
  if (type == name) fit$resid else frame_residuals.spacreg_fit(fit, type)
}

# The correlation of adjacent cells that a fit's filter gives to independent residuals.
filter_correlation <- function(fit) {
  if (fit$level == 0) {
    return(0)
  }
  # Averaged over its positions, the DWT's projection is the MODWT's filter.
  details <- function(x) x - rev(mra2d(x, fit$wavelet, min(fit$level, 6)))[[1L]]
  covariance <- details(matrix(c(1, numeric(64^2 - 1)), 64L))
  if (fit$wtrafo == "modwt") {
    covariance <- details(covariance)
  }
  covariance[2L, 1L] / covariance[1L, 1L]
}

leftover_note <- function(fit) {
  residuals <- used_rows(fit$resid, fit$used)
  adjacent <- list(breaks = c(0, 1), closed_above = TRUE)
  product <- lagged_means(fit_lattice(fit), list(residuals), adjacent)[[1L]]
  observed <- product / mean_square(residuals)
  expected <- filter_correlation(fit)
  # There are about 2n adjacent pairs, so the second bound is three standard errors.
  if (isTRUE(observed - expected > max(0.07, 3 / sqrt(2 * fit$n)))) {
    sprintf(
      paste(
        "Clear autocorrelation is left in the residuals: adjacent cells have Moran's I %.2f, where",
        "independent errors would give %.2f. The standard errors cannot be trusted. Refit",
        "with level = \"auto\", or see summary(fit, robust = TRUE)."
      ),
      observed, expected
    )
  }
}

held_intercept_note <- function(fit) {
  if (fit$intercept_held) "The filter removes the intercept: it is the GLM's, and has no error."
}

reach_note <- function(fit) {
  if (!fit$correlation_died_out) {
    paste(
      "Residual correlation reaches across about", fit$correlation_reach, "cells, so the map says",
      "little about the intercept and map-wide gradients.",
      if (!has_own_df(fit)) "Their errors are probably too small; fit the model again."
    )
  }
}

describe_lattice <- function(fit) {
  sprintf(
    "Lattice: %d x %d, cell size %s", fit$extent[1L], fit$extent[2L],
    describe_cellsize(fit$cellsize)
  )
}

#' @export
describe_fit.wrm <- function(fit, digits) {
  details <- c(describe_family(fit, digits), describe_lattice(fit))
  if (fit$level == "auto") {
    return(list(
      title = "Adaptive wavelet-revised model",
      details = details,
      caption = "Weight of each scale and direction, and its share of the working precision:",
      table = round(rbind(weight = fit$spatial_parameters, share = fit$scale_shares), 3L),
      notes = reach_note(fit)
    ))
  }
  filter <- sprintf("%s %s, level %d", fit$wavelet, toupper(fit$wtrafo), fit$level)
  list(
    title = paste0(
      "Wavelet-revised model: ", if (fit$level == 0) "level 0, a plain GLM" else filter
    ),
    details = c(
      details, if (is.finite(fit$test_df)) format_named(c("Dispersion:" = fit$dispersion), digits)
    ),
    notes = c(
      held_intercept_note(fit),
      if (has_own_df(fit)) {
        c("The errors are robust: they allow for the residuals' autocorrelation.", reach_note(fit))
      } else {
        leftover_note(fit)
      }
    )
  )
}

# Classes from 0 hold their upper ends, and all others their lower ends.
describe_lags <- function(breaks, cellsize) {
  ends <- signif(breaks, 4L)
  form <- if (breaks[1L] == 0) "(%s, %s]" else "[%s, %s)"
  classes <- sprintf(form, ends[-length(ends)], ends[-1L])
  paste0(
    "Distance classes ", toString(c(classes[1:2], "...", classes[length(classes)])), " in cells",
    if (length(cellsize)) paste(" of", describe_cellsize(cellsize))
  )
}

# The correlograms of a GLM's residuals and of a model's own, in classes with these `breaks`. Each
# class is drawn at the end that it holds.
residual_chart <- function(plain, own, breaks, cellsize, name, main) {
  lags <- if (breaks[1L] == 0) breaks[-1L] else breaks[-length(breaks)]
  new_chart(
    list(
      zero_line(), chart_layer("both", lags, plain, line_colours[1L], "GLM", pch = 1L),
      chart_layer("both", lags, own, name = name, pch = 17L)
    ),
    "Lag distance (cells)", "Autocorrelation of residuals", main,
    ylim = range(0, plain, own, finite = TRUE) + c(-0.05, 0.05),
    note = describe_lags(breaks, cellsize)
  )
}

wrm_chart <- function(fit) {
  main <- paste("Residual autocorrelation, level", fit$level)
  residual_chart(fit$ac.glm, fit$ac, fit$lag_breaks, fit$cellsize, "WRM, filtered", main)
}

# An adaptive filter also rescales the residuals, so those of the GLM are in another unit.
residual_maps <- function(fit) {
  residuals <- list("GLM residuals" = fit$glm_residuals, "WRM residuals" = fit$resid)
  maps <- lattice_maps(fit, lapply(residuals, used_rows, fit$used), fit_lattice(fit))
  if (fit$level == "auto") maps else on_one_scale(maps)
}

smooth_part_maps <- function(fit, levels) {
  lattice <- fit_lattice(fit)
  residuals <- used_rows(fit$glm_residuals, fit$used)
  levels <- levels %||% seq_len(min(3, log2(max(lattice$extent))))
  smooths <- lapply(levels, function(level) {
    level <- check_number(level, "levels", 1, whole = TRUE)
    wavelet_smooth(residuals, lattice, fit_filter(fit, level))
  })
  names(smooths) <- paste("Smooth part, level", levels)
  on_one_scale(lattice_maps(fit, c(list("GLM residuals" = residuals), smooths), lattice))
}

#' @export
fit_pages.wrm <- function(fit, which, levels = NULL, ..., effects = effect_options()) {
  check_no_dots(...)
  which <- check_figures(which %||% 1, c("correlogram", "residuals", "smooth"), "effects")
  unused <- c(levels = !is.null(levels) && !"smooth" %in% which)
  warn_of_unused(unused, "it goes with which = \"smooth\".")
  warn_of_unused_effects(which, effects)
  lapply(which, function(figure) {
    switch(figure,
      correlogram = list(wrm_chart(fit)),
      residuals = residual_maps(fit),
      smooth = smooth_part_maps(fit, levels),
      diagnostics = diagnostic_page(fit),
      effects = effect_page(fit, effects)
    )
  })
}

#' Plot a wavelet-revised model
#'
#' @param x A fit of [WRM()].
#' @param which `"correlogram"`: the autocorrelation of the GLM's and the WRM's residuals, in the
#'   distance classes that the figure names. `"residuals"`: maps of both. `"smooth"`: maps of the
#'   GLM's residuals and of their smooth part at each level, on one colour scale. `"diagnostics"`:
#'   see [plot_diagnostics()]. `"effects"`: [a panel for each covariate][spacreg-effects]. Several
#'   may be given.
#' @param levels The levels of the smooth parts; by default 1 to 3.
#' @param ... [Graphical parameters][spacreg-figures], such as `main`.
#' @inheritParams spacreg-effects
#' @return `x`, invisibly.
#' @examples
#' fit <- WRM(height ~ moisture, "gaussian", meadow, ~ x + y, level = 1, quiet = TRUE)
#' plot(fit, c("correlogram", "residuals", "smooth"))
#' @export
plot.wrm <- function(x, which = "correlogram", levels = NULL, ...,
                     scale = c("link", "response"), residuals = FALSE, terms = NULL) {
  draw_pages(fit_pages(x, which, levels, effects = effect_options(scale, residuals, terms)), ...)
  invisible(x)
}
