# The totals of some groups of cells, with their errors.

# The fits whose means multiply to that of `fit`, each with its own `new` rows.
mean_factors <- function(fit, new) {
  Map(list, fit = fit[["parts"]] %||% list(fit), new = new[["parts"]] %||% list(new))
}

# Those of the `chunk` of a grid's groups.
chunk_sums <- function(chunk, fit, grid, allow_new_levels) {
  cells <- chunk_cells(grid, chunk)
  new <- prediction_input(fit, cells$data, cells$newcoord, "link", NULL, allow_new_levels)
  warn_of_extrapolation(fit, new$columns)
  factors <- lapply(mean_factors(fit, new), total_factor, cells, grid$has_offset)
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
  cells[c("count", "groups")] <- list(length(chunk), grid$groups[chunk, , drop = FALSE])
  cbind(weighted_sums(factors, cells), area = group_sums(cells$area, cells), counts)
}

# A `factor` of the mean, with all that its sums read of the `cells`.
total_factor <- function(factor, cells, has_offset) {
  if (!has_offset) {
    factor$new$offset <- NULL
  }
  factor$new$groups <- new_groups(factor$fit, factor$new, cells$data)
  factor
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
    variances + cbind(totals^2 * excess_scatter(own$fit, own$survey, cells$groups), 0, 0)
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
# calibrated it.
with_means <- function(factor) {
  link <- mean_link(factor$fit, factor$new, "signal", FALSE)
  c(factor, list(
    mean = response_mean(factor$fit, link), slope = mean_slope(factor$fit, link),
    survey = link$survey
  ))
}

# For each of a fit's used rows, the first of the `groups` that has its values of the columns that
# they share; and the same for each group. Without such columns all rows stand for all groups.
rows_by_group <- function(fit, groups) {
  data <- fitted_table(fit)
  columns <- intersect(names(groups), names(data))
  if (!length(columns)) {
    return(list(of_rows = rep(1L, fit$n), of_groups = rep(1L, nrow(groups))))
  }
  keys <- group_keys(groups, columns)
  fitted <- used_rows(group_keys(data, columns), fit$used)
  list(of_rows = match(fitted, keys), of_groups = match(keys, keys))
}

# Calibrated means follow the sum of the responses, as a ratio estimator does. So whatever scatter
# a group's rows have about their left-out means, beyond what the delta method counts, goes into its
# total. This is that variance, relative to the total's square.
excess_scatter <- function(fit, survey, groups) {
  if (is.null(survey)) {
    return(0)
  }
  left_out <- core_left_out_predictors(survey)
  link <- list(fit = left_out$mean, spread = left_out$variance, noise = 0)
  mean <- response_mean(fit, link)
  y <- used_rows(fit$y, fit$used)
  of_family <- fit$dispersion * as_family(fit$distribution)$variance(mean) / survey$weights
  excess <- (y - mean)^2 - of_family - mean_slope(fit, link)^2 * link$spread
  shared <- rows_by_group(fit, groups)
  rows <- which(!is.na(shared$of_rows))
  sums <- group_sums(
    (survey$weights * cbind(survey$weights * excess, y, mean))[rows, , drop = FALSE],
    list(group = shared$of_rows[rows], count = nrow(groups))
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
