# Draws what lies around a panel: its heading, legend, axes and colour key. Places are in inches
# from the figure's lower left corner.

user_x <- function(inches) graphics::grconvertX(inches / graphics::par("fin")[1L], "nfc")
user_y <- function(inches) graphics::grconvertY(inches / graphics::par("fin")[2L], "nfc")

# The left, right, lower and upper edge of the panel.
panel_edges <- function() graphics::par("plt") * rep(graphics::par("fin"), each = 2L)

draw_text <- function(x, y, text, points, adj, ...) {
  if (length(text)) {
    graphics::text(
      user_x(x), user_y(y), text, adj = adj, cex = points / current_points(), xpd = NA, ...
    )
  }
}

draw_frame <- function(figure, frame, las) {
  edges <- panel_edges()
  gap <- frame$sizes$gap
  draw_heading(figure, frame$heading, edges[1L], edges[4L] + gap, frame$top, gap)
  if (figure$axes %||% TRUE) {
    draw_axes(figure, frame, las)
  }
  # A label is centred on the panel, as far as the figure's edge and the heading let it.
  centre <- function(block, side) {
    end <- c(graphics::par("fin")[1L] - gap, edges[4L])[side]
    max(block$width / 2 + gap, min(mean(edges[2L * side - 1:0]), end - block$width / 2))
  }
  label <- function(x, y, block, ...) {
    draw_text(
      x, y, block$text, block$points, c(0.5, 0.5), col = graphics::par("col.lab"),
      font = graphics::par("font.lab"), ...
    )
  }
  below <- edges[3L] - frame$x$height - 1.8 * gap
  beside <- edges[1L] - frame$y_width - 2.5 * gap
  label(centre(frame$xlab, 1L), below - frame$xlab$height / 2, frame$xlab)
  label(centre(frame$sub, 1L), below - frame$xlab$height - frame$sub$height / 2, frame$sub)
  label(beside - frame$ylab$height / 2, centre(frame$ylab, 2L), frame$ylab, srt = 90)
  if (is_map(figure)) {
    draw_colour_key(figure$scale, frame$right, frame$sizes)
  } else if (length(frame$right)) {
    draw_margin_labels(frame$right)
  }
}

# The heading starts over the panel's `left` edge, or as much before it as it needs.
draw_heading <- function(figure, heading, left, bottom, height, gap) {
  left <- max(gap, min(left, graphics::par("fin")[1L] - gap - heading$width))
  main <- heading$main
  note <- heading$note
  top <- bottom + height
  draw_text(
    left, top - main$height / 2, main$text, main$points, c(0, 0.5),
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

draw_axes <- function(figure, frame, las) {
  x <- frame$x
  axis <- function(side, at, labels, las, line) {
    if (graphics::par(c("xlog", "ylog")[side])) {
      at <- graphics::axTicks(side)
      labels <- TRUE
    }
    graphics::axis(
      side, at, labels, las = las, tcl = -0.25, mgp = c(0, line, 0), lwd = 0,
      lwd.ticks = line_scale(), cex.axis = frame$sizes$tick / current_points(), gap.axis = 0.25
    )
  }
  axis(1L, x$at, if (length(figure$ticks)) FALSE else x$labels, las %||% 1L, 0.05)
  axis(2L, frame$y, names(frame$y), las %||% if (is_map(figure)) 0L else 1L, 0.4)
  if (length(figure$ticks) && graphics::par("xaxt") != "n") {
    draw_text(
      graphics::grconvertX(x$at, to = "nfc") * graphics::par("fin")[1L],
      panel_edges()[3L] - 1.3 * frame$sizes$gap, x$labels, x$points,
      if (x$angle == 0) c(0.5, 1) else c(1, 0.5), srt = x$angle, col = graphics::par("col.axis")
    )
  }
}

draw_colour_key <- function(scale, key, sizes) {
  edges <- panel_edges()
  left <- edges[2L] + sizes$gap
  steps <- user_y(seq(edges[3L], edges[4L], length.out = length(scale$colours) + 1L))
  graphics::rect(
    user_x(left), steps[-length(steps)], user_x(left + key$bar), steps[-1L], col = scale$colours,
    border = scale$colours, lwd = 0.25, xpd = NA
  )
  heights <- edges[3L] + (key$ticks - scale$limits[1L]) / diff(scale$limits) * diff(edges[3:4])
  draw_text(left + key$bar + sizes$gap, heights, names(key$ticks), sizes$tick, c(0, 0.5))
}

draw_margin_labels <- function(labels) {
  edges <- panel_edges()
  height <- function(share) edges[3L] + share * diff(edges[3:4])
  graphics::segments(
    user_x(edges[2L]), user_y(height(labels$from)), user_x(edges[2L] + 0.85 * labels$leader),
    user_y(height(labels$to)), col = labels$col, lwd = line_scale(), xpd = NA
  )
  draw_text(edges[2L] + labels$leader, height(labels$to), labels$labels, labels$points, c(0, 0.5))
}
