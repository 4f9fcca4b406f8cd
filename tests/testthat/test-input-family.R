test_that("a family may be a name, a function or an object", {
  expect_same_fit(quiet_wrm(family = poisson), quiet_wrm(family = "poisson"), 0)
  expect_same_fit(quiet_wrm(family = poisson()), quiet_wrm(family = "poisson"), 0)
  expect_refusal(quiet_wrm(family = "Poisson"), "`family` must be one of")
  expect_refusal(quiet_wrm(family = inverse.gaussian()), "`family` must be one of")
  expect_refusal(quiet_wrm(family = Gamma()), "link \"inverse\"")
  expect_refusal(quiet_wrm(family = poisson("sqrt")), "link \"sqrt\"")
})

test_that("a quasi family keeps the estimates and scales the errors", {
  quasi <- quiet_wrm(family = "quasipoisson")
  expect_equal(coef(quasi), coef(quiet_wrm()))
  expect_equal(vcov(quasi), vcov(quiet_wrm()) * sum(quasi$resid^2) / (208 - 52 - 3))
})

test_that("binary and binomial responses are read as glm() reads them", {
  cells <- lattice_data("binomial")
  fit <- function(formula, ...) quiet_wrm(formula, "binomial", cells, ...)
  plain <- fit(response ~ x1)
  expect_same_fit(fit(response == 1 ~ x1), plain)
  expect_same_fit(fit(factor(response, labels = c("no", "yes")) ~ x1), plain)
  expect_same_fit(fit(cbind(response, 1 - response) ~ x1), plain)
  cells$wins <- lattice_data()$response
  cells$trials <- cells$wins + rep(1:4, 52)
  counted <- fit(cbind(wins, trials - wins) ~ x1, level = 0)
  reference <- converged_glm(cbind(wins, trials - wins) ~ x1, binomial, cells)
  expect_same_fit(counted, reference)
  expect_equal(AIC(counted), AIC(reference))
  expect_same_fit(fit(wins / trials ~ x1, level = 0, weights = cells$trials), reference)
})

test_that("impossible responses are refused, with their rows", {
  cells <- lattice_data()
  changed <- function(rows, value) transform(cells, response = replace(response, rows, value))
  expect_refusal(quiet_wrm(data = changed(c(4, 9), -1)), "negative.*rows 4, 9")
  expect_refusal(quiet_wrm(data = changed(7, Inf)), "`response` is infinite in row 7")
  expect_refusal(quiet_wrm(data = changed(TRUE, 2)), "constant")
  expect_refusal(quiet_wrm(family = "binomial"), "between 0 and 1.*cbind")
  expect_refusal(quiet_wrm(cbind(response, x) ~ x1), "fit_many")
  expect_warning(
    quiet_wrm(data = changed(1, 0.5)), "whole counts.*as an offset", class = "spacreg_warning"
  )
})

test_that("separation and non-convergence warn and leave a flag", {
  cells <- transform(lattice_data("binomial"), response = as.numeric(x1 > 0))
  fitters <- list(
    function() quiet_wrm(family = "binomial", data = cells),
    function() quiet_wrm(family = "binomial", data = cells, level = "auto"),
    function() smooth_glm(response ~ x1, "binomial", cells, ~ x + y, knots = 5)
  )
  for (fitter in fitters) {
    expect_warning(fit <- fitter(), "Separation", class = "spacreg_warning_separation")
    expect_true(fit$separated)
    expect_false(anyNA(coef(fit)))
  }
  expect_warning(
    fit <- quiet_wrm(control = list(itmax = 1)), "did not converge",
    class = "spacreg_warning_convergence"
  )
  expect_false(fit$converged)
})

test_that("a response that the covariates fit exactly gives that fit", {
  cells <- transform(lattice_data("gaussian", 9, 8), response = 1 + 2 * x1)
  for (model in located_models) {
    fit <- suppressWarnings(model(response ~ x1, cells, ~ x + y), classes = "spacreg_warning")
    expect_near(coef(fit), c(1, 2), 1e-9)
  }
})

test_that("the family that a message advises is one that the model takes", {
  cells <- transform(
    lattice_data(), part = response + 0.5, share = pmin(response / 4, 1), none = response
  )
  models <- list(
    function(...) WRM(..., level = 1, quiet = TRUE), GEE, smooth_glm, geostat_glm,
    function(formula, family, data, coord) boost_glm(formula, family, data)
  )
  wrong <- list(
    poisson = part ~ x1, negbin = part ~ x1, binomial = share ~ x1, Gamma = none ~ x1,
    beta = share ~ x1
  )
  followed <- 0
  for (model in models) {
    for (family in names(wrong)) {
      said <- tryCatch(model(wrong[[family]], family, cells, ~ x + y), condition = conditionMessage)
      if (grepl("`family` must be one of", said)) {
        next
      }
      advised <- if (grepl("smooth_glm() with", said, fixed = TRUE)) smooth_glm else model
      family_advised <- sub(".*family = \"(\\w+)\".*", "\\1", said)
      fit <- suppressWarnings(advised(wrong[[family]], family_advised, cells, ~ x + y))
      expect_s3_class(fit, "spacreg_fit")
      followed <- followed + 1
    }
  }
  expect_equal(followed, 18)
})

test_that("the limits of mgcv's tw() bound the power, as they do in mgcv", {
  skip_if_not_installed("mgcv")
  withr::local_package("mgcv")
  data <- withr::with_seed(1, transform(point_data(300), z = draw_response("tweedie", x1 / 2)))
  fit <- function(family) smooth_glm(z ~ x1, family, data, spatial = "none")
  expect_warning(bounded <- fit(tw(a = 1.6, b = 1.9)), "lower bound that `family` gives")
  expect_equal(bounded$family_parameters[["power"]], 1.6)
  expect_near(coef(bounded), coef(gam(z ~ x1, tw(a = 1.6, b = 1.9), data)), 1e-3)
  expect_same_fit(fit(tw(a = 1.1, b = 1.9)), fit("tweedie"), 1e-4)
})
