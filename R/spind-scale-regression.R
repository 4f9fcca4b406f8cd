#' Regression at one scale
#'
#' spind's wavelet multiresolution regression (Carl, Doktor, Schweiger and Kühn 2016). It is a
#' [WRM()] that keeps one level of details, or one smooth, to ask at which scale a covariate
#' matters.
#'
#' @section Type I error:
#' **The p-values are spind's, and do not keep their level.** These are the per cent of true nulls
#' rejected at 5 %, on the 30 x 30 design of Carl and Kühn (2010), with the Haar filter and 1,000
#' runs. Each pair is for independent cells, and for adjacent ones correlated at 0.75.
#'
#' | `scale` | Gaussian | Binomial | Poisson |
#' | --- | --- | --- | --- |
#' | 1 | 8.6, 28.0 | 5.0, 3.0 | 5.7, 3.1 |
#' | 2 | 10.3, 22.5 | 0.0, 0.1 | 0.0, 0.3 |
#' | 3 | 9.2, 18.0 | 0.0, 0.0 | 0.1, 0.0 |
#' | 2, `detail = FALSE` | 6.2, 39.0 | 0.0, 22.9 | 0.0, 26.9 |
#'
#' @inheritParams GEE
#' @inheritParams WRM
#' @param scale The level of the details that are kept. 0 keeps everything, and is the GLM.
#' @param detail With `FALSE`, all coarser scales are kept too.
#' @param pad A list, whose `padzone` is as for [WRM()]. The square is always padded with zeros.
#' @param trace Whether to print the fit, and to compute the correlograms.
#' @return A list with the [methods of every fit][spacreg-methods] and `b`, `s.e.`, `z`, `p`,
#'   `fitted`, `resid`, `ac` and `ac.glm` as for [WRM()], the degrees of freedom `df`, and
#'   `converged`.
#' @references Carl, G., Doktor, D., Schweiger, O. and Kühn, I. (2016). Assessing relative variable
#'   importance across different spatial scales: a two-dimensional wavelet analysis. *Journal of
#'   Biogeography* 43, 2502-2512.
#' @family spind's functions
#' @examples
#' scaleWMRR(count ~ moisture + grazing, "poisson", meadow, meadow[, 1:2], scale = 2)
#' @export
scaleWMRR <- function(formula, family, data, coord, scale = 1, detail = TRUE, wavelet = "haar",
                      wtrafo = "dwt", b.ini = NULL, pad = list(), control = list(),
                      moran.params = list(), trace = FALSE, weights, offset, subset, na.action,
                      cellsize = NULL) {
  settings <- scale_settings(scale, detail, wavelet, wtrafo, pad, control, moran.params)
  settings <- c(
    settings, list(trace = check_flag(trace, "trace"), cellsize = cellsize, start = b.ini)
  )
  unused <- c(moran.params = length(moran.params) > 0L && !settings$trace)
  warn_of_unused(unused, "the correlograms come with trace = TRUE.")
  specification <- spind_specification("wmrr", environment(), parent.frame(), settings)
  fit <- fit_specified(specification, match.call())
  if (settings$trace) {
    print_spind_summary(fit)
  }
  fit
}

#' @export
model_families.wmrr_spec <- function(specification) likelihood_families

#' @export
fit_model.wmrr_spec <- function(specification, call) {
  input <- spind_input(specification, "scaleWMRR()")
  settings <- specification$settings
  new_wmrr(call, input, input_lattice(input, settings$cellsize), settings)
}

#' @export
inherited_settings.wmrr <- function(fit) inherited_settings.wrm(fit)

scale_settings <- function(scale, detail, wavelet, wtrafo, pad, control = list(),
                           moran.params = list()) {
  scale <- check_number(scale, "scale", 0, whole = TRUE)
  settings <- wrm_settings(
    wrm_convention("spind"), scale, wavelet, wtrafo, pad, control, moran.params
  )
  unused <- c("pad$padform" = settings$padform != 0)
  warn_of_unused(unused, "as in spind, one scale is always padded with zeros.")
  settings$padform <- 0
  settings$detail <- check_flag(detail, "detail")
  settings$band <- list(
    finer = max(scale - 1, 0), coarser = if (settings$detail && scale > 0) scale
  )
  settings
}

