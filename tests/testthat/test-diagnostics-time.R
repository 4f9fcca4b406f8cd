survey <- years_data("independent")
timed <- fit_years(survey)

test_that("correlograms and Moran's test pair only rows of one time", {
  values <- survey$gaussian - mean(survey$gaussian)
  distance <- as.matrix(dist(survey[c("x", "y")]))
  same <- outer(survey$year, survey$year, "==") & row(distance) != col(distance)
  moran <- function(near) mean(outer(values, values)[same & near]) / mean(values^2)
  found <- correlogram(values, survey[c("x", "y")], c(0, 2, 100, Inf), time = survey$year)
  expect_equal(found$moran, c(moran(distance <= 2), moran(distance > 2), NA))
  expect_equal(sum(found$pairs), sum(same) / 2)
  test <- moran_test(values, survey[c("x", "y")], 4, "B", time = survey$year)
  expect_equal(test$estimate[[1]], moran(distance <= 4))
  plain <- lm(gaussian ~ 1, survey)
  expect_equal(correlogram(plain, ~ x + y, c(0, 2), time = ~year)$moran, found$moran[1])
  expect_refusal(correlogram(plain, ~ x + y, time = ~decade), "do not have")
  expect_refusal(correlogram(values, survey[c("x", "y")], time = 1:3), "a value for each")
})

test_that("a fit brings its own times, within which its normalised residuals are white", {
  expect_equal(sum(correlogram(timed, breaks = c(0, Inf))$pairs), 5 * choose(40, 2))
  expect_equal(sum(correlogram(timed, breaks = c(0, Inf), time = FALSE)$pairs), choose(200, 2))
  rows <- survey$year == 2004
  parameters <- spatial_parameters(timed)
  covariance <- space_time_covariance(survey[rows, ], survey[rows, ], parameters, "independent")
  errors <- residuals(timed)[rows]
  expect_equal(
    sum(residuals(timed, "normalised")[rows]^2),
    sum(errors * solve(covariance + diag(parameters[["nugget"]], 40), errors))
  )
})

test_that("a fit without times warns where each year has its own field, and only there", {
  warns <- function(data, formula) {
    fit <- suppressWarnings(geostat_glm(formula, "poisson", data, ~ x + y))
    "time" %in% names(fit_problems(fit))
  }
  changing <- lapply(1:5, function(seed) years_data("independent", 80, seed = seed))
  expect_true(all(vapply(changing, warns, NA, poisson ~ factor(year) + x1)))
  expect_true(warns(transform(changing[[1]], cruise = year), poisson ~ x1 + (1 | cruise)))
  expect_false(warns(changing[[1]], poisson ~ x1))
  lasting <- lapply(1:10, function(seed) {
    cbind(point_data(300, seed), year = rep(2001:2005, 60))
  })
  expect_false(any(vapply(lasting, warns, NA, poisson ~ factor(year) + x1)))
  expect_warning(
    off_bounds(geostat_lm(gaussian ~ year, changing[[1]], ~ x + y, "exponential")),
    "Give time = ~ year", class = "spacreg_warning_time"
  )
})

test_that("each time has a map, on one scale", {
  maps <- fit_pages(timed, "field", 20)[[1]]
  expect_equal(vapply(maps, `[[`, "", "main"), paste("Field,", unique(survey$year)))
  expect_length(unique(lapply(maps, `[[`, "scale")), 1)
  forecast <- fit_pages(timed, c("field", "se"), 20, times = 2012)
  cells <- data.frame(x = maps[[1]]$where$xy[, 1], y = maps[[1]]$where$xy[, 2], year = 2012)
  expected <- predict(timed, cells, "field", se.fit = TRUE)
  expect_equal(lapply(forecast, function(page) page[[1]]$values), unname(lapply(expected, unname)))
  for (which in c("variogram", "residuals", "lasting", "correlation", "diagnostics")) {
    expect_gt(length(drawn(plot(timed, which))), 0)
  }
  expect_refusal(plot(timed, "residuals", times = 2003), "not surveyed")
  plain <- geostat_lm(gaussian ~ x1, survey, ~ x + y, "exponential")
  expect_refusal(plot(plain, "field", times = 2001), "for a fit with `time`")
})

test_that("the future is forecast from the past alone", {
  plain <- lm(gaussian ~ x1, survey)
  cv <- suppressWarnings(cross_validate(timed, plain, folds = "future"))
  expect_equal(unique(cv$predictions$fold), c(2004, 2005, 2009))
  past <- survey[survey$year < 2005, ]
  now <- survey[survey$year == 2005, ]
  found <- split(cv$predictions$predicted[cv$predictions$fold == 2005], rep(1:2, each = 40))
  expect_equal(found[[1]], unname(predict(fit_years(past), now, "signal")), tolerance = 1e-4)
  expect_equal(found[[2]], unname(predict(lm(gaussian ~ x1, past), now)))
  last <- cross_validate(plain, folds = "future", k = 1, time = ~year)
  expect_equal(unique(last$predictions$fold), 2009)
  expect_output(print(last), "forecast from the earlier")
  expect_refusal(cross_validate(plain, folds = "future"), "Give `time`")
  expect_refusal(cross_validate(timed, folds = "future", k = 4), "have 5 times, and `k` is 4")
  expect_refusal(cross_validate(timed, time = ~year), "goes with folds")
})
