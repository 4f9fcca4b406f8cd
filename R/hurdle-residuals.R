# The distribution of a hurdle model's response: its residuals and its scores.

# The parts' predictors in all fitted rows: of `type` "link", or without the fields for "trend".
part_predictors <- function(fit, type) {
  new <- prediction_input(fit, NULL, NULL, "link")
  of_part <- function(part, new) {
    left_out <- type == "trend" & !is_part(part$penalised, "trend")
    predict_link(part, without_terms(new, left_out), type, FALSE)$fit
  }
  predictors <- Map(of_part, fit$parts, new$parts)
  if (type == "link") {
    # A fitted row has its own nugget.
    predictors$positive[fit$y > 0] <- fit$parts$positive$linear.predictors
  }
  predictors
}

# The `mean` and the `variance` of each response, given those predictors.
hurdle_moments <- function(fit, type) {
  means <- Map(law_mean, fit$parts, part_predictors(fit, type))
  positive <- fit$parts$positive
  scatter <- positive$dispersion * as_family(positive$distribution)$variance(means$positive)
  list(
    mean = means$presence * means$positive,
    variance = means$presence * (scatter + (1 - means$presence) * means$positive^2)
  )
}

#' @export
trend_residuals.hurdle_glm <- function(fit) {
  moments <- hurdle_moments(fit, "trend")
  (fit$y - moments$mean) / sqrt(moments$variance)
}

#' @export
fitted_trend.hurdle_glm <- function(fit) log(hurdle_moments(fit, "trend")$mean)

# A zero lies anywhere in the probability of none, and a positive value above that by its own.
hurdle_quantile_residuals <- function(fit) {
  chance <- law_mean(fit$parts$presence, predictor_sample(fit$parts$presence))
  is_positive <- fit$y > 0
  above <- chance + stats::runif(length(chance)) * (1 - chance)
  of_positive <- stats::pnorm(-frame_residuals(fit$parts$positive, "quantile"))
  above[is_positive] <- chance[is_positive] * of_positive
  -stats::qnorm(pmin(pmax(above, 1e-300), 1 - .Machine$double.eps))
}

#' @export
frame_residuals.hurdle_glm <- function(fit, type) {
  type <- check_choice(type %||% "deviance", "type", glm_residual_types)
  if (type == "working") {
    refuse_whole_hurdle(fit, "working residuals")
  }
  if (type %in% c("response", "quantile")) {
    return(if (type == "response") fit$y - fitted_mean(fit) else hurdle_quantile_residuals(fit))
  }
  moments <- hurdle_moments(fit, "link")
  error <- fit$y - moments$mean
  if (type == "pearson") {
    return(error * sqrt(fit_weights(fit) / moments$variance))
  }
  squares <- frame_residuals(fit$parts$presence, "deviance")^2
  positive <- fit$parts$positive
  of_positive <- frame_residuals(positive, "deviance")^2 / positive$dispersion
  squares[fit$y > 0] <- squares[fit$y > 0] + of_positive
  sign(error) * sqrt(squares)
}

# As much of a law as tells which rows and responses the fit has.
#' @export
response_law.hurdle_glm <- function(fit) {
  list(
    distribution = fit$distribution, family = fit$distribution[["family"]], y = fit$y,
    weights = fit_weights(fit), quasi = FALSE, binary = FALSE, has_precisions = FALSE
  )
}

#' @export
held_out_scores.hurdle_glm <- function(fit, held_out, law) {
  presence <- held_out_link(fit$parts$presence, held_out, FALSE)
  chance <- link_moments(fit$parts$presence, presence$fit, presence$variance)$mean
  held_out$data <- with_stand_ins(fit, held_out$data)
  link <- held_out_link(fit$parts$positive, held_out, FALSE)
  # A zero has no density among the positive values, so any of those stands in for it.
  is_positive <- law$y > 0
  amounts <- response_law(fit$parts$positive)
  amounts[c("y", "weights")] <- list(ifelse(is_positive, law$y, amounts$y[1L]), law$weights)
  density <- log(chance) + law_log_density(amounts, link$fit, link$variance)
  draws <- predictive_draws(amounts, link)
  c(
    list(
      predicted = chance * link_moments(amounts, link$fit, link$variance)$mean,
      log_score = -ifelse(is_positive, density, log1p(-chance))
    ),
    scores_of_draws(law$y, draws * (stats::runif(length(draws)) < chance))
  )
}

#' @export
deviance_residuals.hurdle_glm <- function(fit) frame_residuals(fit, "deviance")
