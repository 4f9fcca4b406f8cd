# Likelihoods and the criteria built on them.

# The log-likelihood of independent responses with the fitted means.
response_loglik <- function(fit) {
  keep <- function(values) used_rows(values, fit$used)
  y <- keep(fit$y)
  mean <- keep(fit_mean(fit))
  weights <- keep(fit_weights(fit))
  switch(fit$distribution[["family"]],
    gaussian = {
      variance <- sum(weights * (y - mean)^2) / fit$n
      (sum(log(weights)) - fit$n * (log(2 * pi * variance) + 1)) / 2
    },
    binomial = sum(weights * (y * log(mean) + (1 - y) * log1p(-mean))) + loglik_constant(fit),
    poisson = sum(weights * (y * log(mean) - mean)) + loglik_constant(fit),
    quasibinomial = , quasipoisson = NA_real_,
    {
      distribution <- fit$distribution
      if (distribution[["family"]] == "Gamma" && estimates_family(distribution)) {
        # As in glm().
        attr(distribution, "parameters")[["dispersion"]] <- stats::deviance(fit) / sum(weights)
      }
      sum(weights * log_densities(distribution, y, keep(fit$linear.predictors)))
    }
  )
}

# The part of a discrete log-likelihood that is free of the parameters.
loglik_constant <- function(fit) {
  weights <- fit_weights(fit)
  # As in glm(): weights are numbers of trials, unless the response gives these itself.
  trials <- if (any(fit$trials > 1)) fit$trials else weights
  switch(fit$distribution[["family"]],
    binomial = sum((weights / trials * lchoose(round(trials), round(trials * fit$y)))[weights > 0]),
    poisson = , negbin = , truncated_poisson = , truncated_negbin = {
      -sum(weights * lgamma(fit$y + 1))
    },
    0
  )
}

# The core's likelihoods leave the binomial coefficients out.
binomial_constant <- function(fit) {
  if (fit$distribution[["family"]] == "binomial") loglik_constant(fit) else 0
}

new_loglik <- function(value, df, nobs) structure(value, df = df, nobs = nobs, class = "logLik")

#' @rdname spacreg-methods
#' @export
logLik.spacreg_fit <- function(object, ..., part = NULL) {
  object <- chosen_part(object, part)
  refuse_arguments(...names(), "REML", "Refit with that `method`.")
  warn_of_ignored(...)
  if (!is.null(object$likelihood)) {
    return(object$likelihood)
  }
  own <- object$distribution[["family"]] %in% c("gaussian", "Gamma")
  estimated <- sum(
    length(free_in_family(object$latent_settings)),
    isTRUE(object$size_estimated)
  )
  new_loglik(response_loglik(object), object$edf + max(own, estimated), object$n)
}

#' @rdname spacreg-methods
#' @export
AIC.spacreg_fit <- function(object, ..., k = 2) {
  refuse_unlike_restrictions(Filter(is_ours, list(object, ...)))
  NextMethod()
}

#' @rdname spacreg-methods
#' @export
BIC.spacreg_fit <- function(object, ...) {
  refuse_unlike_restrictions(Filter(is_ours, list(object, ...)))
  NextMethod()
}

information_criteria <- function(loglik, parameters, n) {
  spare <- n - parameters - 1
  bic <- -2 * loglik + log(n) * parameters
  list(
    AIC = -2 * loglik + 2 * parameters,
    AICC = ifelse(spare > 0, -2 * loglik + 2 * n * parameters / spare, NA_real_),
    BIC = bic,
    MDL = bic / 2
  )
}

check_fit <- function(fit) {
  if (!inherits(fit, "spacreg_fit")) {
    abort(
      "`fit` must come from a model of spacreg, such as WRM() or geostat_glm(); it is ",
      describe_value(fit), "."
    )
  }
}

# Of another package's fit, as loglik_constant() reads them.
foreign_counts <- function(fit) {
  law <- response_law(fit)
  c(law[c("y", "trials", "distribution")], list(prior.weights = law$weights))
}

criteria_of <- function(fit, constant, likelihood = stats::logLik) {
  check_likelihood_class(fit, "`fit`")
  loglik <- likelihood(fit)
  value <- as.numeric(loglik)
  if (!constant) {
    check_model(fit, "With constant = FALSE, `fit`")
    value <- value - loglik_constant(if (is_ours(fit)) fit else foreign_counts(fit))
  }
  n <- stats::nobs(fit)
  edf <- if (is_ours(fit)) fit$edf else if (inherits(fit, "lm")) n - stats::df.residual(fit)
  c(
    logLik = value,
    df = edf %||% attr(loglik, "df"),
    unlist(information_criteria(value, attr(loglik, "df"), attr(loglik, "nobs") %||% n)),
    GCV = if (is.null(edf)) NA else n * stats::deviance(fit) / (n - edf)^2
  )
}

