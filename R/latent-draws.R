# Draws of a fit's linear predictor. `new` is as for predict_link(), and each result has a column
# for each draw.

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
  posterior <- fitted_posterior(fit, "draw")
  targets <- list(
    x = all_fixed_columns(fit, new), terms = unname(new$rows[is_present(fit$penalised)])
  )
  sqrt(fit$scale) *
    core_latent_deviations(posterior$data, posterior$terms, fit$ridge, targets, count, draw_seed())
}

# The part of the predictor that is no random field or effect.
trend_predictor <- function(fit) {
  new <- own_input(fit, is_part(fit$penalised, "trend"))
  predict_link(fit, new, "trend", FALSE)$fit
}

# The predictor of any model's fitted rows, without a latent field: that is fitted to the residuals.
fitted_trend <- function(fit) UseMethod("fitted_trend")

#' @export
fitted_trend.default <- function(fit) {
  if (is_latent(fit)) trend_predictor(fit) else response_law(fit)$eta
}

# `field` is as for simulate(). The terms that are `redrawn` come from their priors alone.
predictor_draws <- function(fit, new, field, count, redrawn) {
  known <- without_terms(new, redrawn)
  mean <- predict_link(fit, known, if (field == "new") "trend" else "signal", FALSE)$fit
  eta <- matrix(mean, new$count, count)
  if (field == "posterior") {
    eta <- eta + posterior_deviations(fit, known, count)
  }
  for (k in which(is_present(fit$penalised))) {
    eta <- eta + prior_draws(fit$penalised[[k]], new$rows[[k]], new, count, fit$scale, redrawn[k])
  }
  eta
}

# What to add to those draws, so that their inverse links have the mean that predict() gives. For a
# coefficient without a bound that also keeps them from running off.
draw_shift <- function(fit, new, field, redrawn) {
  is_posterior <- field == "posterior"
  averaged <- is_averaged(fit)
  if (fit$distribution[["link"]] == "identity" || !(is_posterior || any(averaged))) {
    return(numeric(new$count))
  }
  mean <- mean_link(fit, new, "link", is_posterior, redrawn)
  # A posterior's variance has that of new levels already.
  drawn <- pmax(mean$variance %||% 0, 0) +
    unseen_variance(fit, new, averaged & (redrawn | !is_posterior), redrawn)
  warn_of_vague_draws(drawn - mean$spread)
  nugget <- nugget_variance(fit)
  centre <- core_matching_centres(
    fit$distribution[["link"]], mean$fit, mean$spread + nugget, drawn + nugget
  )
  centre - mean$fit + mean$shift
}

# With more variance than this from the coefficients, keeping the mean takes 40 % off each quantile.
vague_trend_variance <- 1

warn_of_vague_draws <- function(of_trend) {
  vague <- sum(of_trend > vague_trend_variance)
  if (vague) {
    warn(
      "In ", with_commas(vague), " of ", with_commas(length(of_trend)), " rows the coefficients ",
      "are so uncertain that draws with the right mean are mostly too low. Take intervals for ",
      "those rows from predict().",
      kind = "vague"
    )
  }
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
  posterior <- fitted_posterior(fit, "fit")
  posterior$data$y <- fit$scale * third * latent_link(fit, own, TRUE)$variance / 2
  core_latent_response(posterior$data, posterior$terms, fit$ridge)
}

# One draw of the fitted rows' predictor, nugget included. Given it, the responses of a true model
# are independent with the family's distribution, which they are not at the fitted values
# (Waagepetersen 2006).
predictor_sample <- function(fit) {
  if (!length(fit$penalised) && !is_error_model(fit) || isTRUE(fit$untested)) {
    return(fit$linear.predictors)
  }
  eta <- if (is_error_model(fit)) {
    predict_link(fit, own_input(fit, rep(TRUE, length(fit$penalised))), "signal", FALSE)$fit
  } else {
    fit$linear.predictors
  }
  own <- used_input(fit)
  eta[fit$used %||% TRUE] <- used_rows(eta, fit$used) + mean_less_mode(fit, own) +
    posterior_deviations(fit, own, 1)
  eta
}
