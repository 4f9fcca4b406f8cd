# A Gaussian areal_glm() whose structure is its error. As in geostat_lm(), its fitted values are the
# trend.

# The noise is this share of the errors' whole variance. More would show in the likelihood of
# 25,000 areas. With less, rounding would swamp the little that is known of the intercept under a
# strong dependence, where most of that variance comes from the neighbours.
areal_noise_share <- 1e-8

# Each step of the search costs a factorisation, so it starts from the residuals of least squares.
fit_areal_errors <- function(input, terms, settings) {
  data <- core_observations(input)
  residuals <- stats::.lm.fit(data$x, data$y - (data$offset %||% 0))$residuals
  basis <- terms[[1L]]$basis
  areas <- used_rows(input$frame[["(area)"]], input$used)
  pilot <- core_areal_pilot(basis$links, replace(numeric(basis$links$count), areas, residuals))
  noise <- areal_noise_share / max(pilot$unexplained, 1e-3, na.rm = TRUE)
  if (basis$structure == "sar" && is.null(input[["start"]])) {
    terms[[1L]]$start <- c(dependence = pilot$dependence)
  }
  reply <- c(fit_noiseless(input, terms, settings, noise), list(trace_of_noise = noise))
  has_sandwich <- basis$structure == "sar" && settings$restricted
  if (has_sandwich) with_sandwich(reply, data$x, areas) else reply
}

# The `reply` with the errors of the coefficients of `x` widened, where the innovations of the rows
# in these `areas` ask for that.
with_sandwich <- function(reply, x, areas) {
  term <- reply$terms[[1L]]
  estimates <- reply$estimates
  # The first columns of the fit's orthogonal basis span `x`.
  own <- seq_len(sum(estimates$estimable))
  variances <- diag(attr(reply$parameters, "covariance"))
  widening <- diag(ncol(estimates$transform))
  widening[own, own] <- core_areal_widening(term$basis$links, list(
    areas = areas, x = x %*% estimates$transform[, own, drop = FALSE],
    errors = term$coefficients[areas] / sqrt(reply$profiled_scale),
    dependence = term$values[["dependence"]],
    dependence_variance = zero_if_na(variances[["field dependence"]])
  ))
  widened <- widening %*% tcrossprod(estimates$basis_covariance, widening)
  reply$sandwich_excess <- reply$profiled_scale * (widened - estimates$basis_covariance)
  reply$estimates$basis_covariance <- widened
  reply$estimates$covariance <- estimates$transform %*% tcrossprod(widened, estimates$transform)
  reply
}

# Where the areas' errors are left out, a prediction has the variance that vcov() gives it.
#' @export
predict_link.areal_errors <- function(fit, new, type, se) {
  link <- NextMethod()
  if (se && !has_rows(new)[1L] && !is.null(new[["x"]]) && !is.null(fit[["sandwich_excess"]])) {
    x <- new$x %*% fit$design_basis$transform
    link$variance <- link$variance + rowSums((x %*% fit$sandwich_excess) * x)
  }
  link
}

# Of each of the fit's `own` rows, given all others. It shows only in what a row's variance lacks of
# the noise's, which rounding would swamp under the fit's trace of noise.
left_out_precisions <- function(fit, own) {
  noise <- 1e-5
  fit$working_weights[] <- 1 / noise
  (1 - latent_link(fit, own, TRUE)$variance / (fit$scale * noise)) / (fit$scale * noise)
}

#' @export
frame_residuals.areal_errors <- function(fit, type) error_residuals(fit, type)

#' @export
error_variances.areal_errors <- function(fit) {
  fit$scale * prior_variance(fit$penalised[[1L]], used_input(fit)$rows[[1L]])
}

# An area without data has its expected error, given the others.
#' @export
normalised_errors.areal_errors <- function(fit, errors) {
  term <- fit$penalised[[1L]]
  areas <- used_rows(fit$model[["(area)"]], fit$used)
  innovations <- core_areal_innovations(
    term$basis$links, fit$structure == "sar", term$values[["dependence"]],
    replace(term$coefficients, areas, errors)
  )
  innovations[areas] / sqrt(fit$scale)
}
