nearest_gaps <- function(data) apply(distances_apart(data), 1, min)

test_that("the penalty leaves plausible estimates alone, and ML has none", {
  data <- point_data(150)
  data$count <- withr::with_seed(1, {
    rpois(150, exp(1 + simulate_field(data[1:2], 1, 1.5, correlation = "exponential")))
  })
  fit <- expect_silent(geostat_glm(count ~ x1, "poisson", data, ~ x + y))
  plain <- update(fit, penalty = FALSE)
  expect_same_fit(fit, plain, 1e-3)
  expect_equal(logLik(fit), logLik(plain), tolerance = 1e-6)
  data$count <- withr::with_seed(1, rpois(150, exp(data$x / 3)))
  maximum <- function(...) {
    logLik(off_bounds(geostat_glm(count ~ 1, "poisson", data, ~ x + y, method = "ML", ...)))
  }
  expect_identical(maximum(), maximum(penalty = FALSE))
  expect_gt(maximum(), maximum(penalty = TRUE))
})

test_that("the estimate maximises a dense restricted likelihood less the stated penalty", {
  data <- transform(point_data(80), z = gaussian + x)
  expect_warning(fit <- geostat_glm(z ~ x1, "gaussian", data, ~ x + y), "range")
  x <- cbind(1, data$x1)
  longest <- max(dist(data[1:2])) / 2.25
  deviance <- function(logs) {
    field <- exp(logs[1] - as.matrix(dist(data[1:2])) / exp(logs[2]))
    inverse <- solve(field + diag(exp(logs[3]), 80))
    information <- t(x) %*% inverse %*% x
    left <- data$z - x %*% solve(information, t(x) %*% inverse %*% data$z)
    volume <- determinant(information)$modulus - determinant(inverse)$modulus
    c(t(left) %*% inverse %*% left) + volume
  }
  penalised <- function(logs) deviance(logs) + (max(logs[2] - log(longest), 0) / 0.5)^2
  found <- log(spatial_parameters(fit)[c("variance", "range", "nugget")])
  expect_gt(found[["range"]], log(longest))
  expect_near(found, optim(found + 0.3, penalised, control = list(reltol = 1e-12))$par, 0.01)
  expect_near(-2 * as.numeric(logLik(fit)), c(deviance(found)) + 78 * log(2 * pi), 1e-4)
})

test_that("small surveys land in the plausible middle, and what does not is told", {
  withr::local_seed(1)
  for (run in 1:60) {
    data <- data.frame(x = runif(60), y = runif(60), x1 = rnorm(60))
    family <- sample(c("binomial", "negbin", "tweedie"), 1)
    field <- simulate_field(data[1:2], runif(1, 0, 2), 10^runif(1, -2, 0), 0.5)
    data$response <- draw_response(family, field)
    for (method in c("REML", "ML")) {
      said <- capture_warnings(
        fit <- geostat_glm(response ~ x1, family, data, ~ x + y, method = method)
      )
      own <- as.list(spatial_parameters(fit))
      spacing <- median(nearest_gaps(data))
      has_field <- own$variance > 0
      if (has_field && any(own$range < spacing, own$range > sqrt(2), own$variance > 9)) {
        expect_match(said, "range|variance", all = FALSE)
      }
      is_absurd <- has_field & any(own$range < spacing / 4, own$range > 2, own$variance > 25)
      expect_false(is_absurd & method == "REML")
    }
  }
})

test_that("a field that would be a nugget gets one, unless that is ruled out", {
  withr::local_seed(1)
  data <- data.frame(x = runif(600), y = runif(600))
  field <- simulate_field(data, 0.4, 0.3, correlation = "exponential")
  data$response <- draw_response("tweedie", 1 + field + rnorm(600, sd = 1.8))
  fit <- off_bounds(geostat_glm(response ~ 1, "tweedie", data, ~ x + y))
  expect_same_fit(fit, off_bounds(update(fit, nugget = TRUE)))
  expect_true(fit$estimated[["nugget"]] && fit$gained_nugget)
  expect_gt(spatial_parameters(fit)[["range"]], 0.05)
  expect_warning(update(fit, nugget = FALSE), "below the sites' typical spacing")
  expect_warning(plain <- update(fit, method = "ML"), "range")
  expect_equal(spatial_parameters(plain)[["nugget"]], 0)
  # A test is of the model as it was written.
  tested <- anova(fit, smooth_glm(response ~ 1, "tweedie", data, spatial = "none"))
  expect_near(unlist(tested[2, c("Df", "logLik")]), c(2, logLik(plain)), 0.01)
})

test_that("a vague field is noted, and a kriging range beyond the sites is told", {
  data <- point_data(30, seed = 3)
  fit <- off_bounds(geostat_lm(gaussian ~ x1, data, ~ x + y, "exponential"))
  expect_output(print(summary(fit)), "weakly\\s+determined")
  data <- transform(point_data(80), z = gaussian + 2 * x)
  expect_warning(geostat_lm(z ~ 1, data, ~ x + y, "exponential"), "does not level off")
})
