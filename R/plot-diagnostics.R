#' One page of residual diagnostics
#'
#' Each panel tests something that the model claims, and says what to do if that fails at the 1 %
#' level. For a spacreg fit, `plot(fit, "diagnostics")` is the same page.
#'
#' Most models claim a distribution, and quantile residuals that are independent standard normal.
#'
#' | Panel | The claim | Its test |
#' | --- | --- | --- |
#' | Normal quantiles | The family | Neyman's smooth test, of order 4 |
#' | Against the fitted trend | The terms and the link | A cubic in the trend's ranks |
#' | Map and correlogram | Independence | Moran's I in the three nearest classes |
#'
#' With thousands of rows a small fault fails too, so judge its size from the plot. A fault of the
#' family matters most for prediction intervals, and autocorrelation for the coefficients' tests.
#' Residuals of discrete data, and of models with a field or other terms, are randomised. A
#' p-value near the level can then fall on either side of it, so draw such a page a few times.
#'
#' @section Models of the mean alone:
#' A quasi family, a filtered [WRM()] and a [GEE()] claim no distribution, and get Pearson residuals
#' and no normal quantiles. The last two test their trend by a refit with its square.
#'
#' `level = "auto"` does not claim independence either. Its correlogram shows the autocorrelation
#' that its errors allow for, and cannot fail. A fixed level claims that its filter has removed the
#' autocorrelation, and is set against independent errors under the same filter.
#'
#' @param fit A fit of spacreg, [lm()], [glm()] or mgcv.
#' @param coord The coordinates, as for [correlogram()]. A spacreg fit brings its own.
#' @param ... [Graphical parameters][spacreg-figures].
#' @return `fit`, invisibly. The page follows [set.seed()].
#' @seealso [residuals.spacreg_fit()], [cross_validate()].
#' @examples
#' plot_diagnostics(glm(count ~ moisture, poisson, meadow), ~ x + y)
#' @export
plot_diagnostics <- function(fit, coord = NULL, ...) {
  check_model(fit, "`fit`")
  draw_pages(list(diagnostic_page(fit, coord)), ...)
  invisible(fit)
}

# No more points than a screen can show, and always the extremes.
thinned <- function(values, most = 5000L) {
  sorted <- order(values)
  unique(c(utils::head(sorted, 100L), evenly(sorted, most), utils::tail(sorted, 100L)))
}

residual_points <- function(x, residuals) {
  shown <- thinned(residuals)
  chart_layer("points", x[shown], residuals[shown], cex = min(1, 15 / sqrt(length(shown))))
}

with_verdict <- function(figure, verdict) replace(figure, names(verdict), verdict)

normal_chart <- function(residuals, law) {
  normal <- stats::qnorm(stats::ppoints(length(residuals)))[rank(residuals, ties.method = "first")]
  layers <- list(
    chart_layer("line", range(normal), range(normal), "black", lty = 3L),
    residual_points(normal, residuals)
  )
  chart <- new_chart(layers, "Normal quantile", "Quantile residual", "Normal quantiles")
  with_verdict(chart, family_verdict(residuals, law))
}

trend_chart <- function(eta, residuals, name) {
  course <- stats::lowess(eta, residuals, iter = 0L)
  layers <- list(
    residual_points(eta, residuals), zero_line(),
    chart_layer("line", course$x, course$y, line_colours[1L])
  )
  new_chart(layers, "Sum of the terms", name, "Against the fitted trend")
}

# The sites, or the lattice that they fill.
map_support <- function(signal) {
  lattice <- dense_lattice(signal)
  if (is.null(lattice)) signal$xy else c(lattice, list(corner = apply(signal$xy, 2L, min)))
}

# The correlogram of a fixed level's residuals, with the envelope of filtered independent ones.
filtered_correlogram <- function(fit, signal) {
  lattice <- fit_lattice(fit)
  of_noise <- replicate(20L, {
    noise <- stats::rnorm(fit$n)
    left <- noise - wavelet_smooth(noise, lattice, fit_filter(fit))
    signal_correlogram(replace(signal, "values", list(left - mean(left))), NULL, 0)$moran
  })
  lags <- signal_correlogram(signal, NULL, 0)
  margin <- stats::qt(0.975, ncol(of_noise) - 1L) * apply(of_noise, 1L, stats::sd)
  lags[c("envelope_low", "envelope_high")] <- rowMeans(of_noise) + cbind(-margin, margin)
  lags
}

envelope_permutations <- function(count) if (count > 2e4) 39 else 199

# The map and the correlogram of the `residuals` of the `used` rows, or of the filtered ones where
# the model claims that those are independent.
spatial_panels <- function(fit, law, residuals, used, coord) {
  is_adaptive <- inherits(fit, "wrm") && fit$level == "auto"
  is_filtered <- is_marginal(fit) && !is_adaptive && !inherits(fit, "wmrr")
  values <- if (is_filtered) fit$resid[used] else residuals
  place <- fit_place(fit, fit_frame(fit), coord)
  place$xy <- place$xy[used, , drop = FALSE]
  signal <- list(
    values = values - mean(values), xy = place$xy, lonlat = place$source$lonlat,
    times = fit_times(fit)[used]
  )
  correlogram <- if (is_adaptive) {
    chart <- correlogram_chart(signal_correlogram(signal, NULL, 0), "Correlogram, unfiltered")
    with_verdict(chart, adaptive_verdict(fit))
  } else if (is_filtered && inherits(fit, "wrm")) {
    lags <- filtered_correlogram(fit, signal)
    chart <- correlogram_chart(lags, "Correlogram", "95 % envelope of filtered noise")
    with_verdict(chart, filter_verdict(fit))
  } else {
    lags <- signal_correlogram(signal, NULL, envelope_permutations(length(used)))
    chart <- correlogram_chart(lags, paste0("Correlogram", within_times(fit)))
    with_verdict(chart, independence_verdict(lags, length(used), fit, law))
  }
  title <- if (is_filtered) "Filtered residuals" else "Residuals"
  list(new_map(place, values, map_support(signal), title), correlogram)
}

diagnostic_page <- function(fit, coord = NULL) {
  fit <- current_format(fit)
  law <- response_law(fit)
  used <- which(law$weights > 0)
  has_family <- !law$quasi && !is_marginal(fit)
  residuals <- if (!has_family) {
    law_pearson(law) / sqrt(law$dispersion)
  } else if (is_ours(fit)) {
    frame_residuals(fit, "quantile")
  } else {
    law_residuals(law, law$eta)
  }
  residuals <- residuals[used]
  has_sites <- !is_ours(fit) || !is.null(coord) || !is.null(fit_coord(fit))
  spatial <- if (inherits(fit, "areal_glm") && is.null(coord)) {
    area_panels(fit, law, residuals, used)
  } else if (has_sites) {
    spatial_panels(fit, law, residuals, used, coord)
  }

  eta <- less_offset(fitted_trend(fit), fit)[used]
  curve <- if (is_marginal(fit)) {
    refitted_curve_verdict(fit)
  } else if (any(unlist(lapply(spatial, `[[`, "alarm")))) {
    curve_verdict(residuals, eta, "Autocorrelation can cause that, so mend it first.")
  } else {
    curve_verdict(residuals, eta, curve_advice)
  }
  trend <- trend_chart(eta, residuals, if (has_family) "Quantile residual" else "Pearson residual")
  c(if (has_family) list(normal_chart(residuals, law)), list(with_verdict(trend, curve)), spatial)
}
