# The notes of a page's alarms, named by their panels.
alarms <- function(fit, coord = NULL) {
  page <- withr::with_seed(1, spacreg:::diagnostic_page(fit, coord))
  raised <- Filter(function(figure) isTRUE(figure$alarm), page)
  setNames(vapply(raised, `[[`, "", "note"), vapply(raised, `[[`, "", "main"))
}

test_that("a true model passes its page, and so does a correct \"auto\" fit", {
  points <- point_data(150)
  fits <- off_bounds(list(
    geostat_glm(poisson ~ x1, "poisson", points, ~ x + y),
    geostat_lm(gaussian ~ x1, points, ~ x + y),
    WRM(count ~ moisture + grazing, "poisson", meadow, ~ x + y, "auto", quiet = TRUE),
    WRM(height ~ moisture + grazing, "gaussian", meadow, ~ x + y, "auto", quiet = TRUE),
    quiet_wrm(family = "gaussian", data = lattice_data("gaussian", 30, 30, rho = 0))
  ))
  for (fit in fits) {
    expect_length(alarms(fit), 0)
  }
  page <- spacreg:::diagnostic_page(fits[[3]])
  expect_length(page, 3)
  expect_match(page[[3]]$note, "errors allow for it")
})

test_that("each fault raises its own alarm, which says what to do", {
  points <- withr::with_seed(2, transform(
    point_data(200),
    scattered = rnbinom(200, 1, mu = exp(2 + x1 / 2)), bent = x1 + x1^2 + rnorm(200)
  ))
  found <- alarms(glm(scattered ~ x1, poisson, points), ~ x + y)
  expect_match(found[["Normal quantiles"]], "negbin")
  expect_match(alarms(lm(bent ~ x1, points), ~ x + y)[["Against the fitted trend"]], "curved term")
  expect_match(alarms(lm(gaussian ~ x1, points), ~ x + y)[["Correlogram"]], "geostat_lm")

  cells <- lattice_data("gaussian", 30, 30, rho = 0.9)
  coarse <- quiet_wrm(family = "gaussian", data = cells, level = 3)
  expect_match(alarms(coarse)[["Correlogram"]], "auto")
  bent <- quiet_wrm(I(response + x1^2) ~ x1, "gaussian", cells, level = "auto")
  expect_named(alarms(bent), "Against the fitted trend")
})

test_that("saved fits have their page, which says where it needs data that are gone", {
  saved <- readRDS(test_path("fixtures", "format-2.rds"))$fits
  for (fit in Filter(spacreg:::is_marginal, saved)) {
    expect_match(spacreg:::diagnostic_page(fit)[[1]]$note, "could not be made again")
  }
})

test_that("an offset alone leaves no trend to test, however it rounds", {
  points <- transform(point_data(100), expected = exp(x1))
  points$expected <- points$expected * sum(points$poisson) / sum(points$expected)
  page <- spacreg:::diagnostic_page(glm(poisson ~ offset(log(expected)), poisson, points), ~ x + y)
  expect_match(page[[2]]$note, "too few values")
})
