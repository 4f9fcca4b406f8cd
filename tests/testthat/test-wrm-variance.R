# vignette("adaptive-wrm") must be enough to reproduce the fit. dense_wrm() is written from it.

# 16 x 13 cells, less a lake and every eleventh cell.
holed_lattice <- function(family, seed, rho = 0.6) {
  cells <- cbind(lattice_data(family, 16, 13, rho, seed), prior = 1)
  lake <- (cells$x - 5)^2 + (cells$y - 7)^2 <= 5
  cells[!lake & seq_len(nrow(cells)) %% 11 != 0, ]
}

# A rate or share of `prior` units, with the `quantile` that a correlated error sets.
weighted_lattice <- function(seed, quantile) {
  cells <- holed_lattice("gaussian", seed)
  eta <- 0.3 + 0.5 * cells$x1
  chance <- pnorm(drop(scale(cells$response - eta)))
  cells$prior <- rep_len(c(1, 2, 4), nrow(cells))
  cells$response <- quantile(chance, eta, cells$prior) / cells$prior
  cells
}

gaps_from_dense <- function(cells, family) {
  fit <- unadvised(WRM(
    response ~ x1 + x2, family, cells, ~ x + y, "auto", weights = cells$prior, quiet = TRUE
  ))
  dense <- dense_wrm(cells, family)
  errors <- sqrt(diag(dense$covariance))
  abs(cbind(
    estimate = (coef(fit) - dense$beta) / errors,
    error = errors_of(fit) / errors - 1,
    correlation = (cov2cor(vcov(fit)) - cov2cor(dense$covariance))[upper.tri(diag(3))],
    df = summary(fit)$coefficient_df / dense$df - 1
  ))
}

# The bounds are what the package's shortcuts cost, as the vignette's last section measures it:
# mostly the sums on coarser grids, and the early ends of two searches. The largest costs are rare,
# and would hide a wrong constant, so the median gap must also be as small as the median cost.
# A correlation takes the bound of the errors.
expect_as_specified <- function(maps, family) {
  gaps <- do.call(rbind, lapply(maps, gaps_from_dense, family))
  testthat::expect_lt(max(gaps[, "estimate"]), 0.05)
  testthat::expect_lt(max(gaps[, "error"]), 0.023)
  testthat::expect_lt(max(gaps[, "correlation"]), 0.023)
  testthat::expect_lt(max(gaps[, "df"]), 0.2)
  testthat::expect_lt(median(gaps[, "error"]), 0.004)
  testthat::expect_lt(median(gaps[, "df"]), 0.015)
}

test_that("Gaussian errors and degrees of freedom are those of the vignette", {
  expect_as_specified(Map(holed_lattice, "gaussian", 1:3, c(0.3, 0.6, 0.8)), gaussian())
})

test_that("so are those of counts", {
  expect_as_specified(Map(holed_lattice, "poisson", 1:3, c(0.3, 0.6, 0.8)), poisson())
})

test_that("so are those of presences", {
  expect_as_specified(Map(holed_lattice, "binomial", 1:3, c(0.3, 0.6, 0.8)), binomial())
})

test_that("so are those of overdispersed counts with unequal effort", {
  counts <- function(chance, eta, effort) qnbinom(chance, 2, mu = effort * exp(eta))
  expect_as_specified(lapply(1:2, weighted_lattice, counts), quasipoisson())
})

test_that("so are those of shares of several trials", {
  successes <- function(chance, eta, trials) qbinom(chance, trials, plogis(eta))
  expect_as_specified(lapply(1:2, weighted_lattice, successes), binomial())
})
