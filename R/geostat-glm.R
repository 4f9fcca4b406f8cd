#' Generalised linear models with a latent spatial field
#'
#' Fits \eqn{g(\mu) = X\beta + w(s) + e} at any sites, where \eqn{w} is a Gaussian field whose
#' variance and range are estimated, and \eqn{e} an optional nugget. **This is the model for counts,
#' presences, biomass and cover at scattered sites.** It needs no mesh, knots or starting values.
#' Repeated sites share one value of the field.
#'
#' The coefficients are conditional on the field, as in glmmTMB and sdmTMB. For binary data they are
#' therefore larger than those of a GLM.
#'
#' @section The likelihood:
#' `"laplace"` expands the likelihood about the mode of the field. For binomial data that shrinks
#' the variance and the slopes, so there the default is `"ep"`, expectation propagation, which
#' matches the posterior's mean and variance at each observation. `method = "ML"` with `"laplace"`
#' is the estimator of glmmTMB and sdmTMB. `"REML"` integrates the coefficients out, and gives the
#' better errors; its likelihood compares only fits with the same fixed terms. For binary data under
#' `"ep"` its flat prior is on the coefficients over the latent spread, since a flat prior on the
#' coefficients themselves would drive the variance up without end.
#'
#' The errors of the coefficients include the uncertainty of the field's parameters (Kass and
#' Steffey 1989). Those of predictions take the parameters as known.
#'
#' @section Many sites:
#' Up to 300 distinct sites the field's prior is exact. Above that, Vecchia's approximation
#' conditions each site on its nearest predecessors in max-min order: 20 of them up to 5,000 sites,
#' 15 up to 200,000 and then 10. `print()` says so. A very smooth field may need more.
#'
#' Above `options(spacreg.direct_sites)`, 10,000 by default, an exact sparse factor would be slow
#' and large. Conjugate gradients on an incomplete factor then take its place, in time linear in the
#' sites. Random effects and varying coefficients always use the exact factor.
#'
#' @section Fitted values:
#' `fitted()` and `residuals()` are conditional on the estimated field and nugget of each row.
#' `predict()` leaves the nugget out, and its `"response"` is the mean over what is unknown of both.
#'
#' @inheritSection geostat_lm Parameters
#' @inheritSection spacreg-package Input
#' @param start An earlier fit of the same model, from whose variance parameters the search starts.
#' @inheritParams geostat_lm
#' @param family Any of the [families][spacreg-families] but the quasi ones.
#' @param nugget Whether each observation has a normal effect of its own. By default it has where
#'   the data can tell that from the field and the family has no dispersion: for Poisson counts, and
#'   for binomial data with several trials.
#' @param method `"REML"` or `"ML"`.
#' @param approximation `"laplace"` or `"ep"`; by default the better for the family.
#' @param weights,offset,subset,na.action As for [glm()].
#' @return A list of class `"geostat_glm"` with the [methods of every fit][spacreg-methods].
#'   [spatial_parameters()] gives the field's parameters, and `family_parameters` the family's.
#'   `neighbours` is `Inf` for an exact prior. `on_bound` flags any parameter on a bound, and
#'   `bounds` names them. A range beyond the extent of the sites counts as on its bound.
#' @references Kass, R. E. and Steffey, D. (1989). Approximate Bayesian inference in conditionally
#'   independent hierarchical models. *Journal of the American Statistical Association* 84, 717-726.
#' @seealso [predict.spacreg_fit()], [plot.geostat_glm()], [geostat_select()], `vignette("survey")`.
#' @examples
#' plots <- meadow[seq(1, nrow(meadow), by = 4), ]
#' fit <- geostat_glm(count ~ moisture + grazing, "poisson", plots, ~ x + y)
#' summary(fit)
#' predict(fit, meadow[2:3, ], type = "response", interval = "confidence")
#' @export
geostat_glm <- function(formula, family, data, coord,
                        correlation = c("exponential", "matern", "gaussian", "spherical"),
                        nugget = NULL, smoothness = NULL, method = c("REML", "ML"),
                        neighbours = NULL, anisotropy = FALSE, varying = NULL, approximation = NULL,
                        weights, offset, subset, na.action, start = NULL, ...) {
  call <- match.call()
  if (is_dredged(call)) {
    return(fit_dredged(call))
  }
  check_no_dots(...)
  if (missing(correlation) && !is.null(smoothness)) {
    correlation <- "matern"
  }
  settings <- list(
    correlation = correlation, nugget = nugget, smoothness = smoothness,
    method = check_choice(method, "method", c("REML", "ML")), neighbours = neighbours,
    anisotropy = anisotropy, approximation = approximation, start = search_start(start)
  )
  specification <- new_specification(
    "geostat_glm", environment(), parent.frame(), read_family(family), settings
  )
  fit_specified(specification, call)
}

