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
#' `"laplace"` expands the likelihood about the mode of the field. For binomial data, and for beta
#' data under REML, that shrinks the variance and the slopes. So there the default is `"ep"`,
#' expectation propagation, which matches the posterior's mean and variance at each observation.
#' `method = "ML"` with `"laplace"` is the estimator of glmmTMB and sdmTMB. `"REML"` integrates the
#' coefficients out, and gives the better errors; its likelihood compares only fits with the same
#' fixed terms. For binary data under `"ep"` its flat prior is on the coefficients over the latent
#' spread, since a flat prior on the coefficients themselves would drive the variance up without
#' end.
#'
#' For Gaussian data the coefficients' errors take the field's parameters as known, as in nlme, and
#' their tests are t tests. For the other families they include the uncertainty of those parameters
#' (Kass and Steffey 1989), and REML has two more corrections, which matter for small surveys. It
#' counts that uncertainty twice (Kenward and Roger 1997), except for binomial data, which do not
#' need it. And with a nugget or a dispersion, the variances have the factor \eqn{d / (d - 2)} of a
#' t distribution, for \eqn{d} residual degrees of freedom but at least a quarter of the rows.
#' Errors of predictions take the parameters as known. In a small survey the errors under ML can
#' differ from glmmTMB's by several per cent, at the same estimates.
#'
#' @section Weakly determined parameters:
#' Where the data hardly tell the variance, the range and the nugget apart, the likelihood has a
#' ridge, and its maximum lies at an absurd end of it. So `"REML"` has a weak `penalty`. It is zero
#' for plausible values, where the fit is the plain maximum. Those are a variance of up to 9 on the
#' scale of the link, for any random term; and a range from the median distance between nearest
#' sites up to where the farthest sites have a correlation of about 0.1. Beyond them it is that of a
#' normal prior on the logarithm, with a standard deviation of 0.5. The fit then warns, with the
#' class `"spacreg_warning_weak"`, and sets `on_bound`. `logLik()` leaves the penalty out.
#' [The intervals][confint.spacreg_fit] in `summary()` show how vague a plausible estimate is.
#'
#' A field whose range falls below the sites' spacing is doing a nugget's job. If `nugget` is unset,
#' a penalised fit then gets one beside the family's own dispersion.
#'
#' @section Many sites:
#' Up to 300 distinct sites the field's prior is exact. Above that, Vecchia's approximation
#' conditions each site on its nearest predecessors in max-min order: 20 of them up to 5,000 sites,
#' 15 up to 200,000 and then 10. `print()` says so. A very smooth field may need more.
#'
#' For many sites an exact sparse factor is slow and large. Conjugate gradients on an incomplete
#' factor then take its place, in time linear in the sites. That typically moves the log likelihood
#' by 0.01 or less, and by some tenths under the Gaussian correlation. The fit iterates where that
#' is predicted to be faster: above 1,500 sites plus 60 for each neighbour, so 2,700 by default.
#' Under the Matérn and Gaussian correlations it waits until 10,000. `options(spacreg.direct_sites)`
#' sets one limit for all, and `Inf` keeps the exact factor. Random effects and varying coefficients
#' always use that.
#'
#' From 18,000 sites on, the search for the variance parameters starts from a fit to every fifteenth
#' site, if that shows a clear field and no `start` is given.
#'
#' @section Fitted values:
#' `fitted()` and `predict(type = "response")` are [the mean of a new observation][spacreg-means] at
#' the site, and response residuals are what that leaves. Deviance, Pearson and working residuals
#' are conditional on the estimated field and nugget of each row, which `linear.predictors` has.
#'
#' @inheritSection geostat_lm Parameters
#' @inheritSection geostat_lm geostat_lm() or a Gaussian geostat_glm()
#' @inheritSection spacreg-package Input
#' @param start An earlier fit of the same model, from whose variance parameters the search starts.
#' @inheritParams geostat_lm
#' @param family Any of the [families][spacreg-families] but the quasi ones.
#' @param nugget Whether each observation has a normal effect of its own. By default it has where
#'   the data can tell that from the field and the family has no dispersion: for Poisson counts, and
#'   for binomial data with several trials. Other families get one where the field would turn into
#'   one.
#' @param penalty Whether implausible variances and ranges are penalised; by default for `"REML"`.
#' @param presence For [a hurdle model][spacreg-hurdles]: `TRUE`, or a formula such as `~ s(depth)`.
#'   The zeros then get a binomial model of their own, and `family` is that of the other values.
#' @param method `"REML"` or `"ML"`.
#' @param approximation `"laplace"` or `"ep"`; by default the better for the family.
#' @param weights,offset,subset,na.action As for [glm()].
#' @return A list of class `"geostat_glm"` with the [methods of every fit][spacreg-methods].
#'   [spatial_parameters()] gives the field's parameters, and `family_parameters` the family's.
#'   `neighbours` is `Inf` for an exact prior. `on_bound` flags any parameter on a bound, and
#'   `bounds` names those of the field and the nugget. A range beyond the extent of the sites counts
#'   as on its bound. `gained_nugget` says whether the fit took a nugget that was not asked for.
#' @references Kass, R. E. and Steffey, D. (1989). Approximate Bayesian inference in conditionally
#'   independent hierarchical models. *Journal of the American Statistical Association* 84, 717-726.
#'
#'   Kenward, M. G. and Roger, J. H. (1997). Small sample inference for fixed effects from
#'   restricted maximum likelihood. *Biometrics* 53, 983-997.
#' @seealso [predict.spacreg_fit()], [spatial_total()], [plot.geostat_glm()], [geostat_select()],
#'   `vignette("survey")`, `vignette("years")`.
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
                        weights, offset, subset, na.action, start = NULL, time = NULL,
                        dynamics = c("independent", "ar1", "walk"), presence = NULL, ...,
                        penalty = NULL) {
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
    anisotropy = anisotropy, approximation = approximation, start = search_start(start),
    penalty = if (!is.null(penalty)) check_flag(penalty, "penalty")
  )
  hurdle <- read_hurdle(presence, family)
  distribution <- hurdle$positive %||% read_family(family, names(supported_links))
  specification <- new_specification(
    "geostat_glm", environment(), parent.frame(), distribution, settings
  )
  fit_specified(with_hurdle(specification, hurdle), call)
}

