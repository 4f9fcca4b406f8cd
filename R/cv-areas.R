# Blocks and buffers among areas that have neighbours, but no coordinates.

# Goes out from the `seeds` for at most so many `steps`. Each area that is reached gets the number
# of a nearest seed, and the others NA.
spread_from <- function(seeds, links, steps = Inf) {
  from <- c(links$from, links$to)
  to <- c(links$to, links$from)
  nearest <- replace(rep(NA_integer_, links$count), seeds, seq_along(seeds))
  while (steps > 0) {
    outward <- which(!is.na(nearest[from]) & is.na(nearest[to]))
    if (!length(outward)) {
      break
    }
    nearest[to[outward]] <- nearest[from[outward]]
    steps <- steps - 1
  }
  nearest
}

# As make_folds(), for rows whose areas are `of_rows`. A `size` counts steps.
area_folds <- function(kind, k, size, links, of_rows) {
  n <- length(of_rows)
  if (kind == "buffer") {
    size <- check_number(size %||% 1, "size", 0, whole = TRUE)
    fold <- function(row) {
      list(test = row, out = which(!is.na(spread_from(of_rows[row], links, size))[of_rows]))
    }
    return(list(folds = lapply(stats::setNames(nm = buffered_rows(n, k)), fold), size = size))
  }
  warn_of_unused(c(size = !is.null(size)), "without coordinates, a fold has two blocks of areas.")
  areas <- unique(of_rows)
  if (length(areas) < k) {
    abort("There are ", length(areas), " areas with data, and `k` is ", k, ". Lower it.")
  }
  seeds <- areas[sample.int(length(areas), min(2 * k, length(areas)))]
  blocks <- spread_from(seeds, links)[of_rows]
  # An area that no seed reaches is a block of its own.
  blocks[is.na(blocks)] <- -of_rows[is.na(blocks)]
  list(folds = folds_of_labels(folds_of_blocks(key_numbers(blocks), k)))
}
