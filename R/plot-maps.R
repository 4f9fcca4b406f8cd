# Drawing helpers for all models.

line_colours <- c("#B2482B", "#1F5F8B")

# Calls `draw` with the user's arguments over the defaults. The data stay out of the call, which
# some plotting functions deparse.
with_defaults <- function(draw, given, defaults) {
  arguments <- c(defaults[setdiff(names(defaults), names(given))], given)
  symbols <- stats::setNames(lapply(names(arguments), as.name), names(arguments))
  eval(as.call(c(draw, symbols)), arguments)
}

check_figures <- function(which, choices) {
  if (is.numeric(which) && all(which %in% seq_along(choices))) {
    return(choices[which])
  }
  vapply(which, check_choice, "", "which", choices)
}

# Signed values get a palette that is pale at zero.
colour_scale <- function(values, signed) {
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
  ticks <- pretty(scale$limits)
  ticks <- ticks[ticks >= scale$limits[1L] & ticks <= scale$limits[2L]]
  heights <- box[3L] + (ticks - scale$limits[1L]) / diff(scale$limits) * (box[4L] - box[3L])
  graphics::text(left + line, heights, format(ticks), adj = 0, cex = 0.8, xpd = NA)
}

# `where` is a lattice with the `corner` of its first cell, or a matrix of sites.
draw_map <- function(fit, values, where, main, signed = TRUE, sites = NULL, ...) {
  old <- graphics::par(mar = c(4, 4, 2.5, 4))
  on.exit(graphics::par(old))
  scale <- colour_scale(values, signed)
  lonlat <- fit$coord_source$lonlat
  labels <- fit$coord_source$names %||% if (lonlat) c("Longitude", "Latitude") else c("x", "y")
  aspect <- if (lonlat) 1 / cospi(mean(range(fit_coord(fit)[, 2L])) / 180) else 1
  frame <- list(xlab = labels[1L], ylab = labels[2L], main = main, asp = aspect)
  if (is.matrix(where)) {
    colours <- scale$colours[1L + round(62 * (values - scale$limits[1L]) / diff(scale$limits))]
    size <- min(1.4, 30 / sqrt(length(values)))
    points <- list(
      x = where, pch = 21L, bg = colours, col = if (size > 1) "grey40" else colours, cex = size
    )
    with_defaults(graphics::plot, list(...), c(frame, points))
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
    raster <- identical(grDevices::dev.capabilities("rasterImage")$rasterImage, "yes")
    with_defaults(graphics::image, list(...), c(frame, cells, list(useRaster = raster)))
    graphics::box()
  }
  # Thousands of markers would hide the surface, whose outline shows where the sites are.
  if (!is.null(sites) && nrow(sites) <= 1000L) {
    graphics::points(sites, pch = 16L, cex = min(0.4, 6 / sqrt(nrow(sites))), col = "#00000080")
  }
  draw_colour_key(scale)
}

# Lays out `count` panels, and returns the settings to restore. One panel leaves the user's layout.
panel_layout <- function(count) {
  if (count > 1L) graphics::par(mfrow = rev(grDevices::n2mfrow(count))) else list()
}

# One map for each element of `maps`, on the lattice of a fit.
draw_maps <- function(fit, maps, lattice, main = names(maps), ...) {
  old <- panel_layout(length(maps))
  on.exit(graphics::par(old))
  lattice$corner <- apply(used_rows(fit_coord(fit), fit$used), 2L, min)
  main <- rep_len(main, length(maps))
  for (k in seq_along(maps)) {
    draw_map(fit, maps[[k]], lattice, main[k], ...)
  }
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

# A field and its standard error, side by side, with the sites on them.
draw_field <- function(fit, grid, field, which, titles, main = titles[which], ...) {
  old <- panel_layout(length(which))
  on.exit(graphics::par(old))
  main <- rep_len(main, length(which))
  for (k in seq_along(which)) {
    values <- if (which[k] == "se") sqrt(pmax(field$variance, 0)) else field$fit
    draw_map(fit, values, grid, main[k], signed = which[k] != "se", sites = fit_coord(fit), ...)
  }
}
