#' Geostatistical linear models
#'
#' Fits a linear model whose errors are a stationary Gaussian field plus, optionally, an
#' independent nugget. No starting values are needed: a grid over the correlation parameters finds
#' the valleys of the likelihood, and the best are searched.
#'
#' @section Parameters:
#' The covariance at distance \eqn{d} is `variance` times the correlation, plus `nugget` for an
#' observation with itself. With `range` \eqn{r} and `smoothness` \eqn{\nu}:
#'
#' * Matérn: \eqn{u^\nu K_\nu(u) / (2^{\nu - 1} \Gamma(\nu))}, with \eqn{u = 2 d \sqrt{\nu} / r}.
#' * Exponential: \eqn{\exp(-d / r)}. Gaussian: \eqn{\exp(-(d / r)^2)}.
#' * Spherical: \eqn{1 - 1.5 d / r + 0.5 (d / r)^3} up to \eqn{r}, and 0 beyond.
#'
#' | Package | Its range, Matérn | Its range, others | Its variances |
#' | --- | --- | --- | --- |
#' | nlme | | `range` | `sigma^2 = variance + nugget`; its nugget is `nugget / sigma^2` |
#' | gstat | `range / (2 * sqrt(smoothness))` | `range` | `psill = variance`; `nugget` |
#' | fields | `range / (2 * sqrt(smoothness))` | `range` | `sigma2 = variance`; `tau^2 = nugget` |
#' | spmodel | `range / sqrt(2)` | `range` | `de = variance`; `ie = nugget` |
#'
#' The smoothness is searched from 0.05 to 20, and the nugget up to 1e4 times the variance. Its
#' lower bound is zero, or 1e-10 times the variance for smooth families and repeated sites.
#' A parameter on a bound draws a warning.
#'
#' With `anisotropy`, `range` is the longest range, `angle` its direction in degrees clockwise from
#' the y axis, and `ratio` the shortest range over it, as in gstat's `anis`. It needs planar
#' coordinates.
#'
#' For sf and terra data in longitude and latitude, \eqn{d} is the chord through the sphere in km.
#' It is within 0.1 % of the great circle up to 1,000 km, and keeps every family a valid
#' covariance, which the great circle does not.
#'
#' @section Many sites:
#' Up to 2,000 sites the likelihood is exact. Above that, Vecchia's approximation conditions each
#' site, in max-min order, on its 30 nearest predecessors; `print()` says so. Kriging then uses
#' twice as many nearest sites and a few more distant ones, and estimates the mean of the residuals
#' afresh among them. The approximation suits rough fields best: with a large nugget or a very
#' smooth field, raise `neighbours` until the fit settles.
#'
#' With many visits to each site, and with [smooth or random terms][spacreg-terms], the field is a
#' latent one as in [geostat_glm()], and the limit of 2,000 counts distinct sites.
#'
#' @section Fitted values and residuals:
#' `fitted()` is the trend, and `residuals()` by default what it leaves. `type = "pearson"` divides
#' that by its standard deviation. These are correlated by design. `"normalised"` residuals are
#' independent under the model, so [moran_test()] and [correlogram()] use them: each is a residual
#' less its prediction from those before it in max-min order, over its error. `"loo"` is each
#' observation minus its kriging from all others, at the fitted correlation parameters, and
#' `"loo_standardised"` divides that by its error. `predict()` kriges; see [predict.spacreg_fit()].
#' All errors take the correlation parameters as known. As in nlme, the coefficients' errors under
#' ML carry the factor \eqn{\sqrt{n / (n - p)}}.
#'
#' @inheritSection spacreg-package Input
#' @inheritParams smooth_glm
#' @param anisotropy Whether the range may differ by direction.
#' @param correlation The family of the correlation function.
#' @param nugget Whether to estimate a nugget. Repeated sites need one.
#' @param smoothness A fixed Matérn smoothness, from 0.05 to 20; by default it is estimated.
#' @param method `"ML"` or `"REML"`.
#' @param neighbours The size of Vecchia's approximation, at most 500. `Inf` forces the exact fit,
#'   which is limited to 20,000 sites.
#' @param offset,subset,na.action As for [lm()].
#' @param ... Not used.
#' @return A list of class `"geostat_lm"` with the [methods of every fit][spacreg-methods].
#'   [spatial_parameters()] gives the parameters. `neighbours` is `Inf` for an exact fit.
#'   `on_bound` flags any parameter on a bound, and `bounds` names them.
#' @references
#' Hoeting, J. A., Davis, R. A., Merton, A. A. and Thompson, S. E. (2006). Model selection for
#' geostatistical models. *Ecological Applications* 16, 87-98.
#'
#' Guinness, J. (2021). Gaussian process learning via Fisher scoring of Vecchia's approximation.
#' *Statistics and Computing* 31, 25.
#' @seealso [geostat_select()], [plot.geostat_lm()], `vignette("meuse")`.
#' @examples
#' plots <- meadow[seq(1, nrow(meadow), by = 3), ]
#' fit <- geostat_lm(height ~ moisture, plots, ~ x + y, "exponential", nugget = FALSE)
#' summary(fit)
#' predict(fit, meadow[2:3, ], interval = "prediction")
#' @export
geostat_lm <- function(formula, data, coord,
                       correlation = c("matern", "exponential", "gaussian", "spherical",
                                       "independent"),
                       nugget = TRUE, smoothness = NULL, method = c("ML", "REML"),
                       neighbours = NULL, offset, subset, na.action, anisotropy = FALSE,
                       varying = NULL, ...) {
  call <- match.call()
  if (is_candidate(call)) {
    return(fit_candidate(call))
  }
  check_no_dots(...)
  settings <- geostat_settings(correlation, nugget, smoothness, method, neighbours, anisotropy)
  specification <- new_specification(
    "geostat_lm", environment(), parent.frame(), read_family("gaussian"), settings
  )
  fit_specified(specification, call)
}

