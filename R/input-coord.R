# Coordinates in all their forms, and the space in which distances are measured.

earth_radius_km <- 6371.0088

# The columns of a formula have its `terms` as an attribute, with their constants frozen.
coordinate_columns <- function(coord, data, name) {
  if (inherits(coord, "formula")) {
    terms <- stats::terms(coord)
    absent <- Filter(
      function(v) !exists(v, environment(coord)), setdiff(free_variables(coord), names(data))
    )
    refuse_absent(name, absent, data)
    frozen <- attr(terms, "predvars")
    columns <- attempt(
      eval(frozen %||% attr(terms, "variables"), data, environment(coord)),
      function(e) {
        abort("`", name, "` cannot be evaluated: ", conditionMessage(e), ".")
      }
    )
    names(columns) <- variable_names(term_variables(terms))
    return(structure(columns, terms = if (is.null(frozen)) freeze_terms(terms, data, columns)))
  }
  if (is.character(coord) && is.null(dim(coord))) {
    refuse_absent(name, setdiff(coord, names(data)), data)
    return(as.list(data)[coord])
  }
  if (is.matrix(coord)) {
    return(stats::setNames(lapply(seq_len(ncol(coord)), function(j) coord[, j]), colnames(coord)))
  }
  if (is.list(coord)) as.list(coord) else list(coord)
}

refuse_absent <- function(name, absent, data) {
  if (length(absent)) {
    abort("`", name, "` names ", first_few(absent), ", which the data lack.", absent_hint(data))
  }
}

absent_hint <- function(data) {
  if (!length(data)) {
    return("")
  }
  paste0(
    " The columns are ", first_few(names(data), 8L), ".",
    if (length(data) <= 2L) " If the file has semicolons or tabs, read it with that `sep`.",
    if (!all(validEnc(names(data)))) paste(" Some names are not valid text.", encoding_advice)
  )
}

check_axis <- function(values, label, rows) {
  if (is.character(values) || is.factor(values)) {
    abort(label, " is text, not numbers. ", text_diagnosis(values, rows), ".")
  }
  if (!is.numeric(values) && !all(is.na(values))) {
    abort(label, " must be numeric; it is ", class(values)[1L], ".")
  }
  if (is.double(values) && !is.finite(sum(values)) && any(is.infinite(values))) {
    abort(
      label, " is infinite in ", name_rows(rows[is.infinite(values)]),
      ". Correct it, or set it to NA."
    )
  }
}

# Two columns as a double matrix, in the `units` of the first if they have any.
coordinate_matrix <- function(columns, data, name, units = NULL) {
  if (length(columns) != 2L || length(columns[[1L]]) != length(columns[[2L]])) {
    abort(
      "`", name, "` must give two columns of equal length, x and y; it gives ", length(columns),
      ". Use a matrix, a data frame, ~ x + y or c(\"x\", \"y\")."
    )
  }
  n <- length(columns[[1L]])
  labels <- paste0("Column ", names(columns) %||% 1:2, " of `", name, "`")
  for (k in 1:2) {
    columns[[k]] <- bare_numbers(in_units(columns[[k]], units, labels[k]))
    check_axis(columns[[k]], labels[k], if (NROW(data) == n) row.names(data) else seq_len(n))
  }
  xy <- c(unclass(columns[[1L]]), unclass(columns[[2L]]), numeric(), use.names = FALSE)
  dim(xy) <- c(n, 2L)
  xy
}

# A list of `xy`, a two-column double matrix, and `source`, which says how it was found.
read_coord <- function(coord, data = NULL, name = "coord") {
  if (is_spatial(coord)) {
    return(attr(plain_data(coord), "spacreg_geometry"))
  }
  geometry <- attr(data, "spacreg_geometry")
  if (is.null(coord)) {
    return(geometry %||% abort(
      "`", name, "` is missing. Give the coordinates, as in ", name, " = ~ x + y, ",
      "or use sf or terra data."
    ))
  }
  columns <- coordinate_columns(coord, data, name)
  units <- if (length(columns)) unit_of(columns[[1L]])
  xy <- coordinate_matrix(columns, data, name, units)
  source <- list(
    formula = if (inherits(coord, "formula")) coord, names = names(columns), lonlat = FALSE
  )
  source$terms <- attr(columns, "terms")
  source$units <- units
  source$columns <- intersect(all.vars(source$formula), names(data))
  if (!is.null(geometry)) {
    # Columns that repeat the geometry share its reference system. Others have nothing to do with
    # it.
    source$apart <- !isTRUE(all.equal(xy, geometry$xy, tolerance = 1e-9))
    source[c("crs", "degrees")] <- if (!source$apart) geometry$source[c("crs", "degrees")]
  }
  list(xy = xy, source = source)
}

# A map that lies across the end of the longitudes is made whole, so that its cells touch.
unwrap_longitudes <- function(place) {
  known <- if (place$source$lonlat) range(place$xy[, 1L], 0, finite = TRUE)
  if (!length(known) || diff(known) < 340) {
    return(place)
  }
  longitudes <- sort(unique(place$xy[, 1L]))
  gaps <- diff(longitudes)
  if (length(gaps) && max(gaps) > 2 * (360 - diff(range(longitudes)))) {
    west <- which(place$xy[, 1L] <= longitudes[which.max(gaps)])
    place$xy[west, 1L] <- place$xy[west, 1L] + 360
  }
  place
}

check_coord_rows <- function(xy, rows, name, other) {
  if (nrow(xy) != rows) {
    abort(
      "`", name, "` has ", nrow(xy), " rows and `", other, "` has ", rows, ". They must match ",
      "row by row; rows with missing values may stay in both."
    )
  }
}

# Planar coordinates as they are; longitude and latitude as points on the sphere, in km.
metric_sites <- function(xy, lonlat) {
  if (!lonlat) {
    return(xy)
  }
  if (any(abs(xy[, 2L]) > 90, na.rm = TRUE)) {
    abort("A latitude lies beyond 90 degrees. Check the axis order and the reference system.")
  }
  turns <- xy / 180
  ring <- cospi(turns[, 2L])
  earth_radius_km * cbind(ring * cospi(turns[, 1L]), ring * sinpi(turns[, 1L]), sinpi(turns[, 2L]))
}

# A great-circle distance as the straight one that the core measures.
as_chord <- function(distance, lonlat) {
  if (!lonlat) {
    return(distance)
  }
  2 * earth_radius_km * sin(pmin(distance / (2 * earth_radius_km), pi / 2))
}

as_arc <- function(distance, lonlat) {
  if (lonlat) 2 * earth_radius_km * asin(pmin(distance / (2 * earth_radius_km), 1)) else distance
}

site_spans <- function(sites) vapply(seq_len(ncol(sites)), function(k) diff(range(sites[, k])), 0)

check_spread <- function(sites) {
  if (max(site_spans(sites)) == 0) {
    abort("All rows lie at one site, so there is no spatial pattern to describe. Check `coord`.")
  }
}

# The distance from each target to its `rank`-th nearest site.
nearest_distance <- function(sites, targets, rank = 1L) {
  core_nearest_sites(sites, targets, rank)$distance
}

# A number for each row that is the same for rows at one site.
site_keys <- function(xy) {
  order <- order(xy[, 1L], xy[, 2L])
  keys <- integer(nrow(xy))
  keys[order] <- cumsum(c(TRUE, diff(xy[order, 1L]) != 0 | diff(xy[order, 2L]) != 0))
  keys
}
