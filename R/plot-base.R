# Draws pages of figures with base graphics. Margins are measured from what they must hold, and
# `given` are the user's graphical parameters.

draw_pages <- function(pages, ...) {
  # An error in describing a figure must not leave an empty device open.
  force(pages)
  for (figures in pages) {
    draw_page(figures, list(...))
  }
  invisible()
}

# In a smaller panel, the smallest text leaves no room for the data.
smallest_panel <- c(0.85, 0.8)
most_panels <- 16L

# A page of one figure leaves the user's layout as it is. Too many figures go on to further sheets.
draw_page <- function(figures, given) {
  count <- length(figures)
  titles <- given[["main"]]
  for (k in seq_len(count)) {
    given$main <- if (is.call(titles)) titles else if (length(titles)) rep_len(titles, k)[k]
    figures[[k]] <- with_given(figures[[k]], given)
  }
  old <- graphics::par(c(if (count > 1L) "mfrow", "cex", "mex", "mar"))
  on.exit(graphics::par(old))
  size <- grDevices::dev.size()
  sheets <- ceiling(count / min(prod(pmax(size %/% smallest_panel, 1)), most_panels))
  if (count > 1L) {
    grid <- page_grid(figures[seq_len(ceiling(count / sheets))], size)
    graphics::par(mfrow = grid)
    graphics::par(cex = min(1, panel_points(size / rev(grid)) / graphics::par("ps")))
  }
  if (sheets > 1L && grDevices::dev.interactive()) {
    asked <- grDevices::devAskNewPage(TRUE)
    on.exit(grDevices::devAskNewPage(asked), add = TRUE)
  }
  settings <- given[setdiff(names(given), c(frame_arguments, style_arguments))]
  if (length(settings)) {
    old <- c(Filter(length, graphics::par(settings)), old)
  }
  least <- if (count > 1L) aligned_margins(figures, size / rev(grid), grid) else matrix(0, 4L)
  own_margins <- if (any(c("mar", "mai") %in% names(given))) graphics::par("mai")
  for (k in seq_len(count)) {
    draw_figure(figures[[k]], given$las, least[, k], own_margins)
  }
}

# The least margins of each figure, in a column, that line up the charts of a `grid`. Maps get the
# same all round, and so one size.
aligned_margins <- function(figures, size, grid) {
  margins <- vapply(figures, function(figure) measured_frame(figure, size)$needed, numeric(4L))
  place <- seq_along(figures) - 1L
  maps <- vapply(figures, is_map, NA)
  for (side in 1:4) {
    neighbours <- if (side %in% c(1L, 3L)) place %/% grid[2L] else place %% grid[2L]
    margins[side, ] <- stats::ave(margins[side, ], replace(neighbours, maps, -1L), FUN = max)
  }
  margins
}

# The arguments of plot() that a figure takes over. All others are for par().
frame_arguments <- c(
  "main", "sub", "xlab", "ylab", "xlim", "ylim", "asp", "log", "axes", "ann", "frame.plot"
)
style_arguments <- c("col", "bg", "pch", "lty", "lwd", "cex", "type", "zlim")

series_types <- c(line = "l", points = "p", both = "b")

# Styles go to a chart's series, one value each if there are several, as in matplot().
with_given <- function(figure, given) {
  given <- Filter(Negate(is.null), given)
  styles <- given[intersect(names(given), style_arguments)]
  if (is_map(figure)) {
    figure <- styled_map(figure, styles)
  }
  series <- which(vapply(figure$layers, `[[`, "", "geom") %in% names(series_types))
  for (k in seq_along(series)) {
    own <- function(values) if (length(series) > 1L) rep_len(values, k)[k] else values
    figure$layers[[series[k]]][names(styles)] <- lapply(styles, own)
  }
  taken <- intersect(names(given), frame_arguments)
  figure[taken] <- given[taken]
  if (isFALSE(figure$ann)) {
    figure[c("main", "note", "xlab", "ylab")] <- NULL
  }
  figure
}