#' @export
model_families.geostat_glm_spec <- function(specification) latent_families()

#' @export
fit_model.geostat_glm_spec <- function(specification, call) {
  input <- with_search(model_input(model_arguments(specification)), specification)
  fit_geostat_glm(call, input, glm_settings(input, specification$settings))
}

#' @export
inherited_settings.geostat_glm <- function(fit) list(start = search_start(fit))

# The settings as they were `given`, with the defaults that depend on the response.
glm_settings <- function(input, given) {
  family <- input$distribution[["family"]]
  refuse_quasi_field(family, "the nugget allows")
  if (identical(given$correlation, "independent")) {
    abort("geostat_glm() always has a field. For none use smooth_glm(spatial = \"none\").")
  }
  correlation <- check_choice(
    given$correlation, "correlation", c("exponential", "matern", "gaussian", "spherical")
  )
  settings <- geostat_settings(
    correlation, given$nugget %||% shows_nugget(input), given$smoothness,
    given$method, given$neighbours, given$anisotropy
  )
  if (settings$nugget && (family == "gaussian" || (family == "binomial" && !has_trials(input)))) {
    abort(
      if (family == "gaussian") {
        "The Gaussian family's own variance is its nugget"
      } else {
        "Binary data cannot show a nugget"
      },
      ". Leave `nugget` unset."
    )
  }
  settings$asked_for_nugget <- !is.null(given$nugget)
  c(settings, likelihood_settings(family, given, settings))
}

glm_neighbours <- function(sites) c(Inf, 20, 15, 10)[findInterval(sites, c(0, 301, 5001, 200001))]

fit_field_and_nugget <- function(input, settings) {
  field <- model_field(input, settings, function(sites) {
    choose_neighbours(settings$neighbours %||% glm_neighbours(sites), sites)
  })
  terms <- c(
    with_spatial_term(input$penalised, field), if (settings$nugget) list(nugget_term(input))
  )
  fit_latent(input, terms, latent_settings(
    input, settings$approximation, settings$restricted,
    marginal_errors = TRUE, penalised = settings$penalised
  ))
}

