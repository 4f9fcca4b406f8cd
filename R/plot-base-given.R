#' Graphical parameters of the figures
#'
#' `plot()` fits a figure's text and margins to the device, also when a window is resized. A lone
#' chart keeps the margins of [par()] where they hold its text and leave it half the device.
#'
#' | Arguments | What they do |
#' | --- | --- |
#' | `main`, `xlab`, `ylab`, `note` | Text, for a page's panels in turn; `""` for none |
#' | `sub`, `xlim`, `ylim`, `asp`, `log`, `axes`, `ann` | As in [plot()] |
#' | `col`, `bg`, `pch`, `lty`, `lwd`, `cex`, `type` | Style the series, as in [matplot()] |
#' | `zlim`, `breaks` | Set a map's colour scale. Values beyond it get the colour at that end |
#' | `col`, `useRaster` | For a map of cells, as in [image()] |
#' | `mar`, `mai` | Fix the margins |
#' | `mgp`, `tcl`, `tck`, `las`, `lab`, `adj`, `xaxp`, `yaxp` | Leave the axes of numbers to R |
#'
#' Any other goes to `par()` for this call. After a figure of one panel, `points()`, `lines()` and
#' `legend()` add to it. To add to a map's margins, as `title()` and `mtext()` do, or to line up
#' figures in a layout of your own, set `par(mar =)` and give `plot()` the same `mar`.
#' @seealso [spacreg-autoplot] for ggplot2.
#' @examples
#' fit <- smooth_glm(present ~ moisture, "binomial", meadow, ~ x + y)
#' plot(fit, "surface", main = "Log odds", zlim = c(-3, 3))
#' points(meadow[meadow$count > 12, c("x", "y")], pch = 3)
#' @name spacreg-figures
NULL

# The user's parameters are `given` as a list.

# The arguments of plot() that a figure takes over. All others are for par().
panel_texts <- c("main", "xlab", "ylab", "note")
frame_arguments <- c(panel_texts, "sub", "xlim", "ylim", "asp", "log", "axes", "ann", "frame.plot")
series_arguments <- c("col", "bg", "pch", "lty", "lwd", "cex", "type")
map_arguments <- c("zlim", "breaks", "useRaster")

par_settings <- function(given) {
  given[setdiff(names(given), c(frame_arguments, series_arguments, map_arguments))]
}

styles_taken <- function(figure) {
  if (!is_map(figure)) {
    return(series_arguments)
  }
  switch(map_kind(figure),
    sites = c("col", "bg", "pch", "lwd", "cex", "zlim", "breaks"),
    polygons = c("col", "lwd", "zlim", "breaks"),
    cells = c("col", map_arguments)
  )
}

check_given <- function(given, figures) {
  type <- given[["type"]]
  if (!all(type %in% c("p", "l", "b", "c", "o", "h", "s", "S", "n"))) {
    abort("`type` is that of a line, as in plot(). For the scale of effects use `scale`.")
  }
  is_rising <- function(values) {
    is.numeric(values) && length(values) > 1L && isFALSE(is.unsorted(values, strictly = TRUE))
  }
  if (!is_rising(given[["breaks"]] %||% 0:1)) {
    abort("`breaks` must be two or more increasing numbers.")
  }
  if (!is_interval(given[["zlim"]] %||% 0:1)) {
    abort("`zlim` must be two increasing, finite numbers.")
  }
  styles <- intersect(names(given), c(series_arguments, map_arguments))
  is_unused <- !styles %in% unlist(lapply(figures, styles_taken))
  warn_of_unused(stats::setNames(is_unused, styles), "these figures have no use for that.")
}

# R's own values of the parameters that place ticks and labels.
usual_placement <- list(mgp = c(3, 1, 0), tcl = -0.5, lab = c(5, 5, 7), adj = 0.5)

# A map's numbers run along its sides: they are long.
usual_las <- function(figure) if (is_map(figure)) 0L else 1L

