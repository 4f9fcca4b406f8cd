#' Plots as ggplot objects
#'
#' `ggplot2::autoplot()` returns what `plot()` draws, for any fit, a [correlogram()], a
#' [cross_validate()] or a [spatial_total()]. It takes the arguments of `plot()`, but for the
#' graphical parameters.
#'
#' The result is always one ggplot, to which themes, labels and layers can be added. A `which` of
#' several figures gives facets, each with its own axis labels where those differ. Without `which`,
#' it is the first figure that `plot()` draws; a field comes with its error, and an effect with the
#' others.
#'
#' Maps that are compared share a key, and others have their own. The first key is the scale of
#' `fill`. A legend of series is that of `colour`, and of `linetype` and `shape` where those differ
#' too. To restyle it, replace each of them.
#'
#' A map of sf or raster data keeps their reference system, so `geom_sf()` and `coord_sf()` can be
#' in any other. `labs()` cannot rename the axis of one facet: draw that panel alone, by `terms`.
#'
#' When the plot is drawn or saved, its text is wrapped to the size of the device. On a small one
#' it also shrinks, unless the theme has another size of text than ggplot2's 11 points. The notes,
#' the names of levels and each facet's axis labels belong to the facets, so adding a `facet_*()`
#' removes them.
#'
#' @return A ggplot object.
#' @examples
#' fit <- smooth_glm(height ~ s(moisture), "gaussian", meadow, ~ x + y, spatial = "none")
#' if (requireNamespace("ggplot2", quietly = TRUE)) {
#'   ggplot2::autoplot(fit, "effects", residuals = TRUE) + ggplot2::theme_bw()
#' }
#' @name spacreg-autoplot
#' @rawNamespace S3method(ggplot2::autoplot, spacreg_fit, autoplot_fit)
#' @rawNamespace S3method(ggplot2::autoplot, spacreg_correlogram, autoplot_correlogram)
#' @rawNamespace S3method(ggplot2::autoplot, spacreg_cv, autoplot_folds)
#' @rawNamespace S3method(ggplot2::autoplot, spacreg_total, autoplot_total)
NULL

autoplot_fit <- function(object, which = NULL, ..., scale = c("link", "response"),
                         residuals = FALSE, terms = NULL, part = NULL) {
  styles <- intersect(...names(), c(frame_arguments, series_arguments, map_arguments))
  if (length(styles)) {
    abort("`", styles[1L], "` belongs to plot(). To a ggplot, add labs(), a scale or a theme.")
  }
  effects <- effect_options(scale, residuals, terms)
  pages <- fit_pages(current_format(chosen_part(object, part)), which, ..., effects = effects)
  if (!is.null(which)) {
    return(as_ggplot(unlist(unname(pages), recursive = FALSE)))
  }
  if ("effects" %in% names(pages)[-1L]) {
    warn_of_unused_effects(NULL, effects)
  }
  first <- pages[[1L]]
  is_whole <- is_map(first[[1L]]) || identical(names(pages)[1L], "effects")
  as_ggplot(if (is_whole) first else first[1L])
}

autoplot_correlogram <- function(object, ...) {
  check_no_dots(...)
  as_ggplot(list(correlogram_chart(object)))
}

autoplot_folds <- function(object, ...) {
  check_no_dots(...)
  as_ggplot(list(folds_map(object)))
}

autoplot_total <- function(object, which = c("total", "centre"), ...) {
  check_no_dots(...)
  as_ggplot(total_charts(object, which))
}

# The aesthetics that are the like-named columns of `data`, and any `more`.
own_names <- function(data, more = NULL) {
  do.call(ggplot2::aes, c(lapply(stats::setNames(nm = names(data)), as.name), more))
}

mapped_layer <- function(geom, data, panel, ..., more = NULL) {
  ggplot2::layer(
    geom, "identity", cbind(as.data.frame(data), panel = panel), own_names(data, more),
    "identity", params = list(..., na.rm = TRUE)
  )
}

# What a series has for each aesthetic of the legend. ggplot2 would show every symbol on every line
# there, so a line has no symbol, and points have no line.
legend_styles <- function(layer) {
  list(
    colour = layer$col[1L],
    linetype = if (layer$geom == "points") 0L else layer$lty,
    shape = if (layer$geom == "line") NA_integer_ else layer$pch[1L]
  )
}

is_band <- function(layers) vapply(layers, `[[`, "", "geom") == "band"

# The colour, and whatever else tells some named `layers` apart.
legend_aesthetics <- function(layers) {
  styles <- lapply(layers[!is_band(layers)], legend_styles)
  differs <- function(aesthetic) length(unique(unlist(lapply(styles, `[[`, aesthetic)))) > 1L
  c(if (length(styles)) "colour", Filter(differs, c("linetype", "shape")))
}

