# Several correlated random effects for each level of a grouping: (1 + x | g) and (0 + f | g).
#
# The core gets the effects' columns times a `whitening`, which makes them orthogonal and of mean
# square 1. So the search does not feel their units or their origins.

# The number of parameters grows with the square of this, and a fit's time with its sixth power.
most_correlated_effects <- 20L

correlated_term <- function(special, frame, effects) {
  count <- length(effects$names)
  if (count > most_correlated_effects) {
    abort(
      special$label, " has ", count, " correlated effects, and the limit is ",
      most_correlated_effects, ". For a factor f, (1 | g/f) gives its levels one correlation.",
      kind = "limit"
    )
  }
  columns <- qr(effect_matrix(effects, frame) / sqrt(nrow(frame)))
  if (columns$rank < count) {
    abort(
      special$label, " has effects that the others add up to in the rows used: ",
      first_few(effects$names[columns$pivot[-seq_len(columns$rank)]]), ". Take those out."
    )
  }
  root <- qr.R(columns)
  whitening <- backsolve(root * sign(diag(root)), diag(count))
  basis <- function(levels) list(correlated = list(levels = levels, effects = count))
  group_term("correlated", special, frame, basis, effects, whitening = whitening)
}

#' @export
term_rows.correlated_term <- function(term, frame, xy, own = FALSE) {
  effect_rows(term, level_numbers(term, frame), effect_matrix(term$effects, frame))
}

#' @export
effect_rows.correlated_term <- function(term, levels, loadings) {
  core_rows(values = loadings %*% term$whitening, levels = levels)
}

# A root of the covariance of the whitened effects, at scale 1.
covariance_root <- function(term) core_covariance_root(ncol(term$whitening), term$values)

#' @export
effect_loadings.correlated_term <- function(term, rows) rows$values %*% covariance_root(term)

#' @export
level_effects.correlated_term <- function(term) {
  whitened <- matrix(term$coefficients, ncol(term$whitening))
  structure(t(term$whitening %*% whitened), dimnames = list(NULL, term$effects$names))
}

#' @export
effect_covariance.correlated_term <- function(term) {
  covariance <- tcrossprod(term$whitening %*% covariance_root(term))
  structure(covariance, dimnames = rep(list(term$effects$names), 2L))
}

#' @export
term_problems.correlated_term <- function(term, own) {
  zeros <- sum(own$meaning %in% "zero")
  count <- ncol(term$whitening)
  singular <- if (zeros > 0L) {
    sprintf(paste(
      "The covariance of %s is singular, of rank %d for %d effects: a variance is zero, or the",
      "effects are perfectly correlated. The fit is valid, but the data support fewer effects."
    ), term$label, count - zeros, count)
  }
  c(NextMethod(), singular)
}

#' @export
describe_term.correlated_term <- function(term, scale, digits) {
  covariance <- with_correlations(scale * effect_covariance(term))
  correlations <- round(attr(covariance, "correlation"), 2L)
  with_earlier <- function(k) {
    earlier <- stats::setNames(correlations[k, ], term$effects$names)[seq_len(k - 1L)]
    paste("  correlation of", term$effects$names[k], "with", format_named(earlier, 2L))
  }
  c(
    paste0(term$label, ":"),
    paste("  standard deviations", format_named(attr(covariance, "stddev"), digits)),
    vapply(which(rowSums(is.finite(correlations) & lower.tri(correlations)) > 0), with_earlier, "")
  )
}

#' @export
term_reported.correlated_term <- function(term, scale) {
  covariance <- with_correlations(scale * effect_covariance(term))
  names <- term$effects$names
  # An effect is this combination of the whitened ones.
  loadings <- function(effects) t(term$whitening[effects, , drop = FALSE])
  deviation <- function(j) {
    quantity <- list(effect_variance = loadings(j))
    effect_reported(term, "sd", names[j], attr(covariance, "stddev")[j], quantity, sqrt)
  }
  correlation <- function(j, k) {
    quantity <- list(effect_correlation = loadings(c(j, k)))
    effect_reported(term, "cor", names[c(j, k)], attr(covariance, "correlation")[j, k], quantity)
  }
  pairs <- unname(which(lower.tri(covariance), arr.ind = TRUE))
  c(lapply(seq_along(names), deviation), Map(correlation, pairs[, 2L], pairs[, 1L]))
}
