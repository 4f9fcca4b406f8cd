# The level of each year, as the means need it.
#
# A coefficient is estimated where the scores of its rows sum to zero at the random part's mode. The
# poorer a year's counts, the more skewed its posterior and the further that mode from the mean. One
# calibration for all rows follows the rich years, and would leave the totals of the poor ones too
# high. So each level moves until its scores sum to zero on average over the random part.

# The name of the finest factor among a fit's fixed terms that is constant within each time; NULL
# without one.
time_factor <- function(fit) {
  times <- fit_times(fit)
  if (is.null(times)) {
    return(NULL)
  }
  first <- match(times, times)
  is_by_time <- function(name) identical(fit$model[[name]], fit$model[[name]][first])
  labels <- variable_names(lapply(attr(fit$terms, "term.labels"), str2lang))
  factors <- Filter(is_by_time, intersect(names(fit$xlevels), labels))
  if (length(factors)) factors[which.max(lengths(fit$xlevels[factors]))]
}

# Newton's steps start within the error of a level, so a few leave nothing that shows.
level_rounds <- 3L

# For each fitted row, how far its `level` moves. The row's predictor is normal about `centre`.
level_moves <- function(fit, level, centre, variance) {
  y <- used_rows(fit$y, fit$used)
  weights <- used_rows(fit_weights(fit), fit$used)
  summed_scores <- function(moves) {
    at <- function(z) log_link_score(fit, y, centre + moves[level] + z * sqrt(variance))
    drop(rowsum(weights * zero_if_na(normal_mean(at)), level))
  }
  moves <- numeric(max(level))
  for (round in seq_len(level_rounds)) {
    scores <- summed_scores(moves)
    steps <- scores * 1e-3 / (scores - summed_scores(moves + 1e-3))
    moves <- moves + pmin(pmax(zero_if_na(steps), -1), 1)
  }
  # The calibration answers for the sum of all levels.
  means <- weights * exp(centre + variance / 2)
  moves[level] - log(sum(means * exp(moves[level])) / sum(means))
}

# What the means add to the fixed coefficients, given the `survey` of their calibration. NULL for a
# fit without a level for each time.
coefficient_moves <- function(fit, survey) {
  name <- time_factor(fit)
  if (is.null(name)) {
    return(NULL)
  }
  values <- used_rows(fit$model[[name]], fit$used)
  variance <- survey$variance + survey$noise
  centre <- survey$trend + survey$effect + core_calibrating_shifts(survey, survey$effect, variance)
  moves <- level_moves(fit, match(values, unique(values)), centre, variance)
  qr.coef(qr(used_rows(stats::model.matrix(fit), fit$used)), moves)
}
