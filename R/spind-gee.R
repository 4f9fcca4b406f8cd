#' Spatial generalised estimating equations
#'
#' spind's GEE for lattice data (Carl and Kühn 2007). No matrix over the cells is formed, so a
#' million cells can be fitted.
#'
#' `"fixed"` gives two cells at distance \eqn{d} the correlation \eqn{\alpha^{d^v}}, through the
#' correlations of the GLM's residuals at 1 and at 5 cells. Its errors take that for the truth.
#' `"exchangeable"` and `"quadratic"` cut the lattice into squares, with one correlation or one for
#' each kind of lag. Their errors are sandwiches that take the squares as independent.
#'
#' @section Type I error:
#' Per cent of true nulls rejected at 5 %, on the 30 x 30 design of Carl and Kühn (2010), where
#' adjacent cells have the correlation rho. Each range is over the three families, with 1,000 runs.
#'
#' | rho | `"fixed"` | `"exchangeable"` | `"quadratic"` |
#' | --- | --- | --- | --- |
#' | 0 | 4.4-5.2 | 4.7-6.4 | 5.5-6.2 |
#' | 0.25 | 4.3-5.2 | 5.4-6.5 | 5.3-6.8 |
#' | 0.5 | 4.1-5.7 | 8.8-9.5 | 9.0-10.8 |
#' | 0.75 | 3.3-5.6 | 16.4-19.4 | 15.9-17.6 |
#'
#' That design has the very correlation that `"fixed"` assumes. The default squares of 3 x 3 cells
#' are too small under strong autocorrelation.
#'
#' @inheritParams WRM
#' @param family `"gaussian"`, `"binomial"` or `"poisson"`, in any form that [WRM()] takes.
#' @param corstr `"fixed"`, `"exchangeable"`, `"quadratic"`, or `"independence"` for the GLM.
#' @param cluster The side of the squares, from 2 to 8 cells.
#' @param plot Whether to draw the correlograms.
#' @param scale.fix Whether the scale is held: at 1, or for `"quadratic"` at the GLM's.
#' @param customize_plot ggplot2 layers to add to the result's `plot`.
#' @param object,x A fit of `GEE()`.
#' @param printAutoCorPars Whether to print the working correlation.
#' @param newdata,type,... See [predict.spacreg_fit()]. Predictions are of the response by default.
#' @return A list of class `"GEE"` with the [methods of every fit][spacreg-methods] and:
#' \describe{
#'   \item{`b`, `s.e.`, `z`, `p`}{Estimates, standard errors, test statistics and p-values.}
#'   \item{`fitted`, `resid`}{Fitted means, and Pearson residuals times the inverse root of the
#'     working correlation. Above 50,000 cells that root is approximate for `"fixed"`.}
#'   \item{`w.ac`, `Mat.ac`, `scale`}{The correlation parameters, their matrix or formula, the
#'     scale.}
#'   \item{`QIC`, `QLik`}{See [qic.calc()].}
#'   \item{`var.gee`, `var.naive`}{The covariance of the estimates, and that under independence.}
#'   \item{`ac.gee`, `ac.glm`, `plot`}{The correlograms of `resid` and of the GLM's residuals.}
#' }
#' @references Carl, G. and Kühn, I. (2007). Analyzing spatial autocorrelation in species
#'   distributions using Gaussian and logit models. *Ecological Modelling* 207, 159-170.
#' @family spind's functions
#' @examples
#' fit <- GEE(count ~ moisture + grazing, "poisson", meadow, meadow[, 1:2])
#' summary(fit)
#' @export
GEE <- function(formula, family, data, coord, corstr = "fixed", cluster = 3, moran.params = list(),
                plot = FALSE, scale.fix = FALSE, customize_plot = NULL, weights, offset, subset,
                na.action, cellsize = NULL) {
  lags <- gee_lags(moran.params)
  settings <- list(
    corstr = check_choice(
      corstr, "corstr", c("fixed", "exchangeable", "quadratic", "independence")
    ),
    cluster = check_number(cluster, "cluster", 2, 8, whole = TRUE),
    scale.fix = check_flag(scale.fix, "scale.fix"),
    moran.params = moran.params,
    lags = lags, cellsize = cellsize, layers = customize_plot
  )
  unused <- c(cluster = cluster != 3 && settings$corstr %in% c("fixed", "independence"))
  warn_of_unused(unused, "this `corstr` has no squares.")
  drawn <- check_flag(plot, "plot")
  specification <- spind_specification("gee", environment(), parent.frame(), settings)
  fit <- fit_specified(specification, match.call())
  if (drawn) {
    print(fit$plot)
  }
  fit
}

gee_lags <- function(moran.params) {
  lag_classes(check_settings(moran.params, "moran.params", list(lim1 = 0, increment = 1)))
}

#' @export
model_families.gee_spec <- function(specification) likelihood_families

#' @export
fit_model.gee_spec <- function(specification, call) {
  input <- spind_input(specification, "GEE()")
  settings <- specification$settings
  new_gee(call, input, input_lattice(input, settings$cellsize), settings)
}

