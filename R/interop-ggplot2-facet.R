# Facets in which each figure keeps its own ticks, axis labels and note. ggplot2 has none such, so
# these extend its own.

# A figure without its data.
figure_outline <- function(figure) {
  outline <- figure[intersect(
    c("main", "note", "alarm", "xlab", "ylab", "xlim", "ylim", "ticks", "asp", "crs"),
    names(figure)
  )]
  outline$labels <- if (length(figure$line_labels)) line_ends(figure)
  outline$is_cut <- any(unlist(lapply(figure$layers, `[[`, "high")) > figure$ylim[2L], na.rm = TRUE)
  outline$map <- is_map(figure)
  outline$shape <- figure_shapes(list(figure))
  if (outline$map) c(outline, map_limits(figure)) else outline
}

# In inches. A plot has this size until it is drawn.
usual_size <- c(7, 5)

figure_facet <- function(figures) {
  outlined_facet(lapply(figures, figure_outline), usual_size, usual_points)
}

is_map_outline <- function(outlines) vapply(outlines, `[[`, NA, "map")

outline_shapes <- function(outlines) vapply(outlines, `[[`, 0, "shape")

# The height of each block of text; zero where there is none.
block_heights <- function(blocks) vapply(blocks, function(block) block$height %||% 0, 0)

# The text of facets that have some `size` in all, at a theme of so many `points`. Titles alone go
# in the `strips`. With notes they are `headings`, which take the strips' place and are wider. An
# axis label is here only if each facet has its own. `panel` is about the size that all this leaves.
facet_text <- function(outlines, size, points) {
  grid <- page_grid(outline_shapes(outlines), size)
  cell <- size / rev(grid)
  small <- 0.8 * points
  line <- line_height(small)
  blocks <- function(name, width, points = small, measure = guessed_width) {
    lapply(outlines, function(outline) text_block(outline[[name]], width, points, measure, Inf))
  }
  own <- function(name, width) if (is.null(common_label(outlines, name))) blocks(name, width)
  has <- function(name) any(nzchar(unlist(lapply(outlines, function(outline) outline[[name]][1L]))))
  only_maps <- all(is_map_outline(outlines))
  width <- cell[1L] - if (only_maps) 3 * line / grid[2L] else 3.5 * line
  text <- list(grid = grid, cell = cell, points = small, xlab = own("xlab", width))
  top <- 0
  if (length(outlines) > 1L && has("note")) {
    bold <- function(text, points) bold_widening * guessed_width(text, points)
    text$headings <- blocks("main", cell[1L] - line, measure = bold)
    text$notes <- blocks("note", cell[1L] - line, max(0.9 * small, 0.9 * smallest_points))
    top <- max(block_heights(text$headings) + block_heights(text$notes))
  } else if (length(outlines) > 1L && has("main")) {
    map_width <- if (only_maps) (cell[2L] - 3 * line) / outlines[[1L]]$shape
    titles <- blocks("main", min(width, map_width) - line)
    text$strips <- vapply(titles, `[[`, "", "text")
    top <- max(block_heights(titles)) + 0.5 * line
  }
  height <- cell[2L] - top - max(0, block_heights(text$xlab)) - 1.5 * line
  text$ylab <- own("ylab", height + 2 * line)
  labelled <- any(lengths(lapply(outlines, `[[`, "labels")) > 0L)
  for_labels <- labelled * widest_label * cell[1L] / grid[2L]
  width <- width - max(0, block_heights(text$ylab)) - for_labels
  c(text, list(panel = pmax(c(width, height), least_panel_share * cell)))
}

# Turned on its side, a figure has its axis labels exchanged, and its lines end at the top.
flipped_outline <- function(outline) {
  outline[c("xlab", "ylab", "labels")] <- list(outline$ylab, outline$xlab, NULL)
  outline
}

