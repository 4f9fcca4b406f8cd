# sf and terra objects as plain data frames, and predictions back as rasters.

is_spatial <- function(x) inherits(x, c("sf", "sfc", "SpatRaster", "SpatVector", "Spatial"))

with_geometry <- function(data, xy, crs, lonlat) {
  xy <- matrix(as.double(xy), ncol = 2L)
  crs <- if (!is.na(crs) && nzchar(crs)) crs
  attr(data, "spacreg_geometry") <- list(xy = xy, source = list(crs = crs, lonlat = isTRUE(lonlat)))
  data
}

raster_data <- function(raster) {
  need_package("terra", "to use rasters")
  cells <- seq_len(terra::ncell(raster))
  data <- if (terra::hasValues(raster)) {
    terra::values(raster, dataframe = TRUE)
  } else {
    data.frame(row.names = cells)
  }
  crs <- terra::crs(raster)
  lonlat <- nzchar(crs) && isTRUE(terra::is.lonlat(raster, warn = FALSE))
  with_geometry(data, terra::xyFromCell(raster, cells), crs, lonlat)
}

feature_data <- function(features) {
  need_package("sf", "to use vector data")
  features <- if (inherits(features, "sfc")) {
    sf::st_sf(geometry = features)
  } else {
    sf::st_as_sf(features)
  }
  geometry <- sf::st_geometry(features)
  types <- as.character(
    sf::st_geometry_type(geometry, by_geometry = inherits(geometry, "sfc_GEOMETRY"))
  )
  if (!all(types %in% c("POINT", "POLYGON", "MULTIPOLYGON"))) {
    abort(
      "The geometry must be points or polygons, and it has ", first_few(unique(types)),
      ". Use sf::st_centroid() or sf::st_cast()."
    )
  }
  # Planar centres keep the cells of a longitude-latitude grid on their lattice.
  points <- sf::st_set_crs(geometry, NA)
  if (!inherits(points, "sfc_POINT")) {
    points <- sf::st_centroid(points)
  }
  crs <- sf::st_crs(geometry)
  data <- as.data.frame(sf::st_drop_geometry(features))
  with_geometry(data, sf::st_coordinates(points)[, 1:2], crs$wkt, sf::st_is_longlat(crs))
}

# Any supported `data` as a data frame. The geometry, if any, becomes an attribute.
plain_data <- function(data, name = "data") {
  if (inherits(data, "SpatRaster")) {
    return(raster_data(data))
  }
  if (is_spatial(data)) {
    return(feature_data(data))
  }
  if (is.null(data) || identical(class(data), "data.frame")) {
    return(data)
  }
  if (!is.list(data) && !is.matrix(data)) {
    abort(
      "`", name, "` must be a data frame, an sf object or a terra raster; it is ",
      describe_value(data), "."
    )
  }
  tryCatch(as.data.frame(data, optional = TRUE), error = function(e) {
    abort("`", name, "` does not form a data frame: ", conditionMessage(e))
  })
}

reproject <- function(xy, from, to) {
  if (is.null(from) || is.null(to) || identical(from, to)) {
    return(xy)
  }
  known <- stats::complete.cases(xy)
  xy[known, ] <- if (requireNamespace("sf", quietly = TRUE)) {
    if (sf::st_crs(from) == sf::st_crs(to)) {
      return(xy)
    }
    sf::sf_project(from, to, xy[known, , drop = FALSE], authority_compliant = FALSE)
  } else {
    terra::project(xy[known, , drop = FALSE], from, to)
  }
  xy
}

# `layers` is a named list of vectors, with a value for each cell.
as_raster <- function(template, layers) {
  raster <- terra::setValues(terra::rast(template, nlyrs = length(layers)), do.call(cbind, layers))
  names(raster) <- names(layers)
  raster
}