#' @export
inherited_settings.gee_spind <- function(fit) inherited_settings.wrm(fit)

# alpha and v, with a `problem` if the residuals give none that make a correlation.
fixed_correlation <- function(residuals, lattice) {
  lags <- list(breaks = c(1, 1.1, 5, 5.1), closed_above = FALSE)
  found <- lattice_autocorrelation(residuals, lattice, lags)[c(1L, 3L)]
  if (!isTRUE(found[1L] > 0)) {
    problem <- "Adjacent residuals have no positive correlation, so the fit is the GLM."
    return(list(alpha = 0, power = 1, problem = problem))
  }
  alpha <- min(found[1L], 0.999)
  power <- if (isTRUE(found[2L] > 0)) log(log(min(found[2L], 0.999)) / log(alpha), 5) else 1
  valid <- power > 0 && power <= 2
  list(alpha = alpha, power = if (valid) power else 1, problem = if (!valid) {
    "The residuals' correlations at 1 and 5 cells give no valid working correlation, so v is 1."
  })
}

# The core's fit, or for independence the `plain` one in that form.
solve_gee <- function(input, lattice, settings, plain, whiten) {
  working <- if (settings$corstr == "fixed") fixed_correlation(plain$residuals, lattice)
  if (settings$corstr == "independence" || identical(working$alpha, 0)) {
    found <- list(squares = sum(plain$residuals^2), correlations = c(0, working$power))
    return(c(plain, found, working["problem"]))
  }
  structure <- list(
    kind = settings$corstr, alpha = working$alpha %||% 0, power = working$power %||% 1,
    side = settings$cluster, fixed_scale = settings$scale.fix
  )
  c(
    core_gee_fit(core_observations(input), core_cells(lattice), structure, whiten),
    working["problem"]
  )
}

# Errors at a scale of 1 suit a Gaussian response only in a unit that makes its variance about 1.
held_scale_problem <- function(input, settings, variance) {
  is_used <- settings$scale.fix && settings$corstr == "fixed" && has_dispersion(input$distribution)
  if (is_used && abs(log(variance)) > log(2)) {
    sprintf(paste(
      "With scale.fix = TRUE the errors take the residual variance for 1, and it is %.3g.",
      "Use scale.fix = FALSE."
    ), variance)
  }
}

# The estimates of a GEE with its scale and criteria, and the GLM's residuals.
estimate_gee <- function(input, lattice, settings, whiten = TRUE) {
  filter <- wrm_settings(wrm_convention("2008"), 0, "haar", "dwt", list(), list(), list())
  plain <- fit_fixed_level(input, lattice, filter, NULL)$fit
  reply <- solve_gee(input, lattice, settings, plain, whiten)
  n <- length(lattice$row)
  df <- n - sum(plain$estimates$estimable)
  plain_scale <- sum(plain$residuals^2) / df
  scale <- switch(settings$corstr,
    independence = if (has_dispersion(input$distribution)) plain_scale else 1,
    quadratic = if (settings$scale.fix) plain_scale * df / n else reply$squares / n,
    if (settings$scale.fix) 1 else reply$squares / df
  )
  sandwich <- settings$corstr %in% c("exchangeable", "quadratic")
  estimates <- named_estimates(reply$estimates, colnames(input$x), if (sandwich) 1 else scale)
  # A sandwich is in the unit of a Gaussian response, so what the QIC divides it by must be too.
  is_held <- settings$scale.fix && !(sandwich && has_dispersion(input$distribution))
  naive <- named_estimates(plain$estimates, colnames(input$x), if (is_held) 1 else plain_scale)
  robust <- if (settings$corstr == "independence") naive else estimates
  eta <- trend(input$x, estimates$coefficients, input$offset)
  # On the orthogonal basis, a covariate far from its origin costs the trace no digits.
  criteria <- quasi_criterion(
    independent_loglik(input, eta), robust$basis$covariance, naive$basis$covariance
  )
  list(
    estimates = estimates, reply = reply, glm_residuals = plain$residuals,
    fields = list(
      scale = scale, QIC = criteria$QIC, QLik = criteria$loglik, var.gee = robust$covariance,
      var.naive = naive$covariance, df.residual = df, iterations = reply$iterations,
      converged = reply$converged && !plain$glm$separated, separated = plain$glm$separated,
      correlation_problem = reply$problem,
      scale_problem = held_scale_problem(input, settings, plain_scale),
      test_df = if (settings$corstr == "independence" && has_dispersion(input$distribution)) {
        df
      } else {
        Inf
      }
    )
  )
}

# The working correlation of a whole square, or the formula of a fixed one.
describe_correlation <- function(correlations, settings) {
  if (settings$corstr == "fixed") {
    return(sprintf("a = alpha^(d^v), alpha = %.3f, v = %.3f", correlations[1L], correlations[2L]))
  }
  if (settings$corstr == "independence") {
    return(0)
  }
  side <- settings$cluster
  cells <- seq_len(side^2) - 1
  gaps <- lapply(list(cells %% side, cells %/% side), function(axis) abs(outer(axis, axis, "-")))
  lag <- side * do.call(pmin, gaps) + do.call(pmax, gaps)
  kinds <- sort(unique(c(lag)))
  matrix(c(1, rep_len(correlations, length(kinds) - 1L))[match(lag, kinds)], side^2)
}

