# A survey whose field has a long low tail and a short high one, as real ones have.
patchy_survey <- function(family, n = 1500, seed = 1) {
  withr::local_seed(seed)
  data <- data.frame(x = runif(n), y = runif(n), x1 = rnorm(n), crew = sample(n / 5, n, TRUE))
  field <- pmin(1 + 5 * simulate_field(data[1:2], 1, 0.1, correlation = "exponential"), 2)
  data$response <- draw_response(family, 0.3 * data$x1 + field)
  data
}

test_that("means sum to the responses at the sites, between them and far from them", {
  for (family in c("poisson", "negbin", "tweedie")) {
    data <- patchy_survey(family)
    known <- data[1:500, ]
    fit <- unadvised(geostat_glm(response ~ x1, family, known, ~ x + y))
    share <- function(rows) sum(predict(fit, rows, "response")) / sum(rows$response)
    far <- transform(known, x = x + 9)
    expect_warning(far_share <- share(far), class = "spacreg_warning_extrapolation")
    expect_near(c(share(known), far_share), c(1, 1), 0.01)
    # Two errors of the ratio of two sample means.
    error <- 2 * sd(data$response) / mean(data$response) * sqrt(1 / 500 + 1 / 1000)
    expect_near(share(data[-(1:500), ]), 1, error)
    # The normal formula fails on these data.
    link <- suppressWarnings(predict(fit, far, se.fit = TRUE))
    expect_gt(sum(exp(link$fit + link$se.fit^2 / 2)) / sum(known$response), 1.1)
  }
})

test_that("where the model is true, predicted totals are unbiased", {
  skip_on_cran()
  withr::local_seed(1)
  for (family in c("poisson", "Gamma")) {
    ratios <- replicate(60, {
      data <- data.frame(x = runif(400), y = runif(400))
      data$eta <- simulate_field(data, 1, 0.1, correlation = "exponential")
      data$response <- draw_response(family, data$eta)
      fit <- unadvised(geostat_glm(response ~ 1, family, data[1:100, ], ~ x + y))
      truth <- sum(exp(data$eta[-(1:100)] + (family == "poisson")))
      sum(predict(fit, data[-(1:100), ], "response")) / truth
    })
    expect_near(mean(ratios), 1, 3 * sd(ratios) / sqrt(60))
  }
})

test_that("predict(), fitted(), simulate(), cross_validate() and the effects have one mean", {
  withr::local_seed(1)
  for (family in c("poisson", "binomial", "tweedie", "beta")) {
    data <- patchy_survey(family, 200)
    if (family == "beta") {
      data$response <- pmin(pmax(data$response, 1e-4), 1 - 1e-4)
    }
    fits <- unadvised(list(
      geostat_glm(response ~ s(x1), family, data, ~ x + y),
      smooth_glm(response ~ x1 + (1 | crew), family, data, ~ x + y, knots = 4)
    ))
    for (fit in fits) {
      mean <- predict(fit, data, "response")
      expect_equal(fitted(fit), mean, tolerance = 1e-6)
      expect_equal(unname(fitted(fit) + residuals(fit, "response")), data$response)
      for (field in c("fitted", "posterior")) {
        draws <- as.matrix(simulate(fit, 4000, 1, data[1:4, ], field, "mean"))
        errors <- pmax(apply(draws, 1, sd) / sqrt(4000), 1e-7)
        expect_near((rowMeans(draws) - mean[1:4]) / errors, numeric(4), 4)
      }
      scored <- suppressWarnings(cross_validate(fit, folds = rep(1:2, 100)))$predictions
      half <- unadvised(update(fit, data = data[c(FALSE, TRUE), ], start = fit))
      expect_equal(
        scored$predicted[scored$fold == 1], tolerance = 1e-3, ignore_attr = TRUE,
        suppressWarnings(predict(half, data[c(TRUE, FALSE), ], "response"))
      )
      expect_equal(sum(get_fit_predict(fit, data)$estimate), sum(mean), tolerance = 1e-6)
      expect_equal(get_fit_predict(fit, data, re.form = NULL)$estimate, unname(mean))
    }
  }
})

