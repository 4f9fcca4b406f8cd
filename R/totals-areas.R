# The areas of the cells of spatial_total().

# A column of the `data` by name or formula; otherwise NULL.
named_values_in <- function(given, data, name) {
  is_name <- is.character(given) && length(given) == 1L
  if (!is_name && !inherits(given, "formula")) {
    return(NULL)
  }
  expression <- if (is_name) as.name(given) else given[[length(given)]]
  if (is_name) {
    refuse_absent(name, setdiff(given, names(data)), data)
  }
  attempt(eval(expression, data, environment(given) %||% baseenv()), function(e) {
    abort("`", name, "` cannot be evaluated: ", conditionMessage(e), ".")
  })
}

square_metres_a_km <- 1e6

raster_areas <- function(raster) {
  if (inherits(raster, "stars")) {
    areas <- sf::st_area(flat_stars(raster))[[1L]]
    unit <- if (isTRUE(sf::st_is_longlat(raster))) square_metres_a_km else 1
    return(c(bare_numbers(areas)) / unit)
  }
  raster <- as_terra(raster)
  if (nzchar(terra::crs(raster)) && isTRUE(terra::is.lonlat(raster, warn = FALSE))) {
    return(terra::values(terra::cellSize(raster[[1L]], mask = FALSE, unit = "km"), mat = FALSE))
  }
  prod(terra::res(raster))
}

# NULL for points, which have none.
polygon_areas <- function(newdata) {
  shapes <- if (is_spatial(newdata)) sf::st_geometry(sf::st_as_sf(newdata))
  if (!any(grepl("POLYGON", if (length(shapes)) sf::st_geometry_type(shapes)))) {
    return(NULL)
  }
  if (isTRUE(sf::st_is_longlat(shapes))) {
    return(as.double(sf::st_area(shapes)) / square_metres_a_km)
  }
  sf::st_area(sf::st_set_crs(shapes, NA))
}

# Square metres in place of square km would make a total a million times too large, so the user is
# told the unit.
own_areas <- function(newdata, data) {
  areas <- if (is_raster(newdata)) raster_areas(newdata) else polygon_areas(newdata)
  if (is.null(areas)) {
    return(1)
  }
  is_lonlat <- isTRUE(attr(data, "spacreg_geometry")$source$lonlat)
  message(
    "The cells' mean area is ", with_commas(signif(mean(bare_numbers(areas), na.rm = TRUE), 4L)),
    if (is_lonlat) " square km" else ", in the square of their coordinates' unit",
    ". If the response is for another unit, give `area`."
  )
  areas
}

# Whether a fit's response is for a whole cell, and not for a unit of its area.
response_is_total <- function(fit) UseMethod("response_is_total")

#' @export
response_is_total.spacreg_fit <- function(fit) FALSE

cell_areas <- function(area, newdata, data) {
  areas <- if (is.null(area)) {
    own_areas(newdata, data)
  } else if (is_raster(area)) {
    plain_data(area, "area")[[1L]]
  } else {
    named_values_in(area, data, "area") %||% area
  }
  areas <- bare_numbers(areas)
  if (!is.numeric(areas) || !length(areas) %in% c(1L, nrow(data))) {
    abort(
      "`area` must be one number, or one for each of the ", nrow(data), " cells; it is ",
      describe_value(areas), "."
    )
  }
  areas <- rep_len(as.double(areas), nrow(data))
  is_bad <- !is.na(areas) & (areas < 0 | is.infinite(areas))
  refuse_rows(is_bad, data, "`area` is negative or infinite in %rows.")
  areas
}
