# What all random effects share: the levels of a grouping, a likelihood-ratio test, and a chart.

# A term of some `kind` with effects for each level of the `special`'s grouping.
# `basis` is a function of the number of levels.
group_term <- function(kind, special, frame, basis, effects, ..., columns = NULL) {
  groups <- variable_names(special$groups)
  keys <- group_keys(frame, groups)
  first <- which(!duplicated(keys))
  levels <- keys[first[do.call(order, unname(frame[first, groups, drop = FALSE]))]]
  if (length(levels) < 2L) {
    abort(special$label, " has only one level in the rows used. Take it out of the formula.")
  }
  new_term(
    kind, special$label, basis(length(levels)),
    columns = c(groups, effects$columns, columns), written = special$written, groups = groups,
    levels = levels, effects = effects, ..., parent = "group"
  )
}

# A fitted term's effects: a row for each level, and a named column for each effect.
level_effects <- function(term) UseMethod("level_effects")

# Their covariance matrix, with names, at scale 1.
effect_covariance <- function(term) UseMethod("effect_covariance")

# As term_rows(), for rows that combine the effects of their `levels` by a matrix of `loadings`.
effect_rows <- function(term, levels, loadings) UseMethod("effect_rows")

# What each of its `rows` takes of a level's independent standard normal variables, at scale 1.
effect_loadings <- function(term, rows) UseMethod("effect_loadings")

#' @export
prior_draws.group_term <- function(term, rows, new, count, scale, redrawn) {
  loadings <- sqrt(scale) * effect_loadings(term, rows)
  draws <- 0
  for (k in seq_len(ncol(loadings))) {
    draws <- draws + loadings[, k] * level_draws(term, rows, new, count, redrawn)
  }
  draws
}

#' @export
prior_variance.group_term <- function(term, rows) rowSums(effect_loadings(term, rows)^2)

#' @export
term_part.group_term <- function(term) "group"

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

# From 0; -1 for a new level.
level_numbers <- function(term, frame) {
  keys <- group_keys(frame, term$groups)
  replace(match(keys, term$levels, nomatch = 0L) - 1L, is.na(keys), NA)
}

# Text that is not valid in its encoding can be changed only as bytes.
level_labels <- function(keys) {
  gsub("\r", ":", keys, fixed = TRUE, useBytes = !all(validEnc(keys)))
}

group_name <- function(term) paste(term$groups, collapse = ":")

grouping_levels <- function(terms) {
  terms <- terms[is_part(terms, "group")]
  levels <- lapply(terms, function(term) level_labels(term$levels))
  names(levels) <- vapply(terms, group_name, "")
  levels[!duplicated(names(levels))]
}

# Which of the `terms` stay at their fitted values.
kept_by_re_form <- function(terms, re.form) {
  fixed <- !is_part(terms, "group")
  if (is.null(re.form)) {
    return(rep(TRUE, length(terms)))
  }
  if (!inherits(re.form, "formula")) {
    return(if (identical(re.form, NA)) fixed else abort("`re.form` must be NULL, NA or a formula."))
  }
  bars <- Filter(is_bar_call, term_variables(stats::terms(re.form)))
  wanted <- term_names(unlist(lapply(bars, read_bar), recursive = FALSE))
  fitted <- with_sorted_groups(term_names(terms))
  lacking <- wanted[!with_sorted_groups(wanted) %in% fitted]
  if (length(lacking)) {
    abort("`re.form` has ", first_few(lacking), ", which the fit lacks.")
  }
  fixed | fitted %in% with_sorted_groups(wanted)
}

# Labels in which (1 | a:b) and (1 | b:a) read the same.
with_sorted_groups <- function(labels) {
  groups <- strsplit(sub(".* [|] (.*)[)]$", "\\1", labels), ":", fixed = TRUE)
  paste(sub(" [|] .*", "", labels), lapply(groups, sort))
}

#' @export
check_new_rows.group_term <- function(term, rows, frame, allow_new_levels) {
  new <- which(rows$levels < 0L)
  if (length(new) && !isTRUE(allow_new_levels)) {
    labels <- level_labels(unique(group_keys(frame[new, , drop = FALSE], term$groups)))
    signal <- if (is.null(allow_new_levels)) warn else abort
    signal(
      term$label, " has new levels in `newdata`: ", first_few(quoted(labels)), ". A new level has ",
      "the effect zero; give allow.new.levels = TRUE if that is meant."
    )
  }
}

# A normal draw for each level in `new`, repeated in its rows; zero where the level stays as fitted.
level_draws <- function(term, rows, new, count, redrawn) {
  numbers <- as.integer(factor(new$groups[[term$label]][, 1L]))
  normal_draws(max(numbers), count)[numbers, , drop = FALSE] * (redrawn | rows$levels < 0L)
}

#' @export
lies_within.group_term <- function(term, other) {
  effects <- function(own) colnames(effect_covariance(own))
  setequal(term$groups, other$groups) && all(effects(term) %in% effects(other))
}

#' @export
boundary_count.group_term <- function(term) ncol(effect_covariance(term))

#' @export
term_test.group_term <- function(term, fit, gain) {
  count <- length(term$values)
  statistic <- if (term$present) gain() else 0
  c(count, statistic, boundary_p(statistic, count))
}

# A normal quantile plot of each effect.
#' @export
term_charts.group_term <- function(term, fit, k, residuals) {
  effects <- level_effects(term)
  normal <- stats::qnorm(stats::ppoints(nrow(effects)))
  lapply(colnames(effects), function(name) {
    sorted <- sort(unname(effects[, name]))
    line <- stats::median(sorted) + stats::IQR(sorted) / (2 * stats::qnorm(0.75)) * range(normal)
    layers <- list(
      chart_layer("line", range(normal), line, "black", lty = 3L),
      chart_layer("points", normal, sorted)
    )
    new_chart(layers, "Normal quantile", if (ncol(effects) > 1L) name else "Effect", term$label)
  })
}
