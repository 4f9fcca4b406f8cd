# Values with their areas, for moran_test() and correlogram().

# Whether neighbours are to take the place of distances: if they are given, or are a fit's own and
# nothing that was given is a `distance`.
goes_by_areas <- function(x, adjacency, id, distance) {
  is_given <- !is.null(adjacency) && !isFALSE(adjacency)
  warn_of_unused(c(id = !is.null(id) && !is_given), "it goes with `adjacency`.")
  is_given || (is.null(adjacency) && inherits(x, "areal_glm") && !distance)
}

# The `areas`, and the centred mean of `x` in each as `values`; NA where it has none.
read_area_signal <- function(x, coord, adjacency, id, type, time) {
  warn_of_unused(c(time = !is.null(time)), "each area counts once, with the mean of its rows.")
  if (is_diagnosed_fit(x)) {
    residuals <- fit_residuals(x, type)
    found <- areas_of_fit(x, coord, adjacency, id)
    return(area_signal(residuals$values, used_rows(found$of_rows, residuals$used), found$areas))
  }
  check_diagnosed_values(x)
  values <- as.double(bare_numbers(x))
  check_axis(values, "`x`", seq_along(values))
  place <- if (!is.null(coord)) read_coord(coord)
  if (!is.null(place)) {
    check_coord_rows(place$xy, length(values), "coord", "x")
  }
  found <- read_areas(adjacency, id, row_labels(x), place)
  note_missing(!is.na(values) & !is.na(found$of_rows))
  area_signal(values, found$of_rows, found$areas)
}

# As read_areas(), for the rows of a fit's model frame.
areas_of_fit <- function(fit, coord, adjacency, id) {
  frame <- fit_frame(fit)
  if (is.null(adjacency)) {
    return(list(areas = fit_areas(fit), of_rows = frame[["(area)"]]))
  }
  data <- fit_data(fit, c(named_columns(coord), named_columns(id))) %||% frame
  rows <- rows_in_data(frame, data) %||% refuse_pairing("the fit's data have changed since the fit")
  place <- if (!is.null(coord)) {
    read_coord(coord_in_order(coord, data), data)
  } else {
    fit[["specification"]]$place %||% attr(data, "spacreg_geometry")
  }
  if (!is.null(place)) {
    check_coord_rows(place$xy, nrow(data), "coord", "data")
  }
  found <- read_areas(adjacency, id, data, place)
  replace(found, "of_rows", list(found$of_rows[rows]))
}

area_signal <- function(values, of_values, areas) {
  means <- area_means(values, of_values, areas)
  check_variation(means[!is.na(means)])
  list(values = means - mean(means, na.rm = TRUE), areas = areas)
}

# A listw keeps its own weights, unless a `style` was chosen.
area_style <- function(areas, style, is_chosen) {
  if (!is_chosen && isTRUE(areas$has_own_weights)) "as given" else style
}

# The sums of Moran's test among the areas that have values.
area_moran_sums <- function(signal, style, permutations) {
  has_value <- !is.na(signal$values)
  links <- signal$areas$links
  links <- links_subset(links, has_value[links$from] & has_value[links$to])
  numbers <- cumsum(has_value)
  weights <- if (style != "B") links$weights
  links <- new_links(sum(has_value), numbers[links$from], numbers[links$to], weights)
  sums <- core_areal_moran_sums(links, signal$values[has_value], style == "W", permutations)
  check_neighbourhood(sums, links$count)
  sums
}

# Five steps reach across a map of a hundred areas.
default_steps <- 0:5

step_correlogram <- function(signal, breaks, permutations) {
  breaks <- check_breaks(breaks %||% default_steps)
  if (any(breaks != round(breaks))) {
    abort("`breaks` count steps between neighbours. For distances give adjacency = FALSE.")
  }
  sums <- core_step_sums(
    signal$areas$links, signal$values, list(breaks = breaks, closed_above = TRUE),
    permutation_arguments(permutations)
  )
  structure(correlogram_table(sums, signal$values, breaks, permutations), in_steps = TRUE)
}

# As spatial_panels(), for an areal_glm().
area_panels <- function(fit, law, residuals, used) {
  areas <- fit_areas(fit)
  of_rows <- fit$model[["(area)"]][used]
  signal <- area_signal(residuals, of_rows, areas)
  lags <- step_correlogram(signal, NULL, envelope_permutations(length(used)))
  verdict <- independence_verdict(lags, sum(!is.na(signal$values)), fit, law)
  chart <- with_verdict(correlogram_chart(lags, "Correlogram"), verdict)
  if (is.null(areas$xy)) {
    return(list(chart))
  }
  map <- area_mapper(areas, fit$coord_source)
  list(map(area_means(residuals, of_rows, areas), "Residuals", TRUE), chart)
}
