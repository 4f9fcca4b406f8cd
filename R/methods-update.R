# update(), which must not pair new rows with values that belong to the old ones.

# What a call takes row by row from outside `data`, which may have a `data_name`.
outside_arguments <- function(fit, call, data, data_name, env) {
  rows <- fitted_data_rows(fit)
  expressions <- c(
    as.list(call)[intersect(c("coord", "weights", "offset", "subset"), names(call))],
    if (!is.null(call$coord)) list(attempt(eval(call$coord, env)))
  )
  # An argument such as plots$effort is read from the same `plots` as the data.
  inside <- c(names(data), data_name)
  in_formula <- term_variables(attr(fit$model, "terms"))
  unique(unlist(c(
    lapply(expressions, outside_values, inside, env, rows),
    lapply(in_formula, outside_values, names(data), environment(fit$terms), rows)
  )))
}

# `changed` names the arguments of `call` that are not the fit's.
check_outside_rows <- function(fit, call, changed, caller) {
  data <- if (is.name(call$data) || "data" %in% changed) {
    attempt(plain_data(eval(call$data, caller)))
  }
  outside <- if (!is.null(data)) {
    data_name <- if (is.name(call$data)) as.character(call$data)
    outside_arguments(fit, call[!names(call) %in% changed], data, data_name, caller)
  }
  rows <- if (length(outside)) row_order(fit, data) else "same"
  if (rows != "same") {
    signal <- if (rows == "other") abort else warn
    signal(
      "The fit takes ", first_few(outside), " from outside its data, and `data` ",
      if (rows == "other") "now has" else "may now have", " other rows or another order. ",
      "Give that anew too, or make it a column of the data."
    )
  }
}

# step() leaves only the fixed terms in the call of a fit that it keeps.
whole_call <- function(fit) {
  call <- fit$call
  if (inherits(call$formula, "terms")) {
    call$formula <- formula.spacreg_fit(fit)
  }
  call
}

# step(), MASS::stepAIC(), lmtest::lrtest() and their kin call update() to get the same model with
# other terms. A user who calls it means the variables as they are now.
compares_terms <- function(caller) environmentName(topenv(caller)) %in% c("stats", "MASS", "lmtest")

#' @rdname spacreg-methods
#' @export
update.spacreg_fit <- function(object, formula., ..., evaluate = TRUE) {
  object$call <- whole_call(object)
  request <- match.call()
  request[[1L]] <- quote(stats::update.default)
  request$object <- object
  request$evaluate <- FALSE
  caller <- parent.frame()
  call <- eval(request, caller)
  changed <- setdiff(names(request), c("", "object", "evaluate"))
  if (compares_terms(caller) && identical(changed, "formula.")) {
    call <- as.call(list(refit_terms, object, call$formula))
  } else if (evaluate) {
    check_outside_rows(object, call, changed, caller)
  }
  if (evaluate) eval(call, caller) else call
}
