# Random effects: their bars, their levels and their test.

# The groupings that `a/b` and `a:b` stand for, each as a list of variables.
read_groups <- function(expression) {
  terms <- read_terms(stats::as.formula(call("~", expression)), NULL)
  factors <- attr(terms, "factors")
  if (!length(factors)) {
    abort(
      "A random term needs a grouping variable after its bar; it has ", deparse1(expression), "."
    )
  }
  lapply(seq_len(ncol(factors)), function(k) term_variables(terms)[factors[, k] > 0])
}

# The specials that a bar stands for.
read_bar <- function(call) {
  effects <- read_terms(stats::as.formula(call("~", call[[2L]])), NULL)
  slopes <- c(if (attr(effects, "intercept")) list(NULL), term_variables(effects))
  correlated <- length(slopes) > 1L && called_function(call) == "|"
  if (!length(slopes) || correlated || any(attr(effects, "order") > 1L)) {
    abort(
      "(", deparse1(call),
      ") is not available: random effects are independent here. Write (1 | g), ",
      "(0 + x | g), or both."
    )
  }
  unlist(recursive = FALSE, lapply(read_groups(call[[3L]]), function(groups) {
    lapply(slopes, function(by) {
      list(kind = "random", label = bar_label(by, variable_names(groups)), groups = groups, by = by)
    })
  }))
}

bar_label <- function(by, groups) {
  effect <- if (is.null(by)) "1" else paste("0 +", column_name(by))
  paste0("(", effect, " | ", paste(groups, collapse = ":"), ")")
}

# One key for each row, with a separator that no label has; NA where a grouping is missing.
group_keys <- function(frame, groups) {
  keys <- do.call(paste, c(unname(lapply(frame[groups], group_labels)), sep = "\r"))
  replace(keys, !stats::complete.cases(frame[groups]), NA)
}

# Whole numbers read the same whether they are stored as integers or not.
group_labels <- function(values) {
  distinct <- unique(values)
  labels <- if (is.numeric(distinct)) sprintf("%.16g", distinct) else as.character(distinct)
  labels[match(values, distinct)]
}

random_terms <- function(special, frame) {
  groups <- variable_names(special$groups)
  if (isTRUE(special$loose)) {
    # mgcv's spelling tells a slope from a grouping by its type.
    numbers <- vapply(frame[groups], is.numeric, NA)
    if (all(numbers) || sum(numbers) > 1L) {
      abort(special$label, " needs a factor, and at most one number. Write (1 | g) or (0 + x | g).")
    }
    special$by <- if (any(numbers)) special$groups[[which(numbers)]]
    groups <- groups[!numbers]
  }
  by <- if (!is.null(special$by)) list(name = column_name(special$by))
  label <- bar_label(special$by, groups)
  if (!is.null(by) && !is.numeric(frame[[by$name]])) {
    abort(label, " needs a numeric slope. For a factor, write (1 | g:", by$name, ").")
  }
  keys <- group_keys(frame, groups)
  first <- which(!duplicated(keys))
  levels <- keys[first[do.call(order, unname(frame[first, groups, drop = FALSE]))]]
  if (length(levels) < 2L) {
    abort(label, " has only one level in the rows used. Take it out of the formula.")
  }
  list(list(
    label = label, kind = "random", basis = list(levels = length(levels)), groups = groups,
    by = by, levels = levels
  ))
}

# From 0; -1 for a new level.
level_numbers <- function(term, frame) {
  keys <- group_keys(frame, term$groups)
  replace(match(keys, term$levels, nomatch = 0L) - 1L, is.na(keys), NA)
}

level_labels <- function(term) gsub("\r", ":", term$levels, fixed = TRUE)

group_name <- function(term) paste(term$groups, collapse = ":")

grouping_levels <- function(terms) {
  terms <- terms[term_kinds(terms) == "random"]
  levels <- stats::setNames(lapply(terms, level_labels), vapply(terms, group_name, ""))
  levels[!duplicated(names(levels))]
}

# Which of the `terms` a prediction keeps.
kept_by_re_form <- function(terms, re.form) {
  fixed <- term_kinds(terms) != "random"
  if (is.null(re.form)) {
    return(fixed | TRUE)
  }
  if (!inherits(re.form, "formula")) {
    return(if (identical(re.form, NA)) fixed else abort("`re.form` must be NULL, NA or a formula."))
  }
  bars <- Filter(
    function(v) called_function(v) %in% c("|", "||"), term_variables(stats::terms(re.form))
  )
  wanted <- term_names(unlist(lapply(bars, read_bar), recursive = FALSE))
  if (!all(wanted %in% term_names(terms))) {
    abort("`re.form` has ", first_few(setdiff(wanted, term_names(terms))), ", which the fit lacks.")
  }
  fixed | term_names(terms) %in% wanted
}

check_new_levels <- function(term, rows, frame, allowed) {
  new <- which(rows$levels < 0L)
  if (length(new) && !isTRUE(allowed)) {
    labels <- level_labels(list(
      levels = unique(group_keys(frame[new, , drop = FALSE], term$groups))
    ))
    signal <- if (is.null(allowed)) warn else abort
    signal(
      term$label, " has new levels in `newdata`: ", first_few(quoted(labels)), ". A new level has ",
      "the effect zero; give allow.new.levels = TRUE if that is meant."
    )
  }
}

#' @importFrom nlme ranef
#' @export
nlme::ranef

#' The random effects of a fit
#'
#' @param object A fit with terms such as `(1 | g)`; see [spacreg-terms].
#' @param ... Not used.
#' @return A list with a data frame for each grouping: a row for each level, and a column for the
#'   intercept and for each slope. [summary()] has their variances.
#' @examples
#' plots <- transform(meadow, block = (x - 1) %/% 5)
#' ranef(smooth_glm(height ~ moisture + (1 | block), "gaussian", plots, spatial = "none"))
#' @export
ranef.spacreg_fit <- function(object, ...) {
  check_no_dots(...)
  terms <- Filter(function(term) term$kind == "random", object$penalised)
  groups <- vapply(terms, group_name, "")
  lapply(split(as.list(terms), factor(groups, unique(groups))), function(own) {
    effects <- lapply(own, `[[`, "coefficients")
    names(effects) <- vapply(own, function(term) term$by$name %||% "(Intercept)", "")
    data.frame(effects, row.names = make.unique(level_labels(own[[1L]])), check.names = FALSE)
  })
}
