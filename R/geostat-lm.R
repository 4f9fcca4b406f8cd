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
#' A parameter on a bound draws a warning. So does a range beyond the extent of the sites, which
#' counts as on its bound, or below the median distance between nearest sites.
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
#' With many visits to each site, `weights`, or [smooth or random terms][spacreg-terms], the field
#' is a latent one as in [geostat_glm()], and the limit of 2,000 counts distinct sites.
#'
#' @section geostat_lm() or a Gaussian geostat_glm():
#' The model is the same, and the defaults differ. Each `summary()` has a line of its `Settings`.
#'
#' | Setting | `geostat_lm()` | `geostat_glm()` |
#' | --- | --- | --- |
#' | `correlation` | `"matern"` | `"exponential"` |
#' | `method` | `"ML"` | `"REML"` |
#' | `penalty` | None | Under REML |
#' | `neighbours` | Exact up to 2,000 sites | Exact up to 300 sites |
#'
#' So `geostat_glm(family = "gaussian", correlation = "matern", method = "ML", neighbours = Inf)`
#' has the estimates of `geostat_lm()`. And `geostat_lm(correlation = "exponential", method =
#' "REML")` has those of `geostat_glm()` with `penalty = FALSE` and `neighbours = Inf`. Only
#' `geostat_lm()` widens its errors under ML, gives the trend as `fitted()`, and kriges the datum
#' itself at a fitted site. Its `predict(type = "signal")` is the other's prediction.
#'
#' @section Fitted values and residuals:
#' `fitted()` is the trend, and `residuals()` by default what it leaves. `type = "pearson"` divides
#' that by its standard deviation. These are correlated by design. `"normalised"` residuals are
#' independent under the model, so [moran_test()] and [correlogram()] use them: each is a residual
#' less its prediction from those before it in max-min order, over its error. `"loo"` is each
#' observation minus its kriging from all others, at the fitted correlation parameters, and
#' `"loo_standardised"` divides that by its error. With [times][spacreg-time], normalised residuals
#' are independent within each time only. `predict()` kriges; see [predict.spacreg_fit()].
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
#' @param weights Precisions: a row's nugget is `nugget / weights`, as for a mean of so many
#'   measurements at its site. Rows of weight zero are not fitted. `deviance()` and `sigma()`
#'   weight the whole residual, as `lm()` does, so report the `nugget` and the `variance` instead.
#' @param offset,subset,na.action As for [lm()].
#' @param time,dynamics For [surveys over time][spacreg-time]: the column of times, as in `~ year`,
#'   and how the field of each time carries on to the next.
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
                       varying = NULL, ..., weights, time = NULL,
                       dynamics = c("independent", "ar1", "walk")) {
  call <- match.call()
  if (is_dredged(call)) {
    return(fit_dredged(call))
  }
  if ("family" %in% ...names() || (!missing(data) && is_family_like(data))) {
    abort("geostat_lm() is Gaussian, and takes no `family`. For a family use geostat_glm().")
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

#' @export
inherited_settings.geostat_lm <- function(fit) {
  # At any other bound the likelihood is flat, and a search that starts there stays.
  is_regular <- all(names(fit$bounds) == "nugget" & fit$bounds == "lower")
  can_start <- isTRUE(fit$correlated_errors) && is_regular
  if (can_start) list(start = errors_parameters(fit)) else list()
}

# Of a fit whose field is part of its errors, as the core takes them.
errors_parameters <- function(fit) {
  list(field = fit$penalised[[1L]]$values, family = c(dispersion = fit_correlation(fit)$nugget))
}

# Up to so many sites the likelihood is exact by default.
exact_sites <- 2000

# Terms, weights and times need a latent field. So do many visits to a site, which would fill each
# other's neighbourhoods in Vecchia's approximation of the responses.
needs_latent_field <- function(input, settings) {
  if (length(c(input$penalised, input$weights, input$timing))) {
    return(TRUE)
  }
  n <- length(input$y)
  approximate <- if (is.null(settings$neighbours)) {
    n > exact_sites
  } else {
    n > 20000 || isTRUE(settings$neighbours < n - 1)
  }
  if (!approximate || !settings$nugget) {
    return(FALSE)
  }
  sites <- max(site_keys(input$xy))
  sites <= n / 2 || (sites <= exact_sites && sites < 0.9 * n && is.null(settings$neighbours))
}

fit_geostat_lm <- function(call, input, settings) {
  check_geostat_input(input, settings)
  if (!is.null(input$weights) && settings$correlation != "independent" && !settings$nugget) {
    abort("`weights` divide the nugget, so they need nugget = TRUE.")
  }
  reply <- if (needs_latent_field(input, settings)) {
    fitter <- function(own) fit_latent_lm(own, settings)
    fitter(with_pilot_start(input, timed_pilot, fitter))
  } else {
    fit_correlated_errors(input, settings)
  }
  new_geostat_lm(call, input, settings, reply)
}

lm_neighbours <- function(settings, sites) {
  if (settings$correlation != "independent") {
    choose_neighbours(settings$neighbours %||% if (sites <= exact_sites) Inf else 30, sites)
  }
}

# A model whose field is part of its errors, as the core takes it: its `data` and `settings`.
errors_model <- function(input, settings) {
  data <- list(
    sites = metric_sites(input$xy, input$source$lonlat), x = input$x,
    y = input$y - (input$offset %||% 0)
  )
  list(data = data, settings = list(
    shape = settings$correlation, nugget = settings$nugget, smoothness = settings$smoothness,
    anisotropy = settings$anisotropy, restricted = settings$restricted,
    neighbours = lm_neighbours(settings, length(input$y))
  ))
}

# `members` has a column for each candidate, and a row for each column of the model matrix.
fit_candidates <- function(input, settings, members) {
  model <- errors_model(input, settings)
  candidates <- lapply(seq_len(ncol(members)), function(k) which(members[, k]) - 1L)
  replies <- core_geostat_fit(model$data, candidates, model$settings, settings[["start"]])
  lapply(replies, function(reply) {
    reply$fixed_df <- sum(reply$estimates$estimable)
    reply
  })
}

# A field that is part of the errors has a term only for its draws, where fewer neighbours do.
errors_field <- function(input, settings) {
  field_term(input, settings, function(sites) if (sites > exact_sites) 20)
}

# The reply of fit_latent(), from the likelihood of the responses. The field is then part of the
# errors, and the scale is its variance.
fit_correlated_errors <- function(input, settings) {
  reply <- fit_candidates(input, settings, matrix(TRUE, ncol(input$x)))[[1L]]
  reply$parameters <- parameter_table(reply$parameters, "field")
  terms <- list()
  if (settings$correlation != "independent") {
    field <- errors_field(input, settings)
    field[c("level", "df")] <- list(0, NA_real_)
    terms <- list(with_values(field, reply$parameters))
  }
  noise <- max(parameter(reply$parameters, "family", "dispersion"), trace_of_noise)
  fixed <- replace(reply$estimates$coefficients, !reply$estimates$estimable, NA)
  c(reply, list(
    terms = terms, correlated_errors = length(terms) > 0L,
    neighbours = lm_neighbours(settings, length(input$y)) %||% Inf,
    predictor = trend(input$x, fixed, input$offset), weights = rep(1 / noise, length(input$y)),
    distribution = input$distribution, separated = FALSE, ridge = 0,
    settings = latent_settings(input, "laplace", settings$restricted)
  ))
}

fit_latent_lm <- function(input, settings) {
  field <- if (settings$correlation != "independent") {
    model_field(input, settings, function(sites) lm_neighbours(settings, sites))
  }
  noiseless <- !is.null(field) && !settings$nugget
  if (noiseless) {
    field$held <- c(field[["held"]], variance = 1)
  }
  fitter <- if (noiseless) fit_noiseless else fit_latent
  terms <- with_spatial_term(input$penalised, field)
  reply <- fitter(input, terms, latent_settings(input, "laplace", settings$restricted))
  c(reply, list(correlated_errors = FALSE))
}

# The data fix the ratio of nugget to variance. Whichever of them the search moved, a bound of that
# ratio is reported for the nugget.
lm_bounds <- function(table) {
  of_nugget <- parameter(table, "family", "dispersion", "bound")
  of_fields <- table$bound[table$term == "field" & table$is_variance]
  of_variance <- if ("upper" %in% of_fields) "upper" else unique(of_fields)
  opposite <- switch(toString(of_variance), lower = "upper", upper = "lower", NA)
  c(correlation_bounds(table), nugget = if (is.na(of_nugget)) opposite else of_nugget)
}

# As in nlme, errors under ML are those that REML's variance would give.
ml_inflation <- function(settings, n, rank) if (settings$restricted) 1 else n / (n - rank)

new_geostat_lm <- function(call, input, settings, reply) {
  n <- length(reply$predictor)
  table <- with_estimates(reply$parameters, reply$profiled_scale)
  noise <- parameter(table, "family", "dispersion", "estimate")
  variances <- if (settings$correlation == "independent") {
    c(variance = noise, nugget = 0)
  } else {
    c(variance = parameter(table, "field", "variance", "estimate"), nugget = noise)
  }
  written <- reply$terms[is_written_term(reply$terms)]
  df <- max(n - reply$fixed_df - sum(vapply(written, `[[`, 0, "df")), 1)
  fields <- c(
    geostat_fields(settings, reply, n, variances, lm_bounds(table)),
    list(df.residual = df, test_df = df, correlated_errors = reply$correlated_errors)
  )
  inflation <- ml_inflation(settings, n, reply$fixed_df)
  fit <- new_latent_fit("geostat_lm", call, input, reply, fields, reply$profiled_scale, inflation)
  if (is_latent(fit)) with_trend_predictor(fit) else fit
}

#' @export
fit_problems.geostat_lm <- function(fit) {
  of_time <- if (fit$correlation != "independent") {
    time_problems(fit, frame_residuals(fit, "loo_standardised"))
  }
  c(NextMethod(), bound_problems(fit), of_time)
}

#' @export
describe_fit.geostat_lm <- function(fit, digits) {
  has_field <- fit$correlation != "independent"
  estimates <- describe_covariance(fit, digits)
  list(
    title = sprintf(
      "Geostatistical linear model: %s correlation, by %s", fit$correlation, fit$method
    ),
    estimates = estimates,
    details = c(
      estimates, describe_times(fit),
      describe_settings(fit, list(nugget = if (has_field) !is_noiseless(fit))),
      paste("Likelihood:", describe_likelihood(fit$neighbours))
    )
  )
}
