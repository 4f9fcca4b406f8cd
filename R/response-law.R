# The distribution of a response given its linear predictor, for our fits and those of glm() and
# mgcv.

is_ours <- function(fit) inherits(fit, "spacreg_fit")

check_model <- function(fit, label) {
  if (!inherits(fit, c("spacreg_fit", "lm")) || inherits(fit, "mlm")) {
    abort(label, " must be a fit of spacreg, lm(), glm() or mgcv; it is ", describe_value(fit), ".")
  }
}

# With the parameters that the fit has estimated.
other_distribution <- function(fit) {
  family <- stats::family(fit)
  distribution <- read_family(family)
  if (inherits(family, "extended.family")) {
    theta <- family$getTheta(TRUE)[1L]
    tweedie <- distribution[["family"]] == "tweedie"
    attr(distribution, "parameters")[[1L + tweedie]] <- if (tweedie) theta else 1 / theta
  }
  distribution
}

# Has the fitted rows' `y`, `weights`, `eta` and `mean`. `dispersion` scales the variance of the
# Gaussian, Gamma, Tweedie and quasi families.
response_law <- function(fit) UseMethod("response_law")

#' @export
response_law.default <- function(fit) {
  if (is_ours(fit)) {
    law <- list(
      distribution = fit$distribution, y = fit$y, weights = fit_weights(fit), trials = fit$trials,
      eta = fit$linear.predictors
    )
  } else {
    distribution <- other_distribution(fit)
    law <- c(suppressWarnings(read_response(fit_frame(fit), distribution)), list(
      distribution = distribution, eta = unname(fit[["linear.predictors"]] %||% fit$fitted.values)
    ))
    law$weights <- law$weights %||% rep(1, length(law$y))
  }
  law$family <- law$distribution[["family"]]
  law$quasi <- startsWith(law$family, "quasi")
  law$mean <- law_mean(law, law$eta)
  law$dispersion <- if (has_dispersion(law$distribution)) law_dispersion(fit, law) else 1
  if (law$family %in% c("Gamma", "tweedie")) {
    attr(law$distribution, "parameters")[["dispersion"]] <- law$dispersion
  }
  law$binary <- is_binary(law)
  law$has_precisions <- has_dispersion(law$distribution) && !dispersion_counts_rows(fit)
  law
}

# Whether the dispersion comes from a likelihood in which a weight repeats its row.
dispersion_counts_rows <- function(fit) UseMethod("dispersion_counts_rows")

#' @export
dispersion_counts_rows.default <- function(fit) inherits(fit[["family"]], "extended.family")

law_dispersion <- function(fit, law) {
  if (inherits(fit, "geostat_lm")) {
    return(noise_variance(fit))
  }
  if (inherits(fit, c("geostat_glm", "smooth_glm", "areal_glm"))) {
    return(fit$dispersion)
  }
  fit[["sig2"]] %||% (sum(law_pearson(law)^2) / fit$df.residual)
}

pearson_residuals <- function(y, mean, weights, family) {
  (y - mean) * sqrt(weights / family$variance(mean))
}

law_pearson <- function(law) {
  pearson_residuals(law$y, law$mean, law$weights, as_family(law$distribution))
}

is_binary <- function(law) endsWith(law$family, "binomial") && all(law$y %in% 0:1, law$trials <= 1)

law_rows <- function(law, rows) {
  by_row <- c("y", "weights", "trials", "eta", "mean")
  replace(law, by_row, lapply(law[by_row], function(values) values[rows]))
}

need_distribution <- function(law, purpose) {
  if (law$quasi) {
    abort(
      "A quasi family defines no distribution, which ", purpose, ". Use ",
      if (law$family == "quasipoisson") "family = \"negbin\" or ", advise_field(law), "."
    )
  }
}

law_parameter <- function(law, name) attr(law$distribution, "parameters")[[name]]

# As the log link's own inverse, whose pmax() takes twice as long as exp() and is seldom needed.
positive_exp <- function(eta) {
  mean <- exp(eta)
  if (isTRUE(min(mean, Inf) >= .Machine$double.eps)) mean else pmax(mean, .Machine$double.eps)
}

law_mean <- function(law, eta) mean_link_of(law$distribution)$linkinv(eta)

# A weight is a number of trials, a precision or neither; see ?`spacreg-families`.

law_trials <- function(law) {
  if (law$family != "binomial" || law$binary) {
    return(rep(1, length(law$weights)))
  }
  round(law$trials %||% pmax(law$weights, law$weights > 0))
}

law_precisions <- function(law) {
  if (law$has_precisions) law$weights else rep(1, length(law$weights))
}

warn_of_counting_weights <- function(law, what) {
  left <- law$weights / law_precisions(law) / law_trials(law)
  if (any(abs(left - 1) > 1e-3 & law$weights > 0, na.rm = TRUE)) {
    warn(
      "The fit's `weights` multiply each row's log-likelihood, and are no part of its ",
      "distribution. So ", what, " leave them out.",
      kind = "weights"
    )
  }
}

