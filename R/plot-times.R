# Maps of a fit with times: one for each time, all on one colour scale.

# More would be too small to read on one page.
most_mapped_times <- 12L

check_time_figures <- function(fit, which, times) {
  if (is.null(fit_timing(fit)) && (!is.null(times) || "lasting" %in% which)) {
    abort("`times` and which = \"lasting\" are for a fit with `time`, and this has none.")
  }
  is_mapped <- any(which %in% c("field", "se", "residuals"))
  warn_of_unused(c(times = !is.null(times) && !is_mapped), "no figure here is drawn by time.")
}

# The times to map as numbers, named by their labels. `times` are as the user gives them.
mapped_times <- function(fit, times) {
  if (is.null(times)) {
    times <- unique(fit$model[[fit$timing$name]])
    times <- evenly(times[order(as_times(times, fit$timing))], most_mapped_times)
  }
  numbers <- as_times(times, fit$timing)
  if (!length(numbers) || !all(is.finite(numbers))) {
    abort("`times` must be one or more times, and none may be missing.")
  }
  stats::setNames(numbers, trimws(format(times)))
}

site_residual_maps <- function(fit, residuals, title, times) {
  if (is.null(fit_timing(fit))) {
    return(list(new_map(own_place(fit), residuals, fit_coord(fit), title)))
  }
  times <- mapped_times(fit, times)
  unsurveyed <- names(times)[!times %in% fit_times(fit)]
  if (length(unsurveyed)) {
    abort("There are no residuals at ", first_few(unsurveyed), ", which was not surveyed.")
  }
  # A row of another time is there without a value, so that all maps have one outline.
  of_time <- function(time, label) {
    values <- replace(residuals, fit_times(fit) != time, NA)
    new_map(own_place(fit), values, fit_coord(fit), paste("Residuals,", label))
  }
  on_one_scale(unname(Map(of_time, times, names(times))))
}

# A page for each of "field", "se" and "lasting" that `which` has.
field_pages <- function(fit, which, resolution, too_far, times) {
  titles <- c(field = "Field", se = "Error")[intersect(c("field", "se"), which)]
  lasting <- c(field = "Lasting field", se = "Standard error")
  c(
    if (length(titles)) time_maps(fit, titles, map_grid(fit, resolution, too_far), times),
    if ("lasting" %in% which) list(spatial_term_maps(fit, lasting, resolution, too_far))
  )
}

time_maps <- function(fit, titles, grid, times) {
  times <- mapped_times(fit, times)
  cells <- nrow(grid$xy)
  xy <- grid$xy[rep(seq_len(cells), length(times)), , drop = FALSE]
  k <- which(terms_of_type(fit$penalised, "field"))
  field <- spatial_link(fit, k, xy, rep(unname(times), each = cells), "se" %in% names(titles))
  lapply(names(titles), function(name) {
    values <- matrix(if (name == "se") sqrt(pmax(field$variance, 0)) else field$fit, cells)
    of_time <- function(j) {
      sites <- fit_coord(fit)[fit_times(fit) == times[j], , drop = FALSE]
      title <- paste0(titles[[name]], ", ", names(times)[j])
      new_map(own_place(fit), values[, j], grid, title, name != "se", if (nrow(sites)) sites)
    }
    on_one_scale(lapply(seq_along(times), of_time))
  })
}
