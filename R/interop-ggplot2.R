#' Plots as ggplot objects
#'
#' `ggplot2::autoplot()` returns what `plot()` draws, for any fit, a [correlogram()] or a
#' [cross_validate()]. It takes the arguments of `plot()`, but for the graphical parameters.
#'
#' The result is always one ggplot, to which themes, labels and layers can be added. A `which` of
#' several figures gives facets. Without `which`, it is the first figure that `plot()` draws.
#'
#' @return A ggplot object.
#' @examples
#' fit <- smooth_glm(height ~ s(moisture), "gaussian", meadow, ~ x + y, spatial = "none")
#' if (requireNamespace("ggplot2", quietly = TRUE)) {
#'   ggplot2::autoplot(fit, "effects") + ggplot2::theme_bw()
#' }
#' @name spacreg-autoplot
#' @rawNamespace S3method(ggplot2::autoplot, spacreg_fit, autoplot_fit)
#' @rawNamespace S3method(ggplot2::autoplot, spacreg_correlogram, autoplot_correlogram)
#' @rawNamespace S3method(ggplot2::autoplot, spacreg_cv, autoplot_folds)
NULL

autoplot_fit <- function(object, which = NULL, ...) {
  figures <- unlist(fit_pages(current_format(object), which, ...), recursive = FALSE)
  as_ggplot(if (is.null(which)) figures[1L] else figures)
}

autoplot_correlogram <- function(object, ...) {
  check_no_dots(...)
  as_ggplot(list(correlogram_chart(object)))
}

autoplot_folds <- function(object, ...) {
  check_no_dots(...)
  as_ggplot(list(folds_map(object)))
}

# A layer whose aesthetics are the like-named columns of `data`.
mapped_layer <- function(geom, data, panel, ...) {
  mapping <- do.call(ggplot2::aes, lapply(stats::setNames(nm = names(data)), as.name))
  geom(mapping, cbind(as.data.frame(data), panel = panel), ..., na.rm = TRUE)
}

ggplot_layer <- function(layer, panel) {
  named <- length(layer$name) > 0L
  data <- c(layer[c("x", "y")], if (named) list(colour = layer$name))
  coloured <- function(geom, data, ...) {
    do.call(mapped_layer, c(list(geom, data, panel, ...), if (!named) list(colour = layer$col)))
  }
  line <- function() coloured(ggplot2::geom_path, data, linetype = layer$lty)
  points <- function() {
    coloured(ggplot2::geom_point, data, size = 1.5 * layer$cex, shape = layer$pch)
  }
  switch(layer$geom,
    line = line(),
    points = points(),
    both = list(line(), points()),
    band = mapped_layer(
      ggplot2::geom_ribbon, list(x = layer$x, ymin = layer$y, ymax = layer$high), panel,
      fill = layer$col
    ),
    horizontal = coloured(ggplot2::geom_hline, list(yintercept = layer$y), linetype = layer$lty),
    vertical = coloured(ggplot2::geom_vline, list(xintercept = layer$x), linetype = layer$lty),
    rug = mapped_layer(ggplot2::geom_rug, layer["x"], panel),
    text = coloured(ggplot2::geom_text, layer[c("x", "y", "label")], hjust = 1, vjust = -0.4)
  )
}

ggplot_map <- function(map, panel) {
  where <- map$where
  shown <- if (is.matrix(where)) {
    mapped_layer(
      ggplot2::geom_point, list(x = where[, 1L], y = where[, 2L], fill = map$values), panel,
      shape = 21L, stroke = 0.1, size = 2 * marker_size(nrow(where))
    )
  } else {
    cells <- list(
      x = where$corner[1L] + where$column * where$cellsize[1L],
      y = where$corner[2L] + where$row * where$cellsize[2L], fill = map$values
    )
    mapped_layer(
      ggplot2::geom_tile, cells, panel, width = where$cellsize[1L], height = where$cellsize[2L]
    )
  }
  sites <- if (length(map$sites)) list(x = map$sites[, 1L], y = map$sites[, 2L])
  list(shown, if (length(sites)) mapped_layer(ggplot2::geom_point, sites, panel, size = 0.2))
}

ggplot_scales <- function(maps, layers) {
  named <- Filter(function(layer) length(layer$name) && layer$geom != "band", layers)
  values <- unlist(lapply(maps, `[[`, "values"))
  scale <- if (length(maps)) colour_scale(values, any(vapply(maps, `[[`, NA, "signed")))
  list(
    if (length(named)) {
      ggplot2::scale_colour_manual(NULL, values = stats::setNames(
        vapply(named, `[[`, "", "col"), vapply(named, `[[`, "", "name")
      ))
    },
    if (is.factor(values)) {
      ggplot2::scale_fill_manual(NULL, values = scale$colours)
    } else if (length(maps)) {
      ggplot2::scale_fill_gradientn(NULL, colours = scale$colours, limits = scale$limits)
    }
  )
}

as_ggplot <- function(figures) {
  # One label for all facets, or none where they differ.
  label <- function(name) {
    labels <- unique(vapply(figures, `[[`, "", name))
    if (length(labels) == 1L) labels
  }
  heading <- function(figure) paste(c(figure$main, strwrap(figure$note, 45L)), collapse = "\n")
  titles <- make.unique(vapply(figures, heading, ""), " ")
  parts <- Map(function(figure, title) {
    panel <- factor(title, titles)
    if (length(figure$layers)) {
      lapply(figure$layers, ggplot_layer, panel)
    } else {
      ggplot_map(figure, panel)
    }
  }, figures, titles)
  maps <- Filter(function(figure) is.null(figure$layers), figures)
  only_maps <- length(maps) == length(figures)
  ggplot2::ggplot() + unlist(parts, use.names = FALSE) +
    ggplot_scales(maps, unlist(lapply(figures, `[[`, "layers"), recursive = FALSE)) +
    ggplot2::labs(x = label("xlab"), y = label("ylab"), title = label("main")) +
    ggplot2::labs(subtitle = if (length(figures) == 1L) figures[[1L]]$note) +
    list(
      if (length(figures) > 1L) {
        ggplot2::facet_wrap("panel", scales = if (only_maps) "fixed" else "free")
      } else if (!only_maps) {
        ggplot2::expand_limits(y = figures[[1L]]$ylim)
      },
      if (only_maps) ggplot2::coord_fixed(maps[[1L]]$asp)
    )
}