#' Criteria for comparing fits
#'
#' With log-likelihood \eqn{l}, \eqn{K} parameters, \eqn{n} observations and deviance \eqn{D}:
#' \eqn{AIC = -2l + 2K}, \eqn{AICC = -2l + 2nK / (n - K - 1)}, \eqn{BIC = -2l + K \log n},
#' \eqn{MDL = BIC / 2} and \eqn{GCV = nD / (n - df)^2}.
#'
#' For [smooth_glm()], [boost_glm()], a level-0 [WRM()], `glm()` and `gam()`, `df` is the trace of
#' the hat matrix, and \eqn{K} counts a dispersion too. Otherwise `df` is \eqn{K}. REML fits with
#' different fixed terms are refused. To rank fits use [compare_fits()], which checks all that can
#' make two likelihoods unlike.
#'
#' @param fit A fit of spacreg, or of any package that [compare_fits()] takes.
#' @param ... More fits of the same response. Names label the rows.
#' @param constant Whether the log-likelihood keeps its parameter-free part, such as
#'   \eqn{-\log y!}, as `glm()` does. `FALSE` gives the figures of Kneib et al. and of BayesX.
#' @return For one fit, a named vector: `logLik`, `df`, `AIC`, `AICC`, `BIC`, `MDL` and `GCV`,
#'   `NA` where undefined. For several, a data frame with a row for each, and \eqn{-2l} as
#'   `minus2l`.
#' @examples
#' plain <- smooth_glm(count ~ moisture, "poisson", meadow, ~ x + y, spatial = "none")
#' fit_criteria(GLM = plain, "P-spline" = update(plain, spatial = "pspline"))
#' @export
fit_criteria <- function(fit, ..., constant = TRUE) {
  constant <- check_flag(constant, "constant")
  # The call as written keeps the fits in order, whichever of them was matched to `fit`.
  written <- as.list(match.call(function(..., constant) NULL, sys.call(), envir = parent.frame()))
  written <- written[-1L][(names(written)[-1L] %||% "") != "constant"]
  labels <- names(written) %||% character(length(written))
  fits <- list(...)
  if (!missing(fit)) {
    first <- if ("fit" %in% labels) match("fit", labels) else match("", labels)
    fits <- append(fits, list(fit), first - 1L)
  }
  if (length(fits) < 2L) {
    return(criteria_of(if (length(fits)) fits[[1L]], constant))
  }
  table <- as.data.frame(do.call(rbind, unname(lapply(fits, criteria_of, constant))))
  responses <- lapply(fits, fitted_responses)
  if (!all(lengths(lapply(responses, paired_responses, responses[[1L]])) > 0L)) {
    warn("The fits do not share their responses and rows, so their criteria cannot be compared.")
  } else {
    refuse_unlike_restrictions(fits)
  }
  row.names(table) <- fit_labels(written)
  cbind(table, minus2l = -2 * table$logLik)
}

#' The parameters of a fit's spatial part
#'
#' @param fit A fit.
#' @inheritParams spacreg-hurdles
#' @return A named vector. For [smooth_glm()]: `tau2` and `range`. For [geostat_lm()] and
#'   [geostat_glm()]: `variance`, `range`, `smoothness` and `nugget`, then `angle` and `ratio`
#'   under anisotropy, and `time_variance` and `time_correlation` with [times][spacreg-time]. Those
#'   that the model lacks are `NA`. For [WRM()] with `level = "auto"`, the weight of each scale; at
#'   a fixed level, the weights 1 and 0 of the details and the smooth. Empty for a model with no
#'   spatial part.
#' @examples
#' spatial_parameters(smooth_glm(count ~ moisture, "poisson", meadow, ~ x + y))
#' @export
spatial_parameters <- function(fit, part = NULL) {
  check_fit(fit)
  chosen_part(fit, part)$spatial_parameters %||% stats::setNames(numeric(), character())
}

# A label for each fit among the arguments as they were `written`.
fit_labels <- function(written) {
  labels <- names(written) %||% character(length(written))
  spelled <- vapply(written, function(e) if (is.language(e)) deparse1(e) else "fit", "")
  make.unique(unname(ifelse(labels == "", spelled, labels)))
}
