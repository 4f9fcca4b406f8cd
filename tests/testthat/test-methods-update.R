cells <- transform(lattice_data("gaussian", 12, 10), year = gl(3, 40), id = sprintf("P%03d", 1:120))
cells$high <- cells$x1 > 0
xy <- cells[1:2]
within_years <- order(cells$year, cells$x1)

test_that("update() refuses rows that were sorted within groups", {
  sorted <- unnamed_rows(cells[within_years, ])
  fits <- unadvised(list(
    WRM(response ~ year + x1, gaussian, cells, xy, 1, quiet = TRUE),
    WRM(high ~ year, binomial, cells, xy, 1, quiet = TRUE),
    geostat_lm(response ~ year + x1, cells, xy, "exponential"),
    smooth_glm(response ~ x1 + (1 | year), gaussian, cells, xy, knots = 4)
  ))
  edited <- list(
    sorted, transform(sorted, response = 100 * response, x1 = 100 * x1),
    transform(sorted, id = cells$id)
  )
  for (fit in fits) {
    for (data in edited) expect_refusal(update(fit, data = data), "now has other rows")
  }
})

test_that("update() takes permutations and bootstrap responses in silence", {
  withr::local_seed(1)
  cells$high <- sample(cells$high)
  fit <- WRM(response ~ year, gaussian, cells, xy, 1, quiet = TRUE)
  binary <- WRM(high ~ 1, binomial, cells, xy, 1, quiet = TRUE, subset = y <= 8)
  for (run in 1:10) {
    for (values in list(sample(cells$response), ave(cells$response, cells$year, FUN = sample))) {
      again <- expect_silent(update(fit, data = transform(cells, response = values)))
      expect_identical(unname(again$y), values)
    }
    expect_silent(update(binary, data = transform(cells, high = runif(120) > 0.5)))
  }
})

test_that("update() warns where sorted rows and a shuffled column would look the same", {
  bare <- cells[c("response", "year")]
  fit <- WRM(response ~ year, gaussian, bare, xy, 1, quiet = TRUE)
  expect_warning(update(fit, data = unnamed_rows(bare[within_years, ])), "may now have other rows")
})

test_that("rows are known by scaled columns, and by the computed ones of a fit without data", {
  scaled <- data.frame(row.names = 1:120)
  scaled$response <- scale(cells$response)
  scaled$x1 <- scale(cells$x1)
  older <- WRM(exp(response) ~ exp(x1), gaussian, scaled, xy, 1, quiet = TRUE)
  older$specification <- NULL
  for (fit in list(WRM(response ~ x1, gaussian, scaled, xy, 1, quiet = TRUE), older)) {
    expect_silent(update(fit, level = 2))
    expect_refusal(update(fit, data = unnamed_rows(scaled[120:1, ])), "now has other rows")
  }
})

test_that("coordinates that are read from the data by name follow their rows", {
  data <- cells
  fit <- WRM(response ~ x1, gaussian, data, cbind(data$x, data$y), 1, quiet = TRUE)
  sorted <- unnamed_rows(cells[within_years, ])
  expect_refusal(update(fit, data = sorted), "now has other rows")
  data <- sorted
  expect_same_fit(update(fit), fit)
})
