# Spatial objects as plain data frames, and predictions back as rasters.

is_raster <- function(x) {
  inherits(x, c("SpatRaster", "BasicRaster")) ||
    (inherits(x, "stars") && !anyNA(stars_axes(x)))
}

is_spatial <- function(x) {
  inherits(x, c("sf", "sfc", "SpatVector", "Spatial", "stars")) || is_raster(x)
}

stars_axes <- function(x) attr(attr(x, "dimensions"), "raster")$dimensions

# The degrees in the angular unit of a geographic reference system: 0.9 for grads.
degrees_in_unit <- function(crs) {
  units <- regmatches(crs, gregexpr("UNIT\\[\"[^\"]*\", *[0-9.eE+-]+", crs))[[1L]]
  angles <- units[!grepl("metre|meter|foot", units)]
  if (length(angles)) {
    signif(as.double(sub(".*, *", "", angles[length(angles)])) * 180 / pi, 9L)
  } else {
    1
  }
}

# Longitudes and latitudes are kept in degrees.
with_geometry <- function(data, xy, crs, lonlat, is_raster = FALSE) {
  xy <- matrix(as.double(xy), ncol = 2L)
  crs <- if (!is.na(crs) && nzchar(crs)) crs
  degrees <- if (isTRUE(lonlat)) degrees_in_unit(crs) else 1
  source <- list(crs = crs, lonlat = isTRUE(lonlat), degrees = degrees)
  attr(data, "spacreg_geometry") <- list(
    xy = if (degrees == 1) xy else degrees * xy, source = source, is_raster = is_raster
  )
  data
}

as_terra <- function(raster) {
  need_package("terra", "to use rasters")
  if (inherits(raster, "SpatRaster")) {
    raster
  } else {
    stats::setNames(terra::rast(raster), names(raster))
  }
}

raster_data <- function(raster) {
  raster <- as_terra(raster)
  cells <- seq_len(terra::ncell(raster))
  data <- if (terra::hasValues(raster)) {
    terra::values(raster, dataframe = TRUE)
  } else {
    data.frame(row.names = cells)
  }
  crs <- terra::crs(raster)
  lonlat <- nzchar(crs) && isTRUE(terra::is.lonlat(raster, warn = FALSE))
  with_geometry(data, terra::xyFromCell(raster, cells), crs, lonlat, is_raster = TRUE)
}

# A raster marks the outline of its region by cells that are empty in all layers.
is_blank_cell <- function(data) {
  if (isTRUE(attr(data, "spacreg_geometry")$is_raster)) is_blank_row(data) else FALSE
}

is_blank_row <- function(data) if (ncol(data)) rowSums(!is.na(data)) == 0L else FALSE

# A stars grid with an attribute for each variable. The bands of one attribute become attributes.
flat_stars <- function(grid) {
  need_package("stars", "to use its grids")
  grid <- stars::st_as_stars(grid)
  others <- setdiff(names(dim(grid)), stars_axes(grid))
  if (length(others) > 1L || (length(others) && length(grid) > 1L)) {
    abort(
      "A stars grid may have one dimension besides x and y, for the bands of one attribute, and ",
      "this has ", first_few(others), ". Take one slice of it."
    )
  }
  if (length(others)) split(grid, others) else grid
}

stars_data <- function(grid) {
  grid <- flat_stars(grid)
  table <- as.data.frame(grid)
  crs <- sf::st_crs(grid)
  xy <- as.matrix(bare_columns(table[stars_axes(grid)]))
  data <- stats::setNames(table[-(1:2)], names(grid))
  with_geometry(data, xy, crs$wkt, sf::st_is_longlat(crs), is_raster = TRUE)
}

# A polygon whose vertices lie on both sides of the antimeridian, with its longitudes made to run
# on.
unwrap_polygon <- function(polygon, turn) {
  longitudes <- rapply(unclass(polygon), function(ring) ring[, 1L])
  shift <- function(values) values + turn * (values < min(longitudes) + turn / 2)
  if (
    !length(longitudes) || diff(range(shift(longitudes))) >= min(diff(range(longitudes)), turn / 2)
  ) {
    return(polygon)
  }
  polygon[] <- rapply(unclass(polygon), how = "replace", function(ring) {
    cbind(shift(ring[, 1L]), ring[, -1L, drop = FALSE])
  })
  polygon
}

