# The neighbours of polygons and of the cells of a lattice.

contiguity_rules <- c("queen", "rook")

# The vertices `xy` of all rings of some `shapes`, with the numbers of their `ring` and their
# `area`.
polygon_outlines <- function(shapes) {
  are_multiple <- vapply(shapes, inherits, NA, "MULTIPOLYGON")
  shapes[are_multiple] <- lapply(shapes[are_multiple], unlist, recursive = FALSE)
  shapes <- lapply(shapes, unclass)
  rings <- unlist(shapes, recursive = FALSE, use.names = FALSE)
  xy <- do.call(rbind, rings)
  sizes <- lengths(rings) %/% ncol(xy)
  list(
    xy = matrix(as.double(xy[, 1:2]), ncol = 2L), ring = rep(seq_along(rings), sizes),
    area = rep(rep(seq_along(shapes), lengths(shapes)), sizes)
  )
}

are_polygons <- function(shapes) length(shapes) > 0L && all(vapply(shapes, is.list, NA))

# A centimetre on a map of 1,000 km. That bridges rounding, and no real gap.
default_snap_share <- 1e-8

polygon_links <- function(shapes, rule, snap) {
  outlines <- polygon_outlines(shapes)
  rounding <- 8 * .Machine$double.eps * max(abs(outlines$xy))
  snap <- check_number(snap %||% (default_snap_share * max(site_spans(outlines$xy))), "snap", 0)
  pairs <- core_touching_polygons(
    outlines$xy, outlines$ring, outlines$area, snap + rounding, rule == "rook"
  )
  both_ways(length(shapes), pairs$from, pairs$to)
}

# Of a `lattice` of distinct cells.
lattice_links <- function(lattice, rule) {
  # A spare column keeps the end of a row from touching the start of the next.
  width <- as.integer(lattice$extent[1L]) + 1L
  cells <- lattice$row * width + lattice$column
  steps <- c(1L, width, if (rule == "queen") width + c(-1L, 1L))
  to <- match(cells + rep(steps, each = length(cells)), cells)
  found <- which(!is.na(to))
  both_ways(length(cells), rep(seq_along(cells), length(steps))[found], to[found])
}

#' The neighbours of polygons
#'
#' Gives the neighbours that [areal_glm()] would find if each polygon is an area, as a list that you
#' can inspect or mend, say by linking an island to its ferry port.
#'
#' Two polygons touch where a corner of one is within `snap` of an edge of the other. So they need
#' not share their vertices. Longitudes and latitudes are taken as planar, and polygons do not touch
#' across the antimeridian.
#'
#' @param polygons An sf object or geometry column, or terra's or sp's polygons.
#' @param rule `"queen"`: a common point makes neighbours. `"rook"`: it takes more than one.
#' @param snap The widest gap or overlap that counts as touching, in the unit of the coordinates.
#'   By default it is 1e-8 of the map's width. Raise it for borders that were digitised twice, and
#'   have slivers between them.
#' @return A list of spdep's class `"nb"`: for each polygon the numbers of its neighbours, or 0 for
#'   none. Its ids are the polygons' row names.
#' @examplesIf requireNamespace("sf", quietly = TRUE)
#' counties <- sf::read_sf(system.file("shape/nc.shp", package = "sf"))
#' neighbours <- polygon_neighbours(counties)
#' counties$NAME[neighbours[[1]]]
#' @export
polygon_neighbours <- function(polygons, rule = c("queen", "rook"), snap = NULL) {
  rule <- check_choice(rule, "rule", contiguity_rules)
  features <- if (is_spatial(polygons) && !is_raster(polygons)) as_features(polygons)
  shapes <- if (!is.null(features)) c(unclass(sf::st_geometry(features)))
  if (!all(vapply(shapes %||% list(NULL), inherits, NA, c("POLYGON", "MULTIPOLYGON")))) {
    abort("`polygons` must be polygons, as in an sf object; it is ", describe_value(polygons), ".")
  }
  links <- polygon_links(shapes, rule, snap)
  ranks <- order(links$to)
  owners <- structure(links$from[ranks], levels = row.names(features), class = "factor")
  neighbours <- unname(split(links$to[ranks], owners))
  neighbours[lengths(neighbours) == 0L] <- list(0L)
  structure(neighbours, class = "nb", region.id = row.names(features), type = rule, sym = TRUE)
}
