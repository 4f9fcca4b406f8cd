# Scores of held-out predictions.

score_draws <- 400L
score_level <- 0.95

# The continuous ranked probability score, and the share of each response's probability that lies
# in the central interval. That share is exact for counts too, whose intervals would be too wide.
distribution_scores <- function(law, link) {
  if (law$family == "gaussian") {
    spread <- sqrt(link$variance + law$dispersion / law$weights)
    z <- (law$y - link$fit) / spread
    crps <- spread * (z * (2 * stats::pnorm(z) - 1) + 2 * stats::dnorm(z) - 1 / sqrt(pi))
    return(list(crps = crps, coverage = as.double(abs(z) <= stats::qnorm((1 + score_level) / 2))))
  }
  scores_of_draws(law$y, predictive_draws(law, link))
}

# A row of draws for each of the law's.
predictive_draws <- function(law, link) {
  eta <- link$fit + outer(sqrt(link$variance), stats::qnorm(stats::ppoints(score_draws)))
  matrix(draw_responses(law, eta), length(law$y))
}

scores_of_draws <- function(y, draws) {
  outside <- (1 - score_level) / 2
  sorted <- matrix(draws[order(row(draws), draws)], score_draws)
  gini <- (2 * seq_len(score_draws) - score_draws - 1) / (score_draws * (score_draws - 1))
  # The response takes one of the ranks from `below` to `below + ties`, among draws + 1.
  below <- rowSums(draws < y - 1e-9) / (score_draws + 1)
  width <- (rowSums(abs(draws - y) <= 1e-9) + 1) / (score_draws + 1)
  list(
    crps = rowMeans(abs(draws - y)) - drop(gini %*% sorted),
    coverage = pmax(pmin(below + width, 1 - outside) - pmax(below, outside), 0) / width
  )
}

# A list of columns. `law` has the held-out responses.
score_rows <- function(law, link) {
  predicted <- link_moments(law, link$fit, link$variance)$mean
  scores <- if (law$quasi) {
    list(log_score = NA_real_, crps = NA_real_, coverage = NA_real_)
  } else if (law$binary) {
    chance <- ifelse(law$y == 1, predicted, 1 - predicted)
    list(log_score = -log(chance), crps = (1 - chance)^2, coverage = NA_real_)
  } else {
    c(
      list(log_score = -law_log_density(law, link$fit, link$variance)),
      distribution_scores(law, link)
    )
  }
  lapply(
    c(list(predicted = predicted), scores), function(values) rep_len(unname(values), length(law$y))
  )
}

area_under_curve <- function(observed, predicted) {
  present <- sum(observed)
  if (present > 0 && present < length(observed)) {
    (mean(rank(predicted)[observed == 1]) - (present + 1) / 2) / (length(observed) - present)
  } else {
    NA_real_
  }
}

# The error of a mean, with the folds as independent units. Testing a `row` again brings no new
# data, so the error is that of a mean over the distinct rows.
fold_error <- function(values, fold, row) {
  totals <- rowsum(values - mean(values), fold)
  if (length(totals) < 2L) {
    return(NA_real_)
  }
  variance_of_sum <- sum(totals^2) / (1 - 1 / length(totals))
  sqrt(variance_of_sum / length(values) / length(unique(row)))
}

# `predictions` has the same rows, in the same order, for each model.
score_table <- function(predictions, binary) {
  predictions$squared_error <- (predictions$observed - predictions$predicted)^2
  models <- split(predictions, factor(predictions$model, unique(predictions$model)))
  scored <- Reduce(`&`, lapply(models, function(rows) !is.na(rows$predicted)))
  models <- lapply(models, function(rows) rows[scored, ])
  mean_of <- function(column) unname(vapply(models, function(rows) mean(rows[[column]]), 0))
  compared <- if (anyNA(mean_of("log_score"))) "squared_error" else "log_score"
  best <- models[[c(which.min(mean_of(compared)), 1L)[1L]]]
  gaps <- lapply(models, function(rows) rows[[compared]] - best[[compared]])
  table <- data.frame(
    model = names(models), n = sum(scored), log_score = mean_of("log_score"),
    rmse = sqrt(mean_of("squared_error")), crps = mean_of("crps"),
    auc = vapply(models, function(rows) {
      if (binary) area_under_curve(rows$observed, rows$predicted) else NA_real_
    }, 0),
    coverage = mean_of("coverage"), difference = vapply(gaps, mean, 0),
    difference_se = vapply(gaps, fold_error, 0, best$fold, best$row), row.names = NULL
  )
  structure(table, compared = compared)
}
