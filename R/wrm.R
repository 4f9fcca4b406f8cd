#' Wavelet-revised models for lattice data
#'
#' Fits a generalised linear model to gridded data whose residuals are spatially autocorrelated.
#' **For new work use `level = "auto"`.** Whole-number levels give the published method, with the
#' call and the numbers of the 2008 script or of spind.
#'
#' @section Fixed levels:
#' The weighted model is placed on a zero-padded square, and its wavelet smooth of the given level
#' is removed at each scoring step. Level 0 removes nothing, and is `glm()`.
#'
#' The errors assume that the filter leaves no autocorrelation. Under strong autocorrelation they
#' are wrong: on its authors' own design the Haar level-1 model rejects a true null in a fifth of
#' Gaussian runs, and too seldom for binary and count data. `summary(fit, robust = TRUE)`,
#' `confint(fit, robust = TRUE)` and `vcov(fit, type = "robust")` keep the estimates, and give
#' errors that allow for it. The filter removes a constant except at the edge of the region, so that
#' edge alone informs the intercept.
#'
#' @section The adaptive model:
#' `level = "auto"` learns a weight for each Haar scale and direction from the residuals, uses
#' observed cells only, and takes its errors from a covariance fitted to the residuals. They allow
#' for overdispersion, so a quasi family gives the same fit. See `vignette("adaptive-wrm")`.
#'
#' Each coefficient has its own degrees of freedom, which all tests and intervals use. The intercept
#' has the fewest, because it depends on the correlation at long distances. A fit warns that its
#' tests may reject too often below 100 cells, and below 400 if the correlation spans most of the
#' map.
#'
#' @inheritSection spacreg-package Input
#'
#' @param formula A model formula, as for [glm()].
#' @param family `"gaussian"`, `"binomial"`, `"poisson"`, `"quasibinomial"` or `"quasipoisson"`,
#'   as a name, a function or a family object. Binomial links may be logit, probit or cloglog.
#'   Also `"negbin"` and `"Gamma"`; see [spacreg-families].
#' @param data A data frame, an sf object of points or polygons, or a raster of terra, raster or
#'   stars.
#' @param coord The coordinates: `~ x + y`, `c("x", "y")`, or a matrix or data frame of two
#'   columns. Not needed for sf and terra data.
#' @param level `"auto"`, or the level of the smooth to remove. The default is 0, a plain GLM;
#'   under the spind convention it is 1.
#' @param wavelet The filter of a fixed level; see [mra2d()].
#' @param plot Whether to print the correlograms of the GLM's and the WRM's residuals. Under the
#'   spind convention, whether to draw them.
#' @param graph Whether to draw them.
#' @param weights,offset,subset,na.action As for [glm()].
#' @param cellsize The size of a cell, or its sizes along x and y. Points are snapped to the
#'   nearest cell. By default the size is detected, and points must lie on the lattice.
#' @param wtrafo `"dwt"`, or `"modwt"` for the maximal-overlap smooth.
#' @param b.ini Starting coefficients of a fixed level; by default the GLM's.
#' @param pad A list. `padform` fills the square with zeros (0), the mean (1) or mirrored values
#'   (2); it is always 0 for a non-Gaussian model with an intercept. `padzone` is a factor of 1 or
#'   more on the size of the square.
#' @param control A list. The iteration stops when its step is below `eps` (1e-6) standard errors,
#'   or after `itmax` (200) steps. spind's `denom.eps` is accepted and not needed.
#' @param moran.params A list. The correlograms have ten classes of width `increment` cells, from
#'   `lim1`.
#' @param quiet Whether to fit without printing the table.
#' @param convention `"2008"` or `"spind"`; see `vignette("migrating")`.
#' @param customize_plot Under the spind convention, ggplot2 layers to add to the result's `plot`.
#'
#' @return Invisibly, a list of class `"wrm"` with the [methods of every fit][spacreg-methods] and:
#' \describe{
#'   \item{`b`, `s.e.`, `z`, `p`}{Estimates, standard errors, test statistics and p-values.}
#'   \item{`fitted`}{Fitted means, as a one-column matrix.}
#'   \item{`resid`}{Pearson residuals after the wavelet filter.}
#'   \item{`ac`, `ac.glm`}{The correlograms of `resid` and of the GLM's Pearson residuals.}
#'   \item{`w.ac`}{That of `resid`, relative to the variance of the GLM's; see [acpart()].}
#'   \item{`cellsize`, `converged`, `separated`}{The cell size used, and the fit's flags.}
#' }
#' The spind convention adds `ac.wrm`, `n.eff`, `LogLik`, `AIC`, `AICc`, `it`, `b.sm`,
#' `fitted.sm` and `plot`.
#'
#' @references
#' Carl, G., Dormann, C. F. and Kühn, I. (2008). A wavelet-based method to remove spatial
#' autocorrelation in the analysis of species distributional data. *Web Ecology* 8, 22-29.
#'
#' Carl, G. and Kühn, I. (2010). A wavelet-based extension of generalized linear models to remove
#' the effect of spatial autocorrelation. *Geographical Analysis* 42, 323-337.
#' @seealso [plot.wrm()], [correlogram()], [fit_many()].
#' @examples
#' fit <- WRM(count ~ moisture + grazing, "poisson", meadow, ~ x + y, level = "auto")
#' plot(fit)
#'
#' # The published method, called as in the 2008 script.
#' WRM(count ~ moisture + grazing, "poisson", meadow, meadow[, 1:2], level = 1, plot = TRUE)
#' @export
WRM <- function(formula, family, data, coord, level = 0, wavelet = "haar", plot = FALSE,
                graph = FALSE, weights, offset, subset, na.action, cellsize = NULL, wtrafo = "dwt",
                b.ini = NULL, pad = list(), control = list(), moran.params = list(), quiet = FALSE,
                convention = getOption("spacreg.convention", "2008"), customize_plot = NULL) {
  call <- match.call()
  if (is_dredged(call)) {
    return(fit_dredged(call))
  }
  rules <- wrm_convention(convention)
  if (rules$spind && is.character(plot)) {
    return(invisible(eval(name_as_spind(sys.call(), parent.frame()), parent.frame())))
  }
  if (missing(level)) {
    level <- default_level(rules)
  }
  show <- Map(
    check_flag, list(plot = plot, graph = graph, quiet = quiet), c("plot", "graph", "quiet")
  )
  settings <- c(
    wrm_settings(rules, level, wavelet, wtrafo, pad, control, moran.params),
    list(cellsize = cellsize, start = b.ini, layers = customize_plot)
  )
  warn_of_unused(
    c(customize_plot = !rules$spind && !is.null(customize_plot)),
    "it belongs to the spind convention. See ggplot2::autoplot()."
  )
  unused <- c(b.ini = !is.null(b.ini) && settings$level == "auto")
  warn_of_unused(unused, "level = \"auto\" starts from the GLM.")
  distribution <- read_family(family, model_families.wrm_spec())
  specification <- new_specification("wrm", environment(), parent.frame(), distribution, settings)
  fit <- fit_specified(specification, call)
  report_wrm(fit, rules, show, is.null(cellsize))
  invisible(fit)
}

