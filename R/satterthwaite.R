# Degrees of freedom of tests and intervals. Most fits have one `test_df` for all. Where the
# variance rests on a fitted correlation, `design_basis` has its `doubt` and `df` too, and each
# contrast has its own.

has_own_df <- function(fit) !is.null(fit$design_basis$doubt)

# For each row of `x`, a combination of the coefficients.
contrast_df <- function(fit, x) {
  if (!has_own_df(fit)) {
    return(fit$test_df)
  }
  basis <- fit$design_basis
  x <- x %*% basis$transform
  form <- function(matrix) unname(rowSums((x %*% matrix) * x))
  relative <- form(basis$doubt) / pmax(form(basis$covariance), .Machine$double.xmin)
  pmax(1 / (1 / basis$df + relative^2 / 2), fewest_df)
}

# Below this a t distribution has no variance, and its intervals say nothing.
fewest_df <- 2

# Named, and NULL where all share `test_df`.
coefficient_df <- function(fit) {
  if (has_own_df(fit)) {
    df <- contrast_df(fit, diag(length(fit$coefficients)))
    replace(stats::setNames(df, names(fit$coefficients)), is.na(diag(fit$covariance)), NA)
  }
}

# The denominator of the F test of several contrasts, the `rows` of a matrix or the coefficients
# that are TRUE. It is the harmonic mean over independent contrasts, chosen so that it does not
# depend on how the hypothesis is coded.
joint_df <- function(fit, rows) {
  if (!has_own_df(fit)) {
    return(fit$test_df)
  }
  basis <- fit$design_basis
  if (is.logical(rows)) {
    rows <- diag(length(rows))[rows, , drop = FALSE]
  }
  form <- function(matrix) rows %*% basis$transform %*% matrix %*% t(rows %*% basis$transform)
  rows <- rows / sqrt(diag(form(basis$covariance)))
  rows <- backsolve(chol(form(basis$covariance)), rows, transpose = TRUE)
  axes <- eigen(form(basis$doubt), symmetric = TRUE)$vectors
  1 / mean(1 / contrast_df(fit, crossprod(axes, rows)))
}
