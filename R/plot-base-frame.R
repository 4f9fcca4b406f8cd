# Draws what lies around a panel: its heading, legend, axes and colour key. Places are in inches
# from the figure's lower left corner.

user_x <- function(inches) graphics::grconvertX(inches / graphics::par("fin")[1L], "nfc")
user_y <- function(inches) graphics::grconvertY(inches / graphics::par("fin")[2L], "nfc")

panel_edges <- function() {
  edges <- graphics::par("plt") * rep(graphics::par("fin"), each = 2L)
  as.list(stats::setNames(edges, c("left", "right", "bottom", "top")))
}

# The height that lies some `share` of the way up the panel.
panel_height <- function(share) {
  edges <- panel_edges()
  edges$bottom + share * (edges$top - edges$bottom)
}

draw_text <- function(x, y, text, points, adj, ...) {
  if (length(text)) {
    graphics::text(
      user_x(x), user_y(y), text, adj = adj, cex = points / current_points(), xpd = NA, ...
    )
  }
}

draw_frame <- function(figure, frame, given) {
  draw_heading(figure, frame, given[["adj"]] %||% 0)
  by_hand <- is_placed_by_hand(figure, given)
  # R would leave out the names of levels that it has no room for.
  if (by_hand && !length(figure$ticks)) {
    draw_plain_axis(figure, 1L, given, sub = figure[["sub"]], xlab = figure$xlab)
  } else {
    draw_x_axis(figure, frame)
  }
  if (by_hand) {
    draw_plain_axis(figure, 2L, given, ylab = figure$ylab)
  } else {
    draw_y_axis(figure, frame)
  }
  if (is_map(figure)) {
    draw_colour_key(figure$scale, frame$right, frame$sizes)
  } else if (length(frame$right)) {
    draw_margin_labels(frame$right)
  }
}

has_axes <- function(figure) figure$axes %||% TRUE

# As R draws it, by all of par(). The dots are its labels.
draw_plain_axis <- function(figure, side, given, ...) {
  if (has_axes(figure)) {
    las <- chosen_las(given) %||% usual_las(figure)
    graphics::axis(side, las = las, xaxp = given$xaxp, yaxp = given$yaxp)
  }
  graphics::title(...)
}

draw_ticks <- function(side, at, labels, las, line, sizes) {
  graphics::axis(
    side, at, labels, las = las, tcl = -0.25, mgp = c(0, line, 0), lwd = 0,
    lwd.ticks = line_scale(), cex.axis = sizes$tick / current_points(), gap.axis = 0.25
  )
}

# The centre of a `block` of text: the `middle` of the panel, as far as a `gap` from the figure's
# edge and the `end` of the room let it.
label_centre <- function(block, middle, gap, end) {
  max(block$width / 2 + gap, min(middle, end - block$width / 2))
}

# `kind` is "lab" or "sub", as in par().
draw_label <- function(x, y, block, kind, ...) {
  draw_text(
    x, y, block$text, block$points, c(0.5, 0.5), col = graphics::par(paste0("col.", kind)),
    font = graphics::par(paste0("font.", kind)), ...
  )
}

draw_x_axis <- function(figure, frame) {
  edges <- panel_edges()
  gap <- frame$sizes$gap
  width <- graphics::par("fin")[1L]
  x <- frame$x
  is_named <- length(figure$ticks) > 0L
  if (has_axes(figure)) {
    draw_ticks(1L, x$at, if (is_named) FALSE else x$labels, 1L, 0.05, frame$sizes)
  }
  if (has_axes(figure) && is_named && graphics::par("xaxt") != "n") {
    draw_text(
      graphics::grconvertX(x$at, to = "nfc") * width, edges$bottom - 1.3 * gap, x$labels, x$points,
      if (x$angle == 0) c(0.5, 1) else c(1, 0.5), srt = x$angle, col = graphics::par("col.axis")
    )
  }
  centre <- function(block) label_centre(block, (edges$left + edges$right) / 2, gap, width - gap)
  top <- edges$bottom - x$height - 1.8 * gap
  draw_label(centre(frame$xlab), top - frame$xlab$height / 2, frame$xlab, "lab")
  draw_label(centre(frame$sub), top - frame$xlab$height - frame$sub$height / 2, frame$sub, "sub")
}

