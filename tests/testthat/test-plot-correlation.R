survey <- function(n = 200) {
  sites <- data.frame(x = runif(n), y = runif(n), a = rnorm(n))
  field <- simulate_field(sites[1:2], 1, 0.2, correlation = "exponential")
  cbind(sites, eta = 0.5 * sites$a + 2 * sites$x + field)
}
share_outside <- function(fit) {
  found <- correlation_envelope(fit)
  mean(found$observed < found$low | found$observed > found$high)
}

test_that("a true model stays within its band, whatever the family", {
  withr::local_seed(1)
  shares <- suppressWarnings(replicate(4, {
    sites <- transform(survey(), z = eta + rnorm(200, sd = 0.3), count = rpois(200, exp(eta - 1)))
    c(
      share_outside(geostat_lm(z ~ a + x, sites, ~ x + y, "exponential")),
      share_outside(geostat_glm(count ~ a + x, "poisson", sites, ~ x + y, nugget = FALSE))
    )
  }))
  expect_lt(mean(shares), 0.15)
})

test_that("a smooth correlation that is forced on a rough field leaves it, as does none", {
  withr::local_seed(1)
  sites <- survey(300)
  smooth <- geostat_lm(eta ~ a + x, sites, ~ x + y, "gaussian", nugget = FALSE) |>
    suppressWarnings()
  expect_gt(share_outside(smooth), 0.25)
  expect_gt(share_outside(geostat_lm(eta ~ a + x, sites, ~ x + y, "independent")), 0.25)
})

test_that("the line is the field's correlation, less for a nugget and for presences", {
  withr::local_seed(1)
  sites <- data.frame(x = runif(400), y = runif(400))
  sites$z <- simulate_field(sites, 1, 0.05, nugget = 0.3, correlation = "exponential")
  fit <- geostat_lm(z ~ 1, sites, ~ x + y, "exponential")
  found <- correlation_envelope(fit)
  wanted <- with(as.list(fit$spatial_parameters), {
    variance / (variance + nugget) * exp(-found$distance / range)
  })
  expect_near(found$median, wanted, 0.06)
  presences <- suppressWarnings(geostat_glm(z > 0 ~ 1, "binomial", sites, ~ x + y))
  expect_lt(correlation_envelope(presences)$median[1], found$median[1])
})

test_that("the residuals resist an outlier, and the figure follows the seed", {
  withr::local_seed(1)
  fit <- geostat_lm(eta ~ a + x, survey(), ~ x + y, "exponential") |> suppressWarnings()
  seeded <- function(fit, seed) withr::with_seed(seed, fit_pages(fit, "correlation")[[1]][[1]])
  chart <- seeded(fit, 1)
  expect_identical(seeded(fit, 1), chart)
  expect_false(identical(seeded(fit, 2), chart))
  fit$y[1] <- 1e6
  empirical <- function(chart) layers_of(chart, "points")[[1]]$y
  expect_near(empirical(seeded(fit, 1)), empirical(chart), 0.25)
  expect_true("C_polygon" %in% drawn(plot(fit, 8)))
})

test_that("many rows are subsampled, and too few are refused", {
  withr::local_seed(1)
  sites <- data.frame(x = runif(1100), y = runif(1100), z = rnorm(1100))
  fit <- geostat_lm(z ~ 1, sites, ~ x + y, "independent")
  expect_match(correlation_chart(fit)$note, "From 1,000 of 1,100 rows")
  expect_refusal(plot(update(fit, data = sites[1:10, ]), "correlation"), "too few pairs")
})

test_that("a map of errors says where those are mostly the level's", {
  note <- function(formula) {
    points <- transform(paired_data(), sloping = gaussian + x)
    fit <- off_bounds(geostat_lm(formula, points, ~ x + y, "exponential"))
    fit_pages(fit, "se", 15)[[1]][[1]]$note
  }
  expect_match(note(sloping ~ x1), "level")
  expect_null(note(gaussian ~ x1))
})