#' @export
fit_model.geostat_lm_spec <- function(specification, call) {
  fit_geostat_lm(call, model_input(model_arguments(specification)), specification$settings)
}

# Terms need a latent field. So do many visits to a site, which would fill each other's
# neighbourhoods in Vecchia's approximation of the responses.
needs_latent_field <- function(input, settings) {
  if (length(input$penalised)) {
    return(TRUE)
  }
  n <- length(input$y)
  approximate <- if (is.null(settings$neighbours)) {
    n > 2000
  } else {
    n > 20000 || isTRUE(settings$neighbours < n - 1)
  }
  if (!approximate || !settings$nugget) {
    return(FALSE)
  }
  sites <- max(site_keys(input$xy))
  sites <= n / 2 || (sites <= 2000 && sites < 0.9 * n && is.null(settings$neighbours))
}

fit_geostat_lm <- function(call, input, settings) {
  check_geostat_input(input, settings)
  if (needs_latent_field(input, settings)) {
    return(new_latent_lm(call, input, settings, fit_latent_lm(input, settings)))
  }
  new_geostat_lm(
    call, input, settings, fit_candidates(input, settings, matrix(TRUE, ncol(input$x)))[[1L]]
  )
}

lm_neighbours <- function(settings, sites) {
  if (settings$correlation != "independent") {
    choose_neighbours(settings$neighbours %||% if (sites <= 2000) Inf else 30, sites)
  }
}

# `members` has a column for each candidate, and a row for each column of the model matrix.
fit_candidates <- function(input, settings, members) {
  data <- list(
    sites = metric_sites(input$xy, input$source$lonlat), x = input$x,
    y = input$y - (input$offset %||% 0)
  )
  candidates <- lapply(seq_len(ncol(members)), function(k) which(members[, k]) - 1L)
  core_geostat_fit(data, candidates, list(
    shape = settings$correlation, nugget = settings$nugget, smoothness = settings$smoothness,
    anisotropy = settings$anisotropy, restricted = settings$restricted,
    neighbours = lm_neighbours(settings, length(input$y))
  ))
}

# Without a nugget the noise is held at this share of the field's variance.
trace_of_noise <- 1e-7

fit_latent_lm <- function(input, settings) {
  field <- if (settings$correlation != "independent") {
    field_term(input, settings, function(sites) lm_neighbours(settings, sites))
  }
  if (!is.null(field) && !settings$nugget) {
    field[c("variance", "role")] <- list(1, "held")
    input$weights <- rep(1 / trace_of_noise, length(input$y))
  }
  terms <- with_spatial_term(input$penalised, field)
  fit_latent(input, terms, latent_settings(input, "laplace", settings$restricted))
}

lm_fields <- function(input, settings, rank, parameters, fields) {
  n <- length(input$y)
  fields <- geostat_fields(settings, n, rank, parameters + sum(settings$free) + 1, fields)
  c(fields, list(df.residual = n - rank, test_df = n - rank))
}

# As in nlme, errors under ML are those that REML's variance would give.
ml_inflation <- function(settings, n, rank) if (settings$restricted) 1 else n / (n - rank)

new_geostat_lm <- function(call, input, settings, reply) {
  rank <- sum(reply$estimates$estimable)
  inflation <- ml_inflation(settings, length(input$y), rank)
  estimates <- named_estimates(reply$estimates, colnames(input$x), inflation)
  new_fit("geostat_lm", call, input, estimates, lm_fields(input, settings, rank, 0, list(
    neighbours = lm_neighbours(settings, length(input$y)),
    variance = reply$variance,
    correlation = reply$parameters,
    nugget = reply$variance * reply$parameters$nugget,
    log_likelihood = reply$log_likelihood,
    bounds = bound_sides(reply$bounds, settings),
    rest = reply[c("iterations", "converged")]
  )))
}

new_latent_lm <- function(call, input, settings, reply) {
  scale <- reply$profiled_scale
  spatial <- settings$correlation != "independent"
  field <- if (spatial) reply$terms[[1L]]
  # The field's variance is relative to the nugget here, so its bounds are the nugget's, turned
  # round.
  sides <- if (spatial) {
    replace(field$correlation_sides * (field$side >= 0), 3L, -field$side)
  } else {
    integer(5L)
  }
  fields <- lm_fields(input, settings, reply$fixed_df, term_parameters(reply$terms, settings), list(
    neighbours = field$basis$field$neighbours,
    variance = scale * (field$variance %||% 1),
    correlation = field$basis$field$parameters %||% core_correlation(1, 1),
    nugget = if (settings$nugget) scale else 0,
    log_likelihood = reply$log_likelihood,
    bounds = bound_sides(sides, settings)
  ))
  others <- reply$terms[term_names(reply$terms) != "field"]
  fields$df.residual <- fields$test_df <- max(
    fields$df.residual - sum(vapply(others, `[[`, 0, "df")), 1
  )
  inflation <- ml_inflation(settings, length(input$y), reply$fixed_df)
  fit <- new_latent_fit("geostat_lm", call, input, reply, fields, scale, inflation)
  fit$linear.predictors <- fit$linear.predictors - fitted_field(fit)
  fit
}

#' @export
fit_problems.geostat_lm <- function(fit) c(NextMethod(), bound_problems(fit))

#' @export
describe_fit.geostat_lm <- function(fit, digits) {
  list(
    title = sprintf(
      "Geostatistical linear model: %s correlation, by %s", fit$correlation, fit$method
    ),
    details = c(
      describe_covariance(fit, digits), paste("Likelihood:", describe_likelihood(fit$neighbours))
    )
  )
}
