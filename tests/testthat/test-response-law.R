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
  skip_on_cran()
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

test_that("weights that are precisions enter residuals, draws and scores", {
  withr::local_seed(1)
  data <- data.frame(x1 = rnorm(600), fish = c(2, 30))
  data$mass <- rgamma(600, 2 * data$fish, 2 * data$fish / exp(0.3 * data$x1))
  fit <- smooth_glm(mass ~ x1, "Gamma", data, spatial = "none", weights = fish)
  shape <- data$fish / fit$dispersion
  expect_equal(
    unname(residuals(fit, "quantile")), qnorm(pgamma(data$mass, shape, shape / fitted(fit)))
  )
  spread <- apply(simulate(fit, 400), 1, sd) / fitted(fit) * sqrt(shape)
  expect_near(tapply(spread, data$fish, mean), c(1, 1), 0.02)
  half <- update(fit, subset = 1:300)
  shape <- data$fish[-(1:300)] / half$dispersion
  means <- predict(half, data[-(1:300), ], "response")
  expect_equal(
    cross_validate(fit, folds = rep(1:2, each = 300))$predictions$log_score[-(1:300)],
    -dgamma(data$mass[-(1:300)], shape, shape / means, log = TRUE), ignore_attr = TRUE
  )
})

test_that("weights that only count rows are left out of draws and residuals, with a warning", {
  data <- transform(point_data(300), w = ifelse(binomial == 1, 3, 0.4))
  binary <- suppressWarnings(
    smooth_glm(binomial ~ x1, binomial, data, spatial = "none", weights = w)
  )
  expect_warning(draws <- as.matrix(simulate(binary, 200, 1)), class = "spacreg_warning_weights")
  expect_setequal(draws, 0:1)
  expect_near(tapply(rowMeans(draws) - fitted(binary), data$w, mean), c(0, 0), 0.01)
  counts <- smooth_glm(poisson ~ x1, "negbin", data, spatial = "none", weights = w)
  expect_warning(residuals(counts, "quantile"), class = "spacreg_warning_weights")
  expect_warning(simulate(counts, newdata = data, weights = 2), "`weights` is ignored")
  trials <- unadvised(smooth_glm(cbind(poisson, 2) ~ x1, binomial, data, spatial = "none"))
  expect_silent(residuals(trials, "quantile"))
})

test_that("rough Tweedie probabilities are within 0.002 of the series, at any power", {
  for (power in c(1.01, 1.1, 1.5, 1.8, 1.9, 1.99)) {
    for (jumps in 20.1 * 2^(0:5)) {
      dispersion <- 1 / (jumps * (2 - power))
      y <- pmax(1 + sqrt(dispersion) * seq(-5, 6, by = 0.05), 0)
      given <- list(y, rep(1, length(y)), dispersion, power, TRUE)
      exact <- do.call(spacreg:::tweedie_probability, given)
      expect_near(do.call(spacreg:::rough_tweedie_probability, given), exact, 0.002)
    }
  }
})
