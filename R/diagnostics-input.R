# Values with their sites, from a vector or from a fit.

fit_frame <- function(fit) if (inherits(fit, "spacreg_fit")) fit$model else stats::model.frame(fit)

# A fit's data, with any `wanted` columns that have joined them since. A fit that kept no copy has
# those that its call names, or NULL if they are gone.
fit_data <- function(fit, wanted = NULL) {
  if (!is.null(fit[["specification"]])) {
    return(with_later_columns(c(fit$specification, fit["call"]), wanted))
  }
  if (inherits(fit, "glm") && is.data.frame(fit[["data"]])) {
    return(plain_data(fit[["data"]]))
  }
  # mgcv does not record where it was called, so the frames of this call are searched too.
  places <- c(environment(stats::formula(fit)), if (inherits(fit, "gam")) sys.frames())
  for (env in places) {
    data <- attempt(plain_data(eval(stats::getCall(fit)$data, env)))
    if (!is.null(data)) {
      return(data)
    }
  }
  NULL
}

# The rows and variables that a fit used, before any transformation.
used_data <- function(fit) {
  data <- fit_data(fit)
  rows <- rows_in_data(fit$model, data)
  if (is.null(rows)) {
    return(fit$model[setdiff(names(fit$model), bookkeeping_columns)])
  }
  wanted <- c(
    all.vars(attr(fit$model, "terms")), all.vars(fit$call$weights), all.vars(fit$call$offset),
    coord_variables(fit$coord_source)
  )
  data[rows, intersect(wanted, names(data)), drop = FALSE]
}

# The row names of a table of coordinates, unless they only count its rows.
own_row_names <- function(coord) {
  labels <- if (is.matrix(coord) || is.data.frame(coord)) rownames(coord)
  if (!identical(labels, as.character(seq_along(labels)))) labels
}

refuse_pairing <- function(reason) {
  abort(
    "The residuals cannot be paired with their sites: ", reason, ". Refit, or give `coord` with ",
    "one row for each residual, in their order."
  )
}

# For each row of a fit's model frame, its row in the table `coord`, which has the coordinates `xy`.
rows_in_table <- function(fit, frame, coord, xy) {
  data <- fit_data(fit)
  rows <- rows_in_data(frame, data)
  # The fit's own data may have these very coordinates.
  found <- if (!is.null(rows)) {
    rows_by_sites(row_subset(data, rows), coord)
  } else if (!is.null(data)) {
    sites <- rows_by_sites(data, coord)
    if (!is.null(sites)) sites[rows_in_sorted_data(frame, data)]
  }
  if (length(found)) {
    return(found)
  }
  named <- match(row.names(frame), own_row_names(coord))
  if (nrow(xy) == nrow(frame) && (anyNA(named) || !is.unsorted(named))) {
    return(seq_len(nrow(frame)))
  }
  if (!anyNA(named)) {
    return(named)
  }
  rows <- (if (NROW(data) == nrow(xy)) rows) %||% rows_from_record(fit, frame, nrow(xy))
  rows %||% refuse_pairing(paste("`coord` has", nrow(xy), "rows and `x` has", nrow(frame)))
}

# For each row of a `frame`, its row in data that were sorted since the fit. NULL if they were only
# edited, or if that cannot be told: one column that moved may have been shuffled on purpose.
rows_in_sorted_data <- function(frame, data) {
  variables <- frame_variables(frame, data)
  codes <- shared_codes(frame, variables)
  named <- match(row.names(frame), row.names(data))
  moved <- length(codes) - length(agreeing_codes(codes, named))
  rows <- rows_by_values(frame, variables, named, codes)
  if (moved == 0L || identical(rows, named)) {
    return(NULL)
  }
  if (moved > 1L && !is.null(rows)) {
    return(rows)
  }
  warn(
    "The fit's data may be in another order than at the fit, and `coord` is taken to be in ",
    "their earlier order. If it is not, refit."
  )
  NULL
}

# The rows of its data that a fit says it used, if those had `count` rows.
rows_from_record <- function(fit, frame, count) {
  if (inherits(fit, "spacreg_fit")) {
    rows <- frame[["(row)"]]
    return(if (count == (attr(frame, "data_rows") %||% max(rows, count))) rows)
  }
  dropped <- attr(frame, "na.action")
  if (is.null(stats::getCall(fit)$subset) && count == nrow(frame) + length(dropped)) {
    setdiff(seq_len(count), dropped)
  }
}

# The columns that `coord` names, if it is a formula or a set of names.
named_columns <- function(coord) {
  if (inherits(coord, "formula")) all.vars(coord) else if (is.character(coord)) coord
}

