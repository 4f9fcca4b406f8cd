# Measures what base graphics will draw around a panel, and so its margins. Lengths are in inches,
# and sizes of text in points.

# In the order of par("mai").
margin_sides <- c("bottom", "left", "top", "right")
no_margins <- stats::setNames(numeric(4L), margin_sides)

# What some `margins` take of a figure's width and of its height.
margin_sums <- function(margins) {
  c(margins[["left"]] + margins[["right"]], margins[["bottom"]] + margins[["top"]])
}

current_points <- function() graphics::par("ps") * graphics::par("cex")

base_measure <- function(text, points, font = 1L) {
  graphics::strwidth(text, "inches", cex = points / current_points(), font = font)
}

# The sizes of each kind of text, and the `gap` between neighbours.
text_sizes <- function() {
  points <- current_points()
  small <- function(share) max(share * points, min(points, smallest_points))
  list(
    main = points * graphics::par("cex.main") / 1.2, note = small(0.8),
    label = small(0.95) * graphics::par("cex.lab"), tick = small(0.8) * graphics::par("cex.axis"),
    sub = small(0.8) * graphics::par("cex.sub"), gap = 0.3 * line_height(points)
  )
}

# The entries of a legend in rows, each with its `left` edge and `row`. Many entries are set small.
measured_legend <- function(figure, size, points) {
  layers <- named_layers(figure$layers)
  labels <- c(if (length(layers)) sprintf("%s:", figure[["key"]]), vapply(layers, `[[`, "", "name"))
  is_entry <- seq_along(labels) > length(labels) - length(layers)
  for (points in sizes_to_try(points)) {
    symbol <- 1.7 * line_height(points)
    labels_shown <- shortened(labels, size[1L] - symbol, points, base_measure)
    widths <- is_entry * symbol + base_measure(labels_shown, points)
    left <- row <- numeric(length(labels))
    for (k in seq_along(labels)[-1L]) {
      start <- left[k - 1L] + widths[k - 1L] + symbol / 2
      is_full <- start + widths[k] > size[1L]
      left[k] <- if (is_full) 0 else start
      row[k] <- row[k - 1L] + is_full
    }
    height <- max(0, row + 1) * line_height(points)
    if (height <= size[2L] / 5) {
      break
    }
  }
  list(
    layers = layers, labels = labels_shown, is_entry = is_entry, left = left, row = row,
    symbol = symbol, points = points, width = max(0, left + widths), height = height
  )
}

measured_heading <- function(figure, size, sizes) {
  width <- size[1L] - 2 * sizes$gap
  bold <- function(text, points) base_measure(text, points, graphics::par("font.main"))
  noted <- function(text, points) base_measure(text, points, 1L + isTRUE(figure$alarm))
  parts <- list(
    main = text_block(figure$main, width, sizes$main, bold),
    note = text_block(figure$note, width, sizes$note, noted, 3L),
    legend = measured_legend(figure, c(width, size[2L]), sizes$tick)
  )
  extents <- function(name) vapply(parts, `[[`, 0, name)
  c(parts, list(width = max(extents("width")), height = sum(extents("height"))))
}

measured_key <- function(scale, height, sizes) {
  line <- line_height(sizes$tick)
  ticks <- if (length(scale$labels)) {
    count <- length(scale$labels)
    stats::setNames(seq_len(count), scale$labels)[seq(1L, count, ceiling(count * line / height))]
  } else {
    number_ticks(scale$limits, height, function(labels) line)
  }
  labels <- max(0, base_measure(names(ticks), sizes$tick))
  list(ticks = ticks, bar = 0.8 * line, width = 0.8 * line + 3 * sizes$gap + labels)
}

log_ticks <- function(limits) {
  at <- grDevices::axisTicks(log10(sort(limits)), log = TRUE)
  stats::setNames(at, vapply(at, tick_labels, ""))
}

