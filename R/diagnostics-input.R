# Values with their sites, from a vector or from a fit.

fit_signal <- function(fit, coord, type) {
  type <- type %||% if (!inherits(fit, "wrm")) "pearson"
  place <- if (is.null(coord) && !is.null(fit_coord(fit))) {
    list(xy = fit_coord(fit), source = fit$coord_source)
  } else {
    read_coord(coord, if (!is_spatial(coord)) fit_data(fit))
  }
  if (nrow(place$xy) > length(fit$y) && nrow(place$xy) >= max(fit$model[["(row)"]])) {
    place$xy <- place$xy[fit$model[["(row)"]], , drop = FALSE]
  }
  check_coord_rows(place$xy, length(fit$y), "coord", "x")
  place$xy <- used_rows(place$xy, fit$used)
  list(values = used_rows(frame_residuals(fit, type), fit$used), place = place)
}

# The data named in a fit's call, or NULL if they are gone.
fit_data <- function(fit) {
  tryCatch(plain_data(eval(fit$call$data, environment(fit$terms))), error = function(e) NULL)
}

lm_signal <- function(fit, coord, type) {
  place <- read_coord(coord, fit_data(fit))
  if (length(fit$na.action) && nrow(place$xy) == length(fit$residuals) + length(fit$na.action)) {
    place$xy <- place$xy[-fit$na.action, , drop = FALSE]
  }
  fit$na.action <- NULL
  list(values = stats::residuals(fit, type = type %||% "pearson"), place = place)
}

# Centred `values`, their coordinates `xy` and `lonlat`.
read_signal <- function(x, coord, type) {
  signal <- if (inherits(x, "spacreg_fit")) {
    fit_signal(x, coord, type)
  } else if (inherits(x, "lm")) {
    lm_signal(x, coord, type)
  } else if ((is.numeric(x) || is.logical(x)) && NCOL(x) == 1L) {
    list(values = x, place = read_coord(coord))
  } else {
    abort("`x` must be a numeric vector or a fit; it is ", describe_value(x), ".")
  }
  values <- as.double(signal$values)
  xy <- signal$place$xy
  check_coord_rows(xy, length(values), "coord", "x")
  check_axis(values, "`x`", seq_along(values))
  if (anyNA(values) || anyNA(xy)) {
    complete <- stats::complete.cases(values, xy)
    message("Left out for missing values: ", name_rows(which(!complete)), ".")
    values <- values[complete]
    xy <- xy[complete, , drop = FALSE]
  }
  if (length(values) < 4L || min(values) == max(values)) {
    abort("`x` must have at least 4 values, and must not be constant.")
  }
  check_spread(xy)
  list(values = values - mean(values), xy = xy, lonlat = signal$place$source$lonlat)
}

permutation_arguments <- function(permutations) {
  count <- check_number(permutations, "permutations", 0, 1e7, whole = TRUE)
  list(permutations = count, seed = if (count > 0) draw_seed() else 0)
}

# The observed statistic counts as one of the permutations, and ties count against it.
permutation_p <- function(observed, permuted, alternative) {
  slack <- 1e-10 * abs(observed)
  beyond <- c(sum(permuted >= observed - slack), sum(permuted <= observed + slack))
  tails <- (1 + beyond) / (length(permuted) + 1)
  switch(alternative, greater = tails[1L], less = tails[2L], two.sided = min(1, 2 * min(tails)))
}
