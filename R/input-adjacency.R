# Neighbours as users bring them: spdep's lists, matrices and tables of pairs.
#
# Each becomes a `listing`. Its `links` are the entries of the matrix of weights. It may have the
# `ids` of its areas, and says whether it `has_own_weights`, which are not to be standardised.

# Areas count from one. Without `weights` all are 1.
new_links <- function(count, from, to, weights = NULL) {
  weights <- if (!isTRUE(all(weights == 1))) as.double(weights)
  list(count = count, from = as.integer(from), to = as.integer(to), weights = weights)
}

links_subset <- function(links, kept) {
  new_links(links$count, links$from[kept], links$to[kept], links$weights[kept])
}

both_ways <- function(count, from, to, weights = NULL) {
  new_links(count, c(from, to), c(to, from), c(weights, weights))
}

link_keys <- function(from, to, count) (from - 1) * as.double(count) + to

# For each link, whether its opposite is there too.
is_mutual <- function(links) {
  link_keys(links$to, links$from, links$count) %in% link_keys(links$from, links$to, links$count)
}

is_pair_table <- function(adjacency) {
  is_table <- is.data.frame(adjacency) || is.matrix(adjacency)
  is_table && ncol(adjacency) %in% 2:3 && !is_square_of_weights(adjacency)
}

# Two or three pairs would be square too, but their numbers are not zero.
is_square_of_weights <- function(table) {
  nrow(table) == ncol(table) && isTRUE(all(diag(as.matrix(table)) == 0))
}

read_adjacency <- function(adjacency) {
  listing <- if (inherits(adjacency, "listw")) {
    c(read_nb(adjacency$neighbours, adjacency$weights), has_own_weights = TRUE)
  } else if (is_pair_table(adjacency)) {
    read_pairs(as.data.frame(adjacency))
  } else if (length(dim(adjacency)) == 2L && !inherits(adjacency, "sgbp")) {
    read_weight_matrix(adjacency)
  } else if (is.list(adjacency)) {
    read_nb(adjacency)
  } else {
    abort(
      "`adjacency` must be \"queen\", \"rook\", a list of neighbours, a matrix or a table of ",
      "pairs; it is ", describe_value(adjacency), "."
    )
  }
  checked_listing(listing)
}

# spdep marks an area without neighbours by a zero, and gives it no weights.
read_nb <- function(neighbours, weights = NULL) {
  ids <- attr(neighbours, "region.id") %||% names(neighbours)
  may_list_ids <- !inherits(neighbours, c("nb", "sgbp")) && !is_counting(names(neighbours))
  attributes(neighbours) <- NULL
  count <- length(neighbours)
  from <- rep(seq_len(count), lengths(neighbours))
  to <- unlist(neighbours) %||% integer()
  if (!is.numeric(to)) {
    to <- match(to, ids)
  } else if (may_list_ids && length(to) && all(group_labels(to) %in% ids)) {
    abort(
      "The numbers in `adjacency` may be its names or its positions. Give names as text, or for ",
      "positions make it of class \"nb\"."
    )
  }
  is_unknown <- is.na(to) | to < 0 | to > count | to != round(to)
  if (any(is_unknown)) {
    first <- which(is_unknown)[1L]
    abort(
      "Element ", from[first], " of `adjacency` has the neighbour ", unlist(neighbours)[first],
      ", which is unknown: the list has ", count, " areas, which count from 1."
    )
  }
  weights <- unlist(weights, use.names = FALSE)
  if (!length(weights) %in% c(0L, sum(to > 0))) {
    abort("`adjacency` has ", sum(to > 0), " neighbours and ", length(weights), " weights.")
  }
  list(links = new_links(count, from[to > 0], to[to > 0], weights), ids = ids)
}

read_weight_matrix <- function(weights) {
  if (nrow(weights) != ncol(weights)) {
    abort(
      "`adjacency` has ", nrow(weights), " rows and ", ncol(weights), " columns. A matrix of ",
      "weights is square, and a table of pairs has two columns, or three with their weights."
    )
  }
  if (inherits(weights, "Matrix")) {
    need_package("Matrix", "to read its matrices")
    entries <- Matrix::which(weights != 0 | is.na(weights), arr.ind = TRUE)
  } else {
    weights <- as.matrix(weights)
    entries <- which(weights != 0 | is.na(weights), arr.ind = TRUE)
  }
  values <- weights[entries]
  if (is.character(values)) {
    abort("The weights of `adjacency` are text, not numbers.")
  }
  # Columns with the rows' names may be in another order.
  named <- match(colnames(weights), rownames(weights))
  to <- if (length(named) && !anyNA(named)) named[entries[, 2L]] else entries[, 2L]
  # V1, V2 and so on are the names that R gives to columns that have none.
  has_column_ids <- !is_counting(sub("^[VX]", "", colnames(weights)))
  ids <- rownames(weights) %||% if (has_column_ids) colnames(weights)
  list(links = new_links(nrow(weights), entries[, 1L], to, values), ids = ids)
}

# Only the areas that have a neighbour appear in pairs.
read_pairs <- function(table) {
  refuse_rows(!stats::complete.cases(table), table, "`adjacency` has a missing value in %rows.")
  weights <- if (ncol(table) == 3L) table[[3L]]
  if (!is.numeric(weights %||% 1)) {
    abort("The third column of `adjacency` must have the pairs' weights, and it is not numeric.")
  }
  ends <- lapply(table[1:2], group_labels)
  ids <- unique(unlist(ends, use.names = FALSE))
  links <- new_links(length(ids), match(ends[[1L]], ids), match(ends[[2L]], ids), weights)
  links <- checked_listing(list(links = links, ids = ids))$links
  mutual <- is_mutual(links)
  if (!any(mutual)) {
    links <- both_ways(links$count, links$from, links$to, links$weights)
  } else if (!all(mutual)) {
    message(
      "Some pairs of `adjacency` are there in both orders, so the other ", sum(!mutual), " count ",
      "one way only: the first is ", name_link(links, which(!mutual)[1L], ids), "."
    )
  }
  list(links = links, ids = ids, lacks_islands = TRUE)
}

checked_listing <- function(listing) {
  links <- listing$links
  ids <- listing$ids
  if (anyDuplicated(ids) || anyNA(ids) || !length(ids) %in% c(0L, links$count)) {
    abort("The ids of `adjacency` must be distinct, with one for each of its areas.")
  }
  refuse_links <- function(is_bad, fault, advice) {
    if (any(is_bad)) {
      link <- name_link(links, which(is_bad)[1L], ids)
      abort("`adjacency` has ", fault, " (", link, "; ", sum(is_bad), " in all). ", advice)
    }
  }
  weights <- links$weights
  refuse_links(!is.finite(weights), "a missing or infinite weight", "Use 0 for no link.")
  refuse_links(weights < 0, "a negative weight", "Weights must be zero or above.")
  refuse_links(
    links$from == links$to & (weights %||% 1) > 0, "a self-link",
    "No area is its own neighbour: take those links out, or set the diagonal to 0."
  )
  is_repeated <- duplicated(link_keys(links$from, links$to, links$count))
  refuse_links(is_repeated, "a repeated link", "Give each once.")
  listing$links <- if (any(weights == 0)) links_subset(links, weights > 0) else links
  listing
}

name_link <- function(links, k, ids) {
  ends <- c(links$from[k], links$to[k])
  paste("from area", paste(if (length(ids)) quoted(ids[ends]) else ends, collapse = " to "))
}
