#' Methods that every fit has
#'
#' Fits of [WRM()], [smooth_glm()], [boost_glm()], [geostat_lm()] and [geostat_glm()] share the
#' class `"spacreg_fit"`, and answer the usual generics of `glm()` fits. An argument of the `glm()`
#' method that cannot be honoured is refused.
#'
#' `sigma()` is the root of the deviance over the fit's own residual degrees of freedom; for a
#' [WRM()] at a fixed level, of the filtered residuals' squares. `update()` evaluates the call
#' again, as for `glm()`, but refuses to pair other rows with coordinates or weights that came from
#' outside the data.
#'
#' A fit keeps its data, its arguments and the variables that its formula names, as they were. So
#' [step()], [add1()], [drop1()], [cross_validate()], and the tools of MASS, lmtest and MuMIn refit
#' that very model, even if those variables have since changed or gone. `dredge()` still needs the
#' name of the data to exist. Other packages' tools call `update()`, and so see the variables as
#' they are now. The fit keeps every column of `data`, so leave out those that must not be shared.
#'
#' A fit is a plain list with a `format_version`, and can be kept with [saveRDS()]. Its flags
#' `converged`, `separated` and `on_bound` record what the fitting function warned of.
#'
#' A model with terms or a field has the table `parameters`: a row for each variance, range or other
#' parameter, by `term` and `name`. It has the `estimate`, whether it was `estimated`, the `bound`
#' that it lies on, if any, and that bound's `meaning`: `"zero"` is a proper estimate, and `"limit"`
#' is where the search stopped. The attribute `covariance` is approximate, from the average
#' information. In it an `angle_i_j` of correlated effects stands for a small turn of eigenvector j
#' towards eigenvector i.
#'
#' `logLik()` keeps every constant, so it can be compared with that of `glm()`. Quasi families
#' and wavelet-filtered models have no likelihood, and give `NA`.
#'
#' Quantile residuals are standard normal if the model is true, for any family that has a
#' distribution. They are randomised, and follow [set.seed()]. A model with a field or other terms
#' takes them at one draw from its posterior, since at the fitted values they would be too small.
#' For a [geostat_lm()] they are the normalised residuals.
#'
#' @param object,x,formula A fit.
#' @param type The kind of residual. `"deviance"`, `"pearson"`, `"response"` and `"working"` are
#'   as for `glm()`, and `"quantile"` is below. [WRM()] fits add `"wavelet"`, their default, and
#'   [geostat_lm()] fits have their own kinds. For `weights()`, `"prior"` or `"working"`. For
#'   `vcov()`, `"model"` or `"robust"`.
#' @param robust For a [WRM()] at a fixed level: whether to take the errors of `level = "auto"`,
#'   which allow for the autocorrelation that is left. The estimates stay as they are.
#' @param complete Whether to keep the aliased coefficients.
#' @param correlation Whether to add the correlations of the coefficients.
#' @param intervals Whether to add [the intervals][confint.spacreg_fit] of the variances, ranges and
#'   other parameters, as the table `intervals`. They can take several times as long as the fit.
#' @param data Other rows, read as `newdata` is.
#' @param formula.,evaluate As for [update()].
#' @param digits Significant digits to print.
#' @param ... For `update()`, changed arguments; for `AIC()` and `BIC()`, more fits.
#' @param k The penalty on each parameter.
#' @inheritParams spacreg-hurdles
#' @return As for `glm()` fits. `summary()` returns a list whose `coefficients` is the table.
#'   With `level = "auto"` or `robust`, its `coefficient_df` are the degrees of freedom of the t
#'   tests. The table's column names follow the family, as for `glm()`, also then.
#' @seealso [confint.spacreg_fit()], [predict.spacreg_fit()], [anova.spacreg_fit()],
#'   [compare_fits()], [spacreg-tidiers].
#' @examples
#' fit <- WRM(count ~ moisture + grazing, "poisson", meadow, ~ x + y, "auto", quiet = TRUE)
#' summary(fit)
#' confint(fit)
#' head(residuals(fit, "pearson"))
#' @name spacreg-methods
NULL

#' @rdname spacreg-methods
#' @export
coef.spacreg_fit <- function(object, complete = TRUE, ..., part = NULL) {
  warn_of_ignored(...)
  object <- chosen_part(object, part)
  object$coefficients[check_flag(complete, "complete") | !is.na(object$coefficients)]
}

#' @rdname spacreg-methods
#' @export
vcov.spacreg_fit <- function(object, complete = TRUE, type = c("model", "robust"), ...,
                             part = NULL) {
  object <- chosen_part(object, part)
  refuse_arguments(...names(), "dispersion", "A quasi family estimates a dispersion.")
  warn_of_ignored(...)
  kept <- check_flag(complete, "complete") | !is.na(object$coefficients)
  robust <- check_choice(type, "type", c("model", "robust")) == "robust"
  with_errors(object, robust)$covariance[kept, kept, drop = FALSE]
}

