# Matches a list of neighbours to the rows of the data. A table that was sorted after its list was
# made gives a wrong model in silence, so any sign of that is an error.

# As read_areas(), from a `listing` of read_adjacency(). `labels` are the rows' ids, if any.
listed_areas <- function(listing, labels, data) {
  ids <- listing$ids
  ids <- if (is.character(ids)) ids else if (length(ids)) group_labels(ids)
  basis <- if (!is.null(labels)) "id" else basis_of_match(listing, ids, data)
  rows <- attr(data, "row.names")
  labels <- labels %||% switch(basis, "row name" = rows, "row number" = seq_along(rows))
  if (isTRUE(listing$lacks_islands)) {
    ids <- c(ids, islands_of_pairs(ids, labels, basis))
    listing$links$count <- length(ids)
  }
  if (is.null(labels)) {
    of_rows <- seq_along(rows)
    ids <- if (is_counting(ids)) rows else ids
  } else {
    ids <- ids %||% seq_len(listing$links$count)
    of_rows <- numbers_of_ids(labels, ids, rows, "`adjacency`", if (is_counting(ids)) naming_advice)
  }
  areas <- list(
    links = listing$links, ids = ids, has_own_weights = isTRUE(listing$has_own_weights),
    origin = paste("`adjacency`, matched by", basis)
  )
  list(areas = areas, of_rows = of_rows)
}

naming_advice <- paste(
  " Give it the ids, in the order that the rows had when it was made: a list takes them as its",
  "attribute \"region.id\", and a matrix as its row names."
)

# The number of each of the `labels` among the `ids` that an `owner` has.
numbers_of_ids <- function(labels, ids, rows, owner, advice = NULL) {
  numbers <- match(labels, ids, incomparables = NA)
  unknown <- which(is.na(numbers) & !is.na(labels))
  if (length(unknown)) {
    abort(
      "Unknown id ", quoted(labels[unknown[1L]]), " in row ", rows[unknown[1L]], " (",
      length(unique(labels[unknown])), " in all): the areas of ", owner, " are ",
      first_few(quoted(ids)), ".", advice
    )
  }
  numbers
}

# Ids that are 1, 2, 3 and so on, or 0, 1, 2, say no more than the order does.
is_counting <- function(ids) {
  numbers <- strtoi(ids, 10L)
  identical(numbers, seq_along(ids)) || identical(numbers, seq_along(ids) - 1L)
}

# Without `id`, what tells each row's area: its "row name", its "row number" or its "position".
basis_of_match <- function(listing, ids, data) {
  if (isTRUE(listing$lacks_islands)) {
    return(basis_of_pairs(ids, data))
  }
  has_ids <- !is_counting(ids)
  if (has_ids && has_row_names(data) && all(row.names(data) %in% ids)) {
    refuse_rival_ids(ids, data)
    return("row name")
  }
  if (listing$links$count != nrow(data)) {
    counts <- with_commas(c(listing$links$count, nrow(data)))
    refuse_mismatch(
      ids, row.names(data), "the row name",
      sprintf("`adjacency` has %s areas and the data have %s rows.", counts[1L], counts[2L]),
      "Name each row's area with `id`, or keep a row for each area, with NA where data are missing."
    )
  }
  if (has_ids) refuse_other_order(ids, data) else refuse_sorted_rows(data)
  "position"
}

# Stops with a `fault`, the first place where the list's `ids` are not the rows' `labels`, and some
# `advice`. `what` says what those labels are.
refuse_mismatch <- function(ids, labels, what, fault, advice) {
  shared <- seq_len(min(length(ids), length(labels)))
  k <- which(ids[shared] != labels[shared])[1L]
  mismatch <- if (!is.na(k)) {
    sprintf(
      "The first mismatch is at position %d: its id is %s, and %s is %s.", k, quoted(ids[k]), what,
      quoted(labels[k])
    )
  }
  abort(paste(c(fault, mismatch, advice), collapse = " "))
}

# Row names that are numbers out of order show that the rows were sorted at some time.
refuse_sorted_rows <- function(data) {
  numbers <- suppressWarnings(as.integer(attr(data, "row.names")))
  if (!anyNA(numbers) && is.unsorted(numbers)) {
    refuse_mismatch(
      sort(numbers), numbers, "the row name",
      "The data's rows have been reordered, and `adjacency` has no ids of its own to follow them.",
      paste(
        "If the neighbours were made before that, give `id`, the number of each row's area among",
        "them. If after, set row.names(data) <- NULL."
      )
    )
  }
}

