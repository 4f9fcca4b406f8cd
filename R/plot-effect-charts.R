# The chart of one effect: curves with bands or levels with intervals, and partial residuals.

# Where a covariate's `values` lie on its axis, as `x`. Levels lie at 1, 2 and so on.
covariate_axis <- function(name, values, by_level = FALSE) {
  if (by_level) {
    levels <- sort(unique(values))
    ticks <- stats::setNames(seq_along(levels), level_names(levels))
    return(list(name = name, x = match(values, levels), levels = levels, ticks = ticks))
  }
  axis <- list(name = name, x = as.double(values))
  if (inherits(values, c("Date", "POSIXct"))) {
    at <- pretty(values, 3L)
    ticks <- stats::setNames(as.double(at), format(at))
    axis$ticks <- ticks[ticks >= min(axis$x) & ticks <= max(axis$x)]
  }
  axis
}

# More lines than this would hide each other with their bands, and have no colours of their own.
most_lines <- 8L

# A style for each line that has one of these `labels`. Of too many, a few are named, and the
# colours run through them all in order.
line_styles <- function(labels) {
  count <- length(labels)
  if (!count) {
    return(list(list(col = line_colours[2L])))
  }
  if (count <= most_lines) {
    return(lapply(seq_len(count), function(k) c(series_style(k), name = labels[k])))
  }
  # The last of viridis is too pale for a line.
  colours <- grDevices::hcl.colors(ceiling(1.1 * count), "viridis")
  named <- evenly(seq_len(count), 5L)
  lapply(seq_len(count), function(k) list(col = colours[k], name = if (k %in% named) labels[k]))
}

# The lines of a factor's level stand side by side, over this share of the way to the next level.
level_width <- 0.6

# The axis holds the curves, and all residuals within three interquartile ranges of the quartiles:
# those of counts and presences can be hundreds of times the effect. It always holds nine in ten.
residual_limits <- function(curves, y) {
  quantiles <- stats::quantile(y, c(0.05, 0.25, 0.75, 0.95), names = FALSE, na.rm = TRUE)
  fences <- range(quantiles, quantiles[2:3] + c(-3, 3) * diff(quantiles[2:3]))
  range(curves[c("fit", "lwr", "upr")], y[y >= fences[1L] & y <= fences[2L]], finite = TRUE)
}

# Devices cannot place a point that lies more than so many panels away.
farthest_drawn <- 1e4

# What is shown of the `curves` and `points` of so many lines, with `notes` on what is not.
effect_view <- function(curves, points, count, highest, zero) {
  notes <- ylim <- NULL
  if (count > most_lines) {
    curves$lwr <- curves$upr <- NA_real_
    notes <- sprintf("%d levels, so without errors.", count)
  }
  on_axis <- curves
  if (any(curves$upr > highest, na.rm = TRUE)) {
    reach <- value_labels(signif(max(curves$upr, na.rm = TRUE), 2L))
    advice <- if (all(curves$upr > highest, na.rm = TRUE)) " The link's scale shows more."
    notes <- c(notes, paste0("Upper limits reach ", reach, ".", advice))
    on_axis$upr <- pmin(curves$upr, highest)
    ylim <- range(on_axis[c("fit", "lwr", "upr")], finite = TRUE)
    curves$upr <- pmin(curves$upr, farthest_drawn * highest)
  }
  if (length(points)) {
    ylim <- range(residual_limits(on_axis, points$y), if (zero) 0)
    is_shown <- is.finite(points$y) & points$y >= ylim[1L] & points$y <= ylim[2L]
    notes <- c(notes, if (!all(is_shown)) sprintf("Residuals beyond the axis: %d.", sum(!is_shown)))
    points <- points[is_shown, ]
  }
  list(curves = curves, points = points, ylim = ylim, notes = notes)
}

# `curves` has `x`, `fit`, `lwr` and `upr`, and any `points` have `x` and `y`. Both may have a
# `line`, which numbers the `labels` of the modifier `key`.
# The axis does not follow errors above the `highest` value.
effect_chart <- function(curves, points, axis, ylab, main = "", notes = NULL, zero = TRUE,
                         key = NULL, labels = NULL, highest = Inf) {
  styles <- line_styles(labels)
  count <- length(styles)
  by_level <- length(axis$levels) > 0L
  view <- effect_view(curves, points, count, highest, zero)
  curves <- view$curves
  points <- view$points
  notes <- c(notes, view$notes)
  size <- min(0.7, 12 / sqrt(max(NROW(points), 1)))
  parts <- lapply(seq_len(count), function(k) {
    own <- function(rows) if (count > 1L && length(rows)) rows[rows$line == k, ] else rows
    shift <- by_level * level_width * ((k - 0.5) / count - 0.5)
    c(
      curve_layers(own(curves), styles[[k]], by_level, shift, count),
      list(residuals = residual_layer(
        own(points), if (count > 1L) styles[[k]]$col else "grey35", size, shift,
        by_level * 0.8 * level_width / count
      ))
    )
  })
  stratum <- function(name) lapply(parts, `[[`, name)
  rug <- if (!by_level && !length(points)) chart_layer("rug", evenly(sort(axis$x), curve_points))
  new_chart(
    c(
      stratum("band"), stratum("residuals"), list(if (zero) zero_line()), stratum("intervals"),
      stratum("estimate"), list(rug)
    ),
    axis$name, ylab, main, xlim = if (by_level) c(0.6, length(axis$levels) + 0.4),
    ylim = view$ylim, note = if (length(notes)) paste(notes, collapse = " "), ticks = axis$ticks,
    key = key
  )
}

# One of so many lines, `count`, in its `style`.
curve_layers <- function(curve, style, by_level, shift, count) {
  x <- curve$x + shift
  has_errors <- any(is.finite(curve$lwr))
  if (by_level) {
    intervals <- chart_layer("intervals", x, curve$lwr, style$col, high = curve$upr)
    return(list(
      intervals = if (has_errors) intervals,
      estimate = do.call(chart_layer, c(list("points", x, curve$fit, cex = 1.2), style))
    ))
  }
  shade <- if (count > 1L) grDevices::adjustcolor(style$col, 0.18) else "grey80"
  list(
    band = if (has_errors) chart_layer("band", x, curve$lwr, shade, high = curve$upr),
    estimate = do.call(chart_layer, c(list("line", x, curve$fit, lwd = 2), style))
  )
}

# The residuals of a level are spread over some `width`.
residual_layer <- function(points, colour, size, shift, width) {
  if (NROW(points)) {
    x <- points$x + shift + width * (scattered(nrow(points)) - 0.5)
    chart_layer("points", x, points$y, grDevices::adjustcolor(colour, 0.4), cex = size)
  }
}
