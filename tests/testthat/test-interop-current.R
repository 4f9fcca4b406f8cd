# The packages that only a current R has. tools/test-current runs these.

data <- withr::with_seed(1, {
  data <- transform(point_data(200), crew = factor(sample(10, 200, TRUE)))
  transform(data, height = x1 + 2 * rnorm(10)[crew] + rnorm(200, sd = 0.3), mass = exp(gaussian))
})
without_space <- function(formula, family = "gaussian") {
  unadvised(smooth_glm(formula, family, data, spatial = "none"))
}
mixed <- without_space(height ~ x1 + (1 | crew))
field <- unadvised(geostat_glm(poisson ~ x1 + s(x2), "poisson", data, ~ x + y))

test_that("marginaleffects gives lm()'s and glm()'s answers", {
  skip_if_not_installed("marginaleffects")
  tools <- list(
    function(fit) marginaleffects::hypotheses(fit, "x1 - x2 = 0"),
    function(fit) marginaleffects::avg_slopes(fit),
    function(fit) marginaleffects::predictions(fit, data[1:3, ], type = "response")
  )
  for (family in c("gaussian", "poisson")) {
    model <- reformulate(c("x1", "x2"), family)
    for (tool in tools) {
      numbers <- function(fit) unlist(as.data.frame(tool(fit))[c("estimate", "std.error")])
      expect_equal(
        numbers(without_space(model, family)), numbers(converged_glm(model, family, data)),
        tolerance = 1e-4
      )
    }
  }
})

test_that("marginaleffects' means add up, and re.form = NULL gives each row's own", {
  skip_if_not_installed("marginaleffects")
  expect_equal(marginaleffects::avg_predictions(field)$estimate, mean(fitted(field)))
  expect_equal(marginaleffects::hypotheses(field, "x1 = 0")$std.error, errors_of(field)[["x1"]])
  for (fit in list(mixed, field)) {
    # It warns of an argument that it does not know for our class.
    own <- suppressWarnings(marginaleffects::predictions(fit, re.form = NULL))
    expect_equal(own$estimate, unname(fitted(fit)))
  }
})

test_that("ggeffects takes back a transformed response, and averages", {
  skip_if_not_installed("ggeffects", "2.0")
  skip_if_not_installed("marginaleffects")
  for (model in c(log(mass) ~ x1, sqrt(mass) ~ x1)) {
    for (tool in list(ggeffects::ggpredict, ggeffects::ggaverage)) {
      at <- function(fit) suppressMessages(tool(fit, "x1 [0, 1]"))$predicted
      expect_equal(at(without_space(model)), at(lm(model, data)))
    }
  }
})

test_that("DHARMa accepts a true model, refuses a false one, and takes re.form", {
  skip_if_not_installed("DHARMa")
  p_value <- function(fit) {
    # It warns of every class that is not on its own list.
    residuals <- suppressWarnings(DHARMa::simulateResiduals(fit))
    suppressWarnings(DHARMa::testUniformity(residuals, plot = FALSE))$p.value
  }
  expect_gt(p_value(field), 0.01)
  expect_lt(p_value(without_space(round(mass) ~ x1, "poisson")), 0.01)
  spread <- function(...) mean(apply(DHARMa::getSimulations(mixed, 400, ...), 1, sd))
  deviations <- as.data.frame(VarCorr(mixed))$sdcor
  expect_near(spread(re.form = NA) / sqrt(sum(deviations^2)), 1, 0.05)
  expect_near(spread(re.form = NULL) / deviations[2], 1, 0.05)
})

test_that("MuMIn's table is that of lm()", {
  skip_if_not_installed("MuMIn")
  withr::local_options(na.action = "na.fail")
  table <- function(fit) suppressMessages(MuMIn::dredge(fit))$AICc
  expect_equal(
    table(smooth_glm(gaussian ~ x1 + x2, "gaussian", data, spatial = "none")),
    table(lm(gaussian ~ x1 + x2, data))
  )
})
