#' One page of residual diagnostics
#'
#' Four plots of a fit's quantile residuals, which are independent standard normal if the model is
#' true: their normal quantiles, their course over the fitted values, their map, and their
#' correlogram with a permutation envelope. For a spacreg fit, `plot(fit, "diagnostics")` is the
#' same page.
#'
#' A [WRM()] leaves the autocorrelation in its responses, so its map and correlogram show the
#' filtered residuals. A quasi family has no quantiles, and gets scaled Pearson residuals.
#'
#' @param fit A fit of spacreg, [lm()], [glm()] or mgcv.
#' @param coord The coordinates, as for [correlogram()]. A spacreg fit brings its own.
#' @param ... Graphical parameters.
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

diagnostic_residuals <- function(fit, law) {
  if (!law$quasi) {
    return(if (is_ours(fit)) frame_residuals(fit, "quantile") else law_residuals(law, law$eta))
  }
  pearson <- (law$y - law$mean) * sqrt(law$weights / as_family(law$distribution)$variance(law$mean))
  pearson / sqrt(law$dispersion)
}

# No more points than a screen can show, and always the extremes.
thinned <- function(values, most = 5000L) {
  ranks <- round(seq(1, length(values), length.out = min(length(values), most)))
  ends <- seq_len(min(100L, length(values)))
  order(values)[unique(c(ends, ranks, length(values) + 1L - ends))]
}

diagnostic_page <- function(fit, coord = NULL) {
  fit <- if (is_ours(fit)) current_format(fit) else fit
  law <- response_law(fit)
  used <- which(law$weights > 0)
  residuals <- diagnostic_residuals(fit, law)[used]
  name <- if (law$quasi) "Pearson residual" else "Quantile residual"
  shown <- thinned(residuals)
  normal <- stats::qnorm(stats::ppoints(length(used)))[rank(residuals, ties.method = "first")]
  # A latent field is fitted to the residuals, and would tilt them against the fitted values.
  eta <- (if (is_latent(fit)) trend_predictor(fit) else law$eta)[used]
  size <- min(1, 15 / sqrt(length(shown)))
  charts <- list(
    new_chart(list(
      chart_layer("line", range(normal), range(normal), "black", lty = 3L),
      chart_layer("points", normal[shown], residuals[shown], cex = size)
    ), "Normal quantile", name, "Normal quantiles"),
    new_chart(list(
      chart_layer("points", eta[shown], residuals[shown], cex = size), zero_line(),
      do.call(
        chart_layer, c("line", stats::lowess(eta, residuals, iter = 0L), col = line_colours[1L])
      )
    ), "Linear predictor", name, "Against the fitted trend")
  )
  if (is_ours(fit) && is.null(coord) && is.null(fit_coord(fit))) {
    return(charts)
  }
  filtered <- is_marginal(fit)
  spatial <- if (filtered) fit$resid[used] else residuals
  place <- fit_place(fit, fit_frame(fit), coord)
  place$xy <- place$xy[used, , drop = FALSE]
  signal <- list(values = spatial - mean(spatial), xy = place$xy, lonlat = place$source$lonlat)
  lags <- signal_correlogram(signal, NULL, if (length(used) > 2e4) 39 else 199)
  c(charts, list(
    new_map(place, spatial, map_support(signal), if (filtered) "Filtered residuals" else "Map"),
    correlogram_chart(lags, "Correlogram")
  ))
}

# The sites, or the lattice that they fill.
map_support <- function(signal) {
  lattice <- dense_lattice(signal)
  if (is.null(lattice)) signal$xy else c(lattice, list(corner = apply(signal$xy, 2L, min)))
}
