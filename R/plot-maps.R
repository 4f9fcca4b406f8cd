# Maps of values on a lattice or at sites.

# Signed values get a palette that is pale at zero.
colour_scale <- function(values, signed) {
  if (is.factor(values)) {
    count <- nlevels(values)
    # Neighbours in the list get distant hues.
    hues <- grDevices::hcl(360 * 0.382 * seq_len(count), 60, rep_len(c(50, 80, 65), count))
    return(list(limits = c(0.5, count + 0.5), colours = hues, labels = levels(values)))
  }
  limits <- range(values, finite = TRUE)
  if (signed) {
    limits <- c(-1, 1) * max(abs(limits))
  }
  if (limits[1L] == limits[2L]) {
    limits <- limits + c(-1, 1)
  }
  list(
    limits = limits, colours = grDevices::hcl.colors(63L, if (signed) "Blue-Red 3" else "viridis")
  )
}

draw_colour_key <- function(scale) {
  box <- graphics::par("usr")
  line <- diff(graphics::grconvertX(0:1, "lines"))
  edges <- seq(box[3L], box[4L], length.out = length(scale$colours) + 1L)
  left <- box[2L] + 0.5 * line
  graphics::rect(
    left, edges[-length(edges)], left + 0.8 * line, edges[-1L], col = scale$colours, border = NA,
    xpd = NA
  )
  ticks <- if (length(scale$labels)) seq_along(scale$labels) else pretty(scale$limits)
  ticks <- ticks[ticks >= scale$limits[1L] & ticks <= scale$limits[2L]]
  heights <- box[3L] + (ticks - scale$limits[1L]) / diff(scale$limits) * (box[4L] - box[3L])
  graphics::text(
    left + line, heights, scale$labels %||% format(ticks), adj = 0, cex = 0.8, xpd = NA
  )
}

# `where` is a lattice with the `corner` of its first cell, or a matrix of sites. Thousands of
# `sites` would hide a surface, whose outline then shows where they are.
new_map <- function(place, values, where, main, signed = TRUE, sites = NULL, note = NULL,
                    alarm = FALSE) {
  lonlat <- place$source$lonlat
  labels <- place$source$names %||% if (lonlat) c("Longitude", "Latitude") else c("x", "y")
  list(
    values = values, where = where, main = main, signed = signed, xlab = labels[1L],
    ylab = labels[2L], asp = if (lonlat) 1 / cospi(mean(range(place$xy[, 2L])) / 180) else 1,
    sites = if (NROW(sites) <= 1000L) sites, note = note, alarm = alarm
  )
}

own_place <- function(fit) list(xy = fit_coord(fit), source = fit$coord_source)

marker_size <- function(count) min(1.4, 30 / sqrt(count))

draw_map <- function(map, given) {
  old <- graphics::par(mar = c(4, 4, 2.5, 4))
  on.exit(graphics::par(old))
  scale <- map$scale %||% colour_scale(map$values, map$signed)
  values <- as.double(map$values)
  where <- map$where
  frame <- map[c("xlab", "ylab", "main", "asp")]
  if (is.matrix(where)) {
    steps <- seq(scale$limits[1L], scale$limits[2L], length.out = length(scale$colours) + 1L)
    colours <- scale$colours[findInterval(values, steps, all.inside = TRUE)]
    size <- marker_size(length(values))
    points <- list(
      x = where, pch = 21L, bg = colours, col = if (size > 1) "grey40" else colours, cex = size
    )
    with_defaults(graphics::plot, given, c(frame, points))
  } else {
    # A screen has no more pixels than this, and a sparse lattice may have far more cells.
    merged <- ceiling(max(where$extent) / 2000)
    sides <- ceiling(where$extent / merged)
    grid <- matrix(NA_real_, sides[1L], sides[2L])
    grid[cbind(where$column, where$row) %/% merged + 1] <- values
    edges <- lapply(
      1:2, function(k) where$corner[k] + (0:sides[k] * merged - 0.5) * where$cellsize[k]
    )
    cells <- list(
      x = edges[[1L]], y = edges[[2L]], z = grid, zlim = scale$limits, col = scale$colours
    )
    # Tiny cells far from the origin have edges that round unevenly.
    is_even <- function(at) isTRUE(all.equal(diff(at), rep(at[2L] - at[1L], length(at) - 1L)))
    raster <- all(vapply(edges, is_even, NA)) &&
      identical(grDevices::dev.capabilities("rasterImage")$rasterImage, "yes")
    with_defaults(graphics::image, given, c(frame, cells, list(useRaster = raster)))
    graphics::box()
  }
  if (!is.null(map$sites)) {
    size <- min(0.4, 6 / sqrt(nrow(map$sites)))
    graphics::points(map$sites, pch = 16L, cex = size, col = "#00000080")
  }
  draw_colour_key(scale)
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
