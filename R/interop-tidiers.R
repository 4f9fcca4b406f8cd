#' Tidy tables of a fit
#'
#' Methods for `tidy()`, `glance()` and `augment()` of the generics package, which broom
#' re-exports. They are registered when that package is loaded. emmeans works on every fit too;
#' for [smooth_glm()] and [geostat_lm()] its means are those of the trend, at the surface's average.
#'
#' * `tidy(x, conf.int = FALSE, conf.level = 0.95, exponentiate = FALSE)` has a row for each
#'   coefficient: `term`, `estimate`, `std.error`, `statistic` and `p.value`.
#' * `glance(x)` has one row: the [fit_criteria()], `nobs` and `converged`.
#' * `augment(x, data, newdata, type.predict, type.residuals, se_fit = FALSE)` adds `.fitted` and,
#'   for the fitted rows, `.resid` to the data. Rows that the fit dropped get `NA`. For the fitted
#'   rows of a `geostat_lm()`, `.fitted` is by default the trend.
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
  data.frame(
    term = names(fit$coefficients), estimate = table[, 1L], std.error = table[, 2L],
    statistic = table[, 3L], p.value = table[, 4L]
  )
}

tidy_fit <- function(x, conf.int = FALSE, conf.level = 0.95, exponentiate = FALSE, ...) {
  table <- coefficient_frame(x)
  if (check_flag(conf.int, "conf.int")) {
    table[c("conf.low", "conf.high")] <- unname(stats::confint(x, level = conf.level))
  }
  if (check_flag(exponentiate, "exponentiate")) {
    columns <- intersect(c("estimate", "conf.low", "conf.high"), names(table))
    table[columns] <- exp(table[columns])
  }
  as_tidy(table)
}

glance_fit <- function(x, ...) {
  as_tidy(data.frame(as.list(fit_criteria(x)), nobs = x$n, converged = x$converged))
}

# For each row of `data`, its row in the fit's model frame.
frame_positions <- function(fit, data) {
  rows <- fit$model[["(row)"]]
  if (nrow(data) == length(rows)) {
    return(seq_along(rows))
  }
  if (nrow(data) < max(rows)) {
    abort("`data` must be the data that were fitted. For other rows use `newdata`.")
  }
  match(seq_len(nrow(data)), rows)
}

augment_fit <- function(x, data = NULL, newdata = NULL, type.predict = NULL, type.residuals = NULL,
                        se_fit = FALSE, ...) {
  table <- newdata %||% data %||% x$model[setdiff(names(x$model), c("(coord)", "(row)"))]
  if (!is.data.frame(table)) {
    table <- plain_data(table)
  }
  own <- is.null(newdata)
  x$na.action <- NULL
  type <- type.predict %||% if (own && inherits(x, "geostat_lm")) "trend"
  prediction <- predict.spacreg_fit(x, newdata, type, se.fit = se_fit, ...)
  columns <- if (se_fit) {
    list(.fitted = prediction$fit, .se.fit = prediction$se.fit)
  } else {
    list(.fitted = prediction)
  }
  if (own) {
    columns <- lapply(
      c(columns, list(.resid = frame_residuals(x, type.residuals))), `[`, frame_positions(x, table)
    )
  }
  for (name in names(columns)) {
    table[[name]] <- if (is.vector(columns[[name]])) {
      unname(columns[[name]])
    } else {
      terra::values(columns[[name]])[, 1L]
    }
  }
  attr(table, "terms") <- NULL
  as_tidy(table)
}