test_that("a bounded mean is that over the field given the coefficients, by a dense formula", {
  data <- point_data(150)
  fit <- unadvised(geostat_glm(binomial ~ x1, "binomial", data, ~ x + y))
  new <- transform(data[1:3, ], x = x + 0.3)
  own <- as.list(spatial_parameters(fit))
  prior <- own$variance * exp(-as.matrix(dist(rbind(data[1:2], new[1:2]))) / own$range)
  left <- prior[-(1:150), 1:150] %*%
    solve(prior[1:150, 1:150] + diag(1 / fit$working_weights), prior[1:150, -(1:150)])
  z <- seq(-8, 8, 0.1)
  means <- plogis(predict(fit, new) + outer(sqrt(own$variance - diag(left)), z)) %*% dnorm(z) / 10
  found <- predict(fit, new, "response", se.fit = TRUE, interval = "confidence")
  expect_equal(unname(found$fit[, "fit"]), c(means), tolerance = 1e-6)
  expect_true(all(apply(found$fit[, c("lwr", "fit", "upr")], 1, diff) > 0))
  draws <- simulate(fit, 8000, 1, new, type = "mean")
  expect_near(found$se.fit / apply(draws, 1, sd), rep(1, 3), 0.05)
})

test_that("a level of zeros and an extended curve give finite, sane means, errors and draws", {
  data <- transform(point_data(180), year = gl(3, 60))
  data[data$year == 3, c("poisson", "binomial")] <- 0
  empty <- data[data$year == 3, ]
  for (family in c("poisson", "negbin", "tweedie", "binomial")) {
    model <- reformulate(c("x1", "year"), if (family == "binomial") family else "poisson")
    for (fitter in list(geostat_glm, smooth_glm)) {
      fit <- suppressWarnings(fitter(model, family, data, ~ x + y))
      expect_lt(max(unlist(predict(fit, empty, "response", se.fit = TRUE))), 0.05)
      expect_warning(draws <- simulate(fit, 100, 1, empty), class = "spacreg_warning_vague")
      expect_lt(mean(as.matrix(draws)), 0.05)
    }
  }
  fit <- unadvised(geostat_glm(poisson ~ s(x1), "poisson", point_data(180), ~ x + y))
  far <- transform(point_data(3), x1 = -40)
  expect_warning(mean <- predict(fit, far, "response", se.fit = TRUE), "x1")
  plain <- exp(suppressWarnings(predict(fit, far)))
  expect_near(log(mean$fit / plain), numeric(3), 1)
  expect_true(all(is.finite(mean$se.fit)))
})

test_that("random levels add up, seen or new, and re.form = NA is the median level", {
  withr::local_seed(1)
  data <- data.frame(level = rep(1:300, 2), x1 = rnorm(600))
  eta <- 0.3 * data$x1 + 1.3 * rnorm(300)[data$level]
  for (family in c("poisson", "negbin", "Gamma")) {
    data$response <- draw_response(family, eta)
    fit <- unadvised(smooth_glm(response ~ x1 + (1 | level), family, data, spatial = "none"))
    unseen <- predict(fit, transform(data, level = -level), "response", allow.new.levels = TRUE)
    expect_near(c(sum(fitted(fit)), sum(unseen)) / sum(data$response), c(1, 1), 0.01)
    expect_equal(
      unname(predict(fit, data, "response", re.form = NA)), exp(c(cbind(1, data$x1) %*% coef(fit)))
    )
  }
})

test_that("a fit whose field is absent has the means of the GLM", {
  flat <- data.frame(point_data(60)[c(1:60, 1:60), 1:3], count = rep(c(1, 9), each = 60))
  fit <- unadvised(geostat_glm(count ~ x1, "negbin", flat, ~ x + y))
  expect_equal(spatial_parameters(fit)[["variance"]], 0)
  expect_equal(predict(fit, flat, "response"), exp(predict(fit, flat)))
})

