# Draws of a fit's linear predictor. `new` is as for predict_link(), and each result has a column
# for each draw.

# A geostat_lm() without terms, as the same model with a latent field.
with_latent_field <- function(fit) {
  if (!inherits(fit, "geostat_lm") || length(fit$penalised) || fit$correlation == "independent") {
    return(fit)
  }
  parameters <- fit$spatial_parameters
  input <- list(xy = fit_coord(fit), source = fit$coord_source, penalised = list())
  settings <- list(correlation = fit$correlation, anisotropy = FALSE)
  field <- field_term(input, settings, function(sites) if (sites > 2000) 20)
  field$basis$field$parameters <- unnamed_correlation(parameters, 0)
  field$variance <- parameters[["variance"]]
  noise <- max(parameters[["nugget"]], trace_of_noise * field$variance)
  fit[c("penalised", "scale", "ridge")] <- list(list(field), 1, 0)
  fit$working_weights <- rep(1 / noise, fit$n)
  fit
}

# The variance of each term on the scale of the linear predictor.
term_variances <- function(fit) vapply(fit$penalised, `[[`, 0, "variance") * fit$scale

normal_draws <- function(rows, count, variance = 1) {
  matrix(stats::rnorm(rows * count, sd = sqrt(variance)), rows)
}

# Draws less their mean. A term whose `rows` are NULL is left out.
posterior_deviations <- function(fit, new, count) {
  if (!length(fit$penalised)) {
    basis <- fit$design_basis
    root <- basis$transform %*% t(chol(basis$covariance))
    return(new$x %*% (root %*% normal_draws(ncol(root), count)))
  }
  posterior <- fitted_posterior(fit, function(term) {
    if (term$kind == "field") term$basis$field$iterative <- FALSE
    term
  })
  targets <- list(
    x = with_free_columns(new$x, fit$penalised, new$rows),
    terms = unname(new$rows[posterior$present])
  )
  sqrt(fit$scale) *
    core_latent_deviations(posterior$data, posterior$terms, fit$ridge, targets, count, draw_seed())
}

# The part of the predictor that is no random field or effect.
trend_predictor <- function(fit, new = own_input(fit, term_kinds(fit$penalised) == "smooth")) {
  if (!length(fit$penalised)) {
    return(trend(new$x, fit$coefficients, new$offset))
  }
  new$rows[term_kinds(fit$penalised) != "smooth"] <- list(NULL)
  latent_link(fit, new, FALSE)$fit
}

# A term's draws from its prior, for the rows whose level or site the fit has not seen, or for all.
prior_draws <- function(term, variance, rows, new, count, all) {
  if (term$kind == "nugget") {
    return(normal_draws(new$count, count, variance))
  }
  if (term$kind == "random") {
    fresh <- all | rows$levels < 0L
    keys <- as.integer(factor(new$groups[[term$label]][, 1L]))
    drawn <- normal_draws(max(keys), count, variance)[keys, , drop = FALSE]
    return(drawn * fresh * (rows$by %||% 1))
  }
  if (term$kind != "field" || !all) {
    return(0)
  }
  field <- term$basis$field
  place <- list(xy = new$xy, source = term$geometry)
  sqrt(variance) * (rows$by %||% 1) * draw_fields(place, field$shape, field$parameters, count, 2000)
}

# `field` is as for simulate(). At the fit's own rows the nugget is among the fitted terms.
predictor_draws <- function(fit, new, field, count) {
  mean <- if (field != "new") {
    predict_link(fit, new, "signal", FALSE)$fit
  }
  fit <- with_latent_field(fit)
  terms <- fit$penalised %||% list()
  if (length(terms) > length(new$rows)) {
    new$rows <- list(term_rows(terms[[1L]], NULL, new$xy))
  }
  eta <- matrix(mean %||% trend_predictor(fit, new), new$count, count)
  if (field == "posterior") {
    eta <- eta + posterior_deviations(fit, new, count)
  }
  variances <- term_variances(fit)
  for (k in which(variances > 0)) {
    eta <- eta + prior_draws(terms[[k]], variances[k], new$rows[[k]], new, count, field == "new")
  }
  eta
}

# A skewed likelihood puts the posterior mean of the fitted rows off their mode. To first order each
# row pulls by half its variance times its third derivative, and the model smooths those pulls.
mean_less_mode <- function(fit, own) {
  law <- law_rows(response_law(fit), fit$used %||% TRUE)
  if (law$family == "gaussian" || identical(fit$latent_settings$method, "ep")) {
    return(0)
  }
  at <- function(step) law$weights * log_densities(law$distribution, law$y, law$eta + 0.02 * step)
  third <- (at(2) - 2 * at(1) + 2 * at(-1) - at(-2)) / (2 * 0.02^3)
  posterior <- fitted_posterior(fit, identity)
  posterior$data$y <- fit$scale * third * latent_link(fit, own, TRUE)$variance / 2
  core_latent_response(posterior$data, posterior$terms, fit$ridge)
}

# One draw of the fitted rows' predictor, nugget included. Given it, the responses of a true model
# are independent with the family's distribution, which they are not at the fitted values
# (Waagepetersen 2006).
predictor_sample <- function(fit) {
  if (!length(fit$penalised) && !inherits(fit, "geostat_lm") || isTRUE(fit$untested)) {
    return(fit$linear.predictors)
  }
  eta <- if (inherits(fit, "geostat_lm")) {
    predict_link(fit, own_input(fit, rep(TRUE, length(fit$penalised))), "signal", FALSE)$fit
  } else {
    fit$linear.predictors
  }
  fit <- with_latent_field(fit)
  own <- list(
    x = used_rows(stats::model.matrix(fit), fit$used),
    rows = fitted_rows(fit$penalised, fit$model, fit$used), count = fit$n
  )
  eta[fit$used %||% TRUE] <- used_rows(eta, fit$used) + mean_less_mode(fit, own) +
    posterior_deviations(fit, own, 1)
  eta
}
