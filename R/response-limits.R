# Prediction intervals: quantiles of a new response, whose predictor is itself uncertain.

# The `law` of the rows of `new`, with their trials or precisions.
observation_law <- function(fit, new, newdata, weights) UseMethod("observation_law")

#' @export
observation_law.spacreg_fit <- function(fit, new, newdata, weights) {
  law <- response_law(fit)
  # These models allow for overdispersion in their errors, whatever the family.
  if (is_marginal(fit) && law$family %in% c("poisson", "binomial") && !law$binary) {
    law$dispersion <- max(law_dispersion(fit, law), 1)
  }
  warn_of_counting_weights(law, "prediction intervals")
  law$least_positive <- min(law$y[law$y > 0], Inf)
  law$is_count <- all(law$y == round(law$y))
  if (new$own && is.null(weights)) {
    law$weights[law$weights == 0] <- 1
    return(law)
  }
  is_weighted <- any(law_trials(law) * law_precisions(law) != 1)
  weights <- weights %||% if (is_weighted) weights_in(fit, plain_data(newdata), law)
  with_new_weights(law, weights, new$count, "response")
}

# The trials or precisions of new `data`, if those have the columns that the fit took its own from.
weights_in <- function(fit, data, law) {
  written <- if (is.null(law$trials)) fit$call$weights else stats::formula(fit)[[2L]]
  has_columns <- length(all.vars(written)) > 0L && all(all.vars(written) %in% names(data))
  values <- if (has_columns) attempt_value(written, data, environment(fit$terms))
  weights <- if (is.numeric(values)) rowSums(as.matrix(values))
  if (length(weights) && isTRUE(all(weights > 0))) {
    return(weights)
  }
  kind <- if (endsWith(law$family, "binomial")) "numbers of trials" else "weights"
  warn("The fit's rows have ", kind, ", and the intervals are for 1. Give `weights` for others.")
  NULL
}

# A quasi family has no distribution. One of the same mean and variance in each row stands in: a
# binomial of fewer trials, a negative binomial for counts, and otherwise a Tweedie of power 1.5.
without_quasi <- function(law) {
  family <- sub("^quasi", "", law$family)
  if (!family %in% c("poisson", "binomial") || (!law$quasi && law$dispersion == 1)) {
    return(law)
  }
  # The variance of each row over that of one trial, or over its mean.
  ratio <- law$dispersion / (law_trials(law) * law_precisions(law))
  mean <- law_mean(law, law$eta)
  if (family == "binomial") {
    # Responses of 0 and 1 can have no other dispersion.
    trials <- if (law$is_count) rep(1, length(ratio)) else pmax(round(1 / ratio), 1)
    stand_in(law, "binomial", trials)
  } else if (law$is_count) {
    stand_in(law, "negbin", mean / pmax(ratio - 1, least_excess))
  } else {
    stand_in(law, "tweedie", sqrt(mean) / ratio)
  }
}

# The `law` with another `family`, whose `weights` alone set the scatter of each row: they are its
# trials, its size or its precision.
stand_in <- function(law, family, weights) {
  law$family <- law$distribution[["family"]] <- family
  attr(law$distribution, "parameters") <- c(dispersion = 1, power = 1.5)
  law[c("trials", "weights", "has_precisions")] <- list(NULL, weights, family != "binomial")
  replace(law, c("dispersion", "binary"), list(1, FALSE))
}

# Counts that scatter less than this over Poisson's are taken for such.
least_excess <- 1e-3

# The standard deviation of a response about some `mean`, on the scale of the link.
link_scatter <- function(law, mean) {
  family <- as_family(law$distribution)
  variance <- if (law$family == "negbin") {
    mean + mean^2 * law_parameter(law, "dispersion") / law_precisions(law)
  } else {
    law$dispersion * family$variance(mean) / (law_trials(law) * law_precisions(law))
  }
  if (law$family == "lognormal") {
    return(rep(sqrt(law_parameter(law, "dispersion")), length(mean)))
  }
  sqrt(variance) / family$mu.eta(family$linkfun(mean))
}

# So many nodes give a tail's probability to a few parts in a thousand.
predictive_nodes <- 21L
# They reach so many standard deviations from the centre.
nodes_reach <- 4.5

# P(Y <= y), where the predictor is normal about the law's `eta` with the standard deviation
# `spread`. The conditional probability falls from 1 to 0 where the mean passes y. That fall can be
# far narrower than the spread, so the nodes crowd about it.
predictive_probability <- function(law, y, spread) {
  mean <- switch(law$family,
    binomial = (y + 0.5) / (law_trials(law) + 1),
    poisson = , negbin = , truncated_poisson = , truncated_negbin = y + 0.5,
    beta = pmin(y, 1 - 1e-15),
    replace(y, y == 0, law$least_positive)
  )
  fall <- (mean_link_of(law$distribution)$linkfun(mean) - law$eta) / spread
  fall <- pmin(pmax(zero_if_na(fall), -nodes_reach), nodes_reach)
  width <- pmin(link_scatter(law, mean) / spread, 1)
  ends <- lapply(c(-1, 1) * nodes_reach, function(end) asinh((end - fall) / width))
  probability <- total <- 0
  for (share in seq(0, 1, length.out = predictive_nodes)) {
    u <- ends[[1L]] + share * (ends[[2L]] - ends[[1L]])
    z <- fall + width * sinh(u)
    eta <- pmin(law$eta + spread * z, largest_predictor)
    weight <- stats::dnorm(z) * cosh(u)
    probability <- probability + weight * law_probability(law, y, eta, TRUE, rough = TRUE)
    total <- total + weight
  }
  probability / total
}

