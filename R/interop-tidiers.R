#' Tidy tables of a fit
#'
#' Methods for `tidy()`, `glance()` and `augment()` of the generics package, which broom
#' re-exports. They are registered when that package is loaded. emmeans works on every fit too;
#' [its means][spacreg-means] are those of the fixed and smooth terms.
#'
#' * `tidy(x, conf.int = FALSE, conf.level = 0.95, exponentiate = FALSE, robust = FALSE,
#'   effects = "fixed")` has a row for each coefficient: `term`, `estimate`, `std.error`,
#'   `statistic` and `p.value`. With `"ran_pars"` among its `effects` it has
#'   [the variances and other parameters][confint.spacreg_fit], by `group`: `"spatial"`,
#'   `"family"` or a grouping. For the tests of smooth terms use `tidy(anova(x))`.
#' * `glance(x)` has one row: the [fit_criteria()], `nobs` and `converged`.
#' * `augment(x, data, newdata, type.predict, type.residuals, se_fit = FALSE, interval = "none",
#'   conf.level = 0.95, ...)` adds `.fitted`, any `.lower` and `.upper` and, for the fitted rows,
#'   `.resid`. Those are `predict()`, which gets the dots, and `residuals()`, with their own
#'   defaults. Without `data` the table has the model's variables alone. Rows that the fit dropped
#'   get `NA`, and sf data give an sf object. For the fitted rows of a `geostat_lm()`, `.fitted` is
#'   the trend, and a confidence interval is the trend's; `type.predict = "signal"` kriges instead.
#'   With a prediction interval, `.fitted` is the mean response of any model, or the kriged signal.
#'
#' `tidy()` and `augment()` also take the `part` of a [hurdle model][spacreg-hurdles].
#'
#' @return A tibble if that package is installed, and otherwise a data frame.
#' @examples
#' fit <- WRM(count ~ moisture, "poisson", meadow, ~ x + y, "auto", quiet = TRUE)
#' if (requireNamespace("generics", quietly = TRUE)) {
#'   generics::tidy(fit, conf.int = TRUE)
#' }
#' @name spacreg-tidiers
#' @rawNamespace S3method(generics::tidy, spacreg_fit, tidy_fit)
#' @rawNamespace S3method(generics::glance, spacreg_fit, glance_fit)
#' @rawNamespace S3method(generics::augment, spacreg_fit, augment_fit)
NULL

as_tidy <- function(table) {
  if (!inherits(table, "sf") && requireNamespace("tibble", quietly = TRUE)) {
    tibble::as_tibble(table)
  } else {
    table
  }
}

coefficient_frame <- function(fit) {
  table <- unname(coefficient_table(fit))
  list2DF(list(
    term = names(fit$coefficients), estimate = table[, 1L], std.error = table[, 2L],
    statistic = table[, 3L], p.value = table[, 4L]
  ))
}

tidy_fit <- function(x, conf.int = FALSE, conf.level = 0.95, exponentiate = FALSE,
                     robust = FALSE, effects = "fixed", ..., part = NULL) {
  warn_of_ignored(...)
  x <- chosen_part(x, part)
  effects <- vapply(effects, check_choice, "", "effects", c("fixed", "ran_pars"))
  table <- if ("fixed" %in% effects) {
    tidy_coefficients(with_errors(x, robust), conf.int, conf.level, exponentiate)
  }
  if (!"ran_pars" %in% effects) {
    return(as_tidy(table))
  }
  parameters <- tidy_parameters(current_format(x), check_flag(conf.int, "conf.int"), conf.level)
  if (is.null(table)) {
    unused <- c(exponentiate = exponentiate, robust = robust)
    warn_of_unused(unused, "that goes with the fixed effects.")
    return(as_tidy(parameters))
  }
  table <- cbind(effect = "fixed", group = NA_character_, table)
  parameters[setdiff(names(table), names(parameters))] <- list(rep(NA_real_, nrow(parameters)))
  as_tidy(rbind(table, parameters))
}

