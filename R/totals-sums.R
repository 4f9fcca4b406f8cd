# The totals of some groups of cells, with their errors.

# Those of the `chunk` of a grid's groups.
chunk_sums <- function(chunk, fit, grid, allow_new_levels) {
  cells <- chunk_cells(grid, chunk)
  new <- prediction_input(fit, cells$data, cells$newcoord, "link", NULL, allow_new_levels)
  warn_of_extrapolation(fit, new$columns)
  factors <- total_factors(fit, new, cells, grid, chunk)
  rm(new)
  complete <- Reduce(`&`, lapply(factors, function(own) complete_rows(own$new)), !is.na(cells$area))
  counts <- data.frame(
    cells = tabulate(cells$group[complete], length(chunk)),
    missing = tabulate(cells$group[!complete], length(chunk))
  )
  factors <- lapply(factors, function(own) {
    replace(own, "new", list(complete_input(own$new, complete)))
  })
  cells <- lapply(cells[c("group", "area", "xy")], used_rows, if (!all(complete)) which(complete))
  cells$count <- length(chunk)
  cbind(weighted_sums(factors, cells), area = group_sums(cells$area, cells), counts)
}

# The factors of the mean. Each has its `fit`, its `new` rows, the fitted rows that it has `shared`
# with the groups, and the offset of any `effort` that was filled in for it.
total_factors <- function(fit, new, cells, grid, chunk) {
  parts <- mean_parts(fit)
  of_part <- function(part, new, effort) {
    new$groups <- new_groups(part, new, cells$data)
    list(fit = part, new = new, shared = rows_by_group(part, grid, chunk), effort = effort)
  }
  Map(of_part, parts, mean_parts(new), grid$effort * (seq_along(parts) == length(parts)))
}

# A row for each group, and zeros for one without cells.
group_sums <- function(values, cells) {
  sums <- matrix(0, cells$count, NCOL(values))
  if (length(cells$group)) {
    sums[sort(unique(cells$group)), ] <- rowsum(values, cells$group)
  }
  if (is.matrix(values)) sums else sums[, 1L]
}

# A total and the two coordinates of its centre are each, to first order, a weighted sum of the
# cells' predictors.
weighted_sums <- function(factors, cells) {
  if (!length(cells$group)) {
    unknown <- matrix(NA_real_, cells$count, 3L)
    return(sums_table(unknown, unknown))
  }
  factors <- lapply(factors, with_means)
  amounts <- cells$area * Reduce(`*`, lapply(factors, `[[`, "mean"))
  totals <- replace(group_sums(amounts, cells), tabulate(cells$group, cells$count) == 0L, NA)
  xy <- cells$xy %||% matrix(NA_real_, length(amounts), 2L)
  centres <- group_sums(amounts * xy, cells) / totals
  centres[is.nan(centres[, 1L]) | group_sums(as.double(amounts < 0), cells) > 0, ] <- NA
  levers <- zero_if_na((xy - centres[cells$group, , drop = FALSE]) / totals[cells$group])
  of_factor <- function(k) {
    own <- factors[[k]]
    others <- Reduce(`*`, lapply(factors[-k], `[[`, "mean"), cells$area)
    variances <- sum_variances(own$fit, own$new, others * own$slope * cbind(1, levers), cells)
    variances + cbind(totals^2 * excess_scatter(own$fit, own$survey, own$shared), 0, 0)
  }
  sums_table(cbind(totals, centres), Reduce(`+`, lapply(seq_along(factors), of_factor)))
}

# Both have a column for the total and one for each coordinate.
sums_table <- function(values, variances) {
  errors <- replace(sqrt(pmax(variances, 0)), is.na(values), NA)
  data.frame(
    estimate = values[, 1L], se = errors[, 1L], centre_x = values[, 2L], centre_y = values[, 3L],
    centre_x_se = errors[, 2L], centre_y_se = errors[, 3L]
  )
}

# With its `mean` in each cell, the `slope` of that in its predictor, and any `survey` that has
# calibrated it. An effort that was filled in is divided out of the mean. Only under a log link is
# there such a ratio, and under others the offset is set to zero.
with_means <- function(factor) {
  is_ratio <- factor$fit$distribution[["link"]] == "log"
  if (!is_ratio && factor$effort != 0) {
    factor$new$offset <- factor$new$offset - factor$effort
  }
  effort <- if (is_ratio) exp(factor$effort) else 1
  link <- mean_link(factor$fit, factor$new, "signal", FALSE)
  c(factor, list(
    mean = response_mean(factor$fit, link) / effort, slope = mean_slope(factor$fit, link) / effort,
    survey = link$survey
  ))
}

# Calibrated means follow the sum of the responses, as a ratio estimator does. So whatever scatter
# a group's rows have about their left-out means, beyond what the delta method counts, goes into its
# total. This is that variance, relative to the total's square. `shared` is of rows_by_group().
excess_scatter <- function(fit, survey, shared) {
  if (is.null(survey)) {
    return(0)
  }
  left_out <- core_left_out_predictors(survey)
  link <- list(fit = left_out$mean, spread = left_out$variance, noise = 0)
  mean <- response_mean(fit, link)
  y <- used_rows(fit$y, fit$used)
  of_family <- fit$dispersion * as_family(fit$distribution)$variance(mean) / survey$weights
  excess <- (y - mean)^2 - of_family - mean_slope(fit, link)^2 * link$spread
  rows <- which(!is.na(shared$of_rows))
  sums <- group_sums(
    (survey$weights * cbind(survey$weights * excess, y, mean))[rows, , drop = FALSE],
    list(group = shared$of_rows[rows], count = length(shared$of_groups))
  )
  zero_if_na(pmax(sums[, 1L], 0) / pmax(sums[, 2L], sums[, 3L])^2)[shared$of_groups]
}

# The variance of the predictor's sum over each group of `cells`, for each column of `weights`.
sum_variances <- function(fit, new, weights, cells) {
  if (isTRUE(fit$untested)) {
    return(matrix(NA_real_, cells$count, ncol(weights)))
  }
  if (!length(fit$penalised)) {
    of_column <- function(k) linear_variance(fit, group_sums(weights[, k] * new$x, cells))
    return(matrix(vapply(seq_len(ncol(weights)), of_column, numeric(cells$count)), cells$count))
  }
  kept <- is_present(fit$penalised) & !is_part(fit$penalised, "noise")
  posterior <- fitted_posterior(fit, "predict", kept)
  posterior$data$weights <- signal_weights(fit)
  found <- core_latent_sum_variances(
    posterior$data, posterior$terms, fit$ridge,
    list(x = all_fixed_columns(fit, new), terms = unname(new$rows[kept])),
    list(groups = cells$group - 1L, weights = weights)
  )
  variances <- rbind(found, matrix(0, cells$count - nrow(found), ncol(weights)))
  for (k in which(kept & is_part(fit$penalised, "group"))) {
    variances <- variances +
      new_level_variances(fit$penalised[[k]], new$rows[[k]], new, weights, cells)
  }
  fit$scale * variances
}

# The cells of a level that the fit has not seen share its unknown effects.
new_level_variances <- function(term, rows, new, weights, cells) {
  loadings <- (rows$levels < 0L) * effect_loadings(term, rows)
  keys <- site_keys(cbind(cells$group, new$groups[[term$label]]))
  levels <- list(group = cells$group[match(seq_len(max(keys)), keys)], count = cells$count)
  of_column <- function(k) group_sums(rowSums(rowsum(weights[, k] * loadings, keys)^2), levels)
  matrix(vapply(seq_len(ncol(weights)), of_column, numeric(cells$count)), cells$count)
}
