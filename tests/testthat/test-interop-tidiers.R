skip_if_not_installed("generics")

test_that("every fit can be tidied, glanced at and augmented", {
  cells <- transform(lattice_data("gaussian", 12, 10), x1 = replace(x1, 6, NA))
  for (fit in one_fit_of_each_kind(cells)) {
    untested <- if (inherits(fit, "boost_glm")) "no valid test" else NA
    expect_warning(tidied <- generics::tidy(fit, conf.int = TRUE), untested)
    expect_warning(limits <- confint(fit), untested)
    expect_equal(tidied$estimate, unname(coef(fit)))
    expect_equal(tidied$std.error, unname(errors_of(fit)))
    expect_equal(tidied$conf.low, unname(limits[, 1]))
    expect_equal(generics::glance(fit)$nobs, 119)
    augmented <- generics::augment(fit, cells, type.residuals = "response")
    expect_equal(augmented$.fitted + augmented$.resid, replace(cells$response, 6, NA))
    new <- generics::augment(fit, newdata = cells[1:3, ], se_fit = TRUE)
    expect_equal(new$.fitted, unname(predict(fit, cells[1:3, ])))
    limits <- suppressWarnings(generics::augment(
      fit, newdata = cells[1:3, ], interval = "confidence"
    ))
    expected <- suppressWarnings(predict(fit, cells[1:3, ], interval = "confidence"))
    expect_equal(limits$.lower, unname(expected[, "lwr"]))
  }
})

test_that("tidy() has the spatial parameters and the random effects' deviations when asked", {
  data <- transform(point_data(), crew = gl(6, 20))
  data$gaussian <- data$gaussian + sin(as.integer(data$crew))
  fit <- off_bounds(geostat_lm(gaussian ~ x1 + (1 | crew), data, ~ x + y, "exponential"))
  table <- generics::tidy(fit, effects = "ran_pars")
  expect_equal(table$term, c("variance", "range", "nugget", "sd__(Intercept)", "sd__Observation"))
  expect_equal(
    table$estimate, unname(c(na.omit(spatial_parameters(fit)), as.data.frame(VarCorr(fit))$sdcor))
  )
  both <- generics::tidy(fit, conf.int = TRUE, effects = c("ran_pars", "fixed"))
  expect_equal(both$effect, rep(c("fixed", "ran_pars"), c(2, 5)))
  expect_refusal(generics::tidy(fit, effects = "ran_vals"), "ran_pars")
})