new_gee <- function(call, input, lattice, settings) {
  lags <- settings$lags
  found <- estimate_gee(input, lattice, settings)
  residuals <- list(residuals = found$reply$residuals, glm_residuals = found$glm_residuals)
  correlograms <- wrm_correlograms(lattice, residuals, lags)
  correlations <- found$reply$correlations
  labels <- switch(settings$corstr,
    fixed = c("alpha", "v"), exchangeable = "alpha",
    quadratic = paste0("alpha:", seq_along(correlations))
  )
  own <- list(
    resid = on_all_rows(input, found$reply$residuals),
    glm_residuals = on_all_rows(input, found$glm_residuals),
    w.ac = if (settings$corstr == "quadratic") {
      stats::setNames(correlations, labels)
    } else {
      correlations
    },
    Mat.ac = describe_correlation(correlations, settings),
    ac.glm = correlograms$ac.glm, ac.gee = correlograms$ac,
    plot = spind_plot(
      gee_chart(correlograms$ac.glm, correlograms$ac, settings, lattice$cellsize), settings$layers
    ),
    spatial_parameters = if (length(labels)) stats::setNames(correlations, labels),
    likelihood = no_likelihood(length(lattice$row)), cellsize = lattice$cellsize,
    extent = lattice$extent, snapped = !is.null(settings$cellsize)
  )
  given <- settings[c("corstr", "cluster", "scale.fix", "moran.params")]
  fit <- new_fit(
    c("gee_spind", "GEE"), call, input, found$estimates, c(found$fields, given, own)
  )
  table <- coefficient_table(fit)
  columns <- lapply(1:4, function(k) stats::setNames(table[, k], rownames(table)))
  fields <- c(stats::setNames(columns, c("b", "s.e.", "z", "p")), spind_model_fields(fit))
  replace(fit, c(names(fields), "coords", "fitted"), c(fields, list(fields$coord, fit_mean(fit))))
}

#' @export
fit_problems.gee_spind <- function(fit) {
  c(NextMethod(), correlation = fit$correlation_problem, scale = fit$scale_problem)
}

#' @export
frame_residuals.gee_spind <- function(fit, type) filtered_or_plain(fit, type, "normalised")

#' @export
describe_fit.gee_spind <- function(fit, digits) {
  blocks <- fit$corstr %in% c("exchangeable", "quadratic")
  list(
    title = paste0(
      "Generalised estimating equations: ", fit$corstr, " correlation",
      if (blocks) sprintf(" in squares of %1$d x %1$d cells", fit$cluster)
    ),
    details = c(
      describe_family(fit, digits), describe_lattice(fit),
      format_named(c(Scale = fit$scale, QIC = fit$QIC), digits + 2L)
    )
  )
}

# `settings` may be a fit, which keeps those that are read here.
gee_chart <- function(plain, own, settings, cellsize) {
  breaks <- gee_lags(settings$moran.params)$breaks
  main <- paste("Working correlation:", settings$corstr)
  residual_chart(plain, own, breaks, cellsize, "GEE", main)
}

#' @export
fit_pages.gee_spind <- function(fit, which, ..., effects = effect_options()) {
  check_no_dots(...)
  which <- check_figures(which %||% 1, "correlogram", "effects")
  warn_of_unused_effects(which, effects)
  lapply(which, function(figure) {
    switch(figure,
      correlogram = list(gee_chart(fit$ac.glm, fit$ac.gee, fit, fit$cellsize)),
      diagnostics = diagnostic_page(fit),
      effects = effect_page(fit, effects)
    )
  })
}

#' @rdname GEE
#' @export
summary.gee_spind <- function(object, ..., printAutoCorPars = TRUE) {
  summary <- print_spind_summary(object, ...)
  print_correlograms(object, object$ac.gee, "GEE", gee_lags(object$moran.params)$breaks)
  if (check_flag(printAutoCorPars, "printAutoCorPars") && object$corstr != "independence") {
    cat("\nWorking correlation:\n")
    print(object$Mat.ac, quote = FALSE)
  }
  invisible(summary)
}

#' @rdname GEE
#' @export
predict.gee_spind <- function(object, newdata = NULL, type = "response", ...) {
  unnamed(predict.spacreg_fit(object, newdata, type, ...))
}

#' @rdname GEE
#' @param which `"correlogram"`, `"diagnostics"` or [`"effects"`][spacreg-effects].
#' @inheritParams spacreg-effects
#' @export
plot.gee_spind <- function(x, which = "correlogram", ...,
                           scale = c("link", "response"), residuals = FALSE, terms = NULL) {
  draw_pages(fit_pages(x, which, effects = effect_options(scale, residuals, terms)), ...)
  invisible(x)
}
