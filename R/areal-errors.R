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
  if (has_sandwich(basis$structure, settings)) with_sandwich(reply, data$x, areas) else reply
}

has_sandwich <- function(structure, settings) structure == "sar" && settings$restricted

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
  reply$estimates$basis_covariance <- widened
  reply$estimates$covariance <- estimates$transform %*% tcrossprod(widened, estimates$transform)
  reply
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
