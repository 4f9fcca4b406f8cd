# Means on the scale of the response. predict(), fitted(), simulate(), cross_validate() and the
# effects all take theirs from here; ?`spacreg-means` says what they are.

#' What a mean averages over
#'
#' `predict(type = "response")`, `fitted()`, the average of `simulate()`'s draws and the predictions
#' of [cross_validate()] are one and the same mean: that of a new observation in the row.
#' [spatial_total()] sums it over a grid. Under the identity link it is the linear predictor. The
#' exception is [geostat_lm()], whose `fitted()` is the trend.
#'
#' A filtered [WRM()] and a [GEE()] are for slopes, and not for totals. They learn mostly from
#' differences between near cells, so their means need not sum to the responses.
#'
#' @section What is averaged:
#' The coefficients, the curves of `s()` and the surface of [smooth_glm()] are held at their
#' estimates, as in `glm()`. Their errors widen `se.fit` and the intervals, and never move the mean.
#' So a level with no catch is predicted near zero. The mean averages over what the data leave
#' unknown of the random parts:
#'
#' * the field and any varying coefficients of [geostat_glm()], and all of its nugget;
#' * a level of a random effect that the fit has not seen;
#' * the levels that it has seen. For a Poisson or binomial [smooth_glm()] their estimates add up as
#'   they are, and are used as in mgcv.
#'
#' A random effect that `re.form` leaves out is zero, as in lme4: that is the median level, and not
#' the average one.
#'
#' @section Means that add up:
#' With a log link and a normal random part of variance \eqn{v}, the mean would be
#' \eqn{\exp(\eta + v/2)}. On real surveys that can be too high by half between the sites, and
#' several times over far from them: a real field has a long low tail and a short high one, and
#' Laplace's mode is not the mean. So \eqn{\eta} is shifted by a function of \eqn{v}, as in a ratio
#' estimator (Snowdon 1991). The shift is such that the fitted rows sum to their responses when they
#' are predicted from all data, from the other rows alone, and from the trend alone. The second of
#' those sums is noisy, and counts by \eqn{n / (n + 200)}.
#'
#' The shift vanishes with \eqn{v}, and hardly touches rows whose field is far below average. It
#' moves the intervals and draws of the response too, and not those of `type = "link"`. So the mean
#' is not `exp(predict(fit))`. Far from all sites it is the trend, scaled to the survey's total:
#' if the sites were chosen where catches are good, it is too high there.
#'
#' A fit with [times][spacreg-time] may have a level for each, as from `factor(year)`. The mode
#' overstates poor years most, so each level is moved too, until the scores of its rows sum to zero
#' on average over the random part. For Poisson counts, each year then adds up by itself.
#'
#' @section Effects:
#' ggeffects, marginaleffects and insight ask for rows that have no place. On the link scale, and
#' under the identity link, their spatial and random effects are zero. Otherwise their response is
#' the average over sites and levels, scaled so that the fitted rows sum to what `fitted()` does.
#' Their intervals are the trend's, and so allow for another draw of the whole field: under a long
#' range they are far wider than those of the surveyed area's own mean, which `simulate()` gives.
#'
#' Given `re.form`, marginaleffects has `predict()`'s mean at each row's own site. As for lme4, its
#' errors then come from the coefficients alone.
#'
#' With a log link, `emmeans(fit, type = "response")` and `ggemmeans()` have the average too. A
#' table that is made on the link scale and transformed later has the effects at zero, as have all
#' under other links, and says so.
#'
#' @section Far from the data:
#' A covariate that lies beyond its fitted range by more than a quarter of that range draws one
#' warning, of class `"spacreg_warning_extrapolation"`. A line or a curve goes on straight there.
#' A term such as `log(x)` or `poly(x, 3)` is judged by its own values, which may run out sooner.
#' @references Snowdon, P. (1991). A ratio estimator for bias correction in logarithmic regressions.
#'   *Canadian Journal of Forest Research* 21, 720-724.
#' @examples
#' plots <- meadow[seq(1, nrow(meadow), by = 4), ]
#' fit <- geostat_glm(count ~ moisture, "poisson", plots, ~ x + y)
#' c(fitted = sum(fitted(fit)), observed = sum(plots$count))
#' c(predicted = sum(predict(fit, meadow, "response")), observed = sum(meadow$count))
#' @name spacreg-means
NULL

