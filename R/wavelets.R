# Two-dimensional wavelet transforms of whole matrices.

wavelet_names <- c(
  "haar", "d4", "d6", "d8", "d16", "la8", "la16", "la20", "bl14", "bl20",
  "fk4", "fk6", "fk8", "fk14", "fk22", "mb4", "mb8", "mb16", "mb24"
)

check_wavelet <- function(wavelet, name) {
  if (isTRUE(wavelet %in% c("w4", "bs3.1"))) {
    abort(
      "The filter ", quoted(wavelet), " is not orthogonal and does not reconstruct its input. ",
      "Give `", name, "` as one of ", paste(wavelet_names, collapse = ", "), "."
    )
  }
  check_choice(wavelet, name, wavelet_names, partial = FALSE)
}

check_image <- function(x, name) {
  if (!is.matrix(x) || !(is.numeric(x) || is.logical(x)) || !length(x)) {
    abort("`", name, "` must be a numeric matrix; it is ", describe_value(x), ".")
  }
  x <- bare_numbers(x)
  storage.mode(x) <- "double"
  if (!is.finite(sum(x))) {
    abort(
      "`", name, "` has missing or infinite values in ",
      name_rows(which(!is.finite(rowSums(x)))), ". Fill them first."
    )
  }
  x
}

wavelet_bands <- function(x, wf, levels, method, boundary) {
  x <- check_image(x, "x")
  levels <- check_number(levels, "J", 1, 30, whole = TRUE)
  check_choice(boundary, "boundary", "periodic")
  if (!identical(method, "modwt") && any(dim(x) %% 2^levels != 0)) {
    abort(
      "A DWT with J = ", levels, " needs sides that are multiples of ", 2^levels, ", and `x` is ",
      nrow(x), " x ", ncol(x), ". Pad it, lower `J`, or use mra2d(method = \"modwt\")."
    )
  }
  bands <- core_wavelet_analysis(x, check_wavelet(wf, "wf"), levels, method)
  smooth <- paste0("LL", if (is.null(method)) levels else 1)
  labels <- c(paste0(c("LH", "HL", "HH"), rep(seq_len(levels), each = 3L)), smooth)
  stats::setNames(bands, labels)
}

#' Two-dimensional wavelet transforms
#'
#' `mra2d()` splits a matrix into parts of its own size that add up to it: three details for each
#' level, and a smooth. `dwt2d()` gives the coefficients of the discrete wavelet transform, and
#' `idwt2d()` inverts it. Arguments and results are those of `mra.2d()`, `dwt.2d()` and
#' `idwt.2d()` in the waveslim package, but nothing is rounded.
#'
#' @param x A numeric matrix. For the DWT, both sides must be multiples of `2^J`.
#' @param wf The filter: `"haar"`, `"d4"`, `"d6"`, `"d8"`, `"d16"`, `"la8"`, `"la16"`, `"la20"`,
#'   `"bl14"`, `"bl20"`, `"fk4"`, `"fk6"`, `"fk8"`, `"fk14"`, `"fk22"`, `"mb4"`, `"mb8"`, `"mb16"`
#'   or `"mb24"`. The `mb` filters are published to seven digits, and reconstruct no better.
#' @param J The number of levels.
#' @param method `"modwt"`, the maximal-overlap transform, or `"dwt"`.
#' @param boundary Only `"periodic"`.
#' @param y A result of `dwt2d()`.
#' @return `mra2d()` and `dwt2d()`: a list of matrices named `LH1`, `HL1`, `HH1`, and so on, with
#'   the smooth last. As in waveslim, `dwt2d()` names the smooth `LL<J>` and `mra2d()` always
#'   `LL1`, and `LH` and `HL` of the MODWT are the DWT's `HL` and `LH`. `idwt2d()`: a matrix.
#' @examples
#' parts <- mra2d(volcano, "la8", J = 2)
#' all.equal(Reduce(`+`, parts), volcano)
#'
#' corner <- volcano[1:64, 1:32]
#' all.equal(idwt2d(dwt2d(corner, "d4", J = 3)), corner)
#' @export
mra2d <- function(x, wf = "la8", J = 4, method = "modwt", boundary = "periodic") {
  wavelet_bands(x, wf, J, check_choice(method, "method", c("modwt", "dwt")), boundary)
}

#' @rdname mra2d
#' @export
dwt2d <- function(x, wf, J = 4, boundary = "periodic") {
  bands <- wavelet_bands(x, if (!missing(wf)) wf, J, NULL, boundary)
  structure(bands, J = J, wavelet = wf, boundary = boundary, class = "dwt.2d")
}

#' @rdname mra2d
#' @export
idwt2d <- function(y) {
  levels <- (length(y) - 1) / 3
  if (!is.list(y) || levels < 1 || levels %% 1 != 0 || is.null(attr(y, "wavelet"))) {
    abort("`y` must be a result of dwt2d(), with all its bands and its attributes.")
  }
  bands <- lapply(seq_along(y), function(k) check_image(y[[k]], paste0("y[[", k, "]]")))
  sides <- vapply(bands, dim, integer(2L))
  if (any(sides != outer(sides[, 1L], 2^-c(rep(seq_len(levels), each = 3L) - 1, levels - 1)))) {
    abort("The bands of `y` must keep the sizes that dwt2d() gave them.")
  }
  core_wavelet_synthesis(bands, check_wavelet(attr(y, "wavelet"), "wf"))
}
