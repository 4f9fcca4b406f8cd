adaptive <- function(family, cells, ...) {
  WRM(response ~ x1 + x2, family, cells, ~ x + y, "auto", ..., quiet = TRUE)
}

test_that("the estimate is generalised least squares with the reported scale weights", {
  cells <- lattice_data("gaussian", 18, 15, 0.7)[-c(3, 50:57, 200), ]
  fit <- adaptive("gaussian", cells)
  along <- function(axis, j) pmax(2^j - abs(outer(axis, axis, "-")), 0) / 4^j
  detail <- function(jx, jy) {
    kernel <- along(cells$x, jx) * along(cells$y, jy)
    diag(rowSums(kernel)) - kernel
  }
  weights <- spatial_parameters(fit)
  levels <- seq_len(length(weights) - 3)
  operators <- c(list(diag(nrow(cells))), Map(detail, c(1, 0, levels), c(0, 1, levels)))
  precision <- Reduce(`+`, Map(`*`, weights, operators))
  x <- model.matrix(fit)
  direct <- solve(t(x) %*% precision %*% x, t(x) %*% precision %*% cells$response)
  expect_equal(coef(fit), drop(direct), tolerance = 1e-6)
  expect_true(all(weights >= 0) && weights[["identity"]] > 0)
})

test_that("tests keep their level where the published method fails, and estimates gain", {
  runs <- vapply(1:300, function(seed) {
    cells <- lattice_data("gaussian", 30, 30, 0.75, seed)
    fits <- lapply(list(auto = "auto", haar = 1, glm = 0), function(level) {
      quiet_wrm(family = "gaussian", data = cells, level = level)
    })
    c(p = sapply(fits, function(fit) fit$p[3]), b = sapply(fits, function(fit) fit$b[[3]]))
  }, numeric(6))
  # Three Monte Carlo errors about 5 %.
  expect_near(mean(runs["p.auto", ] < 0.05), 0.05, 3 * sqrt(0.05 * 0.95 / 300))
  expect_gt(mean(runs["p.haar", ] < 0.05), 0.15)
  expect_lt(mean(runs["b.auto", ]^2), 0.15 * mean(runs["b.glm", ]^2))
})

test_that("a rare species with independent errors has the GLM's errors", {
  ratios <- vapply(1:40, function(seed) {
    cells <- withr::with_seed(seed, simulate_lattice(30, 30, 0, "binomial", c(-5, 2.5, 0)))
    adaptive("binomial", cells)$s.e.[3] / errors_of(glm(response ~ x1 + x2, binomial, cells))[3]
  }, 0)
  expect_near(median(ratios), 1, 0.05)
})

test_that("independent errors give nearly the GLM", {
  for (family in c("gaussian", "binomial", "poisson")) {
    cells <- lattice_data(family, 60, 60, 0)
    fit <- adaptive(family, cells)
    reference <- glm(response ~ x1 + x2, family, cells)
    expect_near((coef(fit) - coef(reference)) / errors_of(reference), c(0, 0, 0), 0.5)
    expect_near(errors_of(fit) / errors_of(reference), c(1, 1, 1), 0.15)
  }
})

test_that("the weights find the direction of the autocorrelation, and summary() shows them", {
  cells <- lattice_data("gaussian", 40, 40, 0)
  cells$response <- c(stats::filter(matrix(cells$response, 40), 0.8, "recursive"))
  fit <- adaptive("gaussian", cells)
  expect_gt(spatial_parameters(fit)[["level1_x"]], 10 * spatial_parameters(fit)[["level1_y"]])
  expect_output(print(summary(fit)), "identity +level1_x +level1_y +level1")
})

test_that("offsets, weights and trials enter as in a GLM", {
  counts <- lattice_data()
  shifted <- adaptive("poisson", counts, offset = 0.2 * counts$x1)
  expect_equal(coef(shifted) + c(0, 0.2, 0), coef(adaptive("poisson", counts)), tolerance = 1e-5)
  cells <- transform(counts, trials = response + 3, w = rep(0:3, 52))
  expect_same_fit(
    quiet_wrm(cbind(response, 3) ~ x1, "binomial", cells, level = "auto"),
    WRM(response / trials ~ x1, "binomial", cells, ~ x + y, "auto", weights = trials, quiet = TRUE)
  )
  kept <- cells[cells$w > 0, ]
  expect_same_fit(
    adaptive("gaussian", cells, weights = cells$w), adaptive("gaussian", kept, weights = 7 * kept$w)
  )
})

test_that("any mask gives a converged fit with a positive definite variance", {
  withr::local_seed(3)
  for (run in 1:45) {
    family <- c("gaussian", "binomial", "poisson")[run %% 3 + 1]
    cells <- lattice_data(
      family, sample(c(1, 3, 15, 40), 1), sample(70:90, 1), runif(1, 0, 0.8), run
    )
    cells <- cells[runif(nrow(cells)) < runif(1, 0.75, 1), ]
    cells$y <- cells$y + 5000 * (cells$y > 40) * (run %% 2)
    fit <- adaptive(family, cells)
    expect_true(fit$converged)
    expect_gt(min(eigen(vcov(fit))$values), 0)
  }
})
