# Draws pages of figures with base graphics. Margins are measured from what they must hold, and
# `given` are the user's graphical parameters.

draw_pages <- function(pages, ...) {
  given <- Filter(length, list(...))
  # An error in describing a figure must not leave an empty device open.
  check_given(given, unlist(pages, recursive = FALSE))
  pages <- lapply(pages, with_given, given)
  for (figures in pages) {
    draw_page(figures, given)
  }
  invisible()
}

# In a smaller panel, the smallest text leaves no room for the data.
smallest_panel <- c(0.85, 0.8)
most_panels <- 16L

# A page of one figure leaves the user's layout as it is. Too many figures go on to further sheets.
draw_page <- function(figures, given) {
  count <- length(figures)
  old <- graphics::par(c(if (count > 1L) "mfrow", "cex", "mex", "mar"))
  on.exit(graphics::par(old))
  size <- grDevices::dev.size()
  sheets <- ceiling(count / min(prod(pmax(size %/% smallest_panel, 1)), most_panels))
  if (count > 1L) {
    grid <- page_grid(figure_shapes(figures)[seq_len(ceiling(count / sheets))], size)
    graphics::par(mfrow = grid)
    graphics::par(cex = min(1, panel_points(size / rev(grid)) / graphics::par("ps")))
  }
  if (sheets > 1L && grDevices::dev.interactive()) {
    asked <- grDevices::devAskNewPage(TRUE)
    on.exit(grDevices::devAskNewPage(asked), add = TRUE)
  }
  if (length(par_settings(given))) {
    old <- c(Filter(length, graphics::par(par_settings(given))), old)
  }
  page <- list(given = given, margins = stats::setNames(graphics::par("mai"), margin_sides))
  aligned <- if (count > 1L) aligned_margins(figures, size / rev(grid), grid)
  for (k in seq_len(count)) {
    begin_figure(figures[[k]], page, aligned[, k])
  }
  if (count == 1L && isFALSE(graphics::par("xpd"))) {
    on.exit(clip_to_panel(), add = TRUE)
  }
}

# Restoring the margins moves the region that R clips to. What the user adds belongs in the panel.
clip_to_panel <- function() {
  ends <- graphics::par("usr")
  are_logs <- rep(c(graphics::par("xlog"), graphics::par("ylog")), each = 2L)
  do.call(graphics::clip, as.list(ifelse(are_logs, 10^ends, ends)))
}

# The least margins of each figure, in a column, that line up the charts of a `grid`. Maps get the
# same all round, and so one size.
aligned_margins <- function(figures, size, grid) {
  margins <- vapply(figures, function(figure) measured_frame(figure, size)$needed, no_margins)
  place <- seq_along(figures) - 1L
  maps <- vapply(figures, is_map, NA)
  for (side in margin_sides) {
    neighbours <- if (side %in% c("bottom", "top")) place %/% grid[2L] else place %% grid[2L]
    margins[side, ] <- stats::ave(margins[side, ], replace(neighbours, maps, -1L), FUN = max)
  }
  margins
}

begin_figure <- function(figure, page, aligned) {
  # The size of the next figure in the user's layout is known only once it is begun.
  graphics::par(mar = no_margins)
  graphics::plot.new()
  # A device that is resized or copied runs this again, and so measures anew.
  grDevices::recordGraphics(
    draw_figure(figure, page, aligned), list(figure = figure, page = page, aligned = aligned),
    topenv()
  )
}

# The margins of par() stand for a lone chart, so that what the user adds to them is in its place.
# They give way where they would take more than this share of its width or height.
most_margin_share <- 0.5

least_margins <- function(figure, page, aligned, size) {
  is_lone_chart <- is.null(aligned) && !is_map(figure)
  are_modest <- all(margin_sums(page$margins) <= most_margin_share * size)
  are_kept <- is_placed_by_hand(figure, page$given) || (is_lone_chart && are_modest)
  pmax(if (are_kept) page$margins else no_margins, aligned %||% 0)
}

