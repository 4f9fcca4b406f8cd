# The specification of a fit that carries none: one of format 1 or 2, or of another package. Its
# call is evaluated again, and is believed only if that gives the same fit.

# Relative. Searches from other starts end within this of each other, and other models do not.
same_fit_tolerance <- 1e-4

recovered_specification <- function(fit, label, caller) {
  recover <- if (is_ours(fit)) older_fit_again else foreign_fit_again
  again <- collect_conditions(recover(fit, caller))$value
  reason <- if (inherits(again, "error")) {
    class_resource_error(again)
    sub("[.]$", "", conditionMessage(again))
  } else if (!is_same_fit(again$fit, fit)) {
    "what it names has changed, and now gives another model"
  }
  if (!is.null(reason)) {
    abort(label, " cannot be fitted again from its call: ", reason, ". Make the fit anew.")
  }
  again$specification
}

is_same_fit <- function(fit, other) {
  marks <- function(fit) {
    family <- stats::family(fit)
    list(
      class = class(fit), family = sub("[(].*", "", family$family), link = family$link,
      residuals = as.vector(stats::na.omit(stats::residuals(fit, type = "response"))),
      likelihood = as.vector(stats::logLik(fit)), df = stats::df.residual(fit),
      errors = if (is_ours(fit)) sqrt(diag(fit$covariance)), coord = fit_frame(fit)[["(coord)"]]
    )
  }
  isTRUE(all.equal(marks(fit), marks(other), tolerance = same_fit_tolerance))
}

# The value of a part of a fit's call: beside its formula, or failing that in `caller`.
value_in_call <- function(expression, fit, caller) {
  attempt(eval(expression, environment(stats::formula(fit))), function(e) eval(expression, caller))
}

older_fit_again <- function(fit, caller) {
  call <- fit$call
  call$formula <- formula.spacreg_fit(fit)
  if (inherits(fit, "wrm")) {
    call$convention <- fit$convention
    call$quiet <- TRUE
  }
  call[intersect(c("plot", "graph", "trace"), names(call))] <- NULL
  again <- value_in_call(call, fit, caller)
  list(fit = again, specification = again$specification)
}

foreign_fit_again <- function(fit, caller) {
  frame <- fit_frame(fit)
  call <- stats::getCall(fit)
  data <- fit_data(fit) %||% attempt(plain_data(eval(call$data, caller)))
  rows <- rows_in_data(frame, data) %||% abort("its data are gone or have changed")
  by_data_row <- function(values) values[match(seq_len(nrow(data)), rows)]
  specification <- structure(class = c("foreign_spec", "spacreg_specification"), list(
    fitter = value_in_call(call[[1L]], fit, caller), formula = stats::formula(fit), data = data,
    weights = by_data_row(frame[["(weights)"]]), offset = by_data_row(frame[["(offset)"]]),
    rows = rows, settings = foreign_settings(fit, caller)
  ))
  specification <- with_outside_columns(specification, frame)
  again <- refit(specification)
  # Fitting leaves its estimates in an extended family of mgcv, so the refits get a fresh one.
  specification$settings <- foreign_settings(fit, caller)
  list(fit = again, specification = specification)
}

# The arguments that do not go by row. Those that the fit has kept are taken from it.
foreign_settings <- function(fit, caller) {
  written <- as.list(stats::getCall(fit))[-1L]
  kept <- if (inherits(fit, "negbin")) {
    list(link = NULL, init.theta = NULL)
  } else if (inherits(fit, "glm") && !inherits(fit$family, "extended.family")) {
    # An extended family of mgcv has the fit's estimates in it.
    list(family = fit$family)
  }
  by_row <- c("formula", "data", "weights", "offset", "subset", "start", "etastart", "mustart")
  others <- written[!names(written) %in% c(by_row, names(kept))]
  c(lapply(others, value_in_call, fit, caller), Filter(length, kept))
}

# lm() and its kin look for weights and offsets among the columns of the data.
#' @export
fit_specified.foreign_spec <- function(specification, call) {
  data <- specification$data
  data$.weights <- specification$weights
  data$.offset <- specification$offset
  columns <- list(weights = quote(.weights), offset = quote(.offset))
  by_row <- columns[c(".weights", ".offset") %in% names(data)]
  by_row$subset <- specification$rows
  arguments <- c(list(formula = specification$formula, data = data), specification$settings)
  call_with(specification$fitter, arguments, by_row)
}

# Symbols keep the values of the `arguments` out of the fit's call. Others go in as `written`.
call_with <- function(fitter, arguments, written = NULL) {
  names <- paste0(".", names(arguments))
  symbols <- c(stats::setNames(lapply(names, as.name), names(arguments)), written)
  eval(as.call(c(fitter, symbols)), stats::setNames(arguments, names), topenv())
}
