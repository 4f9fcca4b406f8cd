# Diagnostics that look within a time, and what a fit says of its times.

# The `sites`, with those of each time moved so far from all others that no pair within twice the
# `reach` has two times. Pairs of one time keep their distances, which are at most `reach`.
apart_by_time <- function(sites, times) {
  if (is.null(times)) {
    return(list(sites = sites, reach = Inf))
  }
  reach <- 1.01 * sqrt(sum(site_spans(sites)^2))
  sites[, 1L] <- sites[, 1L] - min(sites[, 1L]) + 3 * reach * (match(times, unique(times)) - 1)
  list(sites = sites, reach = reach)
}

# Classes of distance that keep within that reach.
within_reach <- function(classes, apart) {
  beyond <- which(classes$breaks > apart$reach)
  classes$breaks[beyond] <- apart$reach * (1 + seq_along(beyond) / (length(beyond) + 1))
  classes
}

# For the title of a figure.
within_times <- function(fit) if (!is.null(fit_timing(fit))) paste(" within each", fit$timing$name)

# The times by which the rows of a fit's `frame` are to be compared: the fit's own, or those that
# `time` names among its data. FALSE is none.
diagnostic_times <- function(fit, frame, time) {
  if (is.null(time) || isFALSE(time)) {
    return(if (is.null(time)) fit_times(fit))
  }
  variable <- time_variable(time)
  values <- written_times(fit, frame, variable)
  name <- column_name(variable)
  as_times(values, list(name = name, clock = read_clock(values, name)))
}

# The values of that `variable` as the user has them.
written_times <- function(fit, frame, variable) {
  name <- column_name(variable)
  if (!is.null(frame[[name]])) {
    return(frame[[name]])
  }
  data <- fit_data(fit, all.vars(variable))
  rows <- rows_in_data(frame, data) %||% refuse_pairing("the fit's data have changed since the fit")
  values <- attempt_value(variable, data, environment(stats::formula(fit)))
  if (NROW(values) != nrow(data)) {
    abort("`time` names ", name, ", which the fit's data do not have.")
  }
  values[rows]
}

# The same for so many values that come from no fit.
given_times <- function(time, count) {
  if (is.null(time) || isFALSE(time)) {
    return(NULL)
  }
  if (!is.atomic(time) || length(time) != count) {
    abort(
      "`time` must have a value for each of the ", count, " of `x`; it is ", describe_value(time),
      "."
    )
  }
  match(time, unique(time[!is.na(time)]))
}

time_words <- "(^|[^a-z])f?(year|yr|season|month|week|date|time|period|survey|occasion)"

# A column with a few rows or more for each of its values, which look like years.
is_year_like <- function(values, name) {
  distinct <- unique(values)
  if (NCOL(values) != 1L || length(distinct) < 2L || length(distinct) > length(values) / 10) {
    return(FALSE)
  }
  years <- suppressWarnings(as.double(as.character(distinct)))
  grepl(time_words, tolower(name)) || time_kind(values) == "dates" || all(years %in% 1800:2200)
}

# Pairs are near if a row has about so many such neighbours in its own year.
near_in_a_year <- 4L

# How much more alike near `residuals` are within some `times` than across them, in standard errors.
# A lasting field takes as much from both kinds of pair.
excess_within_times <- function(residuals, sites, times) {
  scores <- stats::qnorm(rank(residuals) / (length(residuals) + 1))
  scores <- scores - stats::ave(scores, times)
  apart <- apart_by_time(sites, times)
  radius <- stats::median(nearest_distance(apart$sites, apart$sites, near_in_a_year + 1L))
  classes <- within_reach(list(breaks = c(0, radius), closed_above = TRUE), apart)
  sums <- lapply(
    list(apart$sites, sites), core_pair_sums, scores, classes, permutation_arguments(0)
  )
  pairs <- diff(c(0, vapply(sums, `[[`, 0, "pairs")))
  correlations <- diff(c(0, vapply(sums, `[[`, 0, "products"))) / pairs / mean(scores^2)
  (correlations[1L] - correlations[2L]) / sqrt(sum(1 / pairs))
}

# A standard normal score passes this about once in a thousand.
clear_excess <- 3

# The year-like column of a fit's formula within whose values its residuals are correlated, or NULL.
unmodelled_time <- function(fit, residuals) {
  data <- if (is.null(fit_timing(fit))) fit$specification$data
  variables <- all.vars(stats::delete.response(attr(fit$model, "terms")))
  rows <- used_rows(fit$model[["(row)"]], fit$used)
  is_correlated <- function(name) {
    values <- used_rows(data[[name]], rows)
    is_year_like(values, name) && isTRUE(clear_excess < excess_within_times(
      used_rows(residuals, fit$used), used_rows(fit_sites(fit), fit$used), match(values, values)
    ))
  }
  Find(is_correlated, intersect(variables, names(data)))
}

# The times of a fit at which every response is zero, as the user has them.
empty_times <- function(fit) {
  if (is.null(fit_timing(fit)) || fit$distribution[["family"]] == "gaussian") {
    return(NULL)
  }
  times <- used_rows(fit$model[[fit$timing$name]], fit$used)
  sort(unique(times[!times %in% times[used_rows(fit$y, fit$used) != 0]]))
}

# With so few rows a time, zeros throughout are no news.
least_empty_rows <- 10

time_problems <- function(fit, residuals) {
  column <- unmodelled_time(fit, residuals)
  empty <- empty_times(fit)
  is_news <- length(empty) && fit$n >= least_empty_rows * length(unique(fit_times(fit)))
  c(
    time = if (length(column)) {
      sprintf(paste(
        "The residuals are correlated in space within each `%s`, which one lasting field cannot",
        "describe. The errors are then too small. Give time = ~ %s to geostat_glm() or",
        "geostat_lm()."
      ), column, deparse1(as.name(column), backtick = TRUE))
    },
    zeros = if (is_news) {
      sprintf(
        "Every response is zero in %s %s, whose means and totals are near zero and weakly %s",
        fit$timing$name, first_few(format(empty)), "determined."
      )
    }
  )
}
