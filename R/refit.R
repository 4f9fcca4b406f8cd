# Fits a model again: with other terms, on some of its rows, or to another response.

# A fit's specification, with what a refit needs besides: the `call` to show, the settings that are
# `inherited` by a refit on some rows, and what is still `outside` the data. `label` names the fit
# in messages, and `caller` is one more place to look for what the call of a fit names.
specification_of <- function(fit, label = "The fit", caller = globalenv()) {
  specification <- fit[["specification"]] %||% recovered_specification(fit, label, caller)
  specification$call <- stats::getCall(fit)
  specification$inherited <- inherited_settings(fit)
  with_outside_columns(specification, fit_frame(fit))
}

# The one way to make a fit again.
# * `formula` is fitted to the rows that the fit used, so that the two can be compared.
# * `rows` are those of the data to keep. Nothing is read from the others.
# * `response` is a named list of one column, with a value for each row that is kept.
refit <- function(specification, formula = NULL, rows = NULL, response = NULL) {
  if (!is.null(formula)) {
    specification <- with_formula(specification, formula)
  }
  if (!is.null(formula) || !is.null(response)) {
    # The fit's peak of the likelihood need not be near that of another model or response.
    specification$inherited$start <- NULL
  }
  if (!is.null(rows)) {
    specification <- on_rows(specification, rows)
  }
  if (!is.null(response)) {
    specification <- with_response(specification, response)
  }
  call <- specification$call
  specification[c("call", "inherited", "outside")] <- NULL
  fit_specified(specification, call)
}

with_formula <- function(specification, formula) {
  added <- setdiff(free_variables(formula), free_variables(specification$formula))
  if (length(added)) {
    later <- later_data(specification)
    specification$data <- with_later_columns(specification, added, later)
    warn_of_outside_additions(specification, added, later)
  }
  environment(formula) <- environment(specification$formula)
  specification$formula <- with_snapshot(formula, specification$data)
  specification$call$formula <- without_snapshot(formula)
  # Starting values belong to the old terms.
  specification$settings$start <- NULL
  specification
}

on_rows <- function(specification, rows) {
  if (length(specification$outside)) {
    abort(
      "The fit takes ", first_few(specification$outside), " from outside its data. ",
      "Make that a column."
    )
  }
  for (name in c("data", "weights", "offset", "area")) {
    specification[[name]] <- row_subset(specification[[name]], rows)
  }
  if (!is.null(specification$place)) {
    specification$place$xy <- row_subset(specification$place$xy, rows)
  }
  specification[c("subset", "rows")] <- NULL
  specification$settings[names(specification$inherited)] <- specification$inherited
  specification
}

with_response <- function(specification, response) {
  column <- unused_name(names(response), specification$data)
  specification$data[[column]] <- response[[1L]]
  specification$formula[[2L]] <- as.name(column)
  # Another response may be missing in other rows.
  specification$rows <- NULL
  specification
}

unused_name <- function(name, data) utils::tail(make.unique(c(names(data), name)), 1L)

# A variable from outside the data that has a value for each row, as `y` in y ~ x or `Y` in
# Y[, j] ~ x, becomes a column, so that it follows the rows.
with_outside_columns <- function(specification, frame) {
  env <- environment(specification$formula)
  count <- attr(frame, "data_rows") %||% nrow(specification$data)
  data <- specification$data %||% data.frame(row.names = seq_len(count))
  outside <- function() {
    unlist(lapply(term_variables(attr(frame, "terms")), outside_values, names(data), env, count))
  }
  for (name in unlist(lapply(lapply(outside(), str2lang), free_variables))) {
    value <- get0(name, env)
    if ((is.atomic(value) || is.data.frame(value)) && NROW(value) == count) {
      data[[name]] <- value
    }
  }
  specification$data <- data
  specification$outside <- outside()
  specification
}

# What the call's `data` are by now; NULL if they are gone.
later_data <- function(specification) {
  env <- written_environment(environment(specification$formula))
  if (!is.null(specification$data)) attempt(plain_data(eval(specification$call$data, env)))
}

# A vector from outside the data goes by position, and may follow the order of the `later` data.
warn_of_outside_additions <- function(specification, added, later) {
  data <- specification$data
  env <- environment(specification$formula)
  outside <- unlist(lapply(lapply(added, as.name), outside_values, names(data), env, NROW(data)))
  if (!length(outside) || is.null(later)) {
    return(invisible())
  }
  rows <- specification$rows
  if (!identical(rows_in_later(specification, later)[rows], rows)) {
    warn(
      first_few(outside), " is outside the data, whose rows are no longer those of the fit. It is ",
      "paired with the rows as they were then. Make it a column of the data."
    )
  }
}

# The data, with those of the `wanted` columns that the user has added to them since the fit.
with_later_columns <- function(specification, wanted,
                               later = if (length(wanted)) later_data(specification)) {
  data <- specification$data
  wanted <- intersect(wanted, names(later))
  if (!length(wanted) || identical(later, data)) {
    return(data)
  }
  rows <- rows_in_later(specification, later)
  added <- setdiff(wanted, names(data))
  if (is.null(rows) && length(added)) {
    abort(
      "The fit's data had no column ", first_few(added), ", and those that have it now do not ",
      "have the fit's rows. Make the fit anew."
    )
  }
  if (is.null(rows)) {
    return(data)
  }
  later <- later[rows, wanted, drop = FALSE]
  warn_of_edits(row_subset(data, specification$rows), later[specification$rows, , drop = FALSE])
  data[added] <- later[added]
  data
}

# For each fitted row of a specification's data, its row in `later` data; NULL if one is not there.
rows_in_later <- function(specification, later) {
  data <- specification$data
  position <- if (nrow(later) == nrow(data)) specification$rows
  fitted <- rows_by_values(row_subset(data, specification$rows), later, position)
  if (!is.null(fitted)) {
    replace(rep(NA_integer_, nrow(data)), specification$rows, fitted)
  }
}

# A column can have been mended since the fit, or overwritten in a loop. Only the user knows which.
warn_of_edits <- function(kept, later) {
  is_edited <- function(name) !identical(kept[[name]], later[[name]])
  edited <- Filter(is_edited, intersect(names(later), names(kept)))
  if (length(edited)) {
    warn(
      "The data's ", first_few(edited), " has changed since the fit, and is used as it was then. ",
      "To use it as it is now, first make the fit anew with update()."
    )
  }
}

# A fit with other terms, to be compared with `fit`.
refit_terms <- function(fit, formula) {
  if (identical(deparse1(formula), deparse1(stats::update(stats::formula(fit), . ~ .)))) {
    return(fit)
  }
  other <- refit(specification_of(fit), formula)
  lost <- !fit$model[["(row)"]] %in% other$model[["(row)"]]
  if (any(lost)) {
    abort(
      "A term of ", deparse1(formula), " is missing in ", name_rows(row.names(fit$model)[lost]),
      ", so that model cannot be compared with the fit. Leave those rows out of both."
    )
  }
  other
}
