#' Graphical parameters of the figures
#'
#' `plot()` fits a figure's text and margins to the device, also when a window is resized. A lone
#' chart keeps the margins of [par()] where they hold its text and leave it half the device.
#'
#' | Arguments | What they do |
#' | --- | --- |
#' | `main`, `sub`, `xlab`, `ylab`, `xlim`, `ylim`, `asp`, `log`, `axes`, `ann` | As in [plot()] |
#' | `col`, `bg`, `pch`, `lty`, `lwd`, `cex`, `type` | Style the series, as in [matplot()] |
#' | `zlim`, `breaks` | Set a map's colour scale. Values beyond it get the colour at that end |
#' | `col`, `useRaster` | For a map of cells, as in [image()] |
#' | `mar`, `mai` | Fix the margins |
#' | `mgp`, `tcl`, `tck`, `las`, `lab`, `adj`, `xaxp`, `yaxp` | Leave the axes' layout to R |
#'
#' Any other goes to `par()` for this call. The panels of a page take the titles in `main` in turn.
#' After a figure of one panel, `points()`, `lines()` and `legend()` add to it.
#' @seealso [spacreg-autoplot] for ggplot2.
#' @examples
#' fit <- smooth_glm(present ~ moisture, "binomial", meadow, ~ x + y)
#' plot(fit, "surface", main = "Log odds", zlim = c(-3, 3))
#' points(meadow[meadow$count > 12, c("x", "y")], pch = 3)
#' @name spacreg-figures
NULL

# The user's parameters are `given` as a list.

# The arguments of plot() that a figure takes over. All others are for par().
frame_arguments <- c(
  "main", "sub", "xlab", "ylab", "xlim", "ylim", "asp", "log", "axes", "ann", "frame.plot"
)
series_arguments <- c("col", "bg", "pch", "lty", "lwd", "cex", "type")
map_arguments <- c("zlim", "breaks", "useRaster")

par_settings <- function(given) {
  given[setdiff(names(given), c(frame_arguments, series_arguments, map_arguments))]
}

warn_of_unused_on_charts <- function(pages, given) {
  has_map <- any(vapply(unlist(pages, recursive = FALSE), is_map, NA))
  is_unused <- stats::setNames(map_arguments %in% names(given) & !has_map, map_arguments)
  warn_of_unused(is_unused, "no map is drawn.")
}

# R's own values of the parameters that place ticks and labels.
usual_placement <- list(mgp = c(3, 1, 0), tcl = -0.5, lab = c(5, 5, 7), adj = 0.5)

# Whether the user places those, in the call or by par(). R then draws them, and not we.
is_placed_by_hand <- function(given) {
  is_given <- any(c(names(usual_placement), "tck", "las", "xaxp", "yaxp") %in% names(given))
  is_given || !agree(graphics::par(names(usual_placement)), usual_placement)
}

# The figures of a page take the titles in turn.
with_given <- function(figures, given) {
  given <- Filter(Negate(is.null), given)
  titles <- given[["main"]]
  is_one_formula <- is.call(titles) || is.name(titles)
  lapply(seq_along(figures), function(k) {
    if (length(titles) && !is_one_formula) {
      given$main <- rep_len(titles, k)[k]
    }
    style <- if (is_map(figures[[k]])) styled_map else styled_chart
    framed(style(figures[[k]], given), given)
  })
}

framed <- function(figure, given) {
  taken <- intersect(names(given), frame_arguments)
  figure[taken] <- given[taken]
  # Limits may be dates.
  figure[c("xlim", "ylim")] <- lapply(figure[c("xlim", "ylim")], as.double)
  if (isFALSE(figure$ann)) {
    figure[c("main", "note", "xlab", "ylab")] <- NULL
  }
  figure
}

# Styles go to a chart's series, one value each if there are several, as in matplot().
styled_chart <- function(chart, given) {
  styles <- given[intersect(names(given), series_arguments)]
  series <- which(vapply(chart$layers, `[[`, "", "geom") %in% names(series_types))
  for (k in seq_along(series)) {
    own <- function(values) if (length(series) > 1L) rep_len(values, k)[k] else values
    chart$layers[[series[k]]][names(styles)] <- lapply(styles, own)
  }
  chart
}

# `col` has the colours of cells, or the outlines of sites.
styled_map <- function(map, given) {
  scale <- map_scale(map)
  breaks <- sort(given[["breaks"]])
  scale$limits <- if (length(breaks)) range(breaks) else given[["zlim"]] %||% scale$limits
  if (!is.matrix(map$where)) {
    scale$colours <- given[["col"]] %||% scale$colours
  }
  if (length(breaks)) {
    scale$breaks <- breaks
    picks <- seq(1, length(scale$colours), length.out = length(breaks) - 1L)
    scale$colours <- scale$colours[round(picks)]
  }
  map$scale <- scale
  styles <- given[intersect(names(given), c(series_arguments, "useRaster"))]
  c(map, map_limits(map), list(styles = styles))
}