# The place of each row of a fit's model frame.
fit_place <- function(fit, frame, coord) {
  if (is.null(coord) && !is.null(frame[["(coord)"]])) {
    return(list(xy = frame[["(coord)"]], source = fit$coord_source))
  }
  by_name <- any(inherits(coord, "formula"), is.character(coord) & is.null(dim(coord)))
  if (by_name && all(named_columns(coord) %in% names(frame))) {
    return(read_coord(coord, frame))
  }
  data <- if (by_name || is.null(coord)) fit_data(fit, named_columns(coord))
  place <- read_coord(coord, data)
  rows <- if (is.null(data)) {
    rows_in_table(fit, frame, coord, place$xy)
  } else {
    rows_in_data(frame, data) %||% refuse_pairing("the fit's data have changed since the fit")
  }
  place$xy <- place$xy[rows, , drop = FALSE]
  place
}

# The residuals that a model says are independent.
independent_type <- function(fit) {
  if (inherits(fit, c("wrm", "wmrr"))) {
    "wavelet"
  } else if (inherits(fit, "gee_spind")) {
    "normalised"
  } else if (is_error_model(fit)) {
    "normalised"
  } else {
    "pearson"
  }
}

# The `values` of the rows that are `used`. Rows of weight zero were not fitted, and are left out.
fit_residuals <- function(fit, type) {
  frame <- fit_frame(fit)
  type <- type %||% independent_type(fit)
  if (inherits(fit, "spacreg_fit")) {
    values <- frame_residuals(current_format(fit), type)
    used <- fit$used
  } else {
    values <- stats::residuals(fit, type = type)
    values <- if (length(values) > nrow(frame)) values[-attr(frame, "na.action")] else values
    weights <- if (inherits(fit, "glm")) fit$prior.weights else stats::model.weights(frame)
    used <- if (any(weights == 0)) which(weights > 0)
  }
  list(values = used_rows(values, used), used = used)
}

fit_signal <- function(fit, coord, type, time) {
  frame <- fit_frame(fit)
  residuals <- fit_residuals(fit, type)
  place <- fit_place(fit, frame, coord)
  place$xy <- used_rows(place$xy, residuals$used)
  times <- used_rows(diagnostic_times(fit, frame, time), residuals$used)
  list(values = residuals$values, place = place, times = times)
}

is_diagnosed_fit <- function(x) inherits(x, c("spacreg_fit", "lm", "glmmTMB"))

check_diagnosed_values <- function(x) {
  if (!(is.numeric(x) || is.logical(x)) || NCOL(x) != 1L) {
    abort("`x` must be a numeric vector or a fit; it is ", describe_value(x), ".")
  }
}

check_variation <- function(values) {
  if (length(values) < 4L || min(values) == max(values)) {
    abort("`x` must have at least 4 values, and must not be constant.")
  }
}

note_missing <- function(complete) {
  if (!all(complete)) {
    message("Left out for missing values: ", name_rows(which(!complete)), ".")
  }
  complete
}

# Centred `values`, their coordinates `xy` and `lonlat`, and any `times` within which they pair.
read_signal <- function(x, coord, type, time = NULL) {
  signal <- if (is_diagnosed_fit(x)) {
    fit_signal(x, coord, type, time)
  } else {
    check_diagnosed_values(x)
    list(values = x, place = read_coord(coord), times = given_times(time, NROW(x)))
  }
  values <- as.double(bare_numbers(signal$values))
  xy <- signal$place$xy
  check_coord_rows(xy, length(values), "coord", "x")
  check_axis(values, "`x`", seq_along(values))
  times <- signal$times
  if (any(anyNA(values), anyNA(xy), anyNA(times))) {
    complete <- note_missing(stats::complete.cases(values, xy, times))
    times <- times[complete]
    values <- values[complete]
    xy <- xy[complete, , drop = FALSE]
  }
  check_variation(values)
  check_spread(xy)
  list(values = values - mean(values), xy = xy, lonlat = signal$place$source$lonlat, times = times)
}

permutation_arguments <- function(permutations) {
  count <- check_number(permutations, "permutations", 0, 1e7, whole = TRUE)
  list(count = count, seed = if (count > 0) draw_seed() else 0)
}

# The observed statistic counts as one of the permutations, and ties count against it.
permutation_p <- function(observed, permuted, alternative) {
  slack <- 1e-10 * abs(observed)
  beyond <- c(sum(permuted >= observed - slack), sum(permuted <= observed + slack))
  tails <- (1 + beyond) / (length(permuted) + 1)
  switch(alternative, greater = tails[1L], less = tails[2L], two.sided = min(1, 2 * min(tails)))
}