# Planar centres keep the cells of a longitude-latitude grid on their lattice.
feature_centres <- function(geometry) {
  crs <- sf::st_crs(geometry)
  geometry <- sf::st_set_crs(geometry, NA)
  if (inherits(geometry, "sfc_POINT")) {
    return(sf::st_coordinates(geometry)[, 1:2])
  }
  present <- !sf::st_is_empty(geometry)
  types <- unique(as.character(sf::st_geometry_type(geometry))[present])
  if (!all(types %in% c("POINT", "POLYGON", "MULTIPOLYGON"))) {
    abort(
      "The geometry must be points or polygons, and it has ", first_few(types),
      ". Use sf::st_centroid() or sf::st_cast()."
    )
  }
  xy <- matrix(NA_real_, length(geometry), 2L)
  if (!any(present)) {
    return(xy)
  }
  geometry <- geometry[present]
  turn <- if (isTRUE(sf::st_is_longlat(crs))) 360 / degrees_in_unit(crs$wkt) else Inf
  if (diff(sf::st_bbox(geometry)[c(1L, 3L)]) > turn / 2) {
    polygons <- function(shape) if (is.list(shape)) unwrap_polygon(shape, turn) else shape
    geometry <- sf::st_sfc(lapply(geometry, polygons))
  }
  xy[present, ] <- sf::st_coordinates(sf::st_centroid(geometry))[, 1:2]
  xy
}

as_features <- function(features) {
  need_package("sf", "to use vector data")
  if (inherits(features, "sfc")) sf::st_sf(geometry = features) else sf::st_as_sf(features)
}

feature_data <- function(features) {
  column <- attr(features, "sf_column")
  features <- as_features(features)
  crs <- sf::st_crs(features)
  data <- as.data.frame(sf::st_drop_geometry(features))
  shapes <- sf::st_geometry(features)
  data <- with_geometry(data, feature_centres(shapes), crs$wkt, sf::st_is_longlat(crs))
  attr(data, "spacreg_geometry")$sf_column <- column
  # Plain points can be made again from their coordinates, which take far less room.
  if (!inherits(shapes, "sfc_POINT") || !is.null(attr(shapes, "z_range"))) {
    attr(data, "spacreg_geometry")$shapes <- c(unclass(shapes))
  }
  data
}

# A `table` as an sf object, if the `geometry` of its rows came from one.
with_sf_geometry <- function(table, geometry) {
  if (is.null(geometry$sf_column)) {
    return(table)
  }
  need_package("sf", "to give the geometry back")
  crs <- sf::st_crs(geometry$source$crs %||% NA)
  table[[geometry$sf_column]] <- if (is.null(geometry$shapes)) {
    points <- as.data.frame(geometry$xy / geometry$source$degrees)
    sf::st_geometry(sf::st_as_sf(points, coords = 1:2, crs = crs, na.fail = FALSE))
  } else {
    sf::st_sfc(geometry$shapes, crs = crs)
  }
  sf::st_as_sf(table, sf_column_name = geometry$sf_column)
}

as_table <- function(data, name) {
  if (is_raster(data)) {
    return(if (inherits(data, "stars")) stars_data(data) else raster_data(data))
  }
  if (is_spatial(data)) {
    return(feature_data(data))
  }
  if (is.null(data) || identical(class(data), "data.frame")) {
    return(data)
  }
  if (!is.list(data) && !is.matrix(data)) {
    abort(
      "`", name, "` must be a data frame, an sf object or a raster; it is ", describe_value(data),
      "."
    )
  }
  attempt(as.data.frame(data, optional = TRUE), function(e) {
    abort("`", name, "` does not form a data frame: ", conditionMessage(e))
  })
}

# Any supported `data` as a data frame. The geometry, if any, becomes an attribute.
plain_data <- function(data, name = "data") {
  convert_columns(as_table(data, name), "integer64", without_integer64)
}

# `from` and `to` are the sources of coordinates. A point that `to` cannot hold becomes NA.
reproject <- function(xy, from, to) {
  if (is.null(from$crs) || is.null(to$crs) || identical(from$crs, to$crs)) {
    return(xy)
  }
  known <- which(stats::complete.cases(xy))
  native <- xy[known, , drop = FALSE] / (from$degrees %||% 1)
  moved <- if (!requireNamespace("sf", quietly = TRUE)) {
    suppressWarnings(terra::project(native, from$crs, to$crs))
  } else if (length(known) && sf::st_crs(from$crs) != sf::st_crs(to$crs)) {
    sf::sf_project(from$crs, to$crs, native, keep = TRUE, warn = FALSE, authority_compliant = FALSE)
  } else {
    native
  }
  xy[known, ] <- moved * (to$degrees %||% 1)
  lost <- known[!is.finite(rowSums(moved))]
  if (length(lost)) {
    xy[lost, ] <- NA
    warn("The fit's reference system cannot hold the sites of ", name_rows(lost), ", which get NA.")
  }
  xy
}

# A raster of the class of `template`. `layers` is a named list of vectors, with a value for each
# cell.
as_raster <- function(template, layers) {
  if (inherits(template, "stars")) {
    grid <- flat_stars(template)
    arrays <- lapply(layers, array, dim(grid))
    return(stars::st_as_stars(arrays, dimensions = stars::st_dimensions(grid)))
  }
  empty <- terra::rast(as_terra(template), nlyrs = length(layers))
  raster <- stats::setNames(terra::setValues(empty, do.call(cbind, layers)), names(layers))
  if (inherits(template, "SpatRaster")) {
    return(raster)
  }
  if (length(layers) == 1L) raster::raster(raster) else raster::brick(raster)
}