test_that("a covariate far beyond its range draws one warning that names it", {
  data <- transform(point_data(), day = 1:120, year = rep(2001:2010, 12), effort = 1)
  fit <- unadvised(smooth_glm(
    poisson ~ poly(x1, 2) + s(x2) + s(day, bs = "cp") + (1 | year) + offset(log(effort)),
    "poisson", data, spatial = "none"
  ))
  harmless <- transform(data, x2 = 1.1 * x2, day = day + 900, year = 2050, effort = 99)
  expect_silent(predict(fit, harmless, allow.new.levels = TRUE))
  far <- transform(data[1:5, ], x1 = c(9, 0, 0, NA, 0), x2 = c(9, -9, 0, 0, 0))
  draw <- function(fit, rows) simulate(fit, newdata = rows, field = "fitted")
  for (tool in list(predict, get_fit_predict, draw)) {
    said <- capture_warnings(tool(fit, far))
    expect_length(said, 1)
    expect_match(said, "^2 of 5 rows .* poly\\(x1, 2\\), x2 \\(-9 to 9,")
  }
  expect_warning(predict(quiet_wrm(), far), "x1", class = "spacreg_warning_extrapolation")
})

test_that("an effect averages over random slopes, as the mean over the fitted levels does", {
  withr::local_seed(1)
  data <- data.frame(level = rep(1:200, 20), x1 = runif(4000, -2, 2))
  data$count <- rpois(4000, exp(1 + 0.5 * rnorm(200)[data$level] * (1 + data$x1)))
  fit <- unadvised(smooth_glm(count ~ x1 + (x1 | level), "poisson", data, spatial = "none"))
  at <- c(-1.5, 0, 1.5)
  over_levels <- function(x1) predict(fit, data.frame(level = 1:200, x1), "response")
  effects <- get_fit_predict(fit, data.frame(x1 = at))$estimate
  # The levels are a sample of the normal distribution that the effect averages over.
  each <- sapply(at, over_levels)
  expect_near((effects - colMeans(each)) / apply(each, 2, sd) * sqrt(200), numeric(3), 2)
  median <- get_fit_predict(fit, data.frame(x1 = at), re.form = NA)$estimate
  expect_equal(median, exp(coef(fit)[[1]] + coef(fit)[[2]] * at))
  skip_if_not_installed("emmeans")
  means <- emmeans::emmeans(fit, "x1", at = list(x1 = at), type = "response", offset = 0)
  expect_equal(summary(means)[[2]], effects)
})

test_that("an effect without a random slope's covariate does not depend on the order of rows", {
  withr::local_seed(1)
  data <- data.frame(level = rep(1:40, 20), x1 = runif(800, -2, 2), x2 = rnorm(800))
  data$count <- rpois(800, exp(1 + 0.5 * rnorm(40)[data$level] * data$x1))
  mean_effect <- function(rows) {
    fit <- unadvised(smooth_glm(count ~ x2 + (0 + x1 | level), "poisson", rows, spatial = "none"))
    mean(get_fit_predict(fit, data["x2"])$estimate)
  }
  effects <- c(mean_effect(data[order(abs(data$x1)), ]), mean_effect(data[order(data$x1), ]))
  expect_equal(effects[1], effects[2], tolerance = 1e-6)
  expect_near(effects[1] / mean(data$count), 1, 0.05)
})

test_that("DHARMa's draws of a new field have the mean of simulate()'s", {
  fit <- unadvised(geostat_glm(poisson ~ x1, "poisson", point_data(), ~ x + y))
  withr::local_seed(1)
  theirs <- dharma_simulations(fit, 50, simulateREs = "unconditional")
  expect_equal(theirs, unname(as.matrix(simulate(fit, 50, seed = 1, field = "new"))))
})

test_that("no new rows give no means or draws", {
  data <- transform(point_data(), crew = gl(6, 20))
  for (family in c("binomial", "poisson")) {
    for (fitter in list(geostat_glm, smooth_glm)) {
      fit <- unadvised(fitter(reformulate("(1 | crew)", family), family, data, ~ x + y))
      expect_length(unlist(predict(fit, data[0, ], "response", se.fit = TRUE)), 0)
      expect_equal(dim(simulate(fit, 2, newdata = data[0, ])), c(0, 2))
      expect_equal(nrow(get_fit_predict(fit, data[0, ])), 0)
    }
  }
})