draw_figure <- function(figure, las, least_margins, own_margins) {
  # The size of the next figure in the user's layout is known only once it is begun.
  graphics::par(mar = numeric(4L))
  graphics::plot.new()
  size <- graphics::par("fin")
  graphics::par(cex = min(graphics::par("cex"), panel_points(size) / graphics::par("ps")))
  frame <- measured_frame(figure, size, least_margins)
  graphics::par(mai = own_margins %||% frame$margins)
  style <- function(name) if (is_map(figure)) "i" else graphics::par(name)
  graphics::plot.window(
    figure$xlim, figure$ylim, figure[["log"]] %||% "", figure$asp %||% NA, xaxs = style("xaxs"),
    yaxs = style("yaxs")
  )
  draw_frame(figure, frame, las)
  if (is_map(figure)) draw_map(figure) else lapply(figure$layers, draw_layer)
  if (figure$frame.plot %||% figure$axes %||% TRUE) {
    graphics::box(lwd = line_scale())
  }
}

# Lines thin with the text, though not so far that they vanish in print.
line_scale <- function() max(graphics::par("cex"), 0.6)

draw_layer <- function(layer) {
  lwd <- layer$lwd * line_scale()
  switch(layer$geom,
    band = graphics::polygon(
      c(layer$x, rev(layer$x)), c(layer$y, rev(layer$high)), col = layer$col,
      border = if (length(layer$x) > 1L) NA else layer$col
    ),
    intervals = graphics::segments(
      layer$x, layer$y, y1 = layer$high, col = layer$col, lwd = lwd
    ),
    horizontal = graphics::abline(h = layer$y, col = layer$col, lty = layer$lty, lwd = lwd),
    vertical = graphics::abline(v = layer$x, col = layer$col, lty = layer$lty, lwd = lwd),
    rug = graphics::rug(layer$x, quiet = TRUE),
    labels = NULL,
    graphics::lines(
      layer$x, layer$y, type = layer$type %||% sub("b", "o", series_types[[layer$geom]]),
      col = layer$col, bg = layer$bg %||% NA, lty = layer$lty, lwd = lwd, pch = layer$pch,
      cex = layer$cex
    )
  )
}

styled_map <- function(map, styles) {
  map$scale <- map_scale(map)
  map$scale$limits <- styles$zlim %||% map$scale$limits
  if (!is.matrix(map$where)) {
    map$scale$colours <- styles$col %||% map$scale$colours
  }
  c(map, map_limits(map), list(styles = styles))
}

draw_map <- function(map) {
  if (is.matrix(map$where)) draw_sites(map) else draw_cells(map)
  if (!is.null(map$sites)) {
    graphics::points(map$sites, pch = 16L, cex = site_size(nrow(map$sites)), col = site_colour)
  }
}

# On a map of fewer inches, markers shrink faster than the text does.
roomy_map <- 3

draw_sites <- function(map) {
  scale <- map$scale
  steps <- seq(scale$limits[1L], scale$limits[2L], length.out = length(scale$colours) + 1L)
  colours <- scale$colours[findInterval(as.double(map$values), steps, all.inside = TRUE)]
  crowding <- min(1, sqrt(max(graphics::par("pin")) / graphics::par("cex") / roomy_map))
  size <- crowding * marker_size(length(colours))
  style <- utils::modifyList(
    list(pch = 21L, bg = colours, col = if (size > 1) "grey40" else colours, cex = size), map$styles
  )
  graphics::points(
    map$where, pch = style$pch, bg = style$bg, col = style$col, cex = style$cex,
    lwd = style$lwd %||% (line_scale() / 2)
  )
}

draw_cells <- function(map) {
  where <- map$where
  # A screen has no more pixels than this, and a sparse lattice may have far more cells.
  merged <- ceiling(max(where$extent) / 2000)
  sides <- ceiling(where$extent / merged)
  grid <- matrix(NA_real_, sides[1L], sides[2L])
  grid[cbind(where$column, where$row) %/% merged + 1] <- as.double(map$values)
  edges <- lapply(
    1:2, function(k) where$corner[k] + (0:sides[k] * merged - 0.5) * where$cellsize[k]
  )
  # Tiny cells far from the origin have edges that round unevenly.
  is_even <- function(at) isTRUE(all.equal(diff(at), rep(at[2L] - at[1L], length(at) - 1L)))
  raster <- all(vapply(edges, is_even, NA)) &&
    identical(grDevices::dev.capabilities("rasterImage")$rasterImage, "yes")
  graphics::image(
    edges[[1L]], edges[[2L]], grid, zlim = map$scale$limits, col = map$scale$colours, add = TRUE,
    useRaster = raster
  )
}
