# The layers of a chart that have some `geom`.
layers_of <- function(chart, geom) Filter(function(layer) layer$geom == geom, chart$layers)

# The panels of plot(fit, "effects", ...), by their x labels.
effects_of <- function(fit, ...) {
  charts <- fit_pages(fit, "effects", effects = effect_options(...))[[1]]
  stats::setNames(charts, vapply(charts, `[[`, "", "xlab"))
}

# Each line of text that `draw()` puts on one page of a PDF of some `size`, with its box in points.
printed_text <- function(draw, size) {
  file <- withr::local_tempfile(fileext = ".pdf")
  withr::with_pdf(file, draw(), size[1], size[2], compress = FALSE, useKerning = FALSE)
  lines <- grep(" Tj$", readLines(file, warn = FALSE), value = TRUE, useBytes = TRUE)
  pattern <- paste0("^/F(\\d+) 1 Tf", strrep(" (\\S+)", 6), " Tm \\((.*)\\) Tj$")
  parts <- do.call(rbind, regmatches(lines, regexec(pattern, lines)))
  numbers <- matrix(as.double(parts[, 2:8]), ncol = 7)
  text <- gsub("\\\\(.)", "\\1", parts[, 9])
  is_flat <- numbers[, 2] != 0
  points <- pmax(numbers[, 2], numbers[, 3])
  withr::local_pdf(NULL)
  width <- 72 * points / 12 * unlist(Map(
    graphics::strwidth, text, "inches", font = numbers[, 1] - 1, USE.NAMES = FALSE
  ))
  # Helvetica reaches this far above and below its line.
  above <- 0.72 * points
  below <- 0.2 * points
  data.frame(
    text = text, points = points,
    left = numbers[, 6] - ifelse(is_flat, 0, above),
    right = numbers[, 6] + ifelse(is_flat, width, below),
    bottom = numbers[, 7] - ifelse(is_flat, below, 0),
    top = numbers[, 7] + ifelse(is_flat, above, width)
  )
}

# The texts that overprint another or leave the page.
spoilt_text <- function(boxes, size) {
  meets <- function(low, high) outer(low, high, "<") & outer(high, low, ">")
  overlaps <- meets(boxes$left, boxes$right) & meets(boxes$bottom, boxes$top)
  is_cut <- boxes$left < 0 | boxes$bottom < 0 | boxes$right > 72 * size[1] |
    boxes$top > 72 * size[2]
  boxes$text[rowSums(overlaps) > 1 | is_cut]
}
