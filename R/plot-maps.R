# Maps of values on a lattice, at sites or in polygons.

# Signed values get a palette that is pale at zero. No palette sets red against green.
colour_scale <- function(values, signed) {
  if (is.factor(values)) {
    count <- nlevels(values)
    return(list(
      limits = c(0.5, count + 0.5), colours = class_colours(count), labels = levels(values)
    ))
  }
  limits <- range(values, finite = TRUE)
  if (signed) {
    limits <- c(-1, 1) * max(abs(limits))
  }
  if (limits[1L] == limits[2L]) {
    limits <- limits + c(-signed, 1)
  }
  list(
    limits = limits, colours = grDevices::hcl.colors(63L, if (signed) "Blue-Red 3" else "viridis")
  )
}

# Beyond the hues that all readers tell apart, classes differ in lightness: most of all those that
# are neighbours in the list.
class_colours <- function(count) {
  if (count <= length(distinct_colours())) {
    return(distinct_colours()[seq_len(count)])
  }
  grDevices::hcl.colors(count, "viridis")[rank(scattered(count))]
}

# Numbers that fill 0 to 1 evenly, each far from the last. They leave the random seed alone.
scattered <- function(count) (seq_len(count) * (sqrt(5) - 1) / 2) %% 1

# `where` is a lattice with the `corner` of its first cell, a matrix of sites, or the outlines of
# polygons. Thousands of `sites` would hide a surface, whose outline then shows where they are.
new_map <- function(place, values, where, main, signed = TRUE, sites = NULL) {
  lonlat <- place$source$lonlat
  labels <- place$source$names %||% if (lonlat) c("Longitude", "Latitude") else c("x", "y")
  list(
    values = values, where = where, main = main, signed = signed, xlab = labels[1L],
    ylab = labels[2L], asp = if (lonlat) 1 / cospi(mean(range(place$xy[, 2L])) / 180) else 1,
    sites = if (NROW(sites) <= 1000L) sites,
    # Degrees that were converted from another unit are no longer those of their system.
    crs = if (isTRUE(place$source$degrees == 1)) place$source$crs
  )
}

map_kind <- function(map) {
  if (is.matrix(map$where)) "sites" else if (is.null(map$where[["ring"]])) "cells" else "polygons"
}

map_scale <- function(map) map[["scale"]] %||% colour_scale(map$values, map$signed)

# For maps that are to be compared. Other `colours` may take the place of the usual ones.
on_one_scale <- function(maps, colours = NULL) {
  scale <- colour_scale(unlist(lapply(maps, `[[`, "values")), maps[[1L]]$signed)
  scale$colours <- colours %||% scale$colours
  lapply(maps, replace, "scale", list(scale))
}

# Sites along a line would give a map without height or width. This is the least of one to the
# other.
narrowest_map <- 0.15

# The `xlim` and `ylim` that hold all cells or polygons, or all sites with their markers. A map can
# have its own `least_width`.
map_limits <- function(map) {
  where <- map$where
  box_about <- function(xy, margin) apply(xy, 2L, range) + c(-margin, margin) * max(site_spans(xy))
  ends <- switch(map_kind(map),
    sites = box_about(where, 0.04),
    polygons = box_about(where$xy, 0.01),
    cells = rbind(-0.5, where$extent - 0.5) * rep(where$cellsize, each = 2L) +
      rep(where$corner, each = 2L)
  )
  spans <- ends[2L, ] - ends[1L, ]
  least <- c(map[["least_width"]] %||% narrowest_map, narrowest_map) * max(spans)
  ends <- unname(ends + outer(c(-0.5, 0.5), pmax(least - spans, 0)))
  list(xlim = ends[, 1L], ylim = ends[, 2L])
}

# Height over width.
map_shape <- function(map) {
  limits <- map_limits(map)
  diff(limits$ylim) / diff(limits$xlim) * if (is.finite(map$asp)) map$asp else 1
}

own_place <- function(fit) list(xy = fit_coord(fit), source = fit$coord_source)

# The sizes of so many markers that show values, and of dots that only show where sites are.
marker_size <- function(count) min(1.4, 30 / sqrt(count))
site_size <- function(count) min(0.35, 5 / sqrt(count))

site_colour <- "#00000080"

# No palette has this grey, which is for a polygon without a value.
missing_colour <- "grey65"

# The borders of more polygons would hide their colours.
border_colour <- function(count) if (count <= 1000L) "#00000059" else NA

# The arguments that only a map of a spatial term reads.
warn_of_unused_grid <- function(which, resolution, too_far) {
  is_default <- c(resolution = isTRUE(resolution == 150), too_far = isTRUE(too_far == 0.06))
  is_mapped <- any(which %in% c("surface", "field", "se", "lasting", "varying"))
  warn_of_unused(!is_default & !is_mapped, "no surface or field is mapped.")
}

# One map for each named element of `maps`, on a lattice of the rows that a fit used.
lattice_maps <- function(fit, maps, lattice) {
  lattice$corner <- apply(used_rows(fit_coord(fit), fit$used), 2L, min)
  unname(Map(new_map, list(own_place(fit)), maps, list(lattice), names(maps)))
}

# A lattice over the sites of a fit, with the coordinates `xy` of the cells that lie near one.
map_grid <- function(fit, resolution, too_far) {
  resolution <- check_number(resolution, "resolution", 2, 2000, whole = TRUE)
  xy <- fit_coord(fit)
  spans <- site_spans(xy)
  size <- max(spans) / (resolution - 1)
  extent <- ceiling(spans / size) + 5
  corner <- apply(xy, 2L, min) - 2 * size
  cells <- cbind(seq_len(extent[1L]) - 1, rep(seq_len(extent[2L]) - 1, each = extent[1L]))
  centres <- cbind(corner[1L] + size * cells[, 1L], corner[2L] + size * cells[, 2L])
  reach <- max(check_positive(too_far, "too_far") * max(spans), size)
  near <- nearest_distance(xy, centres) <= reach
  if (fit$coord_source$lonlat) {
    near <- near & abs(centres[, 2L]) <= 90
  }
  list(
    column = cells[near, 1L], row = cells[near, 2L], xy = centres[near, , drop = FALSE],
    extent = extent, corner = corner, cellsize = c(size, size)
  )
}

# A field and its standard error, with the sites on them.
field_maps <- function(fit, grid, field, titles) {
  lapply(names(titles), function(name) {
    values <- if (name == "se") sqrt(pmax(field$variance, 0)) else field$fit
    new_map(own_place(fit), values, grid, titles[[name]], name != "se", fit_coord(fit))
  })
}
