# Reads new data exactly as the fit's data were read.

# `expression` with each summary of a column, such as mean(x), replaced by its value, and with the
# fitted constants of each transformation, such as scale(x).
freeze_call <- function(expression, value, data, env) {
  if (called_function(expression) %in% c("$", "@", "function", "~", "with")) {
    return(expression)
  }
  for (k in seq_along(expression)[-1L]) {
    if (is.call(expression[[k]]) && any(all.vars(expression[[k]]) %in% names(data))) {
      expression[[k]] <- freeze_argument(expression[[k]], NROW(value), data, env)
    }
  }
  attempt(stats::makepredictcall(value, expression)) %||% expression
}

freeze_argument <- function(argument, rows, data, env) {
  part <- attempt_value(argument, data, env)
  if (!is.atomic(part) || !length(part)) {
    return(argument)
  }
  if (NROW(part) == rows) freeze_call(argument, part, data, env) else part
}

# Whether a variable's value in a row depends on other rows, as rank(x) does.
needs_whole_column <- function(expression, value, data, env) {
  if (!is.numeric(value) || NROW(value) != NROW(data) || NROW(value) < 4L) {
    return(FALSE)
  }
  rows <- unique(round(seq(NROW(value), 1, length.out = min(NROW(value) %/% 2L, 7L))))
  few <- lapply(data[intersect(all.vars(expression), names(data))], used_rows, rows)
  again <- attempt_value(expression, few, env)
  numbers <- function(values) as.double(bare_numbers(values))
  is.numeric(again) && NROW(again) == length(rows) &&
    !isTRUE(all.equal(numbers(again), numbers(used_rows(value, rows)), tolerance = 1e-6))
}

# `terms` that give the same `values` for the same rows, whichever other rows come with them.
freeze_terms <- function(terms, data, values) {
  frozen <- attr(terms, "predvars") %||% attr(terms, "variables")
  calls <- setdiff(which(vapply(as.list(frozen)[-1L], is.call, NA)), attr(terms, "response"))
  for (k in calls) {
    frozen[[k + 1L]] <- freeze_call(frozen[[k + 1L]], values[[k]], data, environment(terms))
    if (needs_whole_column(frozen[[k + 1L]], values[[k]], data, environment(terms))) {
      attr(terms, "whole_column") <- c(attr(terms, "whole_column"), names(values)[k])
    }
  }
  attr(terms, "predvars") <- frozen
  terms
}

# The parts of `expression` that have a value for each of so many `rows`, and are not made from
# the `columns`.
outside_values <- function(expression, columns, env, rows) {
  if (!is.language(expression) || !length(all.vars(expression))) {
    return(NULL)
  }
  if (!any(free_variables(expression) %in% columns)) {
    value <- attempt(eval(expression, env))
    return(if (!is.function(value) && NROW(value) == rows) deparse1(expression))
  }
  # A table that a column indexes may have any length.
  tables <- switch(called_function(expression), "[" = 2L, match = , "%in%" = 3L)
  parts <- if (is.call(expression)) as.list(expression)[-c(1L, tables)]
  unlist(lapply(parts, outside_values, columns, env, rows))
}

fitted_data_rows <- function(fit) attr(fit$model, "data_rows") %||% max(fit$model[["(row)"]])

refuse_outside_values <- function(expressions, newdata, env, fit) {
  found <- unlist(lapply(expressions, outside_values, names(newdata), env, fitted_data_rows(fit)))
  if (length(found)) {
    abort(
      "The fit takes ", first_few(unique(found)), " from outside `newdata`, so its values would ",
      "be those of other rows. Make it a column of the data, under a plain name."
    )
  }
}

# `newdata` in the fit's units, once it is sure to give all that `terms` read.
checked_newdata <- function(terms, newdata, fit) {
  if (length(attr(terms, "whole_column"))) {
    abort(
      attr(terms, "whole_column")[1L],
      " depends on the whole column, so it cannot be computed for ",
      "`newdata`. Make it a column of the data, and refit."
    )
  }
  variables <- as.list(attr(terms, "predvars") %||% attr(terms, "variables"))[-1L]
  refuse_outside_values(variables, newdata, environment(terms), fit)
  match_units(newdata, fit$units, all.vars(terms))
}

new_frame <- function(terms, newdata, fit, xlevels = NULL) {
  newdata <- checked_newdata(terms, newdata, fit)
  frame <- attempt(
    stats::model.frame(terms, newdata, na.action = NULL, xlev = xlevels),
    function(e) {
      advice <- if (length(xlevels)) forecast_advice(fit, newdata)
      abort("`newdata` does not suit the fit: ", conditionMessage(e), ".", advice)
    }
  )
  if (nrow(frame) != nrow(newdata)) {
    abort("`newdata` lacks ", first_few(setdiff(all.vars(terms), names(newdata))), ".")
  }
  bare_columns(frame)
}

new_offset <- function(fit, frame, newdata) {
  offset <- stats::model.offset(frame)
  if (is.null(fit$model[["(offset)"]])) {
    return(offset)
  }
  expression <- fit$call$offset
  refuse_outside_values(list(expression), newdata, environment(fit$terms), fit)
  newdata <- match_units(newdata, fit$units, all.vars(expression))
  given <- if (is.language(expression)) attempt(eval(expression, newdata, environment(fit$terms)))
  if (!is.numeric(given) || length(given) != nrow(newdata)) {
    abort(
      "The fit's `offset` cannot be computed for `newdata`. Add the columns that it uses, or ",
      "refit with offset() in the formula."
    )
  }
  bare_numbers(given) + (offset %||% 0)
}

new_design <- function(fit, newdata) {
  terms <- stats::delete.response(fit$terms)
  frame <- new_frame(terms, newdata, fit, fit$xlevels)
  attempt(stats::.checkMFClasses(attr(terms, "dataClasses"), frame), function(e) {
    abort("`newdata` does not suit the fit: ", conditionMessage(e), ".")
  })
  list(
    x = stats::model.matrix(terms, frame, contrasts.arg = fit$contrasts),
    offset = new_offset(fit, frame, newdata), columns = as.list(frame)
  )
}
