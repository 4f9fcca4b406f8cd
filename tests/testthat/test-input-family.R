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
  expect_warning(quiet_wrm(data = changed(1, 0.5)), "whole counts", class = "spacreg_warning")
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
