#' Autocorrelation of one part of a lattice signal
#'
#' The correlogram of Carl, Dormann and Kühn (2008). Both signals are centred. For
#' \eqn{k = 1, \dots, 10}, the mean product of `fpart` over the pairs of cells at a distance from
#' \eqn{k} up to \eqn{k + 1} cells is divided by the mean square of `ftotal`. Time is linear in the
#' cells. For other distances, scattered points or a test, use [correlogram()].
#'
#' @param x,y Coordinates on a lattice.
#' @param fpart The part, such as the residuals of a [WRM()].
#' @param ftotal The whole, such as the residuals of the GLM. With `fpart` itself, the result is
#'   Moran's I.
#' @return Ten numbers; `NA` for a lag without pairs.
#' @examples
#' acpart(meadow$x, meadow$y, meadow$height, meadow$height)
#' @export
acpart <- function(x, y, fpart, ftotal) {
  given <- lapply(list(x = x, y = y, fpart = fpart, ftotal = ftotal), bare_numbers)
  if (any(lengths(given) != length(x)) || length(x) < 2L) {
    abort(
      "`x`, `y`, `fpart` and `ftotal` must have one length, of 2 or more; they have ",
      first_few(lengths(given)), "."
    )
  }
  for (name in names(given)) {
    check_axis(given[[name]], paste0("`", name, "`"), seq_along(x))
    if (anyNA(given[[name]])) {
      abort(
        "`", name, "` is missing in ", name_rows(which(is.na(given[[name]]))), ". Drop those rows."
      )
    }
  }
  if (mean_square(given$ftotal) == 0) {
    abort("`ftotal` is constant, so it has no autocorrelation.")
  }
  lattice <- lattice_cells(cbind(as.double(given$x), as.double(given$y)))
  lagged_means(lattice, list(given$fpart), paper_lags)[[1L]] / mean_square(given$ftotal)
}

mean_square <- function(values) stats::var(as.double(values)) * (1 - 1 / length(values))

paper_lags <- list(breaks = as.double(1:11), closed_above = FALSE)

# For each of the `signals`, the mean product of its centred values in each class of lags.
lagged_means <- function(lattice, signals, lags) {
  unpermuted <- list(count = 0, seed = 0)
  sums <- core_lag_sums(core_cells(lattice), c(1, 1), lapply(signals, as.double), lags, unpermuted)
  sums$pairs[sums$pairs == 0] <- NA
  lapply(seq_along(signals), function(k) sums$products[, k] / sums$pairs)
}