#' @export
fit_model.geostat_glm_spec <- function(specification, call) {
  input <- model_input(model_arguments(specification))
  input$start <- specification$settings$start
  fit_geostat_glm(call, input, glm_settings(input, specification$settings))
}

#' @export
inherited_settings.geostat_glm <- function(fit) list(start = search_start(fit))

# The settings as they were `given`, with the defaults that depend on the response.
glm_settings <- function(input, given) {
  family <- input$distribution[["family"]]
  if (startsWith(family, "quasi")) {
    abort(
      "A latent field needs a likelihood, which a quasi `family` lacks. Use ",
      quoted(sub("quasi", "", family)), ", whose nugget allows for overdispersion."
    )
  }
  correlation <- check_choice(
    given$correlation, "correlation", c("exponential", "matern", "gaussian", "spherical")
  )
  several <- family == "binomial" && has_trials(input)
  settings <- geostat_settings(
    correlation, given$nugget %||% (several || family == "poisson"), given$smoothness, given$method,
    given$neighbours, given$anisotropy
  )
  if (settings$nugget && (family == "gaussian" || (family == "binomial" && !several))) {
    abort(
      if (family == "gaussian") {
        "The Gaussian family's own variance is its nugget"
      } else {
        "Binary data cannot show a nugget"
      },
      ". Leave `nugget` unset."
    )
  }
  c(
    settings,
    list(
      asked_for_nugget = !is.null(given$nugget),
      approximation = check_choice(
        given$approximation %||% if (family == "binomial") "ep" else "laplace", "approximation",
        c("laplace", "ep")
      )
    )
  )
}

glm_neighbours <- function(sites) c(Inf, 20, 15, 10)[findInterval(sites, c(0, 301, 5001, 200001))]

fit_geostat_glm <- function(call, input, settings) {
  check_geostat_input(input, settings, repeats = TRUE)
  field <- field_term(input, settings, function(sites) {
    choose_neighbours(settings$neighbours %||% glm_neighbours(sites), sites)
  })
  terms <- c(
    with_spatial_term(input$penalised, field), if (settings$nugget) list(nugget_term(input))
  )
  reply <- fit_latent(
    input, terms, latent_settings(input, settings$approximation, settings$restricted, TRUE)
  )
  fit <- new_latent_fit(
    "geostat_glm", call, input, reply, glm_fields(input, settings, reply), reply$profiled_scale
  )
  fit$likelihood[] <- fit$likelihood + binomial_constant(fit)
  if (!settings$nugget) {
    residuals <- used_rows(frame_residuals(fit, "pearson"), fit$used)
    fit$overdispersion <- overdispersion(input, residuals, fit$df.residual)
  }
  fit
}

