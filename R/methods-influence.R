#' Leverage, influence and stepwise selection
#'
#' `hatvalues()` is the pull of each response on its own fitted value, and sums to the effective
#' degrees of freedom. `cooks.distance()` and `rstandard()` are built on it, as for `glm()` and
#' mgcv. They are refused for a filtered [WRM()] and for [boost_glm()], which have no such hat
#' matrix, and for a [geostat_lm()], whose `"loo_standardised"` residuals do their job.
#'
#' `extractAIC()` lets [step()] and `add1()` choose among the fixed terms; smooth and random terms
#' stay. It needs a likelihood that can be compared, so it refuses REML, quasi families, boosting
#' and a filtered WRM.
#'
#' @param model,fit A fit.
#' @param type The residuals to standardise.
#' @param scale Must be 0: the dispersion is the fit's own.
#' @param k The penalty on each parameter.
#' @param ... Not used.
#' @inheritParams spacreg-hurdles
#' @return As for `glm()` fits.
#' @examples
#' fit <- smooth_glm(height ~ moisture + grazing, "gaussian", meadow, ~ x + y, spatial = "none")
#' head(cooks.distance(fit))
#' step(fit)
#' @name spacreg-influence
#' @importFrom stats cooks.distance extractAIC hatvalues rstandard
NULL

# For the rows of positive weight.
leverages <- function(fit) {
  if (isTRUE(fit$untested) || is_marginal(fit)) {
    abort("This model has no hat matrix, so leverage is not defined. Use cross_validate().")
  }
  if (is_error_model(fit) && length(fit$penalised)) {
    abort(
      "Correlated errors have no leverage of their own. Use residuals(fit, \"loo_standardised\")."
    )
  }
  own <- used_input(fit)
  if (!length(fit$penalised)) {
    return(stats::hat(own$x * sqrt(used_rows(working_weights(fit), fit$used)), intercept = FALSE))
  }
  latent_link(fit, own, TRUE)$variance * fit$working_weights / fit$scale
}

# Named by row. As for glm(), rows of weight zero are left out.
by_used_row <- function(fit, values, excluded = NA) {
  used <- by_data_row(fit, seq_along(fit$y) %in% (fit$used %||% seq_along(fit$y)))
  padded <- by_data_row(fit, replace(numeric(length(fit$y)), fit$used %||% TRUE, values))
  replace(padded, is.na(used), excluded)[used | is.na(used)]
}

#' @rdname spacreg-influence
#' @export
hatvalues.spacreg_fit <- function(model, ..., part = NULL) {
  check_no_dots(...)
  model <- single_part(model, part, "leverages")
  by_used_row(model, leverages(current_format(model)), 0)
}

standardised <- function(fit, type, leverage) {
  residuals <- used_rows(frame_residuals.spacreg_fit(fit, type), fit$used)
  residuals / sqrt(response_law(fit)$dispersion * (1 - leverage))
}

#' @rdname spacreg-influence
#' @export
rstandard.spacreg_fit <- function(model, type = c("deviance", "pearson"), ..., part = NULL) {
  check_no_dots(...)
  model <- single_part(model, part, "leverages")
  fit <- current_format(model)
  type <- check_choice(type, "type", c("deviance", "pearson"))
  by_used_row(fit, standardised(fit, type, leverages(fit)))
}

#' @rdname spacreg-influence
#' @export
cooks.distance.spacreg_fit <- function(model, ..., part = NULL) {
  check_no_dots(...)
  model <- single_part(model, part, "leverages")
  fit <- current_format(model)
  leverage <- leverages(fit)
  by_used_row(
    fit, standardised(fit, "pearson", leverage)^2 * leverage / (1 - leverage) / sum(leverage)
  )
}

need_likelihood <- function(fit) {
  if (is.na(stats::logLik(fit))) {
    abort("This model has no likelihood to compare. Use anova(), or cross_validate().")
  }
}

# Stops unless fits with other fixed terms can be compared with this one by their likelihoods.
need_comparable_likelihood <- function(fit) {
  refuse_untested(fit)
  need_likelihood(fit)
  if (identical(fit[["method"]], "REML")) {
    abort(
      "REML likelihoods of different fixed terms cannot be compared. Refit with method = \"ML\"."
    )
  }
}

#' @rdname spacreg-influence
#' @export
extractAIC.spacreg_fit <- function(fit, scale = 0, k = 2, ...) {
  warn_of_ignored(...)
  if (scale != 0) {
    abort("`scale` is not available for this fit: the dispersion is its own.")
  }
  need_comparable_likelihood(fit)
  df <- fit$edf %||% attr(stats::logLik(fit), "df")
  c(df, stats::AIC(fit) + (k - 2) * df)
}
