# The identity of rows: which row of one table is which row of another.

row_subset <- function(value, rows) {
  if (inherits(value, "SpatVector") || is.null(dim(value))) {
    return(value[rows])
  }
  geometry <- attr(value, "spacreg_geometry")
  value <- value[rows, , drop = FALSE]
  if (!is.null(geometry)) {
    geometry$xy <- geometry$xy[rows, , drop = FALSE]
    geometry$shapes <- geometry$shapes[rows]
    attr(value, "spacreg_geometry") <- geometry
  }
  value
}

# For each row of `known`, its row in `table`; NULL if that cannot be told. The values that the
# two share decide. If they share none, row names do, and then `position`: where the rows are if
# nothing was reordered. `name` is that of the argument that gave `table`.
match_rows <- function(known, table, name, position = same_positions(known, table)) {
  if (identical(known, table)) {
    return(seq_len(nrow(known)))
  }
  codes <- shared_codes(known, table)
  if (length(codes)) {
    rows_by_values(known, table, position, codes)
  } else {
    rows_by_names(known, table, name, position)
  }
}

same_positions <- function(known, table) if (nrow(known) == nrow(table)) seq_len(nrow(known))

# The columns that can tell rows apart, the coordinates of a geometry among them.
identity_columns <- function(table) {
  xy <- attr(table, "spacreg_geometry")$xy
  columns <- Filter(function(column) is.atomic(column) && NCOL(column) == 1L, as.list(table))
  c(lapply(columns, as.vector), if (!is.null(xy)) list("(x)" = xy[, 1L], "(y)" = xy[, 2L]))
}

# For each column of `known` whose values are all still in `table`, a number for the value in each
# row of both. A column that was changed, or is constant, says nothing of the order.
shared_codes <- function(known, table) {
  columns <- lapply(list(known = known, table = table), identity_columns)
  shared <- intersect(names(columns$known), names(columns$table))
  codes <- lapply(stats::setNames(nm = shared), function(name) {
    values <- unique(columns$known[[name]])
    code <- lapply(columns, function(side) match(side[[name]], values, nomatch = 0L))
    counts <- lapply(code, tabulate, length(values))
    if (length(values) > 1L && all(counts$table >= counts$known)) code
  })
  Filter(length, codes)
}

# One number for each row of both tables, the same for rows that agree in all the `codes`.
joint_keys <- function(codes) {
  keys <- 0
  for (code in codes) {
    combined <- keys * (length(code$known) + 1) + c(code$known, code$table)
    keys <- match(combined, combined)
  }
  in_known <- seq_along(codes[[1L]]$known)
  list(known = keys[in_known], table = keys[-in_known])
}

rows_by_values <- function(known, table, position = same_positions(known, table),
                           codes = shared_codes(known, table)) {
  if (!length(codes)) {
    return(NULL)
  }
  named <- match(attr(known, "row.names"), attr(table, "row.names"))
  guesses <- if (has_row_names(table)) list(named, position) else list(position, named)
  # Rows that agree in all the codes can stand for each other, unless another column parts them.
  others <- as.list(table)[setdiff(names(table), names(codes))]
  alike <- all(lengths(lapply(others, unique)) == 1L)
  agrees_in_all <- function(rows) length(agreeing_codes(codes, rows)) == length(codes)
  # A column may be shuffled on purpose, beside others that stay and identify the rows.
  agrees_in_enough <- function(rows) identifies_rows(agreeing_codes(codes, rows))
  Find(agrees_in_all, guesses) %||%
    rows_by_keys(joint_keys(codes), ties = alike) %||%
    Find(agrees_in_enough, guesses)
}

# For each row of `known`, the one row of `table` that it repeats; NULL unless each has one. This
# also serves a single row, whose values show no order.
rows_by_all_values <- function(known, table) {
  code <- function(own, other) list(known = match(own, own), table = match(other, own, 0L))
  columns <- lapply(list(known, table), identity_columns)
  shared <- intersect(names(columns[[1L]]), names(columns[[2L]]))
  keys <- joint_keys(Map(code, columns[[1L]][shared], columns[[2L]][shared]))
  rows <- match(keys$known, keys$table)
  if (!anyNA(rows) && !anyDuplicated(keys$table[keys$table %in% keys$known])) rows
}

# Those of the `codes` by which the known rows are these `rows` of the table.
agreeing_codes <- function(codes, rows) {
  Filter(function(code) identical(code$table[rows], code$known), codes)
}

identifies_rows <- function(codes) length(codes) > 0L && !anyDuplicated(joint_keys(codes)$known)

# With `ties`, rows of one key are paired in their order.
rows_by_keys <- function(keys, ties) {
  if (!ties && anyDuplicated(keys$table[keys$table %in% keys$known])) {
    return(NULL)
  }
  numbered <- lapply(keys, function(key) {
    rank_in_key <- rank(key, ties.method = "first") - rank(key, ties.method = "min")
    key + rank_in_key * sum(lengths(keys))
  })
  rows <- match(numbered$known, numbered$table)
  if (!anyNA(rows)) rows
}

has_row_names <- function(table) .row_names_info(table) > 0L

# 1, 2, 3 and so on, perhaps without the rows that were dropped.
has_counting_names <- function(table) {
  numbers <- suppressWarnings(as.integer(attr(table, "row.names")))
  !anyNA(numbers) && !is.unsorted(numbers)
}

# Names that only count the rows may be all that is left of others, as in a tibble. So they do not
# overrule the position.
rows_by_names <- function(known, table, name, position) {
  named <- if (has_row_names(table)) match(row.names(known), row.names(table))
  if (!length(named) || anyNA(named) || identical(named, position)) {
    return(position)
  }
  if (is.null(position) || !(has_counting_names(known) || has_counting_names(table))) {
    return(named)
  }
  warn(
    "The row names of `", name, "` are in another order than those of the data, and rows are ",
    "paired by position. If the names are right, sort both by them; if not, drop them from both."
  )
  position
}

# A vector or a matrix as a table of no columns, whose rows have its names.
row_labels <- function(values) {
  labels <- if (is.null(dim(values))) names(values) else rownames(values)
  table <- data.frame(matrix(nrow = NROW(values), ncol = 0L))
  if (!anyDuplicated(labels) && !anyNA(labels)) {
    row.names(table) <- labels
  }
  table
}

# Where some `rows` out of `count` are in a table that has them all, or just these, in their order.
positions_in <- function(table, rows, count) {
  if (nrow(table) == count) rows else if (nrow(table) == length(rows)) seq_along(rows)
}

# The `values` of the `known` rows, which are `rows` out of `count`. They are given for all or for
# just these.
values_of_rows <- function(values, known, rows, count, name) {
  table <- row_labels(values)
  values[rows_by_names(known, table, name, positions_in(table, rows, count))]
}

# For each row of `known`, its row in a table of coordinates, if both of them are in `known` too.
rows_by_sites <- function(known, coord) {
  table <- attempt(plain_data(coord))
  codes <- if (!is.null(table)) shared_codes(known, table)
  if (length(codes) >= 2L) rows_by_values(known, table, codes = codes)
}
