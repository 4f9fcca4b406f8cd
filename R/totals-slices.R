# What spatial_total() supplies to a grid that lacks it: the times and groups that it is repeated
# over, and the effort.

# The table of `slices` that completes a grid with these `columns`, and the offset of the `effort`
# that it fills in. `variables` are those to group by.
completed_slices <- function(fit, columns, variables) {
  fitted <- row_subset(fitted_table(fit), fit$used %||% TRUE)
  read <- intersect(all.vars(stats::delete.response(attr(fit$model, "terms"))), names(fitted))
  lacking <- setdiff(intersect(unlist(lapply(variables, all.vars)), names(fitted)), columns)
  effort <- typical_effort(fit, fitted, c(columns, lacking))
  slices <- fitted_slices(fitted, lacking, setdiff(read, names(effort$values)), columns)
  slices[names(effort$values)] <- effort$values[rep(1L, nrow(slices)), , drop = FALSE]
  absent <- setdiff(read, c(columns, names(slices), fit$coord_source$names))
  if (length(absent)) {
    abort(
      "`newdata` lacks ", first_few(absent), ", which the model reads. Add that, or name it in ",
      "`by` to repeat the grid over its fitted values."
    )
  }
  list(slices = slices, effort = effort$offset)
}

# The distinct `fitted` values of the `lacking` columns, with those that the model has `read` and
# that go with them. The grid has its own `columns`.
fitted_slices <- function(fitted, lacking, read, columns) {
  if (!length(lacking)) {
    return(fitted[1L, 0L])
  }
  keys <- group_keys(fitted, lacking)
  first <- match(keys, keys)
  is_fixed <- function(name) identical(fitted[[name]], used_rows(fitted[[name]], first))
  companions <- Filter(is_fixed, read)
  is_varied <- function(name) NROW(unique(fitted[[name]])) > 1L
  clashing <- Filter(is_varied, intersect(companions, columns))
  if (length(clashing)) {
    abort(
      "`newdata` has ", first_few(clashing), " and lacks ", first_few(lacking), ", which go ",
      "together in the fit's data. Give it both, or neither."
    )
  }
  rows <- setdiff(first, which(is.na(keys)))
  seen <- union(intersect(lacking, read), setdiff(companions, columns))
  distinct <- if (length(seen)) nrow(unique(fitted[rows, seen, drop = FALSE])) else 1L
  if (distinct < length(rows)) {
    abort(
      "`newdata` lacks ", first_few(setdiff(lacking, read)), " of `by`, and the model does not ",
      "read that, so each group would be the whole grid. Give the cells their groups."
    )
  }
  fitted[rows, union(lacking, seen), drop = FALSE]
}

# The expressions of the offsets that stand for effort.
effort_expressions <- function(fit) {
  terms <- fit$terms
  in_formula <- lapply(term_variables(terms)[attr(terms, "offset")], `[[`, 2L)
  c(in_formula, list(fit$call$offset))
}

# For the offsets whose variables are not among a grid's `columns`: the `values` of those in the
# `fitted` row of the median effort, and its `offset`.
typical_effort <- function(fit, fitted, columns) {
  reads <- function(expression) intersect(free_variables(expression), names(fitted))
  lacking <- Filter(function(own) !all(reads(own) %in% columns), effort_expressions(fit))
  variables <- unique(unlist(lapply(lacking, reads)))
  if (!length(variables)) {
    return(list(values = fitted[1L, 0L], offset = 0))
  }
  if (any(variables %in% columns)) {
    abort(
      "`newdata` has ", first_few(intersect(variables, columns)), " and lacks ",
      first_few(setdiff(variables, columns)), ", which make up one offset. Give it both, or ",
      "neither."
    )
  }
  offsets <- bare_numbers(Reduce(`+`, lapply(lacking, eval, fitted, environment(fit$terms))))
  row <- order(offsets)[ceiling(length(offsets) / 2)]
  values <- fitted[row, variables, drop = FALSE]
  shown <- paste(variables, "=", format(values, digits = 3L))
  message(
    "`newdata` has no ", first_few(variables), ", so the means are for one unit of effort. They ",
    "are scaled from the median, ", toString(shown), "."
  )
  list(values = values, offset = offsets[row])
}
