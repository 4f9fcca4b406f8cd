# A plot is described as pages of figures, which base graphics (plot-base.R) or ggplot2
# (interop-ggplot2.R) then draw. A figure is a chart or a map.

line_colours <- c("#B2482B", "#1F5F8B")

note_colour <- function(figure) if (isTRUE(figure$alarm)) line_colours[1L] else "grey25"

# Okabe and Ito's colours, which colour-blind readers tell apart. Yellow is last: it is too pale for
# a line.
distinct_colours <- function() {
  unname(grDevices::palette.colors(9L, "Okabe-Ito"))[c(6L, 7L, 4L, 8L, 2L, 3L, 1L, 9L, 5L)]
}

# The colour, line type and symbol of series `k`. Colours come round again with other lines.
series_style <- function(k) {
  colours <- utils::head(distinct_colours(), -1L)
  list(
    col = colours[(k - 1L) %% length(colours) + 1L], lty = (k - 1L) %/% length(colours) %% 6L + 1L,
    pch = c(16L, 17L, 15L, 18L, 1L)[(k - 1L) %% 5L + 1L]
  )
}

# The pages of a fit. A NULL `which` is the model's default, and `effects` is from effect_options().
fit_pages <- function(fit, which, ..., effects) UseMethod("fit_pages")

# A figure can be asked for by its number, so `later` ones follow "diagnostics".
check_figures <- function(which, choices, later = NULL) {
  choices <- c(choices, "diagnostics", later)
  if (is.numeric(which) && all(which %in% seq_along(choices))) {
    return(choices[which])
  }
  unname(vapply(which, check_choice, "", "which", choices))
}

# `geom` is one of:
# * "line", "points" or "both";
# * "band" or "intervals", from `y` to `high`;
# * "rug", or a "horizontal" or "vertical" rule.
# A layer with a `name` has a place in the legend, which lies outside the panel.
chart_layer <- function(geom, x = NULL, y = NULL, col = line_colours[2L], name = NULL, ...) {
  utils::modifyList(
    list(
      geom = geom, x = x, y = y, col = col, name = name, pch = 16L, lty = 1L, lwd = 1.5, cex = 1
    ),
    list(...)
  )
}

zero_line <- function() chart_layer("horizontal", y = 0, col = "black", lty = 3L, lwd = 1)

# A `note` is a sentence under the title, which an `alarm` makes stand out. `ticks` are named
# positions that take the place of the numbers on the x axis. `key` is the title of the legend.
# `line_labels` name the "line" layers in the right margin.
new_chart <- function(layers, xlab, ylab, main = "", xlim = NULL, ylim = NULL, note = NULL,
                      alarm = FALSE, ticks = NULL, key = NULL, line_labels = NULL) {
  layers <- Filter(length, layers)
  span <- function(fields) range(unlist(lapply(layers, `[`, fields)), finite = TRUE)
  list(
    layers = layers, xlab = xlab, ylab = ylab, main = main, xlim = xlim %||% span("x"),
    ylim = ylim %||% span(c("y", "high")), note = note, alarm = alarm, ticks = ticks, key = key,
    line_labels = line_labels
  )
}

is_map <- function(figure) is.null(figure$layers)

named_layers <- function(layers) Filter(function(layer) length(layer$name) > 0L, layers)

# The `label`, the height `y` and the colour `col` of each line at the right edge of a `chart`. One
# that has left the chart by then is named at the end of the axis that it passed.
line_ends <- function(chart) {
  lines <- Filter(function(layer) layer$geom == "line", chart$layers)
  at_edge <- function(line) stats::approx(line$x, line$y, chart$xlim[2L], rule = 2L)$y
  list(
    label = chart$line_labels,
    y = pmin(pmax(vapply(lines, at_edge, 0), min(chart$ylim)), max(chart$ylim)),
    col = unlist(lapply(lines, function(line) line$col[1L]))
  )
}