tidy_parameters <- function(fit, conf.int, conf.level) {
  reported <- reported_parameters(fit)
  if (!conf.int) {
    reported <- lapply(reported, replace, "quantity", list(NULL))
  }
  table <- parameter_intervals(fit, reported, conf.level)
  table <- cbind(
    effect = rep("ran_pars", nrow(table)), table[c("group", "term", "estimate")],
    conf.low = table$lower, conf.high = table$upper
  )
  if (conf.int) table else table[1:4]
}

tidy_coefficients <- function(x, conf.int, conf.level, exponentiate) {
  table <- coefficient_frame(x)
  if (check_flag(conf.int, "conf.int")) {
    table[c("conf.low", "conf.high")] <- unname(stats::confint(x, level = conf.level))
  }
  if (check_flag(exponentiate, "exponentiate")) {
    columns <- intersect(c("estimate", "conf.low", "conf.high"), names(table))
    table[columns] <- exp(table[columns])
  }
  table
}

glance_fit <- function(x, ...) {
  warn_of_ignored(...)
  as_tidy(data.frame(as.list(fit_criteria(x)), nobs = x$n, converged = x$converged))
}

# For each row of `data`, its row in the fit's model frame.
frame_positions <- function(fit, data) {
  rows <- rows_of_fit(fit, data, "data")
  paired <- if (!is.null(rows)) `row.names<-`(data[rows, , drop = FALSE], row.names(fit$model))
  if (is.null(rows_in_data(fit$model, paired))) {
    abort("`data` must be the data that were fitted. For other rows use `newdata`.")
  }
  have_moved <- is.unsorted(rows) && !identical(row.names(data)[rows], row.names(fit$model))
  if (have_moved && anyDuplicated(paired)) {
    abort("`data` is in another order than at the fit, and some of its rows cannot be told apart.")
  }
  match(seq_len(nrow(data)), rows)
}

prediction_columns <- function(prediction, se_fit) {
  fitted <- as.matrix(if (se_fit) prediction$fit else prediction)
  c(
    stats::setNames(
      split(fitted, col(fitted)), c(".fitted", ".lower", ".upper")[seq_len(ncol(fitted))]
    ),
    if (se_fit) list(.se.fit = prediction$se.fit)
  )
}

# The `given` rows, or else the fit's own variables.
augmented_table <- function(fit, given) {
  if (!is.null(given)) {
    return(if (is.data.frame(given)) given else plain_data(given))
  }
  table <- as_tidy(fit$model[setdiff(names(fit$model), bookkeeping_columns)])
  with_sf_geometry(table, attr(fitted_table(fit), "spacreg_geometry"))
}

# A prediction interval of an error model lies about the kriged signal, and not about the trend.
augmented_residuals <- function(fit, type, interval, fitted) {
  is_kriged <- is_error_model(fit) && interval == "prediction"
  if (is_kriged && is.null(type)) fit$y - fitted else frame_residuals(fit, type)
}

augment_fit <- function(x, data = NULL, newdata = NULL, type.predict = NULL, type.residuals = NULL,
                        se_fit = FALSE, interval = "none", conf.level = 0.95, ..., type = NULL,
                        part = NULL) {
  x <- chosen_part(x, part)
  refuse_arguments(
    c(...names(), if (!is.null(type)) "type"), c("type", "se.fit", "level"),
    "augment() calls these `type.predict`, `se_fit` and `conf.level`."
  )
  table <- augmented_table(x, newdata %||% data)
  own <- is.null(newdata)
  x <- current_format(x)
  x$na.action <- NULL
  type <- type.predict %||%
    if (own && is_error_model(x) && interval != "prediction") "trend"
  has_interval <- interval != "none"
  warn_of_unused(c(conf.level = !has_interval & conf.level != 0.95), "there is no `interval`.")
  prediction <- predict.spacreg_fit(
    x, plain_data(newdata), type, se_fit,
    interval = interval, level = if (has_interval) conf.level else 0.95, ...
  )
  columns <- prediction_columns(prediction, se_fit)
  columns$.resid <- if (own) augmented_residuals(x, type.residuals, interval, columns$.fitted)
  positions <- if (own && !is.null(data)) frame_positions(x, plain_data(data)) else TRUE
  for (name in names(columns)) {
    table[[name]] <- unname(columns[[name]])[positions]
  }
  attr(table, "terms") <- attr(table, "data_rows") <- NULL
  as_tidy(table)
}