# A mean of exp() of this is beyond all measurement, and its square is still a number.
largest_predictor <- 100
# A continuous quantile is found once its probability is within this, on the normal scale.
quantile_tolerance <- 2e-3
most_quantile_steps <- 60L

# A quantile lies above `low` and at most at `high`. The `gap` of each is the normal score of its
# probability less that of the quantile's, or NA where that is unknown.
narrowed <- function(bracket, y, gap, is_found) {
  below <- which(gap < 0 | is_found)
  above <- which(gap >= 0 | is_found)
  bracket[below, c("low", "low_gap")] <- cbind(y, gap)[below, ]
  bracket[above, c("high", "high_gap")] <- cbind(y, gap)[above, ]
  bracket
}

# By false position along the `axis`, on which the gap is nearly straight. Later steps keep off the
# ends, and so come to bisect. It is not finite where the bracket is still open.
within_bracket <- function(bracket, axis, step) {
  margin <- min(0.02 * step, 0.5)
  share <- bracket[, "low_gap"] / (bracket[, "low_gap"] - bracket[, "high_gap"])
  share <- pmin(pmax(share, margin), 1 - margin)
  (1 - share) * axis$to(bracket[, "low"]) + share * axis$to(bracket[, "high"])
}

# The `p` quantile of each row, which may have its own. A binomial one is a number of successes.
predictive_quantile <- function(law, spread, p) {
  is_count <- law$family %in% count_families
  axis <- switch(if (is_count) "count" else law$family,
    count = list(to = log1p, from = expm1),
    beta = list(to = stats::qlogis, from = stats::plogis),
    list(to = log, from = exp)
  )
  gap_at <- function(y, rows) {
    probability <- predictive_probability(law_rows(law, rows), y[rows], spread[rows])
    scores <- stats::qnorm(pmin(pmax(probability, 1e-9), 1 - 1e-9))
    replace(y + NA, rows, scores - stats::qnorm(rep_len(p, length(y))[rows]))
  }
  zeros <- numeric(length(spread))
  most <- switch(law$family, binomial = law_trials(law), beta = 1, Inf)
  bracket <- cbind(low = zeros, high = most, low_gap = NA, high_gap = NA)
  if (is_count || law$family == "tweedie") {
    bracket <- narrowed(bracket, zeros, gap_at(zeros, seq_along(zeros)), FALSE)
  }
  stride <- sqrt(spread^2 + pmin(link_scatter(law, law_mean(law, law$eta)), 1)^2)
  y <- law_trials(law) * law_mean(law, pmin(law$eta + stats::qnorm(p) * stride, largest_predictor))
  for (step in seq_len(most_quantile_steps)) {
    rows <- which(bracket[, "high"] > bracket[, "low"] * (1 + 1e-9) + is_count)
    if (!length(rows)) {
      break
    }
    if (is_count) {
      y <- pmin(pmax(round(y), bracket[, "low"] + 1), bracket[, "high"] - 1)
    }
    gap <- gap_at(y, rows)
    bracket <- narrowed(bracket, y, gap, !is_count & abs(gap) < quantile_tolerance)
    within <- within_bracket(bracket, axis, step)
    onwards <- axis$to(pmax(y, 0)) - gap * stride * 1.5^step
    tried <- ifelse(is.finite(within), within, onwards)
    y <- axis$from(pmin(pmax(tried, log(.Machine$double.xmin)), largest_predictor))
  }
  bracket[, "high"]
}

# The limits `lwr` and `upr` of a new response in each row of the `law`, whose predictor is normal
# about `eta` with the given `variance`. They are the quantiles whose normal scores are -`critical`
# and `critical`. With a `chance` below 1 the response follows the law only so often, and is
# otherwise zero.
observation_limits <- function(law, eta, variance, critical, chance = 1) {
  law <- without_quasi(replace(law, "eta", list(eta)))
  limit <- function(p) {
    within <- ifelse(is.na(eta + variance), NA_real_, 1 - (1 - p) / chance)
    rows <- which(within > 0)
    found <- if (length(rows)) {
      predictive_quantile(law_rows(law, rows), sqrt(variance[rows]), within[rows])
    }
    # Where the zeros alone reach `p`, they are the limit.
    replace(pmax(within, 0), rows, as.double(found)) / law_trials(law)
  }
  list(lwr = limit(stats::pnorm(-critical)), upr = limit(stats::pnorm(critical)))
}