#' @export
model_families.wrm_spec <- function(specification) c(classical_families, "negbin", "Gamma")

#' @export
fit_model.wrm_spec <- function(specification, call) {
  settings <- specification$settings
  arguments <- model_arguments(specification)
  refuse_special_terms(
    arguments, "WRM()",
    "For a curve use splines::ns(); for these terms, smooth_glm() or geostat_glm()."
  )
  fit <- fit_wrm(call, model_input(arguments), settings)
  if (settings$rules$spind) as_spind(fit, settings) else fit
}

# Some of the rows could show a coarser lattice than all do.
#' @export
inherited_settings.wrm <- function(fit) list(cellsize = fit$cellsize)

default_level <- function(rules) {
  if (rules$spind) {
    return(1)
  }
  message(
    "`level` was not given, so this is a plain GLM (level 0) that ignores autocorrelation. ",
    "Use level = \"auto\" to allow for it."
  )
  0
}

report_wrm <- function(fit, rules, show, detected) {
  if (detected && !show$quiet && any(fit$cellsize != 1)) {
    message("Detected a cell size of ", describe_cellsize(fit$cellsize), ".")
  }
  if (!show$quiet && !rules$spind) {
    cat("---", "\n", "Coefficients:", "\n")
    print_coefficients(script_table(fit), coefficient_df(fit))
  }
  if (show$plot && !rules$spind) {
    cat("---", "\n")
    print_correlograms(fit, fit$ac, "wavelet")
  }
  if (any(show$graph, show$plot & rules$spind)) {
    plot.wrm(fit)
  }
}

script_table <- function(fit) {
  table <- coefficient_table(fit)
  colnames(table)[2L] <- "Std.Err"
  table
}

print_correlograms <- function(fit, own, name, breaks = fit$lag_breaks) {
  cat("Autocorrelation for glm.residuals", "\n")
  print(fit$ac.glm)
  cat(paste0("Autocorrelation for ", name, ".residuals"), "\n")
  print(own)
  cat(describe_lags(breaks, fit$cellsize), "\n", sep = "")
}