# R widens the limits of a chart by 4 % at each end.
shown_limits <- function(figure, limits) {
  if (limits[1L] == limits[2L]) {
    limits <- limits + c(-1, 1) * if (limits[1L] == 0) 1 else 0.4 * abs(limits[1L])
  }
  if (is_map(figure)) limits else grDevices::extendrange(r = limits, f = 0.04)
}

# What lies around a `panel` of some size, below a heading of the height `top`.
measured_sides <- function(figure, panel, size, top, sizes) {
  line <- line_height(sizes$tick)
  widths <- function(labels) base_measure(labels, sizes$tick)
  xlim <- shown_limits(figure, figure$xlim)
  ylim <- shown_limits(figure, figure$ylim)
  x <- if (length(figure$ticks)) {
    unit <- panel[1L] / abs(diff(xlim))
    named_ticks(figure$ticks, unit, deepest_names * size[2L], sizes$tick, base_measure)
  } else {
    at <- if (is_log(figure, "x")) log_ticks(figure$xlim) else number_ticks(xlim, panel[1L], widths)
    list(at = at, labels = names(at), points = sizes$tick, angle = 0, height = line)
  }
  y <- if (is_log(figure, "y")) {
    log_ticks(figure$ylim)
  } else if (is_map(figure)) {
    number_ticks(ylim, panel[2L], widths, rep(sizes$gap, 2L))
  } else {
    number_ticks(ylim, panel[2L], function(labels) line)
  }
  to_right_edge <- panel[1L] * (xlim[2L] - x$at) / diff(xlim)
  overhang <- base_measure(x$labels, x$points) / 2 - to_right_edge
  right <- if (is_map(figure)) {
    measured_key(figure$scale, panel[2L], sizes)
  } else if (length(figure$line_labels)) {
    margin_labels(line_ends(figure), ylim, c(size[1L], panel[2L]), sizes$tick, base_measure)
  }
  room <- size - 3 * sizes$gap - c(0, top)
  list(
    x = x, y = y, y_width = if (is_map(figure)) line else max(0, widths(names(y))), right = right,
    right_width = max(right$width, if (x$angle == 0) overhang, sizes$gap),
    xlab = text_block(figure$xlab, room[1L], sizes$label, base_measure),
    ylab = text_block(figure$ylab, room[2L], sizes$label, base_measure),
    sub = text_block(figure[["sub"]], room[1L], sizes$sub, base_measure)
  )
}

# However small the figure, its panel keeps this share of each side.
least_panel_share <- 0.2

# The `margins` of a figure of some `size`, with what they hold. They are those that are `needed`,
# or the `least`, and what a map's shape leaves over. A heading that lines up with others fills
# their `shared_top` margin.
measured_frame <- function(figure, size, least = no_margins, shared_top = NULL) {
  sizes <- text_sizes()
  gap <- sizes$gap
  heading <- measured_heading(figure, size, sizes)
  top <- max(heading$height, shared_top - 2 * gap)
  panel <- 0.7 * size
  # The ticks depend on the size of the panel, and that on their labels. Three rounds settle it.
  for (round in 1:3) {
    sides <- measured_sides(figure, panel, size, top, sizes)
    needed <- pmax(least, gap + c(
      bottom = sides$x$height + sides$xlab$height + sides$sub$height + 2 * gap,
      left = sides$y_width + sides$ylab$height + 2.5 * gap,
      top = top + gap,
      right = sides$right_width
    ))
    panel <- room <- pmax(size - margin_sums(needed), least_panel_share * size)
    if (is_map(figure) && is.finite(figure$asp)) {
      shape <- figure$asp * abs(diff(figure$ylim) / diff(figure$xlim))
      panel <- c(1, shape) * min(room[1L], room[2L] / shape)
    }
  }
  # Each margin is part of the width, 1, or of the height, 2.
  along <- c(bottom = 2L, left = 1L, top = 2L, right = 1L)
  squeeze <- (size - room) / margin_sums(needed)
  spare <- (room - panel) / 2
  margins <- needed * squeeze[along] + spare[along]
  c(sides, list(margins = margins, needed = needed, sizes = sizes, heading = heading, top = top))
}
