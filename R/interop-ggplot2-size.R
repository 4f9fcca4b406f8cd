# A ggplot learns its size only when it is drawn. Its text is fitted to the device then.

# Text is not measured before it is drawn. These are the widths of characters, as shares of their
# size, in DejaVu Sans, which is the widest of the usual fonts.
character_widths <- c(narrow = 0.34, usual = 0.62, wide = 0.72, widest = 0.95)
bold_widening <- 1.13

guessed_width <- function(text, points) {
  text <- if (is.language(text)) deparse1(text) else text
  count <- function(others) nchar(gsub(others, "", text))
  narrow <- count("[^][ .,:;()fijlrt-]")
  widest <- count("[^mwMW%=]")
  wide <- count("[^[:upper:]]|[MW]")
  counts <- cbind(narrow, nchar(text, "width") - narrow - wide - widest, wide, widest)
  c(counts %*% character_widths) * points / 72
}

# The size of text in ggplot2's themes. Any other is the user's choice, and is kept.
usual_points <- 11

#' @rawNamespace S3method(ggplot2::ggplot_build, spacreg_ggplot, build_for_device)
build_for_device <- function(plot, ...) {
  class(plot) <- setdiff(class(plot), "spacreg_ggplot")
  plot$coordinates <- with_map_system(plot$coordinates, plot$facet$outlines[[1L]]$crs)
  # Facets that the user has added take the place of ours, and of all this.
  if (!is.null(plot$facet$outlines)) {
    size <- if (grDevices::dev.cur() > 1L) grDevices::dev.size() else usual_size
    plot <- sized_plot(plot, plot$facet$outlines, size)
  }
  ggplot2::ggplot_build(plot, ...)
}

# sf's `coord` would take the system of the user's first layer for that of our map too.
with_map_system <- function(coord, crs) {
  if (is.null(crs) || !inherits(coord, "CoordSf") || !is.null(coord$default_crs)) {
    return(coord)
  }
  crs <- sf::st_crs(crs)
  if (is.null(coord$crs) || sf::st_crs(coord$crs) == crs) {
    return(ggplot2::ggproto(NULL, coord, crs = crs))
  }
  # A default system would change what the user's limits mean.
  if (length(unlist(coord$limits))) {
    warn("The map is not moved to this `crs`. Give coord_sf() the map's own as `default_crs`.")
    return(coord)
  }
  ggplot2::ggproto(NULL, coord, default_crs = crs)
}

sized_plot <- function(plot, outlines, size) {
  setting <- function(get) get(plot$theme) %||% get(ggplot2::theme_get())
  points <- given <- setting(function(theme) theme$text$size)
  if (given == usual_points) {
    # Strips and axes are at 0.8 of the theme's size.
    cell <- size / rev(page_grid(outline_shapes(outlines), size))
    points <- min(given, max(panel_points(cell), smallest_points / 0.8))
  }
  plot$layers <- lapply(plot$layers, shrunken_layer, points / given)
  plot$scales <- plot$scales$clone()
  line <- line_height(points)
  position <- setting(function(theme) theme$legend.position)
  room <- size - c(2, 1) * line - fit_legends(plot, size, points, position)
  wrap <- function(name, width, points) {
    label <- plot$labels[[name]]
    if (is.character(label)) text_block(label, width, points, guessed_width, Inf)
  }
  labels <- Filter(length, list(
    title = wrap("title", size[1L] - line, 1.2 * points),
    subtitle = wrap("subtitle", size[1L] - line, 0.8 * points),
    x = wrap("x", room[1L] - line, points)
  ))
  room[2L] <- room[2L] - sum(vapply(labels, function(label) label$height + 0.3 * line, 0))
  labels$y <- wrap("y", room[2L] - line, points)
  x_scale <- plot$scales$get_scales("x")
  if (!is.null(x_scale) && has_own_ticks(x_scale)) {
    outlines <- lapply(outlines, replace, "ticks", list(NULL))
  }
  facet <- outlined_facet(outlines, room, points, plot$coordinates)
  wanted <- c(
    fitted_elements(outlines, facet$text, points), if (points < given) shrunken_elements(points)
  )
  is_free <- !vapply(names(wanted), is_chosen, NA, plot$theme)
  plot + facet + do.call(ggplot2::labs, lapply(labels, `[[`, "text")) +
    do.call(ggplot2::theme, wanted[is_free])
}

# Whether the user has taken an element out of the `theme`, or set it otherwise than the usual
# themes do.
is_chosen <- function(name, theme) {
  element <- theme[[name]]
  if (inherits(element, c("element_blank", "ggplot2::element_blank"))) {
    return(TRUE)
  }
  if (is.character(element) || inherits(element, "unit")) {
    return(!isTRUE(attr(theme, "complete")) || !identical(element, ggplot2::theme_grey()[[name]]))
  }
  switch(name,
    aspect.ratio = ,
    strip.text.x = !is.null(element),
    plot.subtitle = !is.null(element$size) || !is.null(element$colour),
    FALSE
  )
}

# The elements of a theme that the `text` of the facets was fitted for.
fitted_elements <- function(outlines, text, points) {
  maps <- is_map_outline(outlines)
  padding <- ggplot2::margin(0.2 * points, 0, 0.2 * points, 0)
  Filter(Negate(is.null), list(
    plot.title.position = "plot",
    plot.subtitle = ggplot2::element_text(
      size = 0.8 * points, colour = note_colour(outlines[[1L]])
    ),
    strip.text.x = if (length(text$strips)) {
      ggplot2::element_text(margin = padding)
    } else {
      ggplot2::element_blank()
    },
    legend.spacing = ggplot2::unit(1.5 * points, "pt"),
    aspect.ratio = if (any(maps) && !all(maps)) text$panel[2L] / text$panel[1L]
  ))
}

