points <- point_data(80)
new <- rbind(point_data(25, seed = 2), points[1:3, ], make.row.names = FALSE)

gstat_model <- function(fit) {
  parameters <- as.list(spatial_parameters(fit))
  matern <- fit$correlation == "matern"
  gstat::vgm(
    parameters$variance,
    c(matern = "Mat", exponential = "Exp", gaussian = "Gau", spherical = "Sph")[[fit$correlation]],
    parameters$range / if (matern) 2 * sqrt(parameters$smoothness) else 1,
    parameters$nugget,
    kappa = if (matern) parameters$smoothness else 0.5
  )
}

test_that("kriging means and variances agree with gstat, at data sites too", {
  skip_if_not_installed("gstat")
  for (correlation in c("matern", "exponential", "gaussian", "spherical")) {
    fit <- off_bounds(geostat_lm(gaussian ~ x1, points, ~ x + y, correlation))
    ours <- predict(fit, new, se.fit = TRUE)
    theirs <- gstat::krige(gaussian ~ x1, ~ x + y, points, new, gstat_model(fit), debug.level = 0)
    expect_near(ours$fit, theirs$var1.pred, 1e-6)
    expect_near(ours$se.fit^2, theirs$var1.var, 1e-6)
  }
})

test_that("leave-one-out residuals agree with gstat", {
  skip_if_not_installed("gstat")
  fit <- geostat_lm(gaussian ~ x1, points, ~ x + y, "exponential")
  theirs <- gstat::krige.cv(gaussian ~ x1, ~ x + y, points, gstat_model(fit), verbose = FALSE)
  expect_near(residuals(fit, "loo"), theirs$residual, 1e-6)
  expect_near(residuals(fit, "loo_standardised"), theirs$zscore, 1e-6)
})

test_that("local kriging is exact with every site, and loses little with fewer", {
  exact <- geostat_lm(gaussian ~ x1, point_data(300), ~ x + y, "exponential")
  whole <- replace(exact, "neighbours", 299)
  expect_equal(predict(whole, new, se.fit = TRUE), predict(exact, new, se.fit = TRUE))
  local <- replace(exact, "neighbours", 30)
  errors <- function(fit) predict(fit, new, "signal", se.fit = TRUE)$se.fit
  expect_near(errors(local) / errors(exact), rep(1, 28), 0.02)
  for (type in c("loo", "loo_standardised")) {
    expect_near(sd(residuals(local, type)) / sd(residuals(exact, type)), 1, 0.01)
    expect_gt(cor(residuals(local, type), residuals(exact, type)), 0.998)
  }
})

test_that("the signal leaves out the nugget, and intervals use the matching error", {
  fit <- geostat_lm(gaussian ~ x1, points, ~ x + y, "exponential")
  response <- predict(fit, new[1:25, ], se.fit = TRUE, interval = "prediction")
  signal <- predict(fit, new[1:25, ], "signal", se.fit = TRUE)
  expect_equal(response$se.fit^2, signal$se.fit^2 + spatial_parameters(fit)[["nugget"]])
  expect_equal(response$fit[, "upr"], signal$fit + qt(0.975, 78) * response$se.fit)
  expect_equal(unname(predict(fit)), points$gaussian)
  expect_equal(predict(fit, type = "trend"), fitted(fit))
})

test_that("plot() draws the variogram and the maps", {
  fit <- geostat_lm(gaussian ~ x1, points, ~ x + y, "exponential")
  expect_gte(sum(drawn(plot(fit)) == "C_plotXY"), 2)
  expect_equal(sum(drawn(plot(fit, c("field", "se"), 30)) %in% c("C_image", "C_raster")), 2)
  expect_true("C_plotXY" %in% drawn(plot(fit, "residuals")))
})
