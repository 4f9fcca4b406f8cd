# The areas of new rows: by their id, by their place, or as rows of the fit's own data.

fit_areas <- function(fit) fit[["areas"]]

# The number of each row's area; NA where it has none. Rows whose areas are known already have them
# in the column "(area)".
new_areas <- function(fit, newdata, newcoord) {
  areas <- fit_areas(fit)
  id_names <- intersect(all.vars(areas$id_variable), names(fit$specification$data))
  if (!is.null(newdata[["(area)"]])) {
    return(newdata[["(area)"]])
  }
  if (length(id_names) && all(id_names %in% names(newdata))) {
    warn_of_unused(c(newcoord = !is.null(newcoord)), "`newdata` has the ids of its areas.")
    id <- stats::as.formula(call("~", areas$id_variable), environment(fit$terms))
    return(numbers_of_ids(area_labels(id, newdata), areas$ids, row.names(newdata), "the fit"))
  }
  newcoord <- newcoord %||% raster_block_sites(fit, newdata)
  if (!is.null(areas$xy) && (!is.null(newcoord) || has_own_sites(fit, newdata))) {
    return(areas_at_sites(fit, newdata, read_new_coord(fit, newdata, newcoord)))
  }
  areas_of_own_rows(fit, newdata) %||% refuse_placeless_rows(areas, id_names)
}

refuse_placeless_rows <- function(areas, id_names) {
  has_id <- length(id_names) > 0L
  abort(
    "The areas of `newdata` are needed. Give it ",
    if (has_id) paste("the column", first_few(id_names)) else "whole rows of the fit's own data",
    if (!is.null(areas$xy)) ", or their coordinates or geometry", ".",
    if (!has_id) " Or refit with `id`."
  )
}

# Those of rows that were taken from the fit's data, and perhaps edited; otherwise NULL.
areas_of_own_rows <- function(fit, newdata) {
  data <- fit$specification$data
  if (!length(data) || !all(names(data) %in% names(newdata))) {
    return(NULL)
  }
  rows <- rows_by_values(newdata, data) %||% rows_by_all_values(newdata, data)
  # Edited rows still have their names, and some column as it was.
  named <- match(row.names(newdata), row.names(data))
  is_kept <- function(name) identical(row_subset(data[[name]], named), newdata[[name]])
  if (is.null(rows) && has_row_names(newdata) && any(vapply(names(data), is_kept, NA))) {
    rows <- named
  }
  if (!is.null(rows)) fit$specification$area[rows]
}

# The areas in which the sites `xy` of `newdata` lie.
areas_at_sites <- function(fit, newdata, xy) {
  areas <- fit_areas(fit)
  rows <- which(stats::complete.cases(xy) & !is_blank_cell(newdata))
  sites <- xy[rows, , drop = FALSE]
  are_centres <- is.null(areas$shapes) || are_polygons(attr(newdata, "spacreg_geometry")$shapes)
  found <- rep(NA_integer_, length(rows))
  if (are_centres && length(rows)) {
    found <- areas_about_centres(areas, sites, fit$coord_source$lonlat)
  }
  if (!is.null(areas$shapes) && anyNA(found)) {
    native <- sites[is.na(found), , drop = FALSE] / (fit$coord_source$degrees %||% 1)
    found[is.na(found)] <- containing_shapes(areas$shapes, native)
  }
  # terra::predict() asks for the empty cells of a raster too.
  outside <- rows[is.na(found) & !is_blank_row(newdata[rows, , drop = FALSE])]
  if (length(outside)) {
    warn(
      "`newdata` lies in none of the fit's areas in ",
      name_rows(row.names(newdata)[outside]), ", which get NA. To predict an area, put ",
      "it in the fit's data with a missing response.",
      kind = "missing"
    )
  }
  replace(rep(NA_integer_, nrow(xy)), rows, found)
}

# A polygon's centre moves a little with its reference system. It is still so many times nearer to
# its own area's centre than to any other.
centre_margin <- 20

# The cell that holds each site, or for other areas the one whose centre it is.
areas_about_centres <- function(areas, sites, lonlat) {
  known <- which(stats::complete.cases(areas$xy))
  centres <- areas$xy[known, , drop = FALSE]
  if (lonlat) {
    west <- mean(range(centres[, 1L])) - 180
    sites[, 1L] <- (sites[, 1L] - west) %% 360 + west
  }
  nearest <- core_nearest_sites(centres, sites, 1L)
  is_within <- if (is.null(areas$cellsize)) {
    centre_margin * nearest$distance <= nearest_distance(centres, sites, 2L)
  } else {
    gaps <- abs(t(sites - centres[nearest$site + 1L, , drop = FALSE])) / areas$cellsize
    colSums(gaps > 0.5 + 1e-9) == 0L
  }
  replace(known[nearest$site + 1L], !is_within, NA)
}

containing_shapes <- function(shapes, sites) {
  need_package("sf", "to find the polygons that hold some points")
  known <- which(lengths(shapes) > 0L)
  points <- sf::st_as_sf(as.data.frame(sites), coords = 1:2)
  holders <- sf::st_intersects(points, sf::st_sfc(shapes[known]))
  known[vapply(holders, `[`, 0L, 1L)]
}