# Named series share one legend, of the `mapped` aesthetics. A named band has its own.
ggplot_layer <- function(layer, panel, mapped) {
  styled <- function(geom, data, styles, ...) {
    is_mapped <- names(styles) %in% mapped & length(layer$name) > 0L
    data[names(styles)[is_mapped]] <- list(layer$name)
    do.call(mapped_layer, c(list(geom, data, panel, ...), styles[!is_mapped]))
  }
  stroke <- list(colour = layer$col, linetype = layer$lty)
  line <- function() styled("path", layer[c("x", "y")], stroke)
  points <- function() {
    symbol <- list(colour = layer$col, shape = layer$pch)
    styled("point", layer[c("x", "y")], symbol, size = 1.5 * layer$cex)
  }
  span <- list(x = layer$x, ymin = layer$y, ymax = layer$high)
  switch(layer$geom,
    line = line(),
    points = points(),
    both = list(line(), points()),
    band = if (length(layer$name)) {
      mapped_layer("ribbon", c(span, alpha = layer$name), panel, fill = layer$col)
    } else {
      mapped_layer("ribbon", span, panel, fill = layer$col)
    },
    intervals = styled("linerange", span, stroke),
    horizontal = styled("hline", list(yintercept = layer$y), stroke),
    vertical = styled("vline", list(xintercept = layer$x), stroke),
    rug = mapped_layer("rug", layer["x"], panel, alpha = 0.5)
  )
}

# The line type and the symbol that draw nothing.
blank_styles <- list(linetype = 0L, shape = NA)

series_scales <- function(layers) {
  manual <- function(aesthetic, layers, values) {
    names <- vapply(layers, `[[`, "", "name")
    # A name may stand for a line in one facet and for points in another. It then has both.
    values <- stats::setNames(values, names)[order(values %in% blank_styles[[aesthetic]])]
    fitted_legend(entries = unique(names), ggplot2::scale_discrete_manual(
      aesthetic, values = values[unique(names)], limits = unique(names)
    ))
  }
  series <- layers[!is_band(layers)]
  bands <- layers[is_band(layers)]
  aesthetics <- legend_aesthetics(layers)
  of_series <- lapply(aesthetics, function(aesthetic) {
    values <- lapply(series, function(layer) legend_styles(layer)[[aesthetic]])
    manual(aesthetic, series, unlist(values))
  })
  of_bands <- if (length(bands)) {
    list(manual("alpha", bands, rep(1, length(bands))), ggplot2::labs(alpha = NULL))
  }
  # As labels, the titles can be replaced by labs(), and a scale that the user adds gets them too.
  title <- unique(unlist(lapply(series, `[[`, "key")))
  titles <- lapply(stats::setNames(nm = aesthetics), function(aesthetic) title)
  c(of_series, of_bands, if (length(titles)) list(do.call(ggplot2::labs, titles)))
}

# The legend has one title. Different ones go into the names, and each note says which is its own.
with_legend_names <- function(figures) {
  has_legend <- vapply(figures, function(figure) length(named_layers(figure$layers)) > 0L, NA)
  is_shared <- length(unique(lapply(figures[has_legend], `[[`, "key"))) == 1L
  figures[has_legend] <- lapply(figures[has_legend], function(figure) {
    figure$layers <- lapply(figure$layers, function(layer) {
      if (is_shared) {
        layer$key <- figure[["key"]]
      } else if (length(layer$name)) {
        layer$name <- paste(c(figure[["key"]], layer$name), collapse = ": ")
      }
      layer
    })
    if (!is_shared && length(figure[["key"]])) {
      figure$note <- paste(c(paste0("By ", figure$key, "."), figure$note), collapse = " ")
    }
    figure
  })
  figures
}

# ggplot2 has one scale for each aesthetic. So each key but the first is an aesthetic of its own,
# whose colours then become the fill.
key_aesthetic <- function(key) if (key == 1L) "fill" else paste0("fill", key)

geom_with <- function(geom, aesthetic) {
  defaults <- geom$default_aes
  defaults[[aesthetic]] <- NA
  ggplot2::ggproto(NULL, geom, default_aes = defaults)
}

