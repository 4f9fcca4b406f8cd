# What a formula takes from outside the data, such as the power in I(x^power), may change or go
# after the fit. So the formula gets an environment of its own, with those values as they are now.

formula_operators <- c("~", "+", "-", "*", ":", "(")

# `others` are further expressions that will be evaluated in the formula's environment. One that is
# a formula itself brings along the values that it alone names.
with_snapshot <- function(formula, data, others = list()) {
  known <- c(names(data), formula_operators)
  # Most formulas name nothing but columns.
  if (!length(unlist(others)) && all(all.names(formula) %in% known)) {
    return(formula)
  }
  env <- environment(formula) %||% baseenv()
  expressions <- c(list(formula), others)
  names <- lapply(expressions, free_names)
  source_of <- function(name) {
    first <- expressions[[Position(function(own) name %in% own, names)]]
    own <- attr(first, ".Environment") %||% env
    if (exists(name, own)) own else env
  }
  outside <- setdiff(unlist(names), known)
  changeable <- Filter(function(name) can_change(home_of(name, source_of(name))), outside)
  if (!length(changeable)) {
    return(formula)
  }
  snapshot <- new_snapshot(env)
  luggage <- new_luggage(pack = identity)
  for (name in changeable) {
    # An argument that the user's function was not given has no value to keep.
    attempt({
      value <- get(name, source_of(name))
      assign(name, if (is.function(value)) portable(value, luggage) else value, snapshot)
    })
  }
  environment(formula) <- snapshot
  formula
}

new_snapshot <- function(env) structure(new.env(parent = env), spacreg_snapshot = TRUE)

# The variables and the functions that an expression names.
free_names <- function(expression) {
  if (is.language(expression)) {
    c(free_variables(expression), setdiff(all.names(expression), all.vars(expression)))
  }
}

# Another package may not be attached when the fit is read again.
can_change <- function(home) {
  !is.null(home) && !environmentName(home) %in% c("base", "package:stats")
}

# The environment in which a formula was written, from the one that it has now.
written_environment <- function(env) {
  if (isTRUE(attr(env, "spacreg_snapshot"))) written_environment(parent.env(env)) else env
}

without_snapshot <- function(formula) {
  environment(formula) <- written_environment(environment(formula))
  formula
}
