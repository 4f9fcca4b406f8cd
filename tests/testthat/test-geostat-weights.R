sites <- transform(paired_data(30), w = rep(c(0.5, 1, 4), 20))
weighted <- geostat_lm(gaussian ~ x1, sites, ~ x + y, "exponential", method = "REML", weights = w)

test_that("weights divide the nugget, in the fit, its residuals and its kriging", {
  values <- spatial_parameters(weighted)
  of_field <- function(a, b) {
    distances <- sqrt(outer(a$x, b$x, "-")^2 + outer(a$y, b$y, "-")^2)
    values[["variance"]] * exp(-distances / values[["range"]])
  }
  covariance <- of_field(sites, sites) + diag(values[["nugget"]] / sites$w)
  x <- model.matrix(weighted)
  precision <- solve(covariance)
  information <- crossprod(x, precision %*% x)
  expect_equal(vcov(weighted), solve(information), tolerance = 1e-5)
  slopes <- solve(information, crossprod(x, precision %*% sites$gaussian))
  expect_near(coef(weighted), slopes, 1e-6)
  errors <- unname(residuals(weighted))
  determinants <- determinant(covariance)$modulus + determinant(information)$modulus
  squares <- sum(errors * precision %*% errors)
  expect_near(-2 * logLik(weighted), 58 * log(2 * pi) + determinants + squares, 1e-5)
  expect_equal(sum(residuals(weighted, "normalised")^2), squares, tolerance = 1e-6)
  expect_equal(unname(residuals(weighted, "pearson")), errors / sqrt(diag(covariance)))

  projection <- precision - precision %*% x %*% solve(information, t(precision %*% x))
  loo <- c(projection %*% errors) / sqrt(diag(projection))
  expect_equal(unname(residuals(weighted, "loo_standardised")), loo, tolerance = 1e-5)
  new <- data.frame(x = 5, y = 5, x1 = 0)
  kriged <- coef(weighted)[[1]] + c(of_field(new, sites) %*% precision %*% errors)
  expect_equal(unname(predict(weighted, new)), kriged, tolerance = 1e-6)

  curve <- spacreg:::variogram_chart(weighted)$layers[[2]]
  expect_equal(curve$y[1], mean(values[["nugget"]] / sites$w), tolerance = 1e-4)

  # So many neighbours make Vecchia's approximation close.
  near <- update(weighted, neighbours = 50)
  expect_near(residuals(near, "normalised"), residuals(weighted, "normalised"), 0.02)
})

test_that("a row of weight zero is not fitted, and weights need a nugget", {
  sites$w[c(1, 30)] <- 0
  for (correlation in c("exponential", "independent")) {
    fit <- off_bounds(geostat_lm(gaussian ~ x1, sites, ~ x + y, correlation, weights = w))
    fewer <- off_bounds(update(fit, data = sites[-c(1, 30), ]))
    expect_same_fit(fit, fewer)
    expect_equal(predict(fit), predict(fewer, sites), tolerance = 1e-6)
    for (type in c("response", "pearson", "normalised", "loo")) {
      expect_equal(residuals(fit, type)[-c(1, 30)], residuals(fewer, type), tolerance = 1e-6)
    }
    expect_equal(summary(fit)$intervals, summary(fewer)$intervals, tolerance = 1e-3)
  }
  expect_equal(logLik(fit), logLik(lm(gaussian ~ x1, sites, weights = w)), ignore_attr = TRUE)
  expect_refusal(update(weighted, nugget = FALSE), "divide the nugget")
  expect_refusal(geostat_lm(gaussian ~ x1, "Gamma", sites, ~ x + y), "geostat_glm")
})

test_that("the settings that the help gives turn each Gaussian model into the other", {
  by_lm <- off_bounds(geostat_lm(gaussian ~ x1, sites, ~ x + y))
  same <- off_bounds(geostat_glm(
    gaussian ~ x1, "gaussian", sites, ~ x + y, "matern", method = "ML", neighbours = Inf
  ))
  expect_near(logLik(same), logLik(by_lm), 1e-3)
  by_glm <- geostat_glm(gaussian ~ x1, "gaussian", sites, ~ x + y, penalty = FALSE)
  same <- geostat_lm(gaussian ~ x1, sites, ~ x + y, "exponential", method = "REML")
  expect_same_fit(by_glm, same, 1e-3)
  expect_equal(predict(by_glm), predict(same, type = "signal"), tolerance = 1e-3)
  expect_output(print(summary(by_lm)), 'Settings: correlation = "matern", method = "ML"')
  expect_output(print(summary(by_glm)), 'method = "REML", penalty = FALSE')
})

test_that("many weighted rows without a field give the weighted lm()", {
  many <- withr::with_seed(1, data.frame(
    x = runif(18000), y = runif(18000), z = rnorm(18000), w = runif(18000, 0.5, 2)
  ))
  fit <- geostat_lm(z ~ x, many, ~ x + y, "independent", method = "REML", weights = w)
  expected <- lm(z ~ x, many, weights = w)
  expect_equal(coef(fit), coef(expected))
  expect_equal(vcov(fit), vcov(expected))
})