# Whether the default of no nugget may give way to what the data show.
may_gain_nugget <- function(input, settings) {
  is_open <- settings$penalised && !settings$nugget && !settings$asked_for_nugget
  is_open && !input$distribution[["family"]] %in% classical_families
}

fit_geostat_glm <- function(call, input, settings) {
  check_geostat_input(input, settings, repeats = TRUE)
  find_pilot <- if (is.null(input$timing)) thinned_pilot else timed_pilot
  input <- with_pilot_start(input, find_pilot, function(own) fit_field_and_nugget(own, settings))
  reply <- fit_field_and_nugget(input, settings)
  if (may_gain_nugget(input, settings) && has_collapsed(reply$parameters)) {
    other <- fit_field_and_nugget(input, replace(settings, "nugget", TRUE))
    if (parameter(other$parameters, "nugget", "variance") > 0) {
      reply <- other
      settings$nugget <- settings$free[["nugget"]] <- settings$gained_nugget <- TRUE
    }
  }
  fields <- glm_fields(input, settings, reply)
  df <- glm_scatter_df(input$distribution, fields, length(reply$predictor))
  inflation <- t_inflation(settings, df)
  fit <- new_latent_fit("geostat_glm", call, input, reply, fields, reply$profiled_scale, inflation)
  fit$likelihood[] <- fit$likelihood + binomial_constant(fit)
  if (settings$nugget) fit else with_overdispersion(fit, input)
}

glm_scatter_df <- function(distribution, fields, n) {
  has_nugget <- fields$estimated[["nugget"]] && fields$spatial_parameters[["nugget"]] > 0
  latent_scatter_df(distribution[["family"]], has_nugget, fields$df.residual, n)
}

#' @export
scatter_df.geostat_glm <- function(fit) {
  is_gaussian <- fit$distribution[["family"]] == "gaussian"
  if (is_gaussian) fit$test_df else glm_scatter_df(fit$distribution, fit, fit$n)
}

glm_bounds <- function(table) {
  bound <- function(term) parameter(table, term, "variance", "bound")
  c(variance = bound("field"), nugget = bound("nugget"), correlation_bounds(table))
}

glm_fields <- function(input, settings, reply) {
  gaussian <- input$distribution[["family"]] == "gaussian"
  variance <- function(term) parameter(reply$parameters, term, "variance")
  # The noise of a Gaussian response is the scale itself.
  nugget <- if (settings$nugget) variance("nugget") else as.double(gaussian)
  variances <- reply$profiled_scale * c(variance = variance("field"), nugget = nugget)
  n <- length(reply$predictor)
  fields <- geostat_fields(settings, reply, n, variances, glm_bounds(reply$parameters))
  c(
    fields,
    list(
      approximation = settings$approximation, asked_for_nugget = settings$asked_for_nugget,
      gained_nugget = isTRUE(settings$gained_nugget),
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
  c(
    NextMethod(), bound_problems(fit, meanings, fit$bounds[!idle]),
    time_problems(fit, frame_residuals(fit, "pearson"))
  )
}

#' @export
describe_fit.geostat_glm <- function(fit, digits) {
  is_gaussian <- fit$distribution[["family"]] == "gaussian"
  likelihood <- if (is_gaussian) "exact" else describe_approximation(fit)
  estimates <- describe_covariance(fit, digits)
  list(
    title = sprintf(
      "Geostatistical generalised linear model: %s correlation, by %s", fit$correlation, fit$method
    ),
    estimates = estimates,
    details = c(
      describe_family(fit, digits), estimates, describe_times(fit),
      describe_settings(fit, list(
        penalty = is_penalised(fit), nugget = if (!is_gaussian) fit$estimated[["nugget"]]
      )),
      sprintf("Likelihood: %s; prior: %s", likelihood, describe_likelihood(fit$neighbours))
    )
  )
}

#' @export
dispersion_counts_rows.geostat_glm <- function(fit) fit$distribution[["family"]] != "gaussian"

#' @export
prediction_types.geostat_glm <- function(fit) {
  c("link", "response", "field", "terms", "varying", if (!is.null(fit_timing(fit))) "lasting")
}
