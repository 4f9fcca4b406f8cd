# The folds of cross_validate(). A fold has its `test` rows, and the rows that it leaves `out` of
# the fit if those are more. Rows are numbered among those that all fits share.

fold_kinds <- c("blocks", "random", "buffer", "future")

kind_of_folds <- function(folds) {
  # A script may pass on all the choices that an earlier version had.
  are_choices <- identical(folds, fold_kinds) || identical(folds, fold_kinds[1:3])
  if (is.character(folds) && (length(folds) == 1L || are_choices)) {
    check_choice(folds[1L], "folds", fold_kinds)
  } else {
    "given"
  }
}

# Of each row, from the trend and over the family's standard deviation.
trend_residuals <- function(fit) UseMethod("trend_residuals")

#' @export
trend_residuals.default <- function(fit) {
  law <- response_law(fit)
  mean <- law_mean(law, fitted_trend(fit))
  (law$y - mean) / sqrt(as_family(law$distribution)$variance(mean))
}

# The distance at which the residuals from a fit's trend are no longer correlated.
residual_range <- function(fit, place, rows) {
  residuals <- trend_residuals(fit)[rows]
  signal <- list(values = residuals - mean(residuals), xy = place$xy, lonlat = place$source$lonlat)
  sites <- metric_sites(place$xy, signal$lonlat)
  # Beyond this many sites a sample gives the correlogram as well.
  sample <- sort(sample.int(length(rows), min(length(rows), 5000L)))
  signal[c("values", "xy")] <- lapply(signal[c("values", "xy")], used_rows, sample)
  breaks <- as_arc(default_breaks(sites[sample, , drop = FALSE], 25L), signal$lonlat)
  classes <- signal_correlogram(signal, breaks, 0)
  c(classes$upper[which(classes$moran < 0.05)], max(breaks))[1L]
}

block_keys <- function(sites, size) {
  cells <- floor(sweep(sites, 2L, apply(sites, 2L, min)) / size)
  keys <- do.call(paste, as.data.frame(cells))
  match(keys, unique(keys))
}

# The largest size up to `size` that gives each fold two blocks.
fitting_block_size <- function(sites, size, k) {
  wanted <- min(2 * k, max(site_keys(sites)))
  while (max(block_keys(sites, size)) < wanted) {
    size <- 0.9 * size
  }
  size
}

block_folds <- function(sites, size, k) {
  keys <- block_keys(sites, size)
  if (max(keys) < k) {
    abort(
      "Blocks of `size` ", signif(size, 4L), " give ", max(keys), " with data, and `k` is ", k,
      ". Lower one of them."
    )
  }
  folds_of_blocks(keys, k)
}

# Blocks go to the folds in a random order, each to the fold that has the fewest rows so far. `keys`
# number each row's block.
folds_of_blocks <- function(keys, k) {
  counts <- tabulate(keys)
  totals <- numeric(k)
  fold <- integer(length(counts))
  for (block in sample.int(length(counts))) {
    fold[block] <- which.min(totals)
    totals[fold[block]] <- totals[fold[block]] + counts[block]
  }
  fold[keys]
}

# `k` of so many rows, each of which is to be tested with a buffer.
buffered_rows <- function(count, k) if (k < count) sort(sample.int(count, k)) else seq_len(count)

buffer_folds <- function(sites, reach, tested) {
  across <- t(sites)
  lapply(stats::setNames(nm = tested), function(row) {
    list(test = row, out = if (reach > 0) which(colSums((across - sites[row, ])^2) <= reach^2))
  })
}

folds_of_labels <- function(labels) {
  lapply(split(seq_along(labels), labels, drop = TRUE), function(rows) list(test = rows))
}

# The times of the `shared` rows, as an ordered factor with the user's labels: by the first of the
# `fits` that has any, or as `time` names them.
shared_times <- function(fits, shared, time) {
  first <- if (is.null(time)) Position(function(fit) !is.null(fit_timing(fit)), fits) else 1L
  if (is.na(first) || isFALSE(time)) {
    abort("folds = \"future\" needs times, and no fit has any. Give `time`, as in ~ year.")
  }
  fit <- fits[[first]]
  frame <- fit_frame(fit)
  variable <- if (is.null(time)) as.name(fit$timing$name) else time_variable(time)
  labels <- as.character(written_times(fit, frame, variable))
  in_order <- unique(labels[order(diagnostic_times(fit, frame, time))])
  ordered(labels, in_order)[shared$in_frames[[first]]]
}

# A fold for each of the last `count` times, or without one for at `most` so many. A field in time
# needs two to be fitted.
future_folds <- function(times, count, most) {
  distinct <- sort(unique(times))
  spare <- length(distinct) - 2L
  if (anyNA(times) || spare < (count %||% 1L)) {
    abort(
      "Forecasts need two times to start from, and no missing ones. The data have ",
      length(distinct), " times", if (!is.null(count)) paste(", and `k` is", count), "."
    )
  }
  tested <- utils::tail(distinct, count %||% min(most, spare))
  fold <- function(time) list(test = which(times == time), out = which(times > time))
  stats::setNames(lapply(tested, fold), as.character(tested))
}

