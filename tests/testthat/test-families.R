responses <- function(family, n = 200) {
  withr::local_seed(1)
  data <- data.frame(x = rep(1:20, 10), y = rep(1:10, each = 20), x1 = rnorm(n))
  data$response <- draw_response(family, 0.5 * data$x1)
  data
}
plain <- function(family, data) smooth_glm(response ~ x1, family, data, spatial = "none")

test_that("the negative binomial equals MASS's, estimated or fixed, in WRM() too", {
  skip_if_not_installed("MASS")
  data <- responses("negbin")
  reference <- MASS::glm.nb(response ~ x1, data, control = glm.control(1e-12))
  for (fit in list(plain("negbin", data), quiet_wrm(response ~ x1, "negbin", data, level = 0))) {
    expect_same_fit(fit, reference, 1e-4)
    expect_equal(fit$family_parameters, c(size = reference$theta), tolerance = 1e-4)
    expect_equal(
      c(AIC(fit), deviance(fit)), c(AIC(reference), deviance(reference)), tolerance = 1e-4
    )
  }
  fixed <- converged_glm(response ~ x1, MASS::negative.binomial(3), data)
  for (family in list(MASS::negative.binomial(3), mgcv::nb(3), mgcv::negbin(3))) {
    expect_equal(coef(plain(family, data)), coef(fixed))
  }
})

test_that("the Gamma and a fixed Tweedie equal glm()", {
  skip_if_not_installed("statmod")
  data <- responses("Gamma")
  reference <- converged_glm(response ~ x1, Gamma("log"), data)
  for (fit in list(plain("Gamma", data), quiet_wrm(response ~ x1, Gamma("log"), data, level = 0))) {
    expect_same_fit(fit, reference)
    expect_equal(AIC(fit), AIC(reference))
  }
  data <- responses("tweedie")
  reference <- converged_glm(response ~ x1, statmod::tweedie(1.3, 0), data)
  for (family in list(statmod::tweedie(1.3, 0), mgcv::Tweedie(1.3, "log"), mgcv::tw(1.3))) {
    expect_same_fit(plain(family, data), reference)
    expect_equal(deviance(plain(family, data)), deviance(reference))
  }
})

test_that("an estimated Tweedie and a beta equal glmmTMB", {
  skip_if_not_installed("glmmTMB")
  for (name in c("tweedie", "beta")) {
    data <- responses(name)
    reference <- glmmTMB::glmmTMB(response ~ x1, data, tmb_families()[[name]])
    expect_equal(AIC(plain(tmb_families()[[name]], data)), AIC(reference), tolerance = 1e-6)
  }
})

test_that("responses outside a family are refused", {
  data <- responses("tweedie")
  expect_refusal(plain("Gamma", data), "tweedie")
  expect_refusal(plain("beta", data), "strictly between")
  expect_refusal(quiet_wrm(family = "tweedie"), "must be one of")
})

test_that("overdispersion is reported by every model that does not allow for it", {
  data <- transform(
    responses("negbin"), wins = withr::with_seed(1, rbinom(200, 20, rbeta(200, 2, 2)))
  )
  for (family in c("poisson", "binomial")) {
    model <- if (family == "poisson") response ~ x1 else cbind(wins, 20 - wins) ~ x1
    told <- function(code) {
      expect_warning(
        off_bounds(code), "Overdispersion.*family", class = "spacreg_warning_overdispersion"
      )
    }
    told(smooth_glm(model, family, data, ~ x + y, knots = 4))
    told(quiet_wrm(model, family, data))
    told(boost_glm(model, family, data))
    expect_silent(quiet_wrm(model, family, data, level = "auto"))
  }
  expect_silent(plain("poisson", responses("poisson")))
})

test_that("a quasi fit does not let the surface absorb the noise", {
  skip_on_cran()
  withr::local_seed(1)
  data <- data.frame(x = runif(70), y = runif(70))
  data$count <- rpois(70, exp(2 * rnorm(70) + 2 * sin(5 * data$x)))
  fit <- function() smooth_glm(count ~ a, "quasipoisson", cbind(data, a = rnorm(70)), ~ x + y)
  expect_warning(first <- fit(), "follow the noise")
  expect_gt(first$dispersion, 10)
  expect_lte(mean(replicate(60, coef(summary(unadvised(fit())))["a", 4] < 0.05)), 0.1)
})

test_that("smooth_glm() says when near residuals are still correlated", {
  cells <- lattice_data("gaussian", 30, 30, rho = 0.75)
  expect_warning(
    smooth_glm(response ~ x1, "gaussian", cells, ~ x + y, knots = 4), "geostat_glm",
    class = "spacreg_warning_autocorrelation"
  )
})