# Which of a fit's terms its means average over.
is_averaged <- function(fit) {
  terms <- fit$penalised %||% list()
  is_curved <- fit$distribution[["link"]] != "identity" && !isTRUE(fit$untested)
  vapply(terms, is_random, NA) & is_present(terms) & is_curved
}

# Whether a fit's estimated random effects sum to its responses as they are.
estimates_add_up <- function(fit) UseMethod("estimates_add_up")

#' @export
estimates_add_up.spacreg_fit <- function(fit) FALSE

# The averaged terms whose estimates count as uncertain. A new row has a nugget of its own, of which
# nothing is estimated.
is_uncertain <- function(fit) {
  is_averaged(fit) & !is_part(fit$penalised, "noise") & !estimates_add_up(fit)
}

# The variance of the `chosen` terms in the rows of `new`, where nothing is known of them: in new
# levels, and everywhere for those that are `redrawn`.
unseen_variance <- function(fit, new, chosen, redrawn = FALSE) {
  redrawn <- rep_len(redrawn, length(chosen))
  variance <- numeric(new$count)
  for (k in which(chosen & has_rows(new))) {
    rows <- new$rows[[k]]
    is_unseen <- redrawn[k] | (rows$levels %||% 0L) < 0L
    variance <- variance + is_unseen * fit$scale * prior_variance(fit$penalised[[k]], rows)
  }
  variance
}

# As latent_variances(): `conditional` for the `uncertain` terms, and with `se` the `whole`.
mean_variances <- function(fit, new, uncertain, se) {
  terms <- fit$penalised
  signal <- is_present(terms) & !is_part(terms, "noise")
  # Where all other terms are curves, one factor gives both.
  if (se && any(uncertain) && all(is_part(terms[signal & !uncertain], "trend"))) {
    return(latent_variances(fit, new, signal, whole = TRUE, conditional = TRUE))
  }
  variances <- list(conditional = numeric(new$count), conditional_fitted = numeric(fit$n))
  if (any(uncertain)) {
    variances <- latent_variances(fit, new, uncertain, conditional = TRUE)
  }
  variances$whole <- if (se) latent_variances(fit, new, signal, whole = TRUE)$whole else numeric()
  variances
}

# The fitted rows as the core's calibration takes them. `variance` is that of their random part,
# and `moves` are added to the fixed coefficients.
calibration_survey <- function(fit, variance, moves = 0 * fit$coefficients) {
  is_noise <- is_part(fit$penalised, "noise")
  random <- is_averaged(fit) & !is_noise
  own <- used_input(fit)
  own$offset <- used_rows(fit$offset, fit$used)
  eta <- used_rows(fit$linear.predictors, fit$used)
  nugget <- unlist(lapply(fit$penalised[is_noise], `[[`, "coefficients")) %||% 0
  fixed <- latent_link(fit, without_terms(own, random | is_noise), FALSE)$fit
  information <- signal_weights(fit) / fit$scale
  y <- used_rows(fit$y, fit$used)
  weights <- used_rows(fit_weights(fit), fit$used)
  # Expectation propagation has the posterior's mean, where the score is zero only on average.
  centre <- eta + (fit$latent_settings$method == "ep") * variance / 2
  survey <- list(
    y = y, weights = weights, trend = fixed + trend(own$x, moves), effect = eta - nugget - fixed,
    variance = variance, prior_variance = unseen_variance(fit, own, random, redrawn = TRUE),
    score = zero_if_na(weights * log_link_score(fit, y, centre)), information = information,
    noise = nugget_variance(fit)
  )
  if (is_truncated(fit$distribution)) with_untruncated_total(fit, survey) else survey
}

# The derivative of each response's log-likelihood in its predictor `eta`.
log_link_score <- function(fit, y, eta) {
  if (fit$distribution[["family"]] == "lognormal") {
    variance <- law_parameter(fit, "dispersion")
    return((log(y) - eta + variance / 2) / variance)
  }
  family <- as_family(fit$distribution)
  mean <- family$linkinv(eta)
  if (is_truncated(fit$distribution)) {
    return((y - mean) / (1 + count_dispersion(fit$distribution) * exp(eta)))
  }
  (y - mean) * family$mu.eta(eta) / (fit$dispersion * family$variance(mean))
}

