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
  skip_on_cran()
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

test_that("intervals hold a large slope and the intercept of counts and presences", {
  skip_on_cran()
  cells <- expand.grid(x = 1:30, y = 1:30)
  root <- chol(0.75^as.matrix(dist(cells)))
  withr::local_seed(1)
  for (family in c("binomial", "poisson")) {
    covered <- replicate(300, {
      cells[c("x1", "x2", "error")] <- as.data.frame(crossprod(root, matrix(rnorm(2700), 900)))
      cells$response <- switch(family,
        binomial = qbinom(pnorm(cells$error), 1, plogis(cells$x1)),
        poisson = qpois(pnorm(cells$error), exp(cells$x1))
      )
      limits <- confint(adaptive(family, cells))
      limits[, 1] < c(0, 1, 0) & c(0, 1, 0) < limits[, 2]
    })
    # Three Monte Carlo errors about 95 %.
    expect_near(rowMeans(covered), rep(0.95, 3), 3 * sqrt(0.05 * 0.95 / 300))
  }
})

test_that("every method uses each coefficient's own degrees of freedom", {
  cells <- lattice_data("poisson", 25, 25, 0.75)
  fit <- adaptive("poisson", cells)
  table <- coef(summary(fit))
  df <- summary(fit)$coefficient_df
  expect_lt(df[["(Intercept)"]], df[["x2"]] / 2)
  expect_equal(colnames(table), colnames(coef(summary(glm(response ~ x1, poisson, cells)))))
  expect_output(print(summary(fit)), "df t value Pr(>|t|)", fixed = TRUE)
  expect_equal(table[, 4], 2 * pt(-abs(table[, 3]), df))
  expect_equal(confint(fit)[, 2], coef(fit) + qt(0.975, df) * errors_of(fit))
  expect_equal(anova(fit)[[3]], unname(table[-1, 4]))
  at_zero <- predict(fit, data.frame(x1 = 0, x2 = 0), interval = "confidence")
  expect_equal(unname(at_zero[1, -1]), unname(confint(fit)[1, ]))
  for (package in c("lmtest", "emmeans", "generics")) skip_if_not_installed(package)
  expect_equal(generics::tidy(fit)$p.value, unname(table[, 4]))
  expect_equal(lmtest::coeftest(fit)[, 4], table[, 4])
  expect_equal(lmtest::coefci(fit), confint(fit))
  expect_equal(summary(emmeans::emtrends(fit, ~1, "x1"))$df, df[["x1"]])
})

test_that("the test of a factor does not depend on its coding", {
  cells <- transform(lattice_data("gaussian", 20, 20), zone = cut(x + 3 * x2, 3))
  fit <- quiet_wrm(response ~ zone, "gaussian", cells, level = "auto")
  other <- quiet_wrm(
    response ~ zone, "gaussian", transform(cells, zone = ordered(zone)), level = "auto"
  )
  expect_equal(anova(other)[[3]], anova(fit)[[3]], tolerance = 1e-4)
})

test_that("a small lattice warns, and a long diagonal strip is no limit", {
  expect_warning(
    adaptive("gaussian", lattice_data("gaussian", 5, 6)), class = "spacreg_warning_small"
  )
  strip <- transform(lattice_data("gaussian", 4, 9000), x = x + y)
  fit <- adaptive("gaussian", strip)
  expect_gt(prod(fit$extent), 6e7)
  expect_near((coef(fit) - c(0.3, 0.5, 0)) / errors_of(fit), c(0, 0, 0), 3)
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
    fit <- unadvised(adaptive(family, cells))
    expect_true(fit$converged)
    expect_gt(min(eigen(vcov(fit))$values), 0)
  }
})

test_that("one hill that spans a small map draws a warning, and noise does not", {
  cells <- lattice_data("gaussian", 12, 12, rho = 0)
  expect_silent(quiet_wrm(family = "gaussian", data = cells, level = "auto"))
  cells$response <- cells$response + 20 * exp(-((cells$x - 5)^2 + (cells$y - 6)^2) / 12)
  expect_warning(
    quiet_wrm(family = "gaussian", data = cells, level = "auto"), class = "spacreg_warning_small"
  )
})
