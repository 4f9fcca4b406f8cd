test_that("the robust test keeps its level where the published one fails", {
  p <- vapply(1:300, function(seed) {
    fit <- quiet_wrm(family = "gaussian", data = lattice_data("gaussian", 30, 30, 0.75, seed))
    c(coef(summary(fit, robust = TRUE))[3, 4], fit$p[3])
  }, numeric(2))
  expect_near(mean(p[1, ] < 0.05), 0.05, 3 * sqrt(0.05 * 0.95 / 300))
  expect_gt(mean(p[2, ] < 0.05), 0.15)
})

test_that("robust errors are near those of the true covariance, for every filter and padding", {
  skip_on_cran()
  cells <- lattice_data("gaussian", 14, 13, 0.5)
  root <- t(chol(0.5^as.matrix(dist(cells[1:2]))))
  filters <- list(
    list(level = 0), list(level = 2, wavelet = "d4"), list(wtrafo = "modwt"),
    list(pad = list(padform = 1)), list(pad = list(padform = 2), convention = "spind")
  )
  for (filter in filters) {
    fit_to <- function(values) {
      do.call(
        quiet_wrm, c(list(family = "gaussian", data = transform(cells, response = values)), filter)
      )
    }
    # The estimate is linear in the response, so the columns of the root give its exact variance.
    exact <- sum(apply(root, 2, function(column) coef(fit_to(cells$x1 + column))[["x2"]])^2)
    estimated <- withr::with_seed(1, replicate(40, {
      unadvised(vcov(fit_to(drop(root %*% rnorm(nrow(cells)))), type = "robust"))["x2", "x2"]
    }))
    expect_near(mean(estimated) / exact, 1, 0.12)
  }
})

test_that("robust = TRUE changes the errors alone, and only those of a fixed level", {
  fit <- quiet_wrm()
  table <- coef(summary(fit, robust = TRUE))
  expect_equal(table[, 1], coef(fit))
  expect_equal(table[, 2], sqrt(diag(vcov(fit, type = "robust"))))
  expect_equal(anova(fit, robust = TRUE)[[3]], unname(table[-1, 4]))
  expect_equal(confint(fit, robust = TRUE, level = 1 - table[3, 4])[3, ] |> abs() |> min(), 0)
  auto <- quiet_wrm(level = "auto")
  expect_identical(vcov(auto, type = "robust"), vcov(auto))
  plain <- smooth_glm(response ~ x1, "gaussian", lattice_data(), spatial = "none")
  expect_refusal(vcov(plain, type = "robust"), "for WRM")
})

test_that("a fit of format 1 keeps its errors, and a fixed level of it can be checked", {
  fits <- readRDS(test_path("fixtures", "format-1.rds"))$fits
  expect_equal(unname(coef(summary(fits$auto))[, 4]), fits$auto$p)
  expect_true(all(is.finite(unadvised(vcov(fits$fixed, type = "robust")))))
})