# The columns of `data` that have just these `ids`, as text, under their names in backticks.
id_columns <- function(ids, data) {
  could_be_ids <- function(column) is.atomic(column) && group_labels(column[1L]) %in% ids
  columns <- lapply(Filter(could_be_ids, as.list(data)), group_labels)
  names(columns) <- sprintf("`%s`", names(columns))
  Filter(function(labels) setequal(labels, ids), columns)
}

# Row names may be left over from a sort, and be among the `ids` by chance.
refuse_rival_ids <- function(ids, data) {
  rivals <- if (!identical(ids, row.names(data))) id_columns(ids, data)
  if (length(rivals) && !any(vapply(rivals, identical, NA, row.names(data)))) {
    abort(
      "The ids of `adjacency` may be the data's row names or their ", names(rivals)[1L], ", which ",
      "differ. Name each row's area with `id`."
    )
  }
}

# The row names or a column may have the list's `ids`. Then one of them must have their order too.
refuse_other_order <- function(ids, data) {
  candidates <- id_columns(ids, data)
  if (setequal(row.names(data), ids)) {
    candidates[["the row name"]] <- row.names(data)
  }
  if (any(vapply(candidates, identical, NA, ids))) {
    return(invisible())
  }
  if (!length(candidates) && !is_counting(row.names(data))) {
    candidates <- list("the row name" = row.names(data))
  }
  if (length(candidates)) {
    refuse_mismatch(
      ids, candidates[[1L]], names(candidates)[1L],
      "The ids of `adjacency` are not in the order of the rows.",
      paste(
        "Name each row's area with `id`, as in id = ~ district. If the order is right and only the",
        "row names differ, set row.names(data) <- NULL."
      )
    )
  }
}

basis_of_pairs <- function(ids, data) {
  unknown <- setdiff(ids, seq_len(nrow(data)))
  if (length(unknown) && all(ids %in% row.names(data))) {
    return("row name")
  }
  if (length(unknown)) {
    abort(
      "Unknown id ", quoted(unknown[1L]), " in `adjacency`. Without `id`, pairs must be numbers ",
      "of rows, from 1 to ", nrow(data), "."
    )
  }
  refuse_sorted_rows(data)
  "row number"
}

# Rows that no pair names are islands, and pairs may name areas that have no row. Both together are
# more likely an id that is spelled in two ways.
islands_of_pairs <- function(ids, labels, basis) {
  islands <- setdiff(labels[!is.na(labels)], ids)
  unknown <- setdiff(ids, labels)
  if (length(islands) && length(unknown)) {
    abort(
      "Unknown ids: `adjacency` has ", first_few(quoted(unknown)), ", which the data lack, and ",
      "lacks their ", first_few(quoted(islands)), ". Correct the spelling. If all are right, add ",
      "a row with a missing response for each area that has none."
    )
  }
  if (length(islands)) {
    message("In no pair of `adjacency`, and so islands: ", basis, " ", first_few(islands), ".")
  }
  as.character(islands)
}

# Neighbours that are no nearer than this share of the distance between any two areas are likely
# matched to the wrong rows. In a small or dense graph they need not be.
distant_share <- 0.6
fewest_judged_areas <- 30

warn_of_distant_neighbours <- function(areas) {
  links <- areas$links
  count <- links$count
  if (is.null(areas$xy) || count < fewest_judged_areas || length(links$from) > count^2 / 8) {
    return(invisible())
  }
  sample <- evenly(seq_along(links$from), 2000L)
  typical <- function(to) {
    gaps <- areas$xy[links$from[sample], ] - areas$xy[to, ]
    stats::median(sqrt(rowSums(gaps^2)), na.rm = TRUE)
  }
  any_others <- ceiling(count * scattered(length(sample)))
  if (isTRUE(typical(links$to[sample]) > distant_share * typical(any_others))) {
    warn(
      "The neighbours in `adjacency` lie about as far apart as any two areas do. If the rows were ",
      "sorted or merged after it was made, give `id`."
    )
  }
}