# `page` has the `margins` of par(), and what was `given`. `aligned` are the margins that line the
# figure up with others, if it has any.
draw_figure <- function(figure, page, aligned) {
  size <- graphics::par("fin")
  graphics::par(cex = min(graphics::par("cex"), panel_points(size) / graphics::par("ps")))
  frame <- measured_frame(figure, size, least_margins(figure, page, aligned, size), aligned["top"])
  has_margins <- any(c("mar", "mai", "plt", "pin") %in% names(page$given))
  graphics::par(mai = if (has_margins) page$margins else frame$margins)
  style <- function(name) if (is_map(figure)) "i" else graphics::par(name)
  graphics::plot.window(
    figure$xlim, figure$ylim, figure[["log"]] %||% "", figure$asp %||% NA, xaxs = style("xaxs"),
    yaxs = style("yaxs")
  )
  draw_frame(figure, frame, page$given)
  if (is_map(figure)) draw_map(figure) else lapply(figure$layers, draw_layer)
  if (figure$frame.plot %||% has_axes(figure)) {
    graphics::box(lwd = line_scale())
  }
}

series_types <- c(line = "l", points = "p", both = "b")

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
    graphics::lines(
      layer$x, layer$y, type = layer$type %||% sub("b", "o", series_types[[layer$geom]]),
      col = layer$col, bg = layer$bg %||% NA, lty = layer$lty, lwd = lwd, pch = layer$pch,
      cex = layer$cex
    )
  )
}

# The values at which the colours of a `scale` change, from its lower limit to its upper one.
colour_breaks <- function(scale) {
  scale[["breaks"]] %||%
    seq(scale$limits[1L], scale$limits[2L], length.out = length(scale$colours) + 1L)
}

# The number of each value's colour. Those beyond the user's limits get the colour at that end.
colour_numbers <- function(map) {
  findInterval(as.double(map$values), colour_breaks(map$scale), all.inside = TRUE)
}

draw_map <- function(map) {
  switch(map_kind(map), sites = draw_sites, cells = draw_cells, polygons = draw_polygons)(map)
  if (!is.null(map$sites)) {
    graphics::points(map$sites, pch = 16L, cex = site_size(nrow(map$sites)), col = site_colour)
  }
}

# On a map of fewer inches, markers shrink faster than the text does.
roomy_map <- 3

draw_sites <- function(map) {
  colours <- map$scale$colours[colour_numbers(map)]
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

# Each is one path, so that its holes stay open.
draw_polygons <- function(map) {
  where <- map$where
  colours <- map$scale$colours[colour_numbers(map)]
  colours[is.na(colours)] <- missing_colour
  border <- border_colour(length(colours))
  for (vertices in split(seq_along(where$area), where$area)) {
    # An NA in place of the vertex that closes a ring starts the next.
    is_last <- !duplicated(where$ring[vertices], fromLast = TRUE)
    path <- where$xy[utils::head(replace(vertices, is_last, NA), -1L), , drop = FALSE]
    colour <- colours[where$area[vertices[1L]]]
    graphics::polypath(
      path, col = colour, border = if (is.na(border)) colour else border, rule = "evenodd",
      lwd = map$styles$lwd %||% (line_scale() / 3)
    )
  }
}

draw_cells <- function(map) {
  where <- map$where
  # A screen has no more pixels than this, and a sparse lattice may have far more cells.
  merged <- ceiling(max(where$extent) / 2000)
  sides <- ceiling(where$extent / merged)
  grid <- matrix(NA_real_, sides[1L], sides[2L])
  grid[cbind(where$column, where$row) %/% merged + 1] <- colour_numbers(map)
  edges <- lapply(
    1:2, function(k) where$corner[k] + (0:sides[k] * merged - 0.5) * where$cellsize[k]
  )
  # Tiny cells far from the origin have edges that round unevenly.
  is_even <- function(at) isTRUE(all.equal(diff(at), rep(at[2L] - at[1L], length(at) - 1L)))
  raster <- all(vapply(edges, is_even, NA)) &&
    identical(grDevices::dev.capabilities("rasterImage")$rasterImage, "yes")
  colours <- map$scale$colours
  graphics::image(
    edges[[1L]], edges[[2L]], grid, col = colours, breaks = 0:length(colours) + 0.5, add = TRUE,
    useRaster = map$styles$useRaster %||% raster
  )
}