# As predict_link(), for a mean on the scale of the response. That is the mean over a normal
# predictor about `fit`, whose variance is `spread` and the nugget's. `fit` includes a `shift`,
# which comes from a `survey`. Of the terms that are `redrawn` nothing counts as known.
mean_link <- function(fit, new, type, se, redrawn = FALSE) {
  known <- without_terms(new, which(redrawn))
  averaged <- is_averaged(fit)
  link <- predict_link(fit, known, type, se && !any(averaged))
  link$spread <- link$shift <- numeric(new$count)
  if (!any(averaged)) {
    return(link)
  }
  uncertain <- is_uncertain(fit)
  variances <- lapply(mean_variances(fit, known, uncertain, se), pmax, 0)
  link$variance <- if (se) variances$whole
  link$spread <- variances$conditional +
    unseen_variance(fit, new, averaged & (redrawn | !uncertain), redrawn)
  if (fit$distribution[["link"]] != "log" || !any(link$spread + nugget_variance(fit) > 0)) {
    return(link)
  }
  survey <- calibration_survey(fit, variances$conditional_fitted)
  # A random slope's variance has no bound beyond the data, and the mean must have one.
  link$spread <- pmin(link$spread, max(survey$prior_variance))
  effect <- link$fit - latent_link(fit, without_terms(known, averaged), FALSE)$fit
  moves <- coefficient_moves(fit, survey)
  if (!is.null(moves)) {
    survey <- calibration_survey(fit, variances$conditional_fitted, moves)
    link$shift <- trend(new$x, moves)
  }
  link$shift <- link$shift + core_calibrating_shifts(survey, effect, link$spread + survey$noise)
  link$fit <- link$fit + link$shift
  c(link, list(survey = survey))
}

# The `mean` and `variance` of the inverse link over normal predictors; NA where `eta` is.
link_moments <- function(fit, eta, variance) {
  variance <- rep_len(zero_if_na(variance), length(eta))
  if (length(eta) && !any(variance > 0)) {
    return(list(mean = law_mean(fit, eta), variance = replace(variance, is.na(eta), NA)))
  }
  found <- if (is_truncated(fit$distribution)) {
    truncated_moments(fit$distribution, eta, variance)
  } else {
    core_response_moments(fit$distribution[["link"]], zero_if_na(eta), variance)
  }
  lapply(found, replace, is.na(eta), NA)
}

# The variance that a mean always averages over: that of `link`'s own `noise`, or the nugget's.
noise_of <- function(fit, link) link$noise %||% nugget_variance(fit)

response_mean <- function(fit, link) {
  link_moments(fit, link$fit, link$spread + noise_of(fit, link))$mean
}

# The random part's variance is carried through the link exactly, and the rest by the delta method.
# That stays finite where a coefficient has no bound.
response_error <- function(fit, link) {
  if (!length(link$fit)) {
    return(numeric())
  }
  noise <- noise_of(fit, link)
  mean <- response_mean(fit, link)
  of_trend <- pmax(link$variance - link$spread, 0)
  if (is_exponential(fit$distribution)) {
    return(mean * sqrt(expm1(link$spread) + of_trend))
  }
  if (!any(link$spread + noise > 0, na.rm = TRUE)) {
    return(mean_slope(fit, link) * sqrt(of_trend))
  }
  of_random <- normal_mean(function(z) {
    (link_moments(fit, link$fit + z * sqrt(link$spread), noise)$mean - mean)^2
  })
  sqrt(of_random + mean_slope(fit, link)^2 * of_trend)
}

# Whether the mean is exp() of the predictor.
is_exponential <- function(distribution) {
  distribution[["link"]] == "log" && !is_truncated(distribution)
}

# The derivative of response_mean() in the predictor.
mean_slope <- function(fit, link) {
  if (is_exponential(fit$distribution)) {
    return(response_mean(fit, link))
  }
  slope <- mean_link_of(fit$distribution)$mu.eta
  deviation <- sqrt(link$spread + noise_of(fit, link))
  if (!any(deviation > 0, na.rm = TRUE)) {
    return(slope(link$fit))
  }
  normal_mean(function(z) slope(link$fit + z * deviation))
}

# The mean of `integrand(z)` for a standard normal z, by the trapezoid rule.
normal_mean <- function(integrand) {
  step <- 0.5
  add <- function(sum, z) sum + step * stats::dnorm(z) * integrand(z)
  Reduce(add, seq(-5, 5, by = step), 0)
}

# For each row of the model frame.
fitted_mean <- function(fit) UseMethod("fitted_mean")

#' @export
fitted_mean.spacreg_fit <- function(fit) {
  if (!any(is_averaged(fit))) {
    return(fit_mean(fit))
  }
  own <- own_input(fit, !is_part(fit$penalised, "noise"))
  response_mean(fit, mean_link(fit, own, "link", FALSE))
}
