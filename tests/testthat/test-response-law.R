uniformity <- function(fit) ks.test(residuals(fit, "quantile"), "pnorm")$p.value

test_that("quantile residuals of a GLM are statmod's", {
  skip_if_not_installed("statmod")
  points <- point_data()
  for (family in c("poisson", "binomial")) {
    formula <- reformulate("x1", family)
    ours <- unadvised(smooth_glm(formula, family, points, spatial = "none"))
    expect_equal(
      withr::with_seed(1, residuals(ours, "quantile")),
      withr::with_seed(1, statmod::qresid(converged_glm(formula, family, points))),
      tolerance = 1e-6, ignore_attr = TRUE
    )
  }
})

test_that("quantile residuals of a true latent model are normal, for every family", {
  withr::local_seed(1)
  for (family in c("gaussian", "poisson", "binomial", "negbin", "Gamma", "tweedie", "beta")) {
    residuals <- replicate(12, {
      points <- data.frame(x = runif(150), y = runif(150), x1 = rnorm(150))
      field <- simulate_field(points[1:2], 0.5, 0.15, correlation = "exponential")
      points$response <- draw_response(family, 0.3 * points$x1 + field)
      residuals(unadvised(geostat_glm(response ~ x1, family, points, ~ x + y)), "quantile")
    })
    expect_gt(ks.test(residuals, "pnorm")$p.value, 0.001)
    expect_near(sd(residuals), 1, 0.06)
  }
})

test_that("they expose a Poisson fit to negative binomial counts, and stay finite in its tails", {
  points <- point_data(300)
  points$count <- withr::with_seed(1, rnbinom(300, 1, mu = exp(3 + points$x1)))
  wrong <- unadvised(smooth_glm(count ~ x1, "poisson", points, ~ x + y, knots = 6))
  right <- unadvised(smooth_glm(count ~ x1, "negbin", points, ~ x + y, knots = 6))
  withr::local_seed(1)
  expect_lt(uniformity(wrong), 1e-6)
  expect_gt(uniformity(right), 0.01)
  expect_true(all(is.finite(residuals(wrong, "quantile"))))
  expect_refusal(residuals(quiet_wrm(family = "quasipoisson"), "quantile"), "quasi family")
})