ggplot_map <- function(map, panel, key) {
  where <- map$where
  aesthetic <- key_aesthetic(key)
  filled <- function(geom, xy, ..., values = map$values) {
    more <- if (key > 1L) list(fill = bquote(ggplot2::after_scale(.(as.name(aesthetic)))))
    data <- replace(xy, aesthetic, list(values))
    mapped_layer(if (key > 1L) geom_with(geom, aesthetic) else geom, data, panel, ..., more = more)
  }
  shown <- if (map_kind(map) == "polygons") {
    vertices <- list(
      x = where$xy[, 1L], y = where$xy[, 2L], group = where$area, subgroup = where$ring
    )
    filled(
      ggplot2::GeomPolygon, vertices, colour = border_colour(length(map$values)), linewidth = 0.1,
      values = map$values[where$area]
    )
  } else if (map_kind(map) == "sites") {
    size <- marker_size(nrow(where))
    filled(
      ggplot2::GeomPoint, list(x = where[, 1L], y = where[, 2L]), shape = 21L, stroke = 0.1,
      size = 2 * size, colour = if (size > 1) "grey40" else "transparent"
    )
  } else {
    cells <- list(
      x = where$corner[1L] + where$column * where$cellsize[1L],
      y = where$corner[2L] + where$row * where$cellsize[2L]
    )
    # Tiles that only just touch can leave a line of pixels between them.
    sides <- 1.01 * where$cellsize
    filled(ggplot2::GeomTile, cells, width = sides[1L], height = sides[2L])
  }
  list(shown, if (length(map$sites)) {
    mapped_layer(
      "point", list(x = map$sites[, 1L], y = map$sites[, 2L]), panel, colour = site_colour,
      size = 2 * site_size(nrow(map$sites)), stroke = 0
    )
  })
}

key_scale <- function(scale, key, title) {
  aesthetic <- key_aesthetic(key)
  fitted_legend(entries = scale$labels, if (length(scale$labels)) {
    ggplot2::scale_fill_manual(
      name = title, values = scale$colours, breaks = scale$labels, aesthetics = aesthetic
    )
  } else {
    ggplot2::scale_fill_gradientn(
      name = title, colours = scale$colours, limits = scale$limits, aesthetics = aesthetic,
      labels = tick_labels, guide = ggplot2::guide_colourbar(order = key, available_aes = aesthetic)
    )
  })
}

# A facet that is narrower than this share of its height has no room for its title.
width_for_strip <- 0.6

# A legend of series lies below the panels, where long names have room. `theme` is a complete one.
as_ggplot <- function(figures, theme = NULL) {
  figures <- with_legend_names(unname(figures))
  maps <- vapply(figures, is_map, NA)
  if (all(maps) && length(figures) > 1L) {
    figures <- lapply(figures, replace, "least_width", width_for_strip)
  }
  scales <- lapply(figures, function(figure) if (is_map(figure)) map_scale(figure))
  keys <- unique(scales[maps])
  key_of <- vapply(scales, function(own) Position(function(key) identical(key, own), keys), 0L)
  titles <- vapply(figures, `[[`, "", "main")
  panels <- make.unique(titles, " ")
  named <- named_layers(unlist(lapply(figures, `[[`, "layers"), recursive = FALSE))
  parts <- lapply(seq_along(figures), function(k) {
    panel <- factor(panels[k], panels)
    if (maps[k]) {
      ggplot_map(figures[[k]], panel, key_of[k])
    } else {
      lapply(figures[[k]]$layers, ggplot_layer, panel, legend_aesthetics(named))
    }
  })
  # These come last, so that the layers that are seen keep the numbers of the figure's own.
  limits <- lapply(which(!maps | all(maps) & length(maps) > 1L), function(k) {
    ends <- if (maps[k]) map_limits(figures[[k]]) else figures[[k]]
    corners <- list(x = ends$xlim, y = ends$ylim)
    ggplot2::geom_blank(own_names(corners), data.frame(corners, panel = factor(panels[k], panels)))
  })
  # A key is named after its map, unless it is the only one.
  key_titles <- lapply(seq_along(keys), function(key) {
    if (length(keys) > 1L) first_few(titles[key_of %in% key], 1L)
  })
  single <- if (length(figures) == 1L) figures[[1L]]
  plot <- ggplot2::ggplot() + unlist(c(parts, limits), use.names = FALSE) +
    series_scales(named) + Map(key_scale, keys, seq_along(keys), key_titles) +
    ggplot2::labs(
      x = common_label(figures, "xlab"), y = common_label(figures, "ylab"),
      title = if (isTRUE(nzchar(single$main))) single$main, subtitle = single$note
    ) +
    list(figure_facet(figures), if (all(maps)) ggplot2::coord_fixed(figures[[1L]]$asp), theme) +
    if (length(named) || length(keys) > 1L) ggplot2::theme(legend.position = "bottom")
  class(plot) <- c("spacreg_ggplot", class(plot))
  plot
}

# One label for all facets, or none where they differ.
common_label <- function(figures, name) {
  labels <- unique(vapply(figures, `[[`, "", name))
  if (length(labels) == 1L) labels
}
