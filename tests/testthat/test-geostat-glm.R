survey <- function(family, n = 70, seed = 1, range = 0.3) {
  withr::local_seed(seed)
  data <- data.frame(x = runif(n), y = runif(n), x1 = rnorm(n))
  data$response <- draw_response(family, 0.4 * data$x1 + simulate_field(data[1:2], 1, range, 0.7))
  data
}
laplace_ml <- function(family, data, ...) {
  off_bounds(geostat_glm(
    response ~ x1, family, data, ~ x + y, ..., nugget = FALSE, method = "ML",
    approximation = "laplace"
  ))
}

expect_glmmtmb_fit <- function(data, family, structure) {
  correlation <- c(exp = "exponential", mat = "matern")[[structure]]
  ours <- laplace_ml(family, data, correlation = correlation)
  model <- as.formula(sprintf("response ~ x1 + %s(place + 0 | all)", structure))
  theirs <- attempt(suppressWarnings(glmmTMB::glmmTMB(model, data, family)))
  # Our smoothness ends at 20, and glmmTMB's runs on, until it may fail.
  if (!"smoothness" %in% names(ours$bounds) && (structure == "exp" || !is.null(theirs))) {
    testthat::expect_gt(as.numeric(logLik(ours)), -theirs$fit$objective - 1e-3)
    expect_near(coef(ours) / errors_of(ours), glmmTMB::fixef(theirs)$cond / errors_of(ours), 0.01)
    testthat::expect_equal(attr(logLik(ours), "df"), length(theirs$fit$par))
  }
}

test_that("the exact Laplace fit equals glmmTMB's, for each family", {
  skip_on_cran()
  skip_if_not_installed("glmmTMB")
  for (name in names(tmb_families())) {
    data <- transform(survey(name, 90), place = glmmTMB::numFactor(x, y), all = 1)
    expect_glmmtmb_fit(data, tmb_families()[[name]], "exp")
    expect_glmmtmb_fit(data, tmb_families()[[name]], "mat")
  }
})

test_that("REML with a nugget, trials and repeated sites equals glmmTMB's", {
  skip_if_not_installed("glmmTMB")
  data <- survey("gaussian", 50)[rep(1:50, 2), ]
  data$wins <- withr::with_seed(1, rbinom(100, 12, plogis(data$response + rnorm(100, sd = 0.7))))
  data <- transform(data, place = glmmTMB::numFactor(x, y), all = 1, row = factor(1:100))
  ours <- geostat_glm(
    cbind(wins, 12 - wins) ~ x1, binomial, data, ~ x + y, approximation = "laplace"
  )
  theirs <- glmmTMB::glmmTMB(
    cbind(wins, 12 - wins) ~ x1 + exp(place + 0 | all) + (1 | row), data, binomial, REML = TRUE
  )
  expect_near(as.numeric(logLik(ours)), as.numeric(logLik(theirs)), 1e-3)
  expect_near(fitted(ours), fitted(theirs), 1e-3)
  expect_length(ours$penalised[[1]]$coefficients, 50)
})

test_that("a Gaussian response gives the fit and kriging of geostat_lm(), with anisotropy too", {
  data <- point_data(90)
  new <- point_data(20, seed = 2)
  for (anisotropy in c(FALSE, TRUE)) {
    fit <- geostat_glm(gaussian ~ x1, gaussian, data, ~ x + y, anisotropy = anisotropy)
    linear <- geostat_lm(
      gaussian ~ x1, data, ~ x + y, "exponential", method = "REML", anisotropy = anisotropy
    )
    expect_same_fit(fit, linear, 1e-3)
    expect_equal(logLik(fit), logLik(linear), tolerance = 1e-6)
    expect_equal(spatial_parameters(fit), spatial_parameters(linear), tolerance = 1e-2)
    expect_equal(
      predict(fit, new, se.fit = TRUE), predict(linear, new, "signal", TRUE), tolerance = 1e-3
    )
    expect_equal(
      predict(fit, new, "field", TRUE), predict(linear, new, "field", TRUE), tolerance = 1e-2
    )
  }
})

test_that("anisotropy is that of gstat, and is recovered", {
  skip_if_not_installed("gstat")
  data <- point_data(400)
  turned <- as.matrix(data[1:2]) %*%
    cbind(c(sinpi(1 / 6), cospi(1 / 6)), 4 * c(cospi(1 / 6), -sinpi(1 / 6)))
  data$z <- withr::with_seed(
    1, simulate_field(turned, 1, 4, nugget = 0.05, correlation = "exponential")
  )
  fit <- off_bounds(geostat_lm(z ~ 1, data, ~ x + y, "exponential", anisotropy = TRUE))
  found <- as.list(spatial_parameters(fit))
  expect_near(c(found$angle / 100, found$ratio), c(0.3, 0.25), 0.1)
  model <- gstat::vgm(
    found$variance, "Exp", found$range, found$nugget, anis = c(found$angle, found$ratio)
  )
  new <- point_data(9, seed = 2)
  expect_near(
    predict(fit, new), gstat::krige(z ~ 1, ~ x + y, data, new, model, debug.level = 0)$var1.pred,
    1e-5
  )
})

