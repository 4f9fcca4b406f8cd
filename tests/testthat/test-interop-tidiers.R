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
  expect_equal(table$term, c("variance", "range", "practical_range", "nugget", "sd__(Intercept)"))
  expect_equal(
    table$estimate[-3],
    unname(c(na.omit(spatial_parameters(fit)), as.data.frame(VarCorr(fit))$sdcor[1]))
  )
  both <- generics::tidy(fit, conf.int = TRUE, effects = c("ran_pars", "fixed"))
  expect_equal(both$effect, rep(c("fixed", "ran_pars"), c(2, 5)))
  expect_refusal(generics::tidy(fit, effects = "ran_vals"), "ran_pars")
})

test_that("augment() of sf data is sf, with the geometry of each fitted row", {
  skip_if_not_installed("generics")
  skip_if_not_installed("sf")
  table <- point_data(30)
  table$x1[2] <- NA
  points <- sf::st_as_sf(table, coords = c("x", "y"), crs = 32632)
  polygons <- sf::st_set_geometry(sf::st_buffer(points, 0.1), "outline")
  for (data in list(points, polygons, sf::st_transform(points, 4326))) {
    fit <- off_bounds(geostat_lm(gaussian ~ x1, data, correlation = "exponential"))
    found <- generics::augment(fit)
    expect_s3_class(found, "sf")
    expect_equal(attr(found, "sf_column"), attr(data, "sf_column"))
    expect_equal(sf::st_coordinates(found), sf::st_coordinates(data[-2, ]), ignore_attr = TRUE)
    expect_true(sf::st_crs(found) == sf::st_crs(data))
    expect_equal(found$.resid, unname(residuals(fit)))
    expect_s3_class(generics::augment(fit, newdata = data), "sf")
  }
})

test_that("augment() names its own arguments, and kriged residuals go with the kriged signal", {
  skip_if_not_installed("generics")
  fit <- geostat_lm(gaussian ~ x1, paired_data(), ~ x + y, "exponential")
  for (given in list(list(type = "link"), list(se.fit = TRUE), list(level = 0.5))) {
    expect_refusal(do.call(generics::augment, c(list(fit), given)), "type.predict")
  }
  table <- generics::augment(fit, interval = "prediction")
  expect_equal(table$.fitted + table$.resid, fit$y)
})
