#' Variance and covariance by scale
#'
#' The standardised values are padded with zeros to a square, and transformed. `wavevar()` gives
#' each level's share of their variance. `wavecovar()` sums the absolute products of two variables'
#' coefficients, so it has no sign. `covar.plot()` gives these for a response and its predictors.
#'
#' @inheritParams WRM
#' @param f,f1,f2 Numeric vectors with a value for each cell.
#' @param coord The coordinates: a matrix or data frame of two columns, or an sf or terra object.
#'   With `data`, any form that [WRM()] takes.
#' @param plot `"covar"` or `"var"`.
#' @param customize_plot ggplot2 layers to add to the result's `plot`.
#' @return A value for each level, rounded to four decimals as in spind. `covar.plot()`: a list of
#'   the `result`, with a row for each variable, and its `plot`.
#' @family spind's functions
#' @examples
#' wavevar(meadow$moisture, meadow[, 1:2])
#' covar.plot(count ~ moisture + grazing - 1, meadow, ~ x + y, "d4", "modwt")$result
#' @export
wavevar <- function(f, coord, wavelet = "haar", wtrafo = "dwt") {
  cells <- lattice_values(list(f = f), coord)
  level_products(cells$values$f, cells$values$f, cells$lattice, wavelet, wtrafo)
}

#' @rdname wavevar
#' @export
wavecovar <- function(f1, f2, coord, wavelet = "haar", wtrafo = "dwt") {
  cells <- lattice_values(list(f1 = f1, f2 = f2), coord)
  level_products(cells$values$f1, cells$values$f2, cells$lattice, wavelet, wtrafo)
}

level_products <- function(first, second, lattice, wavelet, wtrafo) {
  settings <- wrm_settings(wrm_convention("spind"), 0, wavelet, wtrafo, list(), list(), list())
  square <- wrm_square(lattice$extent, settings, ends = 0)
  if (square$side > 8192) {
    abort(
      "The transform stores a square of side ", square$side, ", and the limit is 8,192.",
      kind = "limit"
    )
  }
  padded <- function(values) {
    if (min(values) == max(values)) {
      abort("A constant has no variance to share out among the scales.")
    }
    places <- cbind(lattice$column + square$origin[1L], lattice$row + square$origin[2L]) + 1
    replace(
      matrix(0, square$side, square$side), places, (values - mean(values)) / stats::sd(values)
    )
  }
  sums <- core_wavelet_products(
    padded(first), padded(second), settings$wavelet, log2(square$side), settings$method
  )
  round(sums / length(first), 4L)
}

#' @rdname wavevar
#' @export
covar.plot <- function(formula, data, coord, wavelet = "haar", wtrafo = "dwt", plot = "covar",
                       customize_plot = NULL) {
  both <- check_choice(plot, "plot", c("covar", "var")) == "covar"
  input <- spind_input(spind_specification("glm", environment(), parent.frame()), "covar.plot()")
  lattice <- input_lattice(input)
  products <- function(first, second) level_products(first, second, lattice, wavelet, wtrafo)
  own <- products(input$y, input$y)
  rows <- lapply(seq_len(ncol(input$x)), function(k) {
    column <- input$x[, k]
    if (attr(input$x, "assign")[k] == 0L) {
      NA * own
    } else {
      products(if (both) input$y else column, column)
    }
  })
  response <- names(input$frame)[1L]
  result <- do.call(rbind, c(if (!both) list(own), rows))
  rownames(result) <- if (both) {
    paste0(response, "-", colnames(input$x))
  } else {
    c(response, colnames(input$x))
  }
  chart <- level_chart(
    result[!is.na(result[, 1L]), , drop = FALSE],
    if (both) "Wavelet covariance" else "Wavelet variance"
  )
  list(result = result, plot = as_spind_plot(spind_plot(chart, customize_plot)))
}

#' Maps of a variable at coarser scales
#'
#' Draws the values, and their wavelet smooths of levels 1 to 3, on one colour scale.
#'
#' @inheritParams wavevar
#' @param f A numeric vector with a value for each cell.
#' @param pad The value outside the observed cells; by default their mean.
#' @param color.maps Whether the maps are in colour, and not in greys.
#' @return Invisibly, a matrix with a column for each map and a row for each value.
#' @family spind's functions
#' @examples
#' upscale(meadow$moisture, meadow[, 1:2])
#' @export
upscale <- function(f, coord, wavelet = "haar", wtrafo = "dwt", pad = mean(f, na.rm = TRUE),
                    color.maps = FALSE) {
  cells <- lattice_values(list(f = f), coord)
  pad <- check_number(pad, "pad")
  rules <- replace(wrm_convention("2008"), "stretch", 1.25)
  smooths <- lapply(stats::setNames(0:3, paste("Level", 0:3)), function(level) {
    settings <- wrm_settings(rules, level, wavelet, wtrafo, list(), list(), list())
    pad + wavelet_smooth(cells$values$f - pad, cells$lattice, settings)
  })
  draw_like_maps(cells, smooths, color.maps)
  invisible(vapply(
    smooths, function(values) replace(rep(NA_real_, length(f)), cells$kept, values),
    numeric(length(f))
  ))
}

# Maps on one colour scale.
draw_like_maps <- function(cells, maps, coloured) {
  greys <- if (!check_flag(coloured, "color.maps")) grDevices::gray.colors(63L, 0.1, 0.95)
  figures <- Map(new_map, list(cells$place), maps, list(cells$lattice), names(maps), FALSE)
  draw_pages(list(on_one_scale(figures, greys)))
}