glm_bounds <- function(reply, settings) {
  bound <- function(term) parameter(reply$parameters, term, "variance", "bound")
  bounds <- c(
    variance = bound("field"), nugget = bound("nugget"), correlation_bounds(reply$parameters)
  )
  # The search goes on far beyond the sites, but the data cannot tell such ranges apart.
  field <- named_term(reply$terms, "field")
  longest <- named_correlation(field_correlation(field$values), settings)[["range"]]
  if (field$present && longest > sqrt(sum(site_spans(field$basis$field$sites)^2))) {
    bounds[["range"]] <- "upper"
  }
  bounds
}

glm_fields <- function(input, settings, reply) {
  gaussian <- input$distribution[["family"]] == "gaussian"
  variance <- function(term) parameter(reply$parameters, term, "variance")
  # The noise of a Gaussian response is the scale itself.
  nugget <- if (settings$nugget) variance("nugget") else as.double(gaussian)
  variances <- reply$profiled_scale * c(variance = variance("field"), nugget = nugget)
  n <- length(reply$predictor)
  fields <- geostat_fields(settings, reply, n, variances, glm_bounds(reply, settings))
  c(
    fields,
    list(
      approximation = settings$approximation, asked_for_nugget = settings$asked_for_nugget,
      dispersion = if (has_dispersion(input$distribution)) {
        reply$profiled_scale * reply$dispersion
      } else {
        1
      },
      df.residual = n - sum(reply$estimates$estimable, term_df(reply$terms)),
      test_df = if (gaussian) n - reply$fixed_df else Inf
    )
  )
}

#' @export
fit_problems.geostat_glm <- function(fit) {
  meanings <- c(
    "variance lower" = "no spatial signal was found, and the fit is that without a field",
    "variance upper" = "the field all but interpolates or separates the responses",
    "range lower" = "neighbouring sites are uncorrelated, so the field is no more than a nugget",
    "range upper" = paste(
      "it reaches past the sites, so a trend may be missing, and neither it, the variance nor the",
      "intercept is well determined"
    ),
    "nugget upper" = "the counts are far more scattered than this family can describe",
    bound_meanings
  )
  idle <- names(fit$bounds) == "nugget" & fit$bounds == "lower" & !fit$asked_for_nugget
  c(NextMethod(), bound_problems(fit, meanings, fit$bounds[!idle]))
}

#' @export
describe_fit.geostat_glm <- function(fit, digits) {
  approximation <- c(laplace = "Laplace's approximation", ep = "expectation propagation")
  list(
    title = sprintf(
      "Geostatistical generalised linear model: %s correlation, by %s", fit$correlation, fit$method
    ),
    details = c(
      describe_family(fit, digits), describe_covariance(fit, digits),
      sprintf(
        "Likelihood: %s; prior: %s", approximation[[fit$approximation]],
        describe_likelihood(fit$neighbours)
      )
    )
  )
}

#' @export
prediction_types.geostat_glm <- function(fit) c("link", "response", "field", "terms", "varying")

#' @export
predict_response.geostat_glm <- function(fit, link) {
  name <- fit$distribution[["link"]]
  nugget <- if (name == "identity") 0 else fit$spatial_parameters[["nugget"]]
  known <- !is.na(link$fit)
  moments <- function(eta, variance) {
    found <- core_response_moments(
      name, zero_if_na(eta), rep_len(zero_if_na(variance), length(eta))
    )
    lapply(found, replace, !known | is.na(eta), NA)
  }
  over_nugget <- function(eta) moments(eta, nugget)$mean
  whole <- moments(link$fit, link$variance + nugget)
  variance <- if (nugget == 0) {
    whole$variance
  } else if (name == "log") {
    whole$mean^2 * expm1(link$variance)
  } else {
    nodes <- seq(-5, 5, by = 0.5)
    squares <- function(z) {
      stats::dnorm(z) / 2 * (over_nugget(link$fit + z * sqrt(link$variance)) - whole$mean)^2
    }
    Reduce(function(sum, z) sum + squares(z), nodes, 0)
  }
  list(fit = whole$mean, se.fit = sqrt(variance), limit = over_nugget)
}
