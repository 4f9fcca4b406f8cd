villages <- withr::with_seed(3, transform(
  point_data(60), id = 1:60, cases = rpois(60, exp(2 + gaussian / 2 + rnorm(60, sd = 0.5)))
))
villages[2, c("x", "y")] <- villages[1, c("x", "y")]
risk <- geostat_glm(cases ~ x1, "poisson", villages, ~ x + y)

test_that("a row's own nugget gives the posterior of its whole predictor", {
  own <- predict(risk, nugget = "own", se.fit = TRUE)
  expect_equal(unname(own$fit), risk$linear.predictors, tolerance = 1e-6)
  values <- spatial_parameters(risk)
  prior <- values[["variance"]] * exp(-as.matrix(dist(villages[c("x", "y")])) / values[["range"]]) +
    diag(values[["nugget"]], 60) + 1e6 * tcrossprod(model.matrix(risk))
  posterior <- solve(solve(prior) + diag(exp(risk$linear.predictors)))
  expect_near(own$se.fit / sqrt(diag(posterior)), rep(1, 60), 1e-3)

  means <- predict(risk, type = "response", nugget = "own")
  expect_equal(sum(means), sum(villages$cases), tolerance = 1e-3)
  draws <- simulate(risk, 1000, 1, field = "posterior", type = "link", nugget = "own")
  expect_near(apply(draws, 1, sd) / own$se.fit, rep(1, 60), 0.1)
  draws <- simulate(risk, 1000, 1, field = "posterior", type = "mean", nugget = "own")
  expect_near(rowMeans(draws) / means, rep(1, 60), 0.06)
})

test_that("new rows find their nugget by their site, and by their columns at a shared one", {
  own <- predict(risk, nugget = "own")
  expect_near(predict(risk, villages[c(9, 2, 1), ], nugget = "own"), own[c(9, 2, 1)], 1e-6)
  elsewhere <- data.frame(x = 5, y = 5, x1 = 0)
  expect_warning(kept <- predict(risk, elsewhere, nugget = "own", se.fit = TRUE), "no fitted site")
  usual <- predict(risk, elsewhere, se.fit = TRUE)
  expect_equal(kept$fit, usual$fit)
  expect_equal(kept$se.fit^2, usual$se.fit^2 + spatial_parameters(risk)[["nugget"]])
  unclear <- cbind(villages[1, c("x", "y")], x1 = 0)
  expect_refusal(predict(risk, unclear, nugget = "own"), "Several fitted rows")
  expect_refusal(simulate(risk, field = "new", nugget = "own"), "new one")
  expect_warning(predict(risk, type = "field", nugget = "own"), "ignored")
  expect_warning(predict(quiet_wrm(), nugget = "own"), "no nugget")
})

test_that("a district keeps its nugget in another reference system", {
  skip_if_not_installed("sf")
  counties <- sf::st_read(system.file("shape/nc.shp", package = "sf"), quiet = TRUE)
  # On one datum, the projection needs no grid of shifts.
  counties <- sf::st_set_crs(sf::st_set_crs(counties, NA), 4326)
  fit <- geostat_glm(SID74 ~ I(NWBIR74 / BIR74) + offset(log(BIR74)), "poisson", counties)
  projected <- sf::st_transform(counties, 32617)
  expect_gt(max(predict(fit, nugget = "own") - predict(fit)), 0.1)
  expect_near(predict(fit, projected, nugget = "own"), predict(fit, nugget = "own"), 0.01)
  sf::st_geometry(counties)[1] <- sf::st_multipolygon()
  expect_equal(unname(is.na(predict(fit, counties[1:2, ], nugget = "own"))), c(TRUE, FALSE))
})
