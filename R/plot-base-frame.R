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

draw_frame <- function(figure, frame, page) {
  draw_heading(figure, frame, page$given[["adj"]] %||% 0)
  has_axes <- figure$axes %||% TRUE
  if (page$by_hand) {
    if (has_axes) draw_plain_axes(figure, page$given)
    graphics::title(sub = figure[["sub"]], xlab = figure$xlab, ylab = figure$ylab)
  } else {
    if (has_axes) draw_axes(figure, frame)
    draw_labels(frame)
  }
  if (is_map(figure)) {
    draw_colour_key(figure$scale, frame$right, frame$sizes)
  } else if (length(frame$right)) {
    draw_margin_labels(frame$right)
  }
}

draw_labels <- function(frame) {
  edges <- panel_edges()
  gap <- frame$sizes$gap
  # A label is centred on the panel, as far as the figure's edge and the heading let it.
  centre <- function(block, middle, end) {
    max(block$width / 2 + gap, min(middle, end - block$width / 2))
  }
  across <- function(block) {
    centre(block, (edges$left + edges$right) / 2, graphics::par("fin")[1L] - gap)
  }
  label <- function(x, y, block, kind, ...) {
    draw_text(
      x, y, block$text, block$points, c(0.5, 0.5), col = graphics::par(paste0("col.", kind)),
      font = graphics::par(paste0("font.", kind)), ...
    )
  }
  below <- edges$bottom - frame$x$height - 1.8 * gap
  beside <- edges$left - frame$y_width - 2.5 * gap
  label(across(frame$xlab), below - frame$xlab$height / 2, frame$xlab, "lab")
  label(across(frame$sub), below - frame$xlab$height - frame$sub$height / 2, frame$sub, "sub")
  up <- centre(frame$ylab, panel_height(0.5), edges$top)
  label(beside - frame$ylab$height / 2, up, frame$ylab, "lab", srt = 90)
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

# As R draws them, by all of par().
draw_plain_axes <- function(figure, given) {
  las <- given[["las"]] %||% if (is_map(figure)) 0L else 1L
  graphics::axis(1L, figure$ticks, names(figure$ticks) %||% TRUE, las = las, xaxp = given$xaxp)
  graphics::axis(2L, las = las, yaxp = given$yaxp)
}

draw_axes <- function(figure, frame) {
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
  axis(1L, x$at, if (length(figure$ticks)) FALSE else x$labels, 1L, 0.05)
  axis(2L, frame$y, names(frame$y), if (is_map(figure)) 0L else 1L, 0.4)
  if (length(figure$ticks) && graphics::par("xaxt") != "n") {
    draw_text(
      graphics::grconvertX(x$at, to = "nfc") * graphics::par("fin")[1L],
      panel_edges()$bottom - 1.3 * frame$sizes$gap, x$labels, x$points,
      if (x$angle == 0) c(0.5, 1) else c(1, 0.5), srt = x$angle, col = graphics::par("col.axis")
    )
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
