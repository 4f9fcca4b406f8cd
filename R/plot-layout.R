# Fits text to the room that a figure has, for base graphics and ggplot2 alike. Lengths are in
# inches, and sizes of text in points. `measure(text, points)` gives the width of each text.

line_height <- function(points) 1.2 * points / 72

# Journals ask for no less than this.
smallest_points <- 5

# Text shrinks more slowly than its panel: from 12 points at 7 x 5 inches to 9 at half that.
panel_points <- function(size) max(smallest_points, 5.2 * prod(size)^0.25)

# Height over width: a map's own, and NA for a chart.
figure_shapes <- function(figures) {
  vapply(figures, function(figure) if (is_map(figure)) map_shape(figure) else NA_real_, 0)
}

chart_shape <- 0.8

# The rows and columns that give figures of these `shapes` the most room. Maps that have a page to
# themselves keep their own shape.
page_grid <- function(shapes, size) {
  shape <- if (anyNA(shapes)) chart_shape else shapes[[1L]]
  count <- length(shapes)
  columns <- rev(seq_len(count))
  rows <- ceiling(count / columns)
  best <- which.max(pmin(size[1L] / columns, size[2L] / rows / shape))
  c(rows[best], ceiling(count / rows[best]))
}

# The pieces into which text is broken, each only if the one before is too long for a line.
line_pieces <- c(word = "[^ ]+ *", part_of_name = "[^_.:(-]*[_.:(-]+ *|[^_.:(-]+", letter = ".")

wrap_lines <- function(text, fits) {
  split_long <- function(pieces, pattern) {
    split <- function(piece) regmatches(piece, gregexpr(pattern, piece))[[1L]]
    unlist(lapply(pieces, function(piece) if (fits(trimws(piece))) piece else split(piece)))
  }
  pieces <- Reduce(split_long, line_pieces, text)
  lines <- ""
  for (piece in pieces) {
    last <- length(lines)
    if (!nzchar(lines[last]) || fits(trimws(paste0(lines[last], piece)))) {
      lines[last] <- paste0(lines[last], piece)
    } else {
      lines <- c(lines, piece)
    }
  }
  trimws(lines)
}

# Text that needs too many lines is tried at these shares of its size.
shrinking_steps <- c(1, 0.9, 0.8, 0.7)

sizes_to_try <- function(points) {
  unique(pmax(points * shrinking_steps, min(points, 0.9 * smallest_points)))
}

# `text` wrapped to a `width`, with its `points`, count of `lines`, `width` and `height`.
text_block <- function(text, width, points, measure, most_lines = 2L) {
  if (is.language(text)) {
    # A formula cannot be wrapped, and may reach above and below its line.
    height <- 1.3 * line_height(points)
    return(list(
      text = text, points = points, lines = 1L, width = measure(text, points), height = height
    ))
  }
  paragraphs <- unlist(strsplit(as.character(text[!is.na(text)]), "\n", fixed = TRUE))
  for (size in sizes_to_try(points)) {
    lines <- unlist(lapply(paragraphs, wrap_lines, function(line) measure(line, size) <= width))
    if (length(lines) <= most_lines) {
      break
    }
  }
  list(
    text = paste(lines, collapse = "\n"), points = size, lines = length(lines),
    width = max(0, measure(as.character(lines), size)), height = length(lines) * line_height(size)
  )
}

wrapped <- function(texts, width, points, measure) {
  wrap <- function(text) text_block(text, width, points, measure, Inf)$text
  vapply(texts, wrap, "", USE.NAMES = FALSE)
}

# Labels that are too long for a `width` lose their middles, since names often differ at their ends.
shortened <- function(labels, width, points, measure) {
  shorten <- function(label) {
    count <- nchar(label)
    if (count < 5L) {
      return(label)
    }
    kept <- rev(seq_len(max(count %/% 2L - 1L, 1L)))
    tries <- c(label, paste0(substring(label, 1L, kept), "..", substring(label, count - kept + 1L)))
    tries[c(which(measure(tries, points) <= width), length(tries))[1L]]
  }
  vapply(labels, shorten, "", USE.NAMES = FALSE)
}

# Coordinates are written in full, which format() would not do for round ones.
tick_labels <- function(at) {
  format(at, trim = TRUE, digits = 12L, scientific = 4L, drop0trailing = TRUE)
}