# The user's direction of numbers, if there is one.
chosen_las <- function(given) {
  given[["las"]] %||% if (graphics::par("las") != 0L) graphics::par("las")
}

# Whether the user places a figure's ticks and labels, in the call or by par(). R then draws them.
is_placed_by_hand <- function(figure, given) {
  is_given <- any(c(names(usual_placement), "tck", "xaxp", "yaxp") %in% names(given))
  is_turned <- isTRUE(chosen_las(given) != usual_las(figure))
  is_given || is_turned || !agree(graphics::par(names(usual_placement)), usual_placement)
}

with_given <- function(figures, given) {
  is_formula <- vapply(given, function(text) is.call(text) || is.name(text), NA)
  in_turn <- names(given) %in% panel_texts & !is_formula
  lapply(seq_along(figures), function(k) {
    given[in_turn] <- lapply(given[in_turn], function(texts) rep_len(texts, k)[k])
    style <- if (is_map(figures[[k]])) styled_map else styled_chart
    framed(style(figures[[k]], given), given)
  })
}

is_log <- function(figure, axis) grepl(axis, figure[["log"]] %||% "", fixed = TRUE)

framed <- function(figure, given) {
  taken <- intersect(names(given), frame_arguments)
  figure[taken] <- given[taken]
  # Limits may be dates.
  figure[c("xlim", "ylim")] <- lapply(figure[c("xlim", "ylim")], as.double)
  if (isFALSE(figure$ann)) {
    figure[panel_texts] <- NULL
  }
  if (any(c(if (is_log(figure, "x")) figure$xlim, if (is_log(figure, "y")) figure$ylim) <= 0)) {
    abort("A `log` axis needs positive values. Give it limits that are.")
  }
  figure
}

# Styles go to a chart's series, one value each if there are several, as in matplot().
styled_chart <- function(chart, given) {
  styles <- given[intersect(names(given), series_arguments)]
  geoms <- vapply(chart$layers, `[[`, "", "geom")
  series <- which(geoms %in% names(series_types))
  colours <- lapply(chart$layers, `[[`, "col")
  for (k in seq_along(series)) {
    own <- function(values) if (length(series) > 1L) rep_len(values, k)[k] else values
    chart$layers[[series[k]]][names(styles)] <- lapply(styles, own)
    # Intervals have the colour of their points.
    for (bars in which(geoms == "intervals" & colours %in% colours[series[k]])) {
      chart$layers[[bars]]$col <- chart$layers[[series[k]]]$col
    }
  }
  chart
}

# A `scale` with a class between each two `breaks`. An infinite one ends where the scale does, and
# each class has the colour of its middle.
with_breaks <- function(scale, breaks) {
  finite <- breaks[is.finite(breaks)]
  ends <- grDevices::extendrange(c(scale$limits, finite))
  breaks <- pmin(pmax(breaks, ends[1L]), ends[2L])
  middles <- (breaks[-1L] + breaks[-length(breaks)]) / 2
  colours <- scale$colours[findInterval(middles, colour_breaks(scale), all.inside = TRUE)]
  list(limits = range(breaks), colours = colours, breaks = breaks)
}

# `col` has the colours of cells or polygons, or the outlines of sites.
styled_map <- function(map, given) {
  scale <- map_scale(map)
  scale$limits <- given[["zlim"]] %||% scale$limits
  if (length(given[["breaks"]])) {
    scale <- with_breaks(scale, given$breaks)
  }
  if (map_kind(map) != "sites" && length(given[["col"]])) {
    if (length(scale[["breaks"]]) && length(given$col) != length(scale$colours)) {
      abort("`breaks` must be one more than the colours in `col`.")
    }
    scale$colours <- given$col
  }
  map$scale <- scale
  styles <- given[intersect(names(given), styles_taken(map))]
  c(map, map_limits(map), list(styles = styles))
}
