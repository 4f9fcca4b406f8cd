# Formulas: their fixed part, and the smooth and random terms beside it.

read_formula <- function(formula, env) {
  if (is.character(formula) && length(formula) == 1L) {
    formula <- attempt(stats::as.formula(formula, env), function(e) formula)
  }
  if (!inherits(formula, "formula") || length(formula) != 3L) {
    abort("`formula` must have a response and predictors, as in y ~ x1 + x2.")
  }
  formula
}

# As all.vars(), without the names after `$`.
free_variables <- function(expression) {
  if (!is.call(expression)) {
    return(all.vars(expression))
  }
  parts <- if (identical(expression[[1L]], quote(`$`))) 2L else -1L
  unlist(lapply(as.list(expression)[parts], free_variables))
}

read_terms <- function(formula, data) {
  attempt(stats::terms(formula, data = data), function(e) {
    abort("`formula` cannot be read: ", conditionMessage(e), ".")
  })
}

term_variables <- function(terms) as.list(attr(terms, "variables"))[-1L]

# The names that model.frame() gives to variables.
variable_names <- function(variables) {
  vapply(variables, function(v) deparse1(v, backtick = !is.symbol(v) && is.language(v)), "")
}

with_variables <- function(terms, variables) {
  formula <- stats::formula(terms)
  side <- length(formula)
  formula[[side]] <- Reduce(function(a, b) call("+", a, b), variables, formula[[side]])
  formula
}

# The terms of `formula`, with what a frame's `whole` terms know of their variables.
terms_within <- function(formula, whole) {
  terms <- stats::terms(formula)
  labels <- variable_names(term_variables(terms))
  found <- match(labels, variable_names(term_variables(whole)))
  attr(terms, "predvars") <- attr(whole, "predvars")[c(1L, found + 1L)]
  attr(terms, "dataClasses") <- attr(whole, "dataClasses")[found]
  attr(terms, "whole_column") <- intersect(attr(whole, "whole_column"), labels)
  terms
}

# The formula of `terms` with only the given labels, and with its offsets.
reduced_formula <- function(terms, labels) {
  offsets <- variable_names(term_variables(terms)[attr(terms, "offset")])
  stats::reformulate(
    c(if (length(labels)) labels else "1", offsets), terms[[2L]], attr(terms, "intercept") == 1L,
    environment(terms)
  )
}

called_function <- function(variable) {
  if (is.call(variable)) sub("^mgcv::", "", deparse1(variable[[1L]])) else ""
}

# Between a logical column and another, or one of zeros and ones, a bar is R's "or": two values make
# no grouping.
is_or <- function(bar, data, env) {
  side <- function(k) attempt_value(bar[[k]], data, env)
  is_binary <- function(values) is.numeric(values) && all(values %in% c(0, 1, NA))
  is.logical(side(2L)) && (is.logical(side(3L)) || is_binary(side(3L)))
}

# A user's own s() is theirs.
is_special <- function(variable, data, env) {
  name <- called_function(variable)
  if (is_bar_call(variable)) {
    return(!is_or(variable, data, env))
  }
  name %in% c("s", "te", "ti", "t2") &&
    isNamespace(environment(get0(name, env, mode = "function", ifnotfound = is_special)))
}

# `formula` is the fixed part, and `specials` describes the other terms. With any of those,
# `whole_formula` is the formula as it was given.
split_formula <- function(formula, data, varying = NULL, time = NULL) {
  terms <- read_terms(formula, data)
  variables <- term_variables(terms)
  special <- vapply(
    variables, function(v) is.call(v) && is_special(v, data, environment(terms)), NA
  )
  slopes <- read_varying(varying)
  of_field <- c(slopes, if (!is.null(time)) list(time_special(time, data, environment(terms))))
  if (!any(special[-1L], length(of_field) > 0L)) {
    return(list(formula = formula))
  }
  labels <- attr(terms, "term.labels")
  factors <- attr(terms, "factors")
  uses <- if (length(labels)) colSums(factors[special, , drop = FALSE]) > 0 else logical()
  if (any(attr(terms, "order")[uses] > 1L)) {
    abort(
      "`formula` has ", labels[uses & attr(terms, "order") > 1L][1L], ", and smooth and random ",
      "terms cannot enter an interaction. Use s(x, by = g), or (0 + x | g)."
    )
  }
  in_use <- if (length(labels)) special & rowSums(factors) > 0 else logical()
  specials <- lapply(variables[in_use], function(variable) {
    if (is_bar_call(variable)) read_bar(variable) else read_smooth(variable, environment(terms))
  })
  lacking <- setdiff(vapply(special_variables(slopes), deparse1, "", backtick = TRUE), labels)
  if (length(lacking)) {
    message("A varying coefficient needs a mean, so ", first_few(lacking), " joins the formula.")
  }
  list(
    formula = reduced_formula(terms, c(labels[!uses], lacking)),
    whole_formula = with_variables(terms, lapply(lacking, str2lang)),
    specials = c(unlist(specials, recursive = FALSE), of_field)
  )
}

# The expressions that special terms read: all their `variables`, or those that can be `numbers`.
special_variables <- function(specials, which = "variables") {
  unique(unlist(lapply(specials, `[[`, which)))
}

refuse_special_terms <- function(arguments, fitter, advice, kinds = c("smooth", "random")) {
  classes <- paste0(kinds, "_special")
  found <- Filter(function(special) inherits(special, classes), arguments$specials)
  if (length(found)) {
    abort(fitter, " does not take the term ", found[[1L]]$label, ". ", advice)
  }
}