new_wmrr <- function(call, input, lattice, settings) {
  result <- core_wrm_fixed(
    core_observations(input), core_cells(lattice), model_filter(input, lattice, settings),
    check_start(settings$start, input$x), FALSE, FALSE
  )
  reply <- result$fit
  n <- length(lattice$row)
  # A coefficient of this scale stands for so many cells.
  cells <- 4^settings$band$finer
  df <- round(n / cells) - sum(reply$estimates$estimable)
  gaussian <- has_dispersion(input$distribution)
  if (gaussian && df < 1) {
    abort("`scale` is too high: it leaves no degrees of freedom for these ", n, " cells.")
  }
  estimates <- fixed_estimates(result, input, if (gaussian) sum(reply$residuals^2) / df else cells)
  correlograms <- if (settings$trace) wrm_correlograms(lattice, reply, settings$lags)
  fit <- new_fit("wmrr", call, input, estimates, c(convergence_fields(reply), list(
    df = df, df.residual = df, test_df = if (gaussian) df else Inf,
    resid = on_all_rows(input, reply$residuals),
    ac = correlograms$ac %||% rep(NaN, 10L), ac.glm = correlograms$ac.glm %||% NA,
    w.ac = correlograms$w.ac,
    lag_breaks = settings$lags$breaks, level = settings$level, detail = settings$detail,
    wavelet = settings$wavelet,
    wtrafo = settings$method, intercept_held = result$intercept_held, likelihood = no_likelihood(n),
    cellsize = lattice$cellsize, extent = lattice$extent, snapped = !is.null(settings$cellsize)
  )))
  with_script_fields(fit)
}

#' @export
describe_fit.wmrr <- function(fit, digits) {
  kept <- if (fit$level == 0) {
    "all scales"
  } else {
    paste0("the details of level ", fit$level, if (!fit$detail) " and all coarser scales")
  }
  list(
    title = sprintf("Wavelet regression on %s: %s %s", kept, fit$wavelet, toupper(fit$wtrafo)),
    details = c(describe_family(fit, digits), describe_lattice(fit)),
    notes = held_intercept_note(fit)
  )
}

# Without `trace` the correlograms were not computed, and the GLM's needs the fit to be made again.
wmrr_chart <- function(fit) {
  if (is.null(fit$w.ac)) {
    specification <- specification_of(fit, "This figure needs a refit, and the fit")
    specification$settings$trace <- TRUE
    fit <- suppressWarnings(refit(specification))
  }
  main <- paste("Residual autocorrelation, scale", fit$level)
  residual_chart(fit$ac.glm, fit$ac, fit$lag_breaks, fit$cellsize, "WMRR", main)
}

#' @export
fit_pages.wmrr <- function(fit, which, ..., effects = effect_options()) {
  check_no_dots(...)
  which <- check_figures(which %||% 1, NULL, c("correlogram", "effects"))
  warn_of_unused_effects(which, effects)
  lapply(which, function(figure) {
    switch(figure,
      diagnostics = diagnostic_page(fit),
      correlogram = list(wmrr_chart(fit)),
      effects = effect_page(fit, effects)
    )
  })
}

#' Plot a regression at one scale
#'
#' @param x A fit of [scaleWMRR()].
#' @param which `"diagnostics"`, `"correlogram"` or `"effects"`, as for [plot.wrm()].
#' @inheritParams plot.wrm
#' @return `x`, invisibly.
#' @examples
#' plot(scaleWMRR(count ~ moisture, "poisson", meadow, meadow[, 1:2]), "correlogram")
#' @export
plot.wmrr <- function(x, which = "diagnostics", ...,
                      scale = c("link", "response"), residuals = FALSE, terms = NULL) {
  draw_pages(fit_pages(x, which, effects = effect_options(scale, residuals, terms)), ...)
  invisible(x)
}
