# The likelihood of a fit with its terms integrated out, from the fit alone. Tests and intervals
# search it again.

is_noiseless <- function(fit) {
  inherits(fit, "areal_errors") ||
    inherits(fit, "geostat_lm") && fit$correlation != "independent" && !fit$estimated[["nugget"]]
}

# The distribution of a fit, with what it estimated set free again.
freed_distribution <- function(fit) {
  distribution <- fit$distribution
  free <- free_in_family(fit$latent_settings)
  if (length(free)) {
    attr(distribution, "parameters")[free] <- NA
  }
  distribution
}

freed_input <- function(fit) {
  weights <- fit_weights(fit)
  if (is_noiseless(fit)) {
    weights <- weights / (fit[["trace_of_noise"]] %||% trace_of_noise)
  } else if (isTRUE(fit$held_dispersion)) {
    weights <- weights / fit$dispersion
  }
  replace(fit_input(fit), c("weights", "distribution"), list(weights, freed_distribution(fit)))
}

# A fit's own settings, with Laplace's approximation in place of PQL, which has no likelihood.
marginal_settings <- function(fit) {
  settings <- fit$latent_settings %||%
    latent_settings(fit, "laplace", !identical(fit[["method"]], "ML"))
  settings[c("marginal_errors", "penalised")] <- FALSE
  settings$method <- sub("pql", "laplace", settings$method)
  settings
}

# The restricted log-likelihood of a fit, less the term numbered `without`.
restricted_likelihood <- function(fit, without = NULL) {
  settings <- marginal_settings(fit)
  settings[c("restricted", "penalised")] <- list(TRUE, is_penalised(fit))
  terms <- lapply(fit$penalised[setdiff(seq_along(fit$penalised), without)], function(term) {
    is_zero <- own_parameters(fit$parameters, term$label)$meaning %in% "zero"
    term$start <- term$values[!is_zero]
    term$held <- c(term[["held"]], term$values[names(term$values) %in% held_in_tests(term)])
    term
  })
  fit_latent(freed_input(fit), terms, settings)$log_likelihood
}

# The plain maximum of the likelihood of a fit's model, `restricted` or not, as a logLik. Its terms
# are integrated out by the `approximation`.
maximum_likelihood <- function(fit, restricted, approximation) UseMethod("maximum_likelihood")

#' @export
maximum_likelihood.spacreg_fit <- function(fit, restricted, approximation) {
  is_at_hand <- identical(fit[["method"]], if (restricted) "REML" else "ML") &&
    !is_penalised(fit) && (fit[["approximation"]] %||% approximation) == approximation
  if (is_at_hand) {
    return(fit$likelihood)
  }
  input <- freed_input(fit)
  reply <- if (isTRUE(fit$correlated_errors)) {
    fit_correlated_errors(input, replace(fitted_settings(fit), "restricted", restricted))
  } else {
    is_gaussian <- fit$distribution[["family"]] == "gaussian"
    settings <- latent_settings(input, approximation, restricted, profile = is_gaussian)
    fit_latent(input, fit$penalised, settings)
  }
  if (!reply$converged) {
    warn("A refit for the test did not converge, so the test may be wrong.", kind = "convergence")
  }
  value <- reply$log_likelihood + binomial_constant(fit)
  new_loglik(value, model_df(reply), fit$n - restricted * reply$fixed_df)
}
