# Poisson and negative binomial counts without their zeros. Their predictor is the log of the mean
# that they would have with those.

is_truncated <- function(distribution) startsWith(distribution[["family"]], "truncated")

# One over the size, and so zero for Poisson counts.
count_dispersion <- function(distribution) attr(distribution, "parameters")[["dispersion"]] %||% 0

# Minus the log of the probability of zero.
zero_rate <- function(mean, dispersion) {
  if (dispersion == 0) mean else log1p(dispersion * mean) / dispersion
}

# Below this predictor, every count is 1 to all digits.
least_truncated_predictor <- -30

# As make.link(), from the predictor to the mean of the response.
mean_link_of <- function(distribution) {
  link <- stats::make.link(distribution[["link"]])
  if (link$name == "log") {
    link$linkinv <- positive_exp
  }
  if (!is_truncated(distribution)) {
    return(link)
  }
  dispersion <- count_dispersion(distribution)
  with_zeros <- function(eta) exp(pmax(eta, least_truncated_predictor))
  link$linkinv <- function(eta) with_zeros(eta) / -expm1(-zero_rate(with_zeros(eta), dispersion))
  link$mu.eta <- function(eta) {
    spread <- 1 + dispersion * with_zeros(eta)
    truncated_variance_at(with_zeros(eta), link$linkinv(eta), dispersion) / spread
  }
  link$linkfun <- function(mu) by_bisection(link$linkinv, mu, least_truncated_predictor, log(mu))
  link
}

# Where a rising `fun` reaches each of some `values`, between `low` and `high`.
by_bisection <- function(fun, values, low, high, steps = 48L) {
  width <- pmax(high - low, 0)
  for (step in seq_len(steps)) {
    width <- width / 2
    low <- low + width * (fun(low + width) < values)
  }
  low + width
}

# From the means with and without zeros. Rounding must not take it to zero where all counts are 1.
truncated_variance_at <- function(with_zeros, mean, dispersion) {
  pmax(mean * (1 + (1 + dispersion) * with_zeros - mean), .Machine$double.eps)
}

# As a function of the mean without zeros.
truncated_variance <- function(distribution) {
  link <- mean_link_of(distribution)
  function(mu) truncated_variance_at(exp(link$linkfun(mu)), mu, count_dispersion(distribution))
}

# As link_moments(). The part that grows as exp() has a closed form, and the rest is smooth and
# slow.
truncated_moments <- function(distribution, eta, variance) {
  rest <- function(eta) mean_link_of(distribution)$linkinv(eta) - exp(eta)
  list(mean = exp(eta + variance / 2) + normal_mean(function(z) rest(eta + z * sqrt(variance))))
}

# As law_probability().
truncated_probability <- function(distribution, y, eta, lower) {
  dispersion <- count_dispersion(distribution)
  mean <- exp(pmax(eta, least_truncated_predictor))
  beyond <- if (dispersion == 0) {
    stats::ppois(pmax(y, 0), mean, lower.tail = FALSE)
  } else {
    stats::pnbinom(pmax(y, 0), 1 / dispersion, mu = mean, lower.tail = FALSE)
  }
  above <- pmin(beyond / -expm1(-zero_rate(mean, dispersion)), 1)
  if (lower) 1 - above else above
}

# The calibration makes exp() of the predictor add up, which is only a share of a truncated mean. So
# its `survey` gets that share of the responses at which the whole means add up.
with_untruncated_total <- function(fit, survey) {
  with_share <- function(log_share) replace(survey, "y", list(exp(log_share) * survey$y))
  variance <- survey$variance + survey$noise
  total <- function(log_share) {
    shift <- core_calibrating_shifts(with_share(log_share), survey$effect, variance)
    sum(survey$weights * link_moments(fit, survey$trend + survey$effect + shift, variance)$mean)
  }
  observed <- sum(survey$weights * survey$y)
  with_share(by_bisection(total, observed, least_truncated_predictor, 0, steps = 24L))
}
