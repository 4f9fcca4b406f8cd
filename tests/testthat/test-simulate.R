test_that("lattice fields have the correlation rho^distance, and are independent", {
  cells <- withr::with_seed(1, simulate_lattice(400, 300, 0.6, "gaussian"))
  expect_named(cells, c("x", "y", "x1", "x2", "response"))
  fields <- cbind(cells$x1, cells$x2, cells$response - cells$x1)
  expect_near(cov(fields), diag(3), 0.04)
  for (k in 1:3) {
    field <- matrix(fields[, k], 400)
    lagged <- function(dx, dy) mean(field[1:390, 1:290] * field[1:390 + dx, 1:290 + dy])
    expect_near(c(lagged(1, 0), lagged(1, 1), lagged(0, 3)), 0.6^c(1, sqrt(2), 3), 0.04)
  }
})

test_that("responses follow their family and coefficients", {
  for (family in c("binomial", "poisson")) {
    cells <- withr::with_seed(1, simulate_lattice(100, 100, 0, family, c(0.5, -0.4, 0.2)))
    fit <- glm(response ~ x1 + x2, family, cells)
    expect_near((coef(fit) - c(0.5, -0.4, 0.2)) / errors_of(fit), c(0, 0, 0), 4)
  }
})

test_that("draws follow set.seed() whatever the thread count", {
  draw <- function(threads, seed) {
    withr::local_options(spacreg.threads = threads)
    withr::with_seed(seed, simulate_lattice(150, 120, 0.5, "poisson"))
  }
  expect_identical(draw(1, 1), draw(2, 1))
  expect_false(identical(draw(1, 1), draw(1, 2)))
})

test_that("simulate_field() has the Matern covariance, with a nugget of its own for each row", {
  sites <- cbind(c(0, 1, 3, 0), 0)
  fields <- withr::with_seed(1, simulate_field(sites, 2, 4, 1.5, nugget = 0.5, nsim = 40000))
  u <- 2 * sqrt(1.5) * as.matrix(dist(sites)) / 4
  expect_near(cov(t(fields)), 2 * (1 + u) * exp(-u) + diag(0.5, 4), 0.07)
})

test_that("bad parameters are refused", {
  expect_refusal(simulate_lattice(5, 5, 1), "`rho`")
  expect_refusal(simulate_lattice(5, 5, 0.5, beta = 1), "three numbers")
  expect_refusal(simulate_field(cbind(1:3, 1), 1, -1, 1), "`range`")
})
