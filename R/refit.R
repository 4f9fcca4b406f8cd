# Fits a fit's model again.

# A call from MuMIn's dredge() is the fit's own with another formula, whose environment has the fit.
is_candidate <- function(call) {
  fit <- global_fit(call$formula)
  but_formula <- function(call) as.list(call)[setdiff(names(call), c("", "formula"))]
  !is.null(fit) && identical(but_formula(call), but_formula(fit$call))
}

global_fit <- function(formula) {
  if (inherits(formula, "formula")) attr(environment(formula), "spacreg_global_fit")
}

fit_candidate <- function(call) {
  specification <- global_fit(call$formula)$specification
  fit_specified(replace(specification, "formula", list(call$formula)), call)
}

is_bar <- function(labels) {
  vapply(labels, function(label) called_function(str2lang(label)) %in% c("|", "||"), NA)
}

# terms() takes the parentheses off a random term, and a formula needs them back.
bracket_bars <- function(labels) {
  bars <- is_bar(labels)
  replace(labels, bars, paste0("(", labels[bars], ")"))
}
