# DHARMa's wrappers. Binomial responses are counts of successes, and rows are those that were
# fitted.

fitted_only <- function(fit) {
  if (!is.null(fit$used)) {
    abort("DHARMa cannot take rows of weight zero. Leave them out with `subset`.")
  }
  replace(current_format(single_part(fit, NULL, "DHARMa's residuals")), "na.action", list(NULL))
}

as_counts <- function(law, y) if (law$family == "binomial") round(y * law_trials(law)) else y

#' @rawNamespace S3method(DHARMa::getObservedResponse, spacreg_fit, dharma_response)
dharma_response <- function(object, ...) as_counts(response_law(fitted_only(object)), object$y)

# All draws share one draw of the field from its posterior, given which the residuals of a true
# model are uniform and independent. Without a nugget that draw would be the data.
#' @rawNamespace S3method(DHARMa::getSimulations, spacreg_fit, dharma_simulations)
dharma_simulations <- function(object, nsim = 1, type = c("normal", "refit"), field = NULL,
                               simulateREs = "conditional", ...) {
  fit <- fitted_only(object)
  law <- response_law(fit)
  need_distribution(law, "DHARMa needs")
  warn_of_counting_weights(law, "DHARMa's draws")
  kinds <- c("conditional", "unconditional", "user-specified")
  if (check_choice(simulateREs, "simulateREs", kinds) == "unconditional" || law$dispersion == 0) {
    field <- field %||% "new"
  }
  # These are simulate()'s, such as `re.form`. With them the draws are those that it makes.
  if (...length()) {
    field <- field %||% "fitted"
  }
  check_simulated_field(fit, field, TRUE)
  eta <- if (is.null(field)) {
    matrix(predictor_sample(fit), fit$n, nsim)
  } else {
    means <- as.matrix(simulate.spacreg_fit(fit, nsim, field = field, type = "mean", ...))
    as_family(fit$distribution)$linkfun(means)
  }
  drawn <- draw_responses(law, eta)
  if (check_choice(type, "type", c("normal", "refit")) == "refit") {
    return(own_simulations(fit, drawn, nsim, "response"))
  }
  matrix(as_counts(law, drawn), fit$n)
}

#' @rawNamespace S3method(DHARMa::getFitted, spacreg_fit, dharma_fitted)
dharma_fitted <- function(object, ...) law_mean(object, trend_predictor(fitted_only(object)))

#' @rawNamespace S3method(DHARMa::getResiduals, spacreg_fit, dharma_residuals)
dharma_residuals <- function(object, ...) frame_residuals(fitted_only(object), "response")

#' @rawNamespace S3method(DHARMa::getFamily, spacreg_fit, dharma_family)
dharma_family <- function(object, ...) {
  family <- as_family(object$distribution)
  # DHARMa knows by this name that the counts are whole.
  family$family <- sub("^Negative Binomial.*", "nbinom2", family$family)
  family
}

#' @rawNamespace S3method(DHARMa::getRefit, spacreg_fit, dharma_refit)
dharma_refit <- function(object, newresp, ...) {
  specification <- specification_of(object, caller = parent.frame())
  refit(specification, rows = specification$rows, response = list(.response = newresp))
}
