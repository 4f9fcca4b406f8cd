# What a WRM adds to the shared methods.

#' @export
frame_residuals.wrm <- function(fit, type) {
  type <- check_choice(type %||% "wavelet", "type", c("wavelet", glm_residual_types))
  if (type == "wavelet") fit$resid else NextMethod()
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
        "with level = \"auto\"."
      ),
      observed, expected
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
      notes = if (!fit$correlation_died_out) {
        paste(
          "Residual correlation has not died out within", fit$correlation_reach, "cells. Errors",
          "of the intercept and of map-wide gradients are probably too small."
        )
      }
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
      if (fit$intercept_held) {
        "The filter removes the intercept: it is the GLM's, and has no error."
      },
      leftover_note(fit)
    )
  )
}

plot_wrm_correlograms <- function(fit, ...) {
  closed_above <- fit$lag_breaks[1L] == 0
  lags <- if (closed_above) fit$lag_breaks[-1L] else fit$lag_breaks[-11L]
  with_defaults(graphics::matplot, list(...), list(
    x = lags, y = cbind(fit$ac.glm, fit$ac), type = "b", lty = 1L, pch = c(1L, 17L),
    col = line_colours, ylim = range(0, fit$ac.glm, fit$ac, finite = TRUE) + c(-0.05, 0.05),
    las = 1L,
    xlab = "Lag distance (cells)", ylab = "Autocorrelation of residuals",
    main = paste("Residual autocorrelation, level", fit$level)
  ))
  graphics::abline(h = 0, lty = 3L)
  graphics::legend(
    "topright", c("GLM", "WRM"), pch = c(1L, 17L), col = line_colours, lty = 1L, bty = "n"
  )
}

plot_wrm_smooths <- function(fit, levels, ...) {
  lattice <- fit_lattice(fit)
  residuals <- used_rows(fit$glm_residuals, fit$used)
  levels <- levels %||% seq_len(min(3, log2(max(lattice$extent))))
  smooths <- lapply(levels, function(level) {
    level <- check_number(level, "levels", 1, whole = TRUE)
    wavelet_smooth(residuals, lattice, fit_filter(fit, level))
  })
  names(smooths) <- paste("Smooth part, level", levels)
  draw_maps(fit, c(list("GLM residuals" = residuals), smooths), lattice, ...)
}

#' Plot a wavelet-revised model
#'
#' @param x A fit of [WRM()].
#' @param which `"correlogram"`: the autocorrelation of the GLM's and the WRM's residuals.
#'   `"residuals"`: maps of both. `"smooth"`: maps of the GLM's residuals and of their smooth part
#'   at each level. Several may be given.
#' @param levels The levels of the smooth parts; by default 1 to 3.
#' @param ... Graphical parameters such as `main`.
#' @return `x`, invisibly.
#' @examples
#' fit <- WRM(height ~ moisture, "gaussian", meadow, ~ x + y, level = 1, quiet = TRUE)
#' plot(fit, c("correlogram", "residuals", "smooth"))
#' @export
plot.wrm <- function(x, which = "correlogram", levels = NULL, ...) {
  for (figure in check_figures(which, c("correlogram", "residuals", "smooth"))) {
    maps <- list("GLM residuals" = x$glm_residuals, "WRM residuals" = x$resid)
    switch(figure,
      correlogram = plot_wrm_correlograms(x, ...),
      residuals = draw_maps(x, lapply(maps, used_rows, x$used), fit_lattice(x), ...),
      smooth = plot_wrm_smooths(x, levels, ...)
    )
  }
  invisible(x)
}