# A theme's spaces do not follow the size of its text.
shrunken_elements <- function(points) {
  space <- function(share) ggplot2::unit(share * points, "pt")
  list(
    text = ggplot2::element_text(size = points),
    line = ggplot2::element_line(linewidth = points / 22),
    plot.margin = ggplot2::margin(0.4 * points, 0.6 * points, 0.4 * points, 0.4 * points),
    panel.spacing = space(0.6), axis.ticks.length = space(0.25), legend.key.size = space(1.1),
    legend.box.spacing = space(0.4), legend.margin = ggplot2::margin()
  )
}

# A copy of a `layer`, whose symbols and lines keep their proportion to the text.
shrunken_layer <- function(layer, share) {
  styles <- layer$aes_params
  if (is.numeric(styles[["size"]])) {
    styles$size <- share * styles$size
  }
  lines <- c("GeomPath", "GeomHline", "GeomVline", "GeomLinerange", "GeomRug")
  if (inherits(layer$geom, lines) && is.null(layer$mapping$linewidth)) {
    styles$linewidth <- share * (styles$linewidth %||% 0.5)
  }
  ggplot2::ggproto(NULL, layer, aes_params = styles)
}

# Marks a scale as one whose legend is fitted to the device. One that the user adds is left alone.
fitted_legend <- function(scale, entries = NULL) {
  scale$has_fitted_legend <- TRUE
  scale$entries <- entries
  scale
}

# Wraps and arranges the legends of a `plot`, whose scales are environments. The result is the width
# and height that they take from its `size`.
fit_legends <- function(plot, size, points, position) {
  scales <- Filter(function(scale) isTRUE(scale$has_fitted_legend), plot$scales$scales)
  if (!length(scales) || !position[1L] %in% c("left", "right", "top", "bottom")) {
    return(c(0, 0))
  }
  is_horizontal <- position %in% c("top", "bottom")
  is_bar <- vapply(scales, function(scale) is.null(scale$entries), NA)
  # The scales of one legend have the same entries.
  count <- sum(is_bar) + length(unique(lapply(scales[!is_bar], function(scale) scale$entries)))
  room <- if (is_horizontal) c(0.9 / count, 0.25) * size else c(0.3, 0.75 / count) * size
  taken <- vapply(seq_along(scales), function(k) {
    scale <- scales[[k]]
    name <- if (inherits(scale$name, "waiver")) plot$labels[[scale$aesthetics[1L]]] else scale$name
    title <- text_block(name, room[1L], 0.8 * points, guessed_width, Inf)
    scale$name <- if (title$lines) title$text
    left <- room - c(0, title$height)
    body <- if (is_bar[k]) {
      fit_bar(scale, left, 0.8 * points, is_horizontal, k)
    } else {
      fit_entries(scale, left, 0.8 * points, is_horizontal)
    }
    c(max(title$width, body[1L]), title$height + body[2L]) + line_height(points)
  }, numeric(2L))
  apply(taken, 1L, max) * c(!is_horizontal, is_horizontal)
}

# A `guide` with its title on top, keys of some `size`, and text of so many `points`: the title's
# and the labels'. Since version 3.5.0 ggplot2 takes these as a theme.
sized_guide <- function(guide, size, points, ...) {
  text <- lapply(points, function(size) ggplot2::element_text(size = size))
  size <- inches(size)
  if ("theme" %in% names(formals(guide))) {
    return(guide(..., theme = ggplot2::theme(
      legend.title.position = "top", legend.title = text[[1L]], legend.text = text[[2L]],
      legend.key.width = size[1L], legend.key.height = size[2L], legend.key.spacing.y = inches(0)
    )))
  }
  sides <- if (identical(guide, ggplot2::guide_colourbar)) {
    list(barwidth = size[1L], barheight = size[2L])
  } else {
    list(keywidth = size[1L], keyheight = size[2L])
  }
  style <- list(title.position = "top", title.theme = text[[1L]], label.theme = text[[2L]])
  do.call(guide, c(list(...), sides, style))
}

fit_bar <- function(scale, room, points, is_horizontal, order) {
  line <- line_height(points)
  length <- min(if (is_horizontal) 0.8 * room[1L] else room[2L], 12 * line)
  extent <- function(labels) if (is_horizontal) guessed_width(labels, points) else line
  scale$breaks <- function(limits) unname(number_ticks(limits, length, extent))
  sides <- if (is_horizontal) c(length, 0.8 * line) else c(0.8 * line, length)
  scale$guide <- sized_guide(
    ggplot2::guide_colourbar, sides, c(points, points), order = order,
    available_aes = scale$aesthetics
  )
  sides + if (is_horizontal) c(0, 1.5 * line) else c(2.5 * line, 0)
}

# Entries that are too many are set smaller, and then shortened.
fit_entries <- function(scale, room, points, is_horizontal) {
  count <- length(scale$entries)
  for (size in sizes_to_try(points)) {
    line <- line_height(size)
    symbol <- 2.6 * line
    fewest <- ceiling(count / max(room[2L] %/% (1.1 * line), 1))
    most <- room[1L] %/% (max(guessed_width(scale$entries, size)) + symbol)
    if (most >= fewest) {
      break
    }
  }
  columns <- min(max(fewest, is_horizontal * most), count)
  labels <- shortened(scale$entries, room[1L] / columns - symbol, size, guessed_width)
  scale$labels <- make.unique(labels, " ")
  keys <- c(1.5, 1) * line
  scale$guide <- sized_guide(ggplot2::guide_legend, keys, c(points, size), ncol = columns)
  c(columns * (max(guessed_width(labels, size)) + symbol), ceiling(count / columns) * 1.1 * line)
}
