# P(Y <= y) by adaptive quadrature, where the predictor is normal.
mixed_probability <- function(conditional, y, eta, spread) {
  integrand <- function(z) dnorm(z) * conditional(y, eta + spread * z)
  pieces <- seq(-6, 6, by = 0.25)
  sum(mapply(function(a, b) integrate(integrand, a, b)$value, pieces[-49], pieces[-1]))
}

test_that("limits are the quantiles of each family over a normal predictor", {
  skip_on_cran()
  tweedie <- function(y, eta) {
    vapply(exp(eta), function(mean) {
      jumps <- 1:3000
      rate <- 2 * sqrt(mean) / 0.5
      exp(-rate) + sum(dpois(jumps, rate) * pgamma(y, jumps, scale = 0.25 * sqrt(mean)))
    }, 0)
  }
  cases <- list(
    poisson = function(y, eta) ppois(y, exp(eta)),
    negbin = function(y, eta) pnbinom(y, 2, mu = exp(eta)),
    binomial = function(y, eta) pbinom(round(40 * y), 40, plogis(eta)),
    Gamma = function(y, eta) pgamma(y, 2, 2 / exp(eta)),
    beta = function(y, eta) pbeta(y, 2 * plogis(eta), 2 * plogis(-eta)),
    tweedie = tweedie
  )
  for (family in names(cases)) {
    distribution <- spacreg:::read_family(family)
    attr(distribution, "parameters") <- c(dispersion = 0.5, power = 1.5)
    step <- switch(family, poisson = , negbin = 1, binomial = 1 / 40, 0)
    rows <- expand.grid(eta = if (family == "beta") c(-1, 0.5) else c(-1, 6), spread = c(0.05, 1))
    law <- list(
      distribution = distribution, family = family, quasi = FALSE, binary = FALSE, is_count = FALSE,
      dispersion = if (family %in% c("Gamma", "tweedie")) 0.5 else 1, has_precisions = FALSE,
      weights = rep(if (family == "binomial") 40 else 1, 4), least_positive = 0.1
    )
    limits <- spacreg:::observation_limits(law, rows$eta, rows$spread^2, qnorm(0.975))
    for (side in 1:2) {
      at <- function(y) mapply(mixed_probability, cases[family], y, rows$eta, rows$spread)
      wanted <- c(0.025, 0.975)[side]
      is_least <- limits[[side]] == 0 | at(pmax(limits[[side]] - step, 0)) < wanted + 4e-4
      expect_true(all(at(limits[[side]]) > wanted - 4e-4 & is_least), label = family)
    }
  }
})

test_that("Gaussian intervals are lm()'s, with weights from the fit, the data or the call", {
  points <- transform(point_data(40), w = rep(1:4, 10))
  peer <- lm(gaussian ~ x1, points, weights = w)
  theirs <- predict(peer, points[1:5, ], interval = "prediction", weights = ~w)
  fits <- list(
    smooth_glm(gaussian ~ x1, "gaussian", points, spatial = "none", weights = w),
    geostat_lm(gaussian ~ x1, points, ~ x + y, "independent", weights = w)
  )
  for (fit in fits) {
    expect_equal(predict(fit, points[1:5, ], interval = "prediction"), theirs)
    expect_equal(predict(fit, interval = "prediction")[1:5, ], theirs)
    bare <- points[1:5, "x1", drop = FALSE]
    expect_equal(predict(fit, bare, interval = "prediction", weights = points$w[1:5]), theirs)
    expect_warning(predict(fit, bare, interval = "prediction"), "Give `weights`")
  }
})

test_that("new responses lie within the intervals of quasi families and of WRM()", {
  skip_on_cran()
  withr::local_seed(1)
  cells <- transform(lattice_data("gaussian", 40, 40), trials = 30)
  cells$count <- rnbinom(1600, exp(3 + cells$x1 / 2) / 4, mu = exp(3 + cells$x1 / 2))
  cells$cases <- rbinom(1600, 30, rbeta(1600, 8 * plogis(cells$x1 / 2), 8 * plogis(-cells$x1 / 2)))
  fits <- list(
    smooth_glm(count ~ x1, "quasipoisson", cells, spatial = "none"),
    smooth_glm(cbind(cases, trials - cases) ~ x1, "quasibinomial", cells, spatial = "none"),
    smooth_glm(I(count / 7.3) ~ x1, "quasipoisson", cells, spatial = "none"),
    quiet_wrm(count ~ x1, "poisson", cells, level = "auto"),
    quiet_wrm(response ~ x1, "gaussian", cells, level = "auto")
  )
  for (fit in fits) {
    limits <- predict(fit, cells, interval = "prediction")
    expect_near(mean(limits[, "lwr"] <= fit$y & fit$y <= limits[, "upr"]), 0.96, 0.025)
  }
})

test_that("a latent field's intervals are those of its draws, and missing rows get none", {
  fit <- geostat_glm(poisson ~ x1, "poisson", paired_data(), ~ x + y)
  new <- data.frame(x = c(2, 8, NA), y = 5, x1 = 0)
  limits <- predict(fit, new, interval = "prediction", level = 0.8)
  expect_equal(limits[, "fit"], predict(fit, new, "response"))
  draws <- as.matrix(simulate(fit, 4000, 1, new[1:2, ]))
  # Counts round to whole numbers, and draws have neither t's tails nor quite the same centre.
  quantiles <- t(apply(draws, 1, quantile, c(0.1, 0.9)))
  expect_true(all(abs(limits[1:2, -1] - quantiles) <= 1 + 0.1 * quantiles))
  expect_true(all(is.na(limits[3, ])))
  expect_refusal(predict(fit, new, "link", interval = "prediction"), "new response")
  expect_warning(predict(fit, new, weights = 2), "prediction")
})