test_that("expectation propagation matches exact integration, where Laplace's falls short", {
  # With a level for each pair of rows, the likelihood is a product of single integrals.
  withr::local_seed(1)
  data <- data.frame(x = rep(1:150, 4), y = 0, x1 = rnorm(600))
  data$response <- rbinom(600, 1, plogis(data$x1 + 2 * rnorm(150)[data$x]))
  input <- model_input(
    c(split_formula(response ~ x1 + (1 | x), data), list(data = data)), read_family("binomial")
  )
  gap <- function(method) {
    fit <- fit_latent(input, input$penalised, latent_settings(input, method, FALSE, TRUE))
    eta <- outer(
      trend(input$x, fit$estimates$coefficients), sqrt(fit$terms[[1]]$variance) * seq(-7, 7, 0.1),
      "+"
    )
    groups <- exp(rowsum(
      dbinom(matrix(data$response, 600, 141), 1, plogis(eta), log = TRUE), data$x
    ))
    abs(fit$log_likelihood - sum(log(groups %*% (0.1 * dnorm(seq(-7, 7, 0.1))))))
  }
  expect_lt(gap("ep"), gap("laplace") / 3)
})

test_that("at 2,000 sites the default is close to exact, and iteration to the exact factor", {
  skip_on_cran()
  data <- survey("poisson", 2000, range = 0.1)
  fit <- function(...) geostat_glm(response ~ x1, "poisson", data, ~ x + y, ...)
  default <- fit()
  exact <- fit(neighbours = Inf)
  expect_near(coef(default)[["x1"]], coef(exact)[["x1"]], 0.1 * errors_of(exact)[["x1"]])
  expect_near(errors_of(default) / errors_of(exact), c(1, 1), 0.05)
  iterated <- withr::with_options(list(spacreg.direct_sites = 1000), fit())
  expect_true(iterated$penalised[[1]]$basis$field$iterative)
  expect_same_fit(iterated, default, 1e-3)
  new <- survey("poisson", 50, seed = 2)
  expect_equal(
    predict(iterated, new, se.fit = TRUE), predict(default, new, se.fit = TRUE), tolerance = 0.01
  )
  expect_equal(
    predict(default, new, se.fit = TRUE), predict(exact, new, se.fit = TRUE), tolerance = 0.02
  )
})

test_that("the response is the mean over the latent uncertainty", {
  for (family in c("poisson", "binomial")) {
    data <- survey(family, 150)
    fit <- off_bounds(geostat_glm(response ~ x1, family, data, ~ x + y))
    new <- transform(data[1:3, ], x = x + 0.05, x1 = c(0, NA, 1))
    link <- predict(fit, new, se.fit = TRUE)
    spread <- sqrt(link$se.fit^2 + spatial_parameters(fit)[["nugget"]])
    means <- family(fit)$linkinv(zero_if_na(link$fit + outer(spread, seq(-8, 8, 0.1)))) %*%
      dnorm(seq(-8, 8, 0.1))
    response <- predict(fit, new, "response", interval = "confidence")
    expect_equal(unname(response[, "fit"]), replace(c(means) / 10, 2, NA))
    expect_true(all(
      response[-2, "lwr"] < response[-2, "fit"] & response[-2, "fit"] < response[-2, "upr"]
    ))
  }
})

test_that("bounds are flagged and explained, and impossible requests refused", {
  flat <- data.frame(point_data(60)[c(1:60, 1:60), 1:2], count = rep(c(2, 4), each = 60))
  expect_warning(fit <- geostat_glm(count ~ 1, "poisson", flat, ~ x + y), "no spatial signal")
  expect_true(fit$on_bound)
  expect_same_fit(fit, converged_glm(count ~ 1, poisson, flat))
  flat$slope <- round(exp(1 + flat$x / 3))
  expect_warning(geostat_glm(slope ~ 1, "poisson", flat, ~ x + y), "past the sites")
  expect_refusal(geostat_glm(count ~ 1, "quasipoisson", flat, ~ x + y), "needs a likelihood")
  expect_refusal(geostat_glm(count > 2 ~ 1, "binomial", flat, ~ x + y, nugget = TRUE), "Binary")
})

test_that("geostat_select() takes a family, and fit_many() this model", {
  data <- point_data(100)
  chosen <- off_bounds(geostat_select(poisson ~ x1 + x2, data, ~ x + y, family = "poisson"))
  best <- off_bounds(geostat_glm(formula(chosen$best), "poisson", data, ~ x + y, method = "ML"))
  expect_equal(chosen$table$AICC[1], fit_criteria(best)[["AICC"]])
  expect_same_fit(off_bounds(update(chosen$best)), best)
  plain <- glm(formula(best), poisson, data)
  expect_equal(
    chosen$table$independent_AICC[1], information_criteria(c(logLik(plain)), plain$rank, 100)$AICC
  )
  many <- fit_many(
    "poisson", formula(best)[-2], geostat_glm, "poisson", data, ~ x + y, method = "ML"
  )
  expect_equal(many$estimate, unname(coef(best)))
})

test_that("awkward random problems converge or warn, and never give NaN", {
  runs <- if (identical(Sys.getenv("NOT_CRAN"), "true")) 1000 else 30
  outcomes <- vapply(seq_len(runs), awkward_latent_outcome, "")
  expect_identical(which(!outcomes %in% c("converged", "warned")), integer())
})
