# Numeric columns of other classes: integer64, which keeps its bits in a double, and units.

without_integer64 <- function(values) {
  if (!inherits(values, "integer64")) {
    return(values)
  }
  need_package("bit64", "to use integer64 columns")
  structure(bit64::as.double.integer64(values), dim = dim(values))
}

bare_numbers <- function(values) {
  if (inherits(values, "units")) {
    values <- unclass(values)
    attr(values, "units") <- NULL
  }
  without_integer64(values)
}

convert_columns <- function(data, classes, convert) {
  for (k in which(vapply(data, inherits, NA, classes))) {
    data[[k]] <- convert(data[[k]])
  }
  data
}

bare_columns <- function(frame) convert_columns(frame, c("units", "integer64"), bare_numbers)

# An empty vector with the units of `values`, or NULL. A difftime has units too.
unit_of <- function(values) if (inherits(values, c("units", "difftime"))) values[0L]

column_units <- function(data) Filter(Negate(is.null), lapply(data, unit_of))

# `values` in the units of `unit`. A plain number could be in any units, and is refused.
in_units <- function(values, unit, label) {
  if (is.null(unit)) {
    return(values)
  }
  if (inherits(unit, "units")) {
    need_package("units", "to convert units")
  }
  wanted <- as.character(units(unit))
  refuse <- function(reason) {
    abort(label, " must be in ", wanted, ", or in units of that kind: ", reason)
  }
  if (!inherits(values, class(unit)[1L])) {
    refuse("it has none. Give it its units.")
  }
  attempt(`units<-`(values, units(unit)), function(e) refuse(paste0(conditionMessage(e), ".")))
}

# `data` with the `used` columns in the fit's `units`. A fit of format 1 did not record them.
match_units <- function(data, units, used) {
  for (name in intersect(used, names(data))) {
    label <- paste0("`", name, "` of `newdata`")
    if (!is.null(units) && is.null(units[[name]]) && inherits(data[[name]], "units")) {
      abort(
        label, " has units, and the fit's had none. Convert it to the units that were fitted, and ",
        "use as.numeric()."
      )
    }
    data[[name]] <- in_units(data[[name]], units[[name]], label)
  }
  data
}
