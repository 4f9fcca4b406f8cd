cells <- transform(lattice_data("gaussian", 12, 10), effort = x2^2 + 1)
some <- cells[c(90, 7, 33), ]

test_that("transformations keep their fitted constants, in coordinates and in the formula", {
  for (model in located_models) {
    fit <- model(response ~ I(x1 - mean(x1)), cells, ~ scale(x) + I((y - min(y)) / sd(y)))
    expect_equal(predict(fit, some), predict(fit)[c(90, 7, 33)], tolerance = 1e-6)
    expect_equal(predict(fit, some["x1"], newcoord = some[c("y", "x")]), predict(fit, some))
    expect_refusal(predict(model(response ~ rank(x1), cells, ~ x + y), some), "whole column")
  }
})

test_that("named coordinates match by name, and outside variables are refused", {
  for (model in located_models) {
    fit <- model(response ~ x1, cells, ~ x + y)
    expect_equal(
      predict(fit, some["x1"], newcoord = cbind(Y = some$y, X = some$x)), predict(fit, some)
    )
    effort <- cells$effort
    for (formula in c(response ~ offset(log(cells$effort)), response ~ I(x1 * effort))) {
      expect_refusal(
        predict(model(formula, cells, ~ x + y), cells[120:1, 1:3]), "outside `newdata`"
      )
    }
  }
  fit <- smooth_glm(response ~ x1, gaussian, cells, spatial = "none", offset = log(cells$effort))
  expect_refusal(predict(fit, cells[120:1, ]), "outside `newdata`")
})

test_that("update() does not pair other rows with outside values", {
  xy <- cells[1:2]
  fit <- geostat_lm(response ~ x1, cells, xy, "exponential", nugget = FALSE)
  expect_refusal(update(fit, data = cells[120:1, ]), "other rows")
  expect_refusal(update(fit, data = unnamed_rows(cells[120:1, ])), "other rows")
  expect_same_fit(update(fit, data = cells[120:1, ], coord = xy[120:1, ]), fit)
  expect_equal(
    coef(update(fit, data = transform(cells, response = 2 * response))), 2 * coef(fit),
    tolerance = 1e-6
  )
})

test_that("integer64 and units columns are read as their numbers", {
  skip_if_not_installed("bit64")
  skip_if_not_installed("units")
  cells$area <- round(1e4 * cells$effort)
  long <- convert_columns(cells[c("x", "y", "area")], c("integer", "numeric"), bit64::as.integer64)
  metres <- transform(
    cells, x = units::set_units(x, "m"), y = units::set_units(y / 1000, "km"),
    area = units::set_units(area, "m2")
  )
  other <- transform(metres, x = units::set_units(x, "cm"), area = units::set_units(area, "ha"))
  for (model in located_models) {
    plain <- model(response ~ area, cells, ~ x + y)
    expect_same_fit(model(response ~ area, cbind(long, cells["response"]), long[1:2]), plain)
    fit <- model(response ~ area, metres, ~ x + y)
    expect_equal(
      predict(fit, other, "link", interval = "confidence"),
      predict(plain, cells, "link", interval = "confidence"), tolerance = 1e-4
    )
    expect_refusal(predict(fit, cells), "must be in m")
    expect_refusal(predict(plain, metres), "has units")
  }
  expect_equal(correlogram(long$area, long[1:2]), correlogram(cells$area, cells[1:2]))
})

test_that("categories that only look alike are named", {
  for (twin in c("Caf\u00e9", "caf\u00e9.", "cafe\u0301")) {
    cells$soil <- replace(rep(c("caf\u00e9", "sand"), 60), 1:4, twin)
    expect_warning(fit <- quiet_wrm(response ~ soil, "gaussian", cells), "differ only by case")
    expect_length(coef(fit), 3)
    expect_warning(
      smooth_glm(response ~ (1 | soil), gaussian, cells, spatial = "none"), "differ only"
    )
  }
  expect_identical(lookalike_labels(c("cafe", "caf\u00e9", "1.", "10")), character())
})

test_that("a quadratic trend in UTM coordinates has the errors of the centred one", {
  cells <- transform(cells, east = 5e5 + 10 * x, north = 5.5e6 + 10 * y)
  errors <- function(model, formula) {
    predict(
      model(formula, cells, ~ x + y), transform(cells[50:55, ], x = x + 0.1, east = east + 1),
      se.fit = TRUE
    )$se.fit
  }
  for (model in located_models) {
    expect_equal(
      errors(model, response ~ east * north + I(east^2) + I(north^2)),
      errors(model, response ~ x * y + I(x^2) + I(y^2)),
      tolerance = 1e-3
    )
  }
})

test_that("one stray coordinate is named, and `cellsize` snaps it", {
  for (shift in c(0.1, 0.5)) {
    stray <- transform(cells, y = y + shift * (seq_along(y) == 50))
    expect_refusal(quiet_wrm(family = "gaussian", data = stray), "step 1, but for row 50")
  }
  stray <- transform(cells, x = x + 0.1 * (seq_along(y) == 50))
  expect_same_fit(
    quiet_wrm(family = "gaussian", data = stray, cellsize = 1),
    quiet_wrm(family = "gaussian", data = cells)
  )
})

test_that("many visits to few sites give the exact fit, and a new visit its own nugget", {
  data <- point_data(40)[rep(1:40, 8), ]
  data$z <- data$gaussian + withr::with_seed(1, rnorm(320))
  exact <- geostat_lm(z ~ x1, data, ~ x + y, "exponential")
  latent <- update(exact, neighbours = 39)
  expect_same_fit(latent, exact, 1e-3)
  expect_equal(logLik(latent), logLik(exact), tolerance = 1e-7)
  new <- rbind(point_data(3, seed = 2), data[1:2, 1:7])
  expect_equal(
    predict(latent, new, se.fit = TRUE), predict(exact, new, se.fit = TRUE), tolerance = 1e-3
  )
  expect_equal(residuals(latent, "loo"), residuals(exact, "loo"), tolerance = 1e-3)
  for (fit in list(exact, latent)) {
    limits <- function(new) predict(fit, new, interval = "prediction")
    expect_equal(limits(new), limits(transform(new, x = x + 1e-7)), tolerance = 1e-5)
  }
})

test_that("a coordinate does not stand in for another covariate of its name", {
  data <- point_data()
  sites <- as.matrix(data[c("x", "y")])
  fit <- off_bounds(geostat_lm(gaussian ~ x, transform(data, x = x1), sites, "exponential"))
  expect_refusal(predict(fit, data[1:3, "x2", drop = FALSE], newcoord = sites[1:3, ]), "'x'")
})

test_that("new sites in another unit draw a warning from a field", {
  points <- transform(paired_data(), x = 5e5 + 1000 * x, y = 6e6 + 1000 * y)
  fits <- list(
    geostat_lm(gaussian ~ x1, points, ~ x + y, "exponential"),
    geostat_glm(poisson ~ x1, "poisson", points, ~ x + y)
  )
  for (fit in fits) {
    expect_warning(predict(fit, transform(points, x = x / 1000, y = y / 1000)), "map's width")
    expect_silent(predict(fit, transform(points, x = x + 12000)))
  }
})