# Round numbers within `limits`, as many as an axis of some `length` has room for. `extent(labels)`
# is what each takes along it, of which so much may `overhang` the axis at either end.
number_ticks <- function(limits, length, extent, overhang = c(Inf, Inf)) {
  limits <- sort(limits)
  unit <- length / diff(limits)
  candidates <- lapply(5:1, function(count) {
    at <- pretty(limits, count)
    at <- stats::setNames(at, tick_labels(at))[at >= limits[1L] & at <= limits[2L]]
    half <- extent(names(at)) / 2
    before <- half - unit * (at - limits[1L])
    after <- half - unit * (limits[2L] - at)
    at[before <= overhang[1L] & after <= overhang[2L]]
  })
  thinned <- function(at) {
    lapply(seq_along(at)[-1L], function(step) at[seq(1L, length(at), by = step)])
  }
  for (at in c(candidates, thinned(candidates[[3L]]), thinned(candidates[[1L]]))) {
    if (length(at) > 1L && unit * min(diff(at)) >= 1.2 * max(extent(names(at)))) {
      return(at)
    }
  }
  finest <- candidates[[1L]]
  finest[ceiling(length(finest) / 2)]
}

# The share of a figure's height that the names of its ticks may take.
deepest_names <- 1 / 3

# Named `ticks` on an axis with so many inches to the `unit`. Their names lie flat if whole words
# then fit, and otherwise stand upright within a `depth`; of too many, only some are named.
named_ticks <- function(ticks, unit, depth, points, measure) {
  labels <- names(ticks)
  widest_word <- function(size) {
    max(0, measure(unlist(strsplit(labels, "(?<=[ _-])", perl = TRUE)), size))
  }
  slot <- unit * if (length(ticks) > 1L) min(diff(ticks)) else 1
  for (size in sizes_to_try(points)) {
    room <- slot - measure("n", size)
    if (widest_word(size) <= room) {
      flat <- wrapped(labels, room, size, measure)
      height <- max(lengths(strsplit(flat, "\n"))) * line_height(size)
      if (height <= depth) {
        return(list(at = unname(ticks), labels = flat, points = size, angle = 0, height = height))
      }
    }
  }
  size <- max(min(points, slot / line_height(1)), min(sizes_to_try(points)))
  kept <- seq(1L, length(ticks), by = ceiling(0.95 * line_height(size) / slot))
  if (max(measure(labels, size)) > depth) {
    size <- min(sizes_to_try(points))
  }
  upright <- wrapped(labels[kept], depth, size, measure)
  is_crowded <- max(lengths(strsplit(upright, "\n"))) * line_height(size) > slot
  if (is_crowded || widest_word(size) > depth) {
    upright <- shortened(labels[kept], depth, size, measure)
  }
  height <- max(measure(unlist(strsplit(upright, "\n")), size))
  list(at = unname(ticks[kept]), labels = upright, points = size, angle = 90, height = height)
}

# The share of a figure's width that a label in its margin may take.
widest_label <- 0.42

# The labels of line_ends(), beside a panel of some `size` whose y axis has these `limits`. Each
# moves `from` its own height `to` the nearest free one, both as shares of the panel's. If there is
# no room for all, those nearest zero go unnamed.
margin_labels <- function(ends, limits, size, points, measure) {
  widest <- widest_label * size[1L]
  for (points in sizes_to_try(points)) {
    room <- max(floor(size[2L] / line_height(points)), 1)
    if (room >= length(ends$y) && max(measure(ends$label, points)) <= widest) {
      break
    }
  }
  kept <- utils::head(order(-abs(ends$y)), room)
  kept <- kept[order(ends$y[kept])]
  from <- (ends$y[kept] - limits[1L]) / diff(limits)
  gap <- line_height(points) / size[2L]
  stacked <- (seq_along(kept) - 0.5) * gap
  # Less the heights of a stack, labels that keep their distance are an increasing sequence.
  free <- pmin(pmax(stats::isoreg(from - stacked)$yf, 0), 1 - length(kept) * gap)
  labels <- shortened(ends$label[kept], widest, points, measure)
  leader <- 1.5 * line_height(points)
  list(
    labels = labels, col = ends$col[kept], from = from,
    to = free + stacked, points = points, leader = leader,
    width = leader + max(measure(labels, points))
  )
}