# `coord` is the plot's system of coordinates. That of sf makes its own ticks.
outlined_facet <- function(outlines, size, points, coord = NULL) {
  is_flipped <- inherits(coord, "CoordFlip")
  if (is_flipped) {
    outlines <- lapply(outlines, flipped_outline)
  }
  text <- facet_text(outlines, size, points)
  only_maps <- all(is_map_outline(outlines))
  parent <- ggplot2::facet_null()
  if (length(outlines) > 1L) {
    strips <- function(labels) list(text$strips %||% character(length(outlines)))
    parent <- ggplot2::facet_wrap(
      "panel", ncol = text$grid[2L], scales = if (only_maps) "fixed" else "free", labeller = strips
    )
  }
  ticks <- lapply(outlines, facet_ticks, text, is_flipped)
  ggplot2::ggproto(
    NULL, parent, outlines = outlines, text = text,
    init_scales = function(self, layout, x_scale = NULL, y_scale = NULL, params) {
      scales <- ggplot2::ggproto_parent(parent, self)$init_scales(layout, x_scale, y_scale, params)
      for (axis in if (!inherits(coord, "CoordSf")) names(scales)) {
        for (k in seq_along(scales[[axis]])) {
          fit_scale(scales[[axis]][[k]], axis, outlines[[k]], ticks[[k]], text, only_maps)
        }
      }
      scales
    },
    draw_panels = function(self, panels, layout, x_scales, y_scales, ranges, coord, data, theme,
                           params) {
      table <- ggplot2::ggproto_parent(parent, self)$draw_panels(
        panels, layout, x_scales, y_scales, ranges, coord, data, theme, params
      )
      annotated_panels(table, layout, ranges, theme, outlines, ticks, text)
    }
  )
}

has_own_ticks <- function(scale) {
  !inherits(scale$breaks, "waiver") || !inherits(scale$labels, "waiver") || !is.null(scale$n.breaks)
}

# Gives one facet's `scale`, which is an environment, its limits and ticks. Those of the user stay.
fit_scale <- function(scale, axis, outline, ticks, text, only_maps) {
  if (scale$is_discrete() || !identical(scale$trans$name, "identity")) {
    return()
  }
  side <- match(axis, c("x", "y"))
  length <- text$panel[side]
  filled <- if (outline$map) (c(1, outline$shape) * min(text$panel / c(1, outline$shape)))[side]
  if (outline$map && !only_maps) {
    # Among charts a map has no coordinates of its own, and keeps its shape by wider limits.
    limits <- outline[[paste0(axis, "lim")]]
    widened <- mean(limits) + c(-0.5, 0.5) * diff(limits) * max(length / filled, 1)
    scale$limits <- scale$limits %||% widened
  }
  if (axis == "y") {
    cut_scale(scale, outline)
  }
  if (!has_own_ticks(scale)) {
    fit_ticks(scale, side == 1L, if (only_maps) filled else length, ticks, text$points, only_maps)
  }
}

# A band goes on beyond such an axis, where coord_cartesian() can still show it.
cut_scale <- function(scale, outline) {
  if (outline$is_cut && is.null(scale$limits)) {
    scale$limits <- outline$ylim
    scale$oob <- function(values, limits) values
  }
}

fit_ticks <- function(scale, is_x, length, ticks, points, only_maps) {
  if (is_x && length(ticks)) {
    scale$breaks <- ticks$at
    scale$labels <- if (ticks$is_native) ticks$labels else character(length(ticks$at))
    scale$minor_breaks <- NULL
    return()
  }
  extent <- function(labels) if (is_x) guessed_width(labels, points) else line_height(points)
  # A number at the very end of an x axis would be cut off, or reach into the next facet.
  overhang <- if (is_x) c(if (only_maps) 1 else Inf, 1) * extent("0") else c(Inf, Inf)
  scale$breaks <- function(limits) unname(number_ticks(limits, length, extent, overhang))
  scale$labels <- tick_labels
}

# The named ticks of a facet. A theme has one angle and size for all facets, so names that need
# their own are not `native` to the axis, and are drawn beside it.
facet_ticks <- function(outline, text, is_flipped) {
  ticks <- outline$ticks
  if (!length(ticks)) {
    return(NULL)
  }
  if (is_flipped) {
    return(list(at = unname(ticks), labels = names(ticks), is_native = TRUE))
  }
  unit <- text$panel[1L] / (1.1 * diff(outline$xlim))
  ticks <- named_ticks(ticks, unit, deepest_names * text$cell[2L], text$points, guessed_width)
  c(ticks, is_native = ticks$angle == 0 && ticks$points == text$points)
}