# Given folds are `splits`, each a pair of training and test rows, of some `table`. The shared
# `rows` of the `data` are `found` in that table.

rsample_splits <- function(folds, rows, data) {
  table <- plain_data(folds$splits[[1L]]$data, "folds")
  found <- match_rows(row_subset(data, rows), table, "folds", positions_in(table, rows, nrow(data)))
  if (is.null(found)) {
    abort(
      "`folds` was made from ", nrow(table), " rows, among which the ", length(rows),
      " that were fitted cannot all be found. Make the folds from the same data."
    )
  }
  splits <- lapply(folds$splits, function(split) {
    held <- if (anyNA(split$out_id)) setdiff(seq_len(nrow(table)), split$in_id) else split$out_id
    list(split$in_id, held)
  })
  list(splits = splits, found = found)
}

# blockCV's objects keep no data, so only their size tells which rows they were made from. A bare
# list of splits may leave rows out.
rows_by_size <- function(folds, listed, rows, count) {
  size <- max(length(folds[["folds_ids"]]), listed)
  bare <- is.null(folds[["folds_ids"]]) && !is.object(folds)
  if (size < count && setequal(listed, seq_along(rows))) {
    seq_along(rows)
  } else if (size == count || bare) {
    rows
  }
}

listed_splits <- function(folds, rows, data) {
  splits <- folds[["folds_list"]] %||% folds[["folds"]] %||% folds
  valid <- function(split) {
    is.list(split) && length(split) == 2L && all(unlist(split) %in% seq_len(nrow(data)))
  }
  found <- if (length(splits) && all(vapply(splits, valid, NA))) {
    rows_by_size(folds, unlist(splits), rows, nrow(data))
  }
  if (is.null(found)) {
    abort(
      "`folds` must be \"blocks\", \"random\", \"buffer\", a fold for each row, or folds of ",
      "blockCV or spatialsample made from these ", nrow(data), " rows",
      if (length(rows) < nrow(data)) paste(" or from the", length(rows), "that were fitted"), "."
    )
  }
  list(splits = splits, found = found)
}

# `rows` are the shared rows' numbers in the `data`.
given_folds <- function(folds, rows, data) {
  if (is.list(folds)) {
    read <- if (inherits(folds, "rset")) rsample_splits else listed_splits
    given <- read(folds, rows, data)
    splits <- lapply(given$splits, function(split) {
      list(test = which(given$found %in% split[[2L]]), out = which(!given$found %in% split[[1L]]))
    })
    return(Filter(function(fold) length(fold$test), stats::setNames(splits, seq_along(splits))))
  }
  if (!is.atomic(folds) || !length(folds) %in% c(nrow(data), length(rows))) {
    abort(
      "`folds` must have a value for each of the ", nrow(data), " rows; it is ",
      describe_value(folds), "."
    )
  }
  labels <- values_of_rows(folds, row_subset(data, rows), rows, nrow(data), "folds")
  if (anyNA(labels) || length(unique(labels)) < 2L) {
    abort("`folds` must have two or more folds, and no missing values.")
  }
  folds_of_labels(labels)
}

# The `folds` of a named kind, and the `size` of their blocks or buffers.
make_folds <- function(kind, k, size, shared, fits) {
  n <- length(shared$rows)
  size <- if (!is.null(size)) check_number(size, "size", 0)
  if (kind == "random") {
    return(list(folds = folds_of_labels(sample(rep_len(seq_len(k), n)))))
  }
  if (is.null(shared$place)) {
    return(area_folds(kind, k, size, shared$links, shared$areas))
  }
  lonlat <- shared$place$source$lonlat
  sites <- metric_sites(shared$place$xy, lonlat)
  reach <- as_chord(
    size %||% max(unlist(Map(residual_range, fits, list(shared$place), shared$in_frames))), lonlat
  )
  if (kind == "buffer") {
    folds <- buffer_folds(sites, reach, buffered_rows(n, k))
    return(list(folds = folds, size = as_arc(reach, lonlat)))
  }
  reach <- if (is.null(size)) fitting_block_size(sites, reach, k) else check_positive(reach, "size")
  list(folds = folds_of_labels(block_folds(sites, reach, k)), size = as_arc(reach, lonlat))
}

folds_map <- function(cv) {
  if (is.null(cv$place)) {
    abort("These fits have no coordinates, so the folds have no map. Give `coord`.")
  }
  tested <- cv$predictions[!duplicated(cv$predictions$row), ]
  fold <- tested$fold[match(cv$rows, tested$row)]
  if (length(unique(tested$fold)) > 30L) {
    fold <- ifelse(is.na(fold), "fitted only", "tested")
  }
  signal <- list(xy = cv$place$xy, lonlat = cv$place$source$lonlat)
  new_map(cv$place, factor(fold), map_support(signal), "Folds", signed = FALSE)
}
