# A plot is described as pages of figures, which base graphics or ggplot2 then draw. A figure is a
# chart or a map.

line_colours <- c("#B2482B", "#1F5F8B")

# The pages of a fit. A NULL `which` is the model's default.
fit_pages <- function(fit, which, ...) UseMethod("fit_pages")

check_figures <- function(which, choices) {
  choices <- c(choices, "diagnostics")
  if (is.numeric(which) && all(which %in% seq_along(choices))) {
    return(choices[which])
  }
  unname(vapply(which, check_choice, "", "which", choices))
}

# `geom` is "line", "points", "both", "band" (from `y` to `high`), "text" (of `label`), "rug", or a
# "horizontal" or "vertical" rule. A layer with a `name` has a place in the legend.
chart_layer <- function(geom, x = NULL, y = NULL, col = line_colours[2L], name = NULL, ...) {
  utils::modifyList(
    list(
      geom = geom, x = x, y = y, col = col, name = name, pch = 16L, lty = 1L, lwd = 1.5, cex = 1
    ),
    list(...)
  )
}

zero_line <- function() chart_layer("horizontal", y = 0, col = "black", lty = 3L, lwd = 1)

# A `note` is a sentence under the title, which an `alarm` makes stand out.
new_chart <- function(layers, xlab, ylab, main = "", legend = "topright", xlim = NULL,
                      ylim = NULL, note = NULL, alarm = FALSE) {
  layers <- Filter(length, layers)
  span <- function(fields) range(unlist(lapply(layers, `[`, fields)), finite = TRUE)
  list(
    layers = layers, xlab = xlab, ylab = ylab, main = main, legend = legend,
    xlim = xlim %||% span("x"), ylim = ylim %||% span(c("y", "high")), note = note, alarm = alarm
  )
}

# Calls `draw` with the user's arguments over the defaults. The data stay out of the call, which
# some plotting functions deparse.
with_defaults <- function(draw, given, defaults) {
  arguments <- c(defaults[setdiff(names(defaults), names(given))], given)
  symbols <- stats::setNames(lapply(names(arguments), as.name), names(arguments))
  eval(as.call(c(draw, symbols)), arguments)
}

series_types <- c(line = "l", points = "p", both = "b")

draw_layer <- function(layer) {
  style <- layer[c("col", "lty", "lwd")]
  switch(layer$geom,
    band = graphics::polygon(
      c(layer$x, rev(layer$x)), c(layer$y, rev(layer$high)), col = layer$col, border = layer$col
    ),
    horizontal = with_defaults(graphics::abline, style, list(h = layer$y)),
    vertical = with_defaults(graphics::abline, style, list(v = layer$x)),
    rug = graphics::rug(layer$x),
    text = graphics::text(layer$x, layer$y, layer$label, pos = 4L, cex = 0.8, col = layer$col),
    with_defaults(graphics::lines, c(style, layer[c("x", "y", "pch", "cex")]), list(
      type = layer$type %||% series_types[[layer$geom]]
    ))
  )
}

draw_legend <- function(layers, position) {
  named <- Filter(function(layer) length(layer$name), layers)
  if (!length(named)) {
    return()
  }
  field <- function(name) unlist(lapply(named, function(layer) layer[[name]][1L]))
  geom <- field("geom")
  graphics::legend(
    position, legend = field("name"), col = field("col"), bty = "n",
    pch = ifelse(geom == "line", NA, ifelse(geom == "band", 15L, field("pch"))),
    lty = ifelse(geom %in% c("line", "both"), field("lty"), 0L), lwd = field("lwd")
  )
}

# Styles among `given` go to the series, one value each if there are several, as in matplot().
draw_chart <- function(chart, given) {
  styles <- given[intersect(names(given), c("col", "pch", "lty", "lwd", "cex", "type"))]
  series <- which(vapply(chart$layers, `[[`, "", "geom") %in% names(series_types))
  for (k in seq_along(series)) {
    own <- function(values) if (length(series) > 1L) rep_len(values, k)[k] else values
    chart$layers[[series[k]]][names(styles)] <- lapply(styles, own)
  }
  with_defaults(graphics::plot, given[setdiff(names(given), names(styles))], c(
    chart[c("xlab", "ylab", "main", "xlim", "ylim")],
    list(x = chart$xlim, y = chart$ylim, type = "n", las = 1L)
  ))
  lapply(chart$layers, draw_layer)
  draw_legend(chart$layers, chart$legend)
}

draw_note <- function(figure) {
  if (length(figure$note)) {
    graphics::mtext(
      paste(strwrap(figure$note, 60L), collapse = "\n"), cex = 0.7 * graphics::par("cex"),
      col = if (figure$alarm) line_colours[1L] else "grey25", font = 1L + figure$alarm
    )
  }
}

# A page of one figure leaves the user's layout as it is.
draw_page <- function(figures, given) {
  if (length(figures) > 1L) {
    old <- graphics::par(mfrow = rev(grDevices::n2mfrow(min(length(figures), 9L))))
    on.exit(graphics::par(old))
  }
  titles <- given$main
  for (k in seq_along(figures)) {
    given$main <- if (length(titles)) rep_len(titles, k)[k]
    if (is.null(figures[[k]]$layers)) {
      draw_map(figures[[k]], given)
    } else {
      draw_chart(figures[[k]], given)
    }
    draw_note(figures[[k]])
  }
}

draw_pages <- function(pages, ...) {
  lapply(pages, draw_page, list(...))
  invisible()
}