# One response for each `eta`, whose rows are the law's. The classical families draw as glm() does.
draw_responses <- function(law, eta) {
  count <- length(eta)
  switch(law$family,
    gaussian = eta + stats::rnorm(count, sd = sqrt(law$dispersion / law$weights)),
    binomial = stats::rbinom(count, law_trials(law), law_mean(law, eta)) / pmax(law_trials(law), 1),
    poisson = stats::rpois(count, law_mean(law, eta)),
    core_simulate_responses(
      core_family(law$distribution, whole = TRUE), c(eta), law_precisions(law), draw_seed()
    )
  )
}

# A shifted gamma of the same three moments has a Tweedie probability to within 0.002, if there are
# so many jumps on average and its shape is so large. A smaller shape piles it up below zero.
many_jumps <- 20
large_shape <- 4

# As below, but roughly, at a cost that does not grow with the mean.
rough_tweedie_probability <- function(y, mean, dispersion, power, lower) {
  dispersion <- rep_len(dispersion, length(y))
  scale <- power * dispersion * mean^(power - 1) / 2
  shape <- 4 * mean^(2 - power) / (power^2 * dispersion)
  found <- stats::pgamma(y - mean + shape * scale, shape, scale = scale, lower.tail = lower)
  jumps <- mean^(2 - power) / (dispersion * (2 - power))
  few <- which(jumps < many_jumps | shape < large_shape)
  replace(found, few, tweedie_probability(y[few], mean[few], dispersion[few], power, lower, 1e-5))
}

# A Tweedie response is a Poisson number of gamma jumps. Each end of that series is cut where its
# probability is `negligible`.
tweedie_probability <- function(y, mean, dispersion, power, lower, negligible = 1e-12) {
  rate <- mean^(2 - power) / (dispersion * (2 - power))
  scale <- dispersion * (power - 1) * mean^(power - 1)
  first <- stats::qpois(negligible, rate)
  counts <- stats::qpois(negligible, rate, lower.tail = FALSE) - first + 2
  row <- rep(seq_along(y), counts)
  jumps <- sequence(counts, first)
  tails <- stats::pgamma(
    y[row], jumps * (2 - power) / (power - 1), 1 / scale[row], lower.tail = lower
  )
  tails[jumps == 0] <- (y[row][jumps == 0] >= 0) == lower
  c(rowsum(stats::dpois(jumps, rate[row]) * tails, row))
}

# P(Y <= y), or without `lower` its complement. Counts are on their own scale.
law_probability <- function(law, y, eta, lower, rough = FALSE) {
  mean <- law_mean(law, eta)
  of_tweedie <- if (rough) rough_tweedie_probability else tweedie_probability
  own <- law_parameter(law, "dispersion") / law_precisions(law)
  switch(law$family,
    binomial = stats::pbinom(y, law_trials(law), mean, lower),
    poisson = stats::ppois(y, mean, lower),
    negbin = stats::pnbinom(y, 1 / own, mu = mean, lower.tail = lower),
    Gamma = stats::pgamma(y, 1 / own, scale = own * mean, lower.tail = lower),
    lognormal = stats::plnorm(y, eta - own / 2, sqrt(own), lower),
    truncated_poisson = , truncated_negbin = truncated_probability(law$distribution, y, eta, lower),
    beta = stats::pbeta(y, mean / own, (1 - mean) / own, lower.tail = lower),
    tweedie = of_tweedie(y, mean, own, law_parameter(law, "power"), lower)
  )
}

# Dunn and Smyth's (1996) residuals: a point drawn within the probability of each response, on the
# normal scale. Each tail is taken from its own side.
law_residuals <- function(law, eta) {
  need_distribution(law, "quantile residuals need")
  warn_of_counting_weights(law, "quantile residuals")
  if (law$family == "gaussian") {
    return((law$y - eta) * sqrt(law$weights / law$dispersion))
  }
  y <- if (law$family == "binomial") law$y * law_trials(law) else law$y
  counted <- law$family %in% count_families
  y <- if (counted) round(y) else y
  before <- y - (counted | y == 0)
  share <- stats::runif(length(y))
  tail <- function(lower) {
    pmax((1 - share) * law_probability(law, before, eta, lower) +
      share * law_probability(law, y, eta, lower), 1e-300)
  }
  low <- tail(TRUE)
  high <- tail(FALSE)
  ifelse(low < high, 1, -1) * stats::qnorm(pmin(low, high))
}

# Of the law's responses, where their predictors are normal.
law_log_density <- function(law, eta, variance) {
  if (law$family == "gaussian") {
    return(stats::dnorm(law$y, eta, sqrt(variance + law$dispersion / law$weights), log = TRUE))
  }
  trials <- law_trials(law)
  family <- core_family(law$distribution, whole = TRUE)
  densities <- core_log_predictives(
    family, law$y, trials, law_precisions(law), as.double(eta), as.double(variance)
  )
  densities + if (law$family == "binomial") lchoose(trials, round(trials * law$y)) else 0
}
