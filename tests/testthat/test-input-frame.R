cells <- transform(
  lattice_data("gaussian", 12, 10),
  soil = c("sand", "clay", "loam"), band = gl(2, 60), exposure = x / 20
)
cells$`mean rain` <- rev(cells$x2)

test_that("formulas are read as by glm(), in predict() too", {
  formulas <- list(
    response ~ soil * x1 + band, response ~ poly(x1, 2) + offset(exposure),
    response ~ `mean rain` + log(x), response ~ ., response ~ 0 + soil
  )
  for (formula in formulas) {
    reference <- glm(formula, gaussian, cells)
    fits <- list(
      quiet_wrm(formula, "gaussian", cells, level = 0),
      smooth_glm(formula, "gaussian", cells, ~ x + y, "none"),
      geostat_lm(formula, cells, ~ x + y, "independent")
    )
    for (fit in fits) {
      expect_equal(coef(fit), coef(reference))
      expect_equal(vcov(fit), vcov(reference))
      expect_equal(predict(fit, cells[5:4, ]), suppressWarnings(predict(reference, cells[5:4, ])))
    }
  }
})

test_that("an aliased column gets NA and changes nothing else", {
  for (model in located_models) {
    fit <- model(response ~ x1 + I(2 * x1) + x2, cells, ~ x + y)
    plain <- model(response ~ x1 + x2, cells, ~ x + y)
    expect_identical(unname(is.na(coef(fit))), c(FALSE, FALSE, TRUE, FALSE))
    expect_equal(coef(fit)[-3], coef(plain), tolerance = 1e-6)
    expect_equal(
      predict(fit, cells[1:3, ] |> transform(x = x + 0.2), se.fit = TRUE),
      predict(plain, cells[1:3, ] |> transform(x = x + 0.2), se.fit = TRUE),
      tolerance = 1e-6
    )
  }
})

test_that("a row with a missing value or coordinate is dropped and counted", {
  holed <- cells
  holed$x1[14] <- holed$y[30] <- holed$response[77] <- NA
  for (model in located_models) {
    fit <- model(response ~ x1, holed, holed[c("x", "y")], na.action = na.exclude)
    expect_same_fit(fit, model(response ~ x1, cells[-c(14, 30, 77), ], ~ x + y))
    expect_output(print(summary(fit)), "117 observations \\(3 observations deleted")
    expect_identical(unname(which(is.na(residuals(fit)))), c(14L, 30L, 77L))
    expect_refusal(model(response ~ x1, holed, ~ x + y, na.action = na.fail), "rows 14, 30, 77")
  }
})

test_that("subset and offset take columns of the data", {
  fit <- WRM(
    response ~ x1, "gaussian", cells, cells[1:2], 1,
    subset = x > 2, offset = exposure, quiet = TRUE
  )
  expect_same_fit(fit, quiet_wrm(response - exposure ~ x1, "gaussian", cells[cells$x > 2, ]))
  expect_equal(predict(fit, cells[cells$x > 2, ]), predict(fit))
})

test_that("order, origin and units do not change the fit", {
  moved <- transform(cells, x = 4.5e6 + 40 * x, y = 5.7e6 + 40 * y, x1 = x1 * 1e-8, x2 = x2 * 1e8)
  moved <- moved[withr::with_seed(1, sample(120)), ]
  for (model in located_models) {
    plain <- model(response ~ x1 + x2, cells, ~ x + y)
    fit <- model(response ~ x1 + x2, moved, ~ x + y)
    expect_near(coef(fit) * c(1, 1e-8, 1e8) / coef(plain), c(1, 1, 1), 1e-3)
    expect_near(errors_of(fit) * c(1, 1e-8, 1e8) / errors_of(plain), c(1, 1, 1), 1e-3)
  }
})

test_that("the units of the response and the size of the weights only rescale the fit", {
  for (model in located_models) {
    plain <- model(response ~ x1 + x2, cells, ~ x + y)
    for (unit in c(1e-8, 1e4, 1e12)) {
      fit <- expect_silent(model(unit * (response + 1e6) ~ x1 + x2, cells, ~ x + y))
      expect_equal(coef(fit)[-1] / unit, coef(plain)[-1], tolerance = 1e-4)
      expect_equal(errors_of(fit) / unit, errors_of(plain), tolerance = 1e-4)
    }
  }
  counts <- lattice_data()
  slopes <- function(unit, weight) {
    data <- transform(counts, response = unit * response, w = weight)
    model <- response ~ x1 + x2
    fits <- list(
      WRM(model, "quasipoisson", data, ~ x + y, 1, weights = w, quiet = TRUE),
      smooth_glm(model, "quasipoisson", data, ~ x + y, knots = 6, weights = w),
      WRM(model, "quasipoisson", data, ~ x + y, "auto", weights = w, quiet = TRUE)
    )
    sapply(fits, function(fit) c(coef(fit)[-1], errors_of(fit)[-1]))
  }
  for (size in c(1e-8, 1e8)) {
    expect_equal(expect_silent(slopes(size, 1)), slopes(1, 1), tolerance = 1e-4)
    expect_equal(expect_silent(slopes(1, size)), slopes(1, 1), tolerance = 1e-4)
  }
})

test_that("unusable data are refused, with the cause", {
  for (model in located_models) {
    expect_refusal(model(response ~ x1 + x2, cells[1:3, ], ~ x + y), "Too few rows")
    expect_refusal(model(response ~ rain, cells, ~ x + y), "'rain' not found.*The columns are")
    expect_refusal(model(response ~ log(x - 1), cells, ~ x + y), "infinite in rows 1, 13")
    expect_refusal(model(response ~ band, cells[1:60, ], ~ x + y), "only one category")
    expect_refusal(model(~x1, cells, ~ x + y), "must have a response")
  }
  expect_refusal(quiet_wrm(weights = 1:3), "one number for each of the 208 rows")
  expect_refusal(quiet_wrm(weights = c(-1, 1:207)), "negative in row 1")
})

test_that("an offset that lacks its log is named before the fit can fail", {
  plots <- transform(lattice_data(), effort = seq(1, 90, length.out = 208))
  first_warning <- function(code) tryCatch(suppressMessages(code), warning = conditionMessage)
  for (fitter in list(WRM, smooth_glm, geostat_glm, areal_glm)) {
    expect_match(
      first_warning(fitter(response ~ x1 + offset(effort), "poisson", plots, ~ x + y)),
      "offset runs from 1 to 90.*needs its log"
    )
  }
  expect_match(first_warning(quiet_wrm(data = plots, offset = effort)), "needs its log")
  # The size of a log depends on the units, and its span does not.
  plots$catch <- round(plots$effort) + plots$response
  expect_silent(quiet_wrm(catch ~ x1 + offset(log(1e12 * effort)), data = plots))
  expect_silent(quiet_wrm(response ~ x1 + offset(effort), "gaussian", plots))
})