#' @rdname spacreg-methods
#' @export
nobs.spacreg_fit <- function(object, ..., part = NULL) {
  warn_of_ignored(...)
  chosen_part(object, part)$n
}

#' @rdname spacreg-methods
#' @export
formula.spacreg_fit <- function(x, ..., part = NULL) {
  warn_of_ignored(...)
  x <- chosen_part(x, part)
  without_snapshot(x$whole_formula %||% stats::formula(x$terms))
}

#' @rdname spacreg-methods
#' @export
family.spacreg_fit <- function(object, ..., part = NULL) {
  warn_of_ignored(...)
  as_family(chosen_part(object, part)$distribution)
}

#' @rdname spacreg-methods
#' @export
model.frame.spacreg_fit <- function(formula, data = NULL, ...) {
  refuse_arguments(...names(), c("subset", "na.action"), "Take the rows from `data` first.")
  warn_of_ignored(...)
  if (is.null(data)) {
    return(formula$model)
  }
  stats::na.omit(new_frame(
    attr(formula$model, "terms"), plain_data(data), formula, formula$xlevels
  ))
}

#' @rdname spacreg-methods
#' @export
model.matrix.spacreg_fit <- function(object, data = NULL, ..., part = NULL) {
  object <- single_part(object, part, "a model matrix, and what is built on that,")
  refuse_arguments(...names(), c("subset", "na.action", "contrasts.arg", "xlev"), "Use update().")
  warn_of_ignored(...)
  if (!is.null(data)) {
    terms <- stats::delete.response(object$terms)
    frame <- stats::na.omit(new_frame(terms, plain_data(data), object, object$xlevels))
    return(stats::model.matrix(terms, frame, contrasts.arg = object$contrasts))
  }
  stats::model.matrix(object$terms, object$model, contrasts.arg = object$contrasts)
}

#' @rdname spacreg-methods
#' @export
weights.spacreg_fit <- function(object, type = c("prior", "working"), ..., part = NULL) {
  warn_of_ignored(...)
  prior <- check_choice(type, "type", c("prior", "working")) == "prior"
  object <- if (prior) chosen_part(object, part) else single_part(object, part, "working weights")
  by_data_row(object, if (prior) fit_weights(object) else working_weights(object))
}

#' @rdname spacreg-methods
#' @export
sigma.spacreg_fit <- function(object, ..., part = NULL) {
  warn_of_ignored(...)
  object <- chosen_part(object, part)
  filtered <- inherits(object, "wrm") && !object$level %in% c(0, "auto")
  sqrt((if (filtered) sum(object$resid^2) else stats::deviance(object)) / object$df.residual)
}

warn_untested <- function() {
  warn(
    "Boosted coefficients are selected and shrunk, and have no valid test or interval. ",
    "Refit formula(fit)."
  )
}

critical_value <- function(fit, level, df = NULL) {
  if (isTRUE(fit$untested)) {
    warn_untested()
    return(NA_real_)
  }
  stats::qt((1 + check_number(level, "level", 0, 1)) / 2, df %||% fit$test_df)
}

# Named by row, and padded with NA under na.exclude.
by_data_row <- function(fit, values) {
  names(values) <- row.names(fit$model)
  stats::naresid(fit$na.action, values)
}

#' @rdname spacreg-methods
#' @export
fitted.spacreg_fit <- function(object, ..., part = NULL) {
  warn_of_ignored(...)
  object <- chosen_part(object, part)
  by_data_row(object, fitted_mean(current_format(object)))
}

glm_residual_types <- c("deviance", "pearson", "response", "working", "quantile")

# One value for each row of the model frame. A NULL `type` is the model's default.
frame_residuals <- function(fit, type) UseMethod("frame_residuals")

#' @export
frame_residuals.spacreg_fit <- function(fit, type) {
  family <- as_family(fit$distribution)
  mean <- fit_mean(fit)
  error <- fit$y - mean
  switch(check_choice(type %||% "deviance", "type", glm_residual_types),
    deviance = sign(error) * sqrt(pmax(family$dev.resids(fit$y, mean, fit_weights(fit)), 0)),
    pearson = pearson_residuals(fit$y, mean, fit_weights(fit), family),
    response = fit$y - fitted_mean(fit),
    quantile = law_residuals(response_law(fit), predictor_sample(fit)),
    working = error / family$mu.eta(fit$linear.predictors)
  )
}

#' @rdname spacreg-methods
#' @export
residuals.spacreg_fit <- function(object, type = NULL, ..., part = NULL) {
  warn_of_ignored(...)
  object <- chosen_part(object, part)
  by_data_row(object, frame_residuals(current_format(object), type))
}

#' @rdname spacreg-methods
#' @export
deviance.spacreg_fit <- function(object, ..., part = NULL) {
  warn_of_ignored(...)
  sum(deviance_residuals(chosen_part(object, part))^2)
}

# Some models have residuals of their own under this name, which are not those of a GLM.
deviance_residuals <- function(fit) UseMethod("deviance_residuals")

#' @export
deviance_residuals.spacreg_fit <- function(fit) frame_residuals.spacreg_fit(fit, "deviance")