draw_y_axis <- function(figure, frame) {
  edges <- panel_edges()
  gap <- frame$sizes$gap
  if (has_axes(figure)) {
    draw_ticks(2L, frame$y, names(frame$y), usual_las(figure), 0.4, frame$sizes)
  }
  x <- edges$left - frame$y_width - 2.5 * gap - frame$ylab$height / 2
  y <- label_centre(frame$ylab, panel_height(0.5), gap, edges$top)
  draw_label(x, y, frame$ylab, "lab", srt = 90)
}

# The heading lies over the panel, from its left edge for an `adj` of 0 and up to its right one for
# 1. It moves as far as it must to stay in the figure.
draw_heading <- function(figure, frame, adj) {
  edges <- panel_edges()
  gap <- frame$sizes$gap
  heading <- frame$heading
  left <- edges$left + adj * (edges$right - edges$left - heading$width)
  left <- max(gap, min(left, graphics::par("fin")[1L] - gap - heading$width))
  bottom <- edges$top + gap
  main <- heading$main
  note <- heading$note
  top <- bottom + frame$top
  draw_text(
    left + adj * heading$width, top - main$height / 2, main$text, main$points, c(adj, 0.5),
    font = graphics::par("font.main"), col = graphics::par("col.main")
  )
  draw_text(
    left, top - main$height - note$height / 2, note$text, note$points, c(0, 0.5),
    font = 1L + isTRUE(figure$alarm), col = note_colour(figure)
  )
  draw_legend(heading$legend, left, bottom + heading$legend$height)
}

draw_legend <- function(legend, left, top) {
  x <- left + legend$left
  y <- top - (legend$row + 0.5) * line_height(legend$points)
  draw_text(x + legend$is_entry * legend$symbol, y, legend$labels, legend$points, c(0, 0.5))
  for (k in seq_along(legend$layers)) {
    layer <- legend$layers[[k]]
    along <- user_x(x[legend$is_entry][k] + c(0, 0.4, 0.8) * legend$symbol)
    height <- user_y(y[legend$is_entry][k])
    if (layer$geom %in% c("line", "both")) {
      graphics::segments(
        along[1L], height, along[3L], col = layer$col[1L], lty = layer$lty,
        lwd = layer$lwd * line_scale(), xpd = NA
      )
    }
    if (layer$geom != "line") {
      is_band <- layer$geom == "band"
      graphics::points(
        along[2L], height, pch = if (is_band) 15L else layer$pch[1L], col = layer$col[1L],
        cex = (1 + is_band) * legend$points / current_points(), xpd = NA
      )
    }
  }
}

draw_colour_key <- function(scale, key, sizes) {
  left <- panel_edges()$right + sizes$gap
  height_of <- function(values) panel_height((values - scale$limits[1L]) / diff(scale$limits))
  steps <- user_y(height_of(colour_breaks(scale)))
  graphics::rect(
    user_x(left), steps[-length(steps)], user_x(left + key$bar), steps[-1L], col = scale$colours,
    border = scale$colours, lwd = 0.25, xpd = NA
  )
  draw_text(
    left + key$bar + sizes$gap, height_of(key$ticks), names(key$ticks), sizes$tick, c(0, 0.5)
  )
}

draw_margin_labels <- function(labels) {
  right <- panel_edges()$right
  from <- panel_height(labels$from)
  to <- panel_height(labels$to)
  graphics::segments(
    user_x(right), user_y(from), user_x(right + 0.85 * labels$leader), user_y(to),
    col = labels$col, lwd = line_scale(), xpd = NA
  )
  draw_text(right + labels$leader, to, labels$labels, labels$points, c(0, 0.5))
}
