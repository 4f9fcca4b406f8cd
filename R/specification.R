# The specification of a fit: all that it takes to make the fit, evaluated. It is a list of
#
# * `formula`, `varying` and `time`, with a snapshot of what they take from outside the data;
# * `data`, and for each of its rows the `place`, `weights`, `offset` and `area`;
# * `subset` and `na.action`, and once it is fitted the `rows` of the data that these left;
# * `contrasts`, and the `distribution` before any of its parameters is estimated;
# * `settings`, which are the model's own;
# * `for_prediction`, if the errors of its coefficients will not be read, as a fold's are not.
#
# Its class names the model, which supplies a method of fit_model(). The exported function hands a
# call of dredge() to fit_dredged(), and otherwise gives a new_specification() to fit_specified().

# `fitter` is the frame of the user's call, which was made from the frame `caller`.
new_specification <- function(model, fitter, caller, distribution, settings, needs_coord = TRUE,
                              takes_geometry = TRUE) {
  structure(class = c(paste0(model, "_spec"), "spacreg_specification"), c(
    data_arguments(fitter, caller, needs_coord, takes_geometry),
    list(contrasts = getOption("contrasts"), distribution = distribution, settings = settings)
  ))
}

# The specification with the `families` that its model takes, and its formula split into the fixed
# part and the other terms.
model_arguments <- function(specification) {
  parts <- split_formula(
    specification$formula, specification$data, specification$varying, specification[["time"]]
  )
  parts$families <- model_families(specification)
  replace(unclass(specification), names(parts), parts)
}

model_families <- function(specification) UseMethod("model_families")

#' @export
model_families.default <- function(specification) whole_families

# The fit of a specification. `call` is only for the fit to show.
fit_model <- function(specification, call) UseMethod("fit_model")

fit_specified <- function(specification, call) UseMethod("fit_specified")

# Every fit is made here, so every fit warns of its problems and carries its specification.
#' @export
fit_specified.spacreg_specification <- function(specification, call) {
  fit <- with_specification(fit_model(specification, call), specification)
  warn_of_problems(fit)
  fit
}

with_specification <- function(fit, specification) {
  # With its `.` written out, the formula keeps its meaning if the data gain a column.
  specification$formula <- fit$whole_formula %||% stats::formula(fit$terms)
  specification$rows <- fit$model[["(row)"]]
  fit$specification <- specification
  fit
}

# The settings, taken from a fit, that a refit on some of its rows goes by.
inherited_settings <- function(fit) UseMethod("inherited_settings")

#' @export
inherited_settings.default <- function(fit) list()
