# Draws the text that each facet has for itself, in the table that ggplot2 lays the facets out in.

inches <- function(length) ggplot2::unit(length, "in")

cell_share <- function(values) ggplot2::unit(values, "npc")

# Text in the style of one of the theme's elements.
themed_text <- function(theme, element, label, points, x, y, hjust = 0.5, vjust = 0.5, ...) {
  ggplot2::element_grob(
    ggplot2::calc_element(element, theme), label = label, size = points, x = x, y = y,
    hjust = hjust, vjust = vjust, ...
  )
}

# The `table` of the facets, with `grobs` over the cells in some `row` and `columns`.
with_grobs <- function(table, grobs, row, columns) {
  for (grob in Filter(length, grobs)) {
    table$grobs <- c(table$grobs, list(grob))
    table$layout <- rbind(table$layout, data.frame(
      t = row, l = min(columns), b = row, r = max(columns), z = max(table$layout$z) + 1,
      clip = "off", name = paste0("spacreg-", length(table$grobs))
    ))
  }
  table
}

# Each panel's neighbours in the `table` are its axes. They are widened to hold its own text.
annotated_panels <- function(table, layout, ranges, theme, outlines, ticks, text) {
  cells <- table$layout[startsWith(table$layout$name, "panel"), ]
  rows <- sort(unique(cells$t))[layout$ROW]
  columns <- sort(unique(cells$l))[layout$COL]
  line <- line_height(text$points)
  heights <- function(blocks) block_heights(blocks %||% vector("list", length(outlines)))
  padded <- function(heights) heights + (heights > 0) * 0.25 * line
  # The axis has a line for its numbers already, and all the room for names that are its own.
  names_depth <- pmax(heights(ticks) - 0.7 * line, 0)
  is_native <- vapply(ticks, function(own) isTRUE(own$is_native), NA)
  above <- stats::ave(padded(heights(text$headings) + heights(text$notes)), rows, FUN = max)
  beside <- numeric(length(outlines))
  for (k in seq_along(outlines)) {
    down <- 1.45 * line + names_depth[k]
    below <- list(
      tick_names(ticks[[k]], ranges[[k]]$x.range, line, theme),
      block_grob(text$xlab[[k]], theme, "axis.title.x", cell_share(0.5), down)
    )
    table <- with_grobs(table, below, rows[k] + 1L, columns[k])
    table <- with_grobs(table, list(y_label(text$ylab[[k]], theme)), rows[k], columns[k] - 1L)
    heading <- heading_grobs(text$headings[[k]], text$notes[[k]], outlines[[k]], theme)
    table <- with_grobs(table, heading, rows[k] - 1L, columns[k] - 1:0)
    if (length(outlines[[k]]$labels)) {
      labels <- margin_labels(
        outlines[[k]]$labels, ranges[[k]]$y.range, c(text$cell[1L], text$panel[2L]), text$points,
        guessed_width
      )
      beside[k] <- labels$width
      table <- with_grobs(table, margin_grobs(labels, theme), rows[k], columns[k] + 1L)
    }
  }
  table$heights <- widened(table$heights, rows - 1L, above)
  native_depth <- stats::ave(is_native * pmax(heights(ticks) - line, 0), rows, FUN = max)
  under <- names_depth + padded(heights(text$xlab)) - native_depth
  table$heights <- widened(table$heights, rows + 1L, under)
  table$widths <- widened(table$widths, columns - 1L, padded(heights(text$ylab)))
  table$widths <- widened(table$widths, columns + 1L, beside)
  table
}

# A `block` of text that starts some way `down` its cell.
block_grob <- function(block, theme, element, x, down, ...) {
  if (isTRUE(block$lines > 0L)) {
    top <- cell_share(1) - inches(down)
    themed_text(theme, element, block$text, block$points, x, top, vjust = 1, ...)
  }
}

heading_grobs <- function(title, note, outline, theme) {
  if (length(title)) {
    list(
      block_grob(title, theme, "text", cell_share(0), 0, hjust = 0, face = "bold"),
      block_grob(
        note, theme, "text", cell_share(0), title$height, hjust = 0, colour = note_colour(outline)
      )
    )
  }
}

y_label <- function(block, theme) {
  if (length(block)) {
    themed_text(
      theme, "axis.title.y", block$text, block$points, inches(block$height / 2), cell_share(0.5)
    )
  }
}

tick_names <- function(ticks, limits, line, theme) {
  if (isFALSE(ticks$is_native)) {
    is_flat <- ticks$angle == 0
    themed_text(
      theme, "axis.text.x.bottom", ticks$labels, ticks$points,
      cell_share((ticks$at - limits[1L]) / diff(limits)), cell_share(1) - inches(0.5 * line),
      hjust = if (is_flat) 0.5 else 1, vjust = if (is_flat) 1 else 0.5, angle = ticks$angle
    )
  }
}

widened <- function(lengths, places, extra) {
  for (place in unique(places[extra > 0])) {
    lengths[place] <- lengths[place] + inches(max(extra[places == place]))
  }
  lengths
}

margin_grobs <- function(labels, theme) {
  count <- length(labels$labels)
  leaders <- ggplot2::element_grob(
    ggplot2::element_line(linewidth = 0.3, linetype = 1L, lineend = "butt"), colour = labels$col,
    x = inches(rep(c(0, 0.85 * labels$leader), count)),
    y = cell_share(c(rbind(labels$from, labels$to))), id.lengths = rep(2L, count)
  )
  list(leaders, themed_text(
    theme, "axis.text.y.left", labels$labels, labels$points, inches(rep(labels$leader, count)),
    cell_share(labels$to), hjust = 0
  ))
}
