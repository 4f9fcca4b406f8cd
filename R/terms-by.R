# What a term is multiplied by: a numeric column, or the indicator of a factor's level.

# One factor on a term for a number, or one for each of a factor's levels.
by_factors <- function(variable, frame, skip_first = FALSE) {
  name <- column_name(variable)
  values <- frame[[name]]
  if (NCOL(values) != 1L) {
    abort("`", name, "` has ", NCOL(values), " columns, and a term can be multiplied by only one.")
  }
  if (is.numeric(values)) {
    return(list(list(name = name)))
  }
  levels <- levels(as.factor(values))
  lapply(if (skip_first || is.ordered(values)) levels[-1L] else levels, function(level) {
    list(name = name, level = level, levels = levels)
  })
}

by_values <- function(by, frame) {
  if (is.null(by)) {
    return(NULL)
  }
  values <- frame[[by$name]]
  if (is.null(by$level)) {
    return(numeric_column(frame, by$name))
  }
  as.double(known_levels(values, by$levels, by$name) == by$level)
}

by_label <- function(by) paste0(by$name, by$level)

# `values` as a factor with the `levels` that the fit had.
known_levels <- function(values, levels, name) {
  known <- factor(as.character(values), levels)
  unknown <- unique(as.character(values[is.na(known) & !is.na(values)]))
  if (length(unknown)) {
    abort("`newdata` does not suit the fit: ", name, " has new levels ", first_few(unknown), ".")
  }
  known
}

numeric_column <- function(frame, name) {
  values <- frame[[name]]
  if (
    !(is.numeric(values) || inherits(values, c("Date", "difftime")) || all(is.na(values))) ||
      NCOL(values) != 1L
  ) {
    abort("`", name, "` must be one column of numbers here; it is ", describe_value(values), ".")
  }
  as.double(values)
}
