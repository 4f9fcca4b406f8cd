test_that("each residual is paired with its own site, whichever rows a fit dropped", {
  skip_if_not_installed("mgcv")
  skip_if_not_installed("glmmTMB")
  points <- point_data()[120:1, ]
  points$x1[c(3, 50)] <- NA
  kept <- points[points$x2 > -1 & !is.na(points$x1), ]
  expected <- moran_test(residuals(lm(gaussian ~ x1, kept)), kept[1:2], 2)$statistic
  fits <- list(
    lm(gaussian ~ x1, points, x2 > -1, na.action = na.exclude),
    glm(gaussian ~ x1, data = points, subset = x2 > -1),
    glm(gaussian ~ x1, data = points, weights = as.numeric(x2 > -1)),
    mgcv::gam(gaussian ~ x1, data = points, subset = x2 > -1),
    glmmTMB::glmmTMB(gaussian ~ x1, points[points$x2 > -1, ]),
    smooth_glm(gaussian ~ x1, "gaussian", points, spatial = "none", subset = x2 > -1)
  )
  for (fit in fits) {
    for (coord in list(~ x + y, c("x", "y"), points[1:2], points[order(points$x), 1:2])) {
      expect_equal(moran_test(fit, coord, 2)$statistic, expected, tolerance = 1e-5)
    }
  }
  points <- unnamed_rows(points[order(points$x2), ])
  expect_refusal(moran_test(fits[[1]], ~ x + y, 2), "cannot be paired")
  expect_equal(moran_test(fits[[2]], ~ x + y, 2)$statistic, expected)
})

test_that("the default neighbourhood survives repeated sites and a remote one", {
  points <- point_data()
  radius <- function(data) moran_test(data$gaussian, data[1:2])$parameter
  expect_equal(radius(rbind(points, points)), radius(points))
  remote <- rbind(points, transform(points[1, ], x = 900))
  expect_warning(expect_equal(radius(remote), radius(points)), "1 of 121 sites")
  expect_equal(correlogram(remote$x1, remote[1:2])$upper, correlogram(points$x1, points[1:2])$upper)
})

test_that("the residuals that geostat_lm() gives the diagnostics are independent under the model", {
  points <- point_data(300)
  for (neighbours in c(Inf, 20)) {
    fit <- geostat_lm(gaussian ~ x1, points, ~ x + y, "exponential", neighbours = neighbours)
    # At the maximum likelihood, their squares sum to the number of rows.
    expect_equal(sum(residuals(fit, "normalised")^2), 300, tolerance = 0.01)
    expect_gt(moran_test(fit, max_dist = 1.5)$p.value, 0.05)
    expect_lt(moran_test(fit, max_dist = 1.5, type = "response")$p.value, 1e-6)
  }
})
