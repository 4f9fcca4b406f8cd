# The bars of a formula, as lme4 reads them: (effects | groups) and (effects || groups).

is_bar_call <- function(variable) called_function(variable) %in% c("|", "||")

# The same for the labels of terms.
is_bar <- function(labels) {
  vapply(lapply(labels, str2lang), is_bar_call, NA)
}

# terms() takes the parentheses off a random term, and a formula needs them back.
bracket_bars <- function(labels) {
  bars <- is_bar(labels)
  replace(labels, bars, paste0("(", labels[bars], ")"))
}

# The labels of the terms that the `label` of a bar stands for. Any other label stays.
bar_terms <- function(label) {
  term <- attempt(str2lang(sub("^[(](.*[|].*)[)]$", "\\1", label)))
  if (is_bar_call(term)) term_names(read_bar(term)) else label
}

one_sided <- function(expression) stats::as.formula(call("~", expression), baseenv())

# The groupings that `a/b` and `a:b` stand for, each as a list of variables.
read_groups <- function(expression) {
  terms <- read_terms(one_sided(expression), NULL)
  factors <- attr(terms, "factors")
  if (!length(factors)) {
    abort(
      "A random term needs a grouping variable after its bar; it has ", deparse1(expression), "."
    )
  }
  lapply(seq_len(ncol(factors)), function(k) term_variables(terms)[factors[, k] > 0])
}

# The specials that a bar stands for: one for each grouping, and for `||` one for each term too. A
# factor is one term, so its levels stay correlated.
read_bar <- function(call) {
  effects <- read_terms(one_sided(call[[2L]]), NULL)
  labels <- attr(effects, "term.labels")
  has_intercept <- attr(effects, "intercept") == 1L
  if (!has_intercept && !length(labels)) {
    abort("(", deparse1(call), ") has no effect before its bar. Write (1 | g) or (0 + x | g).")
  }
  variables <- term_variables(effects)
  if (length(attr(effects, "offset")) || any(vapply(variables, is_special, NA, NULL, baseenv()))) {
    abort("(", deparse1(call), ") has an offset, a smooth or a bar among its effects.")
  }
  blocks <- if (called_function(call) == "|") {
    list(effects)
  } else {
    sides <- c(if (has_intercept) "1", sprintf("0 + %s", labels))
    lapply(sides, function(side) read_terms(one_sided(str2lang(side)), NULL))
  }
  specials <- lapply(read_groups(call[[3L]]), function(groups) lapply(blocks, bar_special, groups))
  unlist(specials, recursive = FALSE)
}

bar_special <- function(effects, groups) {
  side <- paste(c(attr(effects, "intercept"), attr(effects, "term.labels")), collapse = " + ")
  grouping <- paste(vapply(groups, deparse1, "", backtick = TRUE), collapse = ":")
  new_special(
    "random", bar_label(gsub("`", "", side), variable_names(groups)),
    c(term_variables(effects), groups),
    numbers = term_variables(effects), written = bar_label(side, grouping), effects = effects,
    groups = groups
  )
}

bar_label <- function(side, groups) paste0("(", side, " | ", paste(groups, collapse = ":"), ")")

# What a bar's effects are in the rows of `frame`: their `names`, and how to form their columns.
# NULL for an intercept alone.
read_effects <- function(special, frame) {
  terms <- special$effects
  columns <- variable_names(term_variables(terms))
  if (!length(columns)) {
    return(NULL)
  }
  values <- structure(frame[columns], terms = terms)
  x <- stats::model.matrix(terms, values)
  list(
    terms = terms, columns = columns, names = gsub("`", "", colnames(x)),
    levels = stats::.getXlevels(terms, values), contrasts = attr(x, "contrasts")
  )
}

# A column for each of the `effects`, in the rows of `frame`.
effect_matrix <- function(effects, frame) {
  values <- frame[effects$columns]
  for (name in names(effects$levels)) {
    values[[name]] <- known_levels(values[[name]], effects$levels[[name]], name)
  }
  for (name in setdiff(effects$columns, names(effects$levels))) {
    is_flag <- name %in% names(effects$contrasts)
    if (is_flag && !is.logical(values[[name]])) {
      abort("`newdata` does not suit the fit: ", name, " must be TRUE or FALSE.")
    }
    if (!is_flag && !is.matrix(values[[name]])) {
      values[[name]] <- numeric_column(values, name)
    }
  }
  attr(values, "terms") <- effects$terms
  x <- stats::model.matrix(effects$terms, values, contrasts.arg = effects$contrasts)
  matrix(x, nrow(x), ncol(x))
}

#' @export
build_terms.random_special <- function(special, frame) {
  effects <- read_effects(special, frame)
  build <- if (length(effects$names) > 1L) correlated_term else random_term
  list(build(special, frame, effects))
}

# s(g, bs = "re") and s(g, x, bs = "re"), which mgcv writes for (1 | g) and (0 + x | g).
mgcv_random_special <- function(written, variables, by) {
  special <- new_special("random", written, c(variables, by), written = written, by = by)
  structure(special, class = c("mgcv_random_special", class(special)))
}

# mgcv tells a slope from a grouping by its type, and gives each level of `by` its own variance.
#' @export
build_terms.mgcv_random_special <- function(special, frame) {
  variables <- special$variables
  is_number <- vapply(frame[variable_names(variables)], is.numeric, NA)
  is_by <- !is.null(special$by) & seq_along(variables) == length(variables)
  if (all(is_number | is_by) || sum(is_number | is_by) > 1L) {
    abort(special$label, " needs a factor, and at most one number. Write (1 | g) or (0 + x | g).")
  }
  special$groups <- variables[!is_number & !is_by]
  slope <- variables[is_number | is_by]
  lapply(if (length(slope)) by_factors(slope[[1L]], frame) else list(NULL), function(by) {
    side <- if (is.null(by)) "1" else paste("0 +", by_label(by))
    special$label <- bar_label(side, variable_names(special$groups))
    random_term(special, frame, NULL, by)
  })
}
