cells <- lattice_data("gaussian", 12, 10)

test_that("every form of `coord` gives the same fit", {
  skip_if_not_installed("tibble")
  forms <- list(as.matrix(cells[1:2]), cells[1:2], tibble::as_tibble(cells[1:2]), c("x", "y"))
  for (model in located_models) {
    plain <- model(response ~ x1, cells, ~ x + y)
    for (coord in forms) {
      expect_same_fit(model(response ~ x1, cells, coord), plain, 0)
    }
  }
})

test_that("bad coordinates are refused, with their rows and the mend", {
  fit <- function(coord) quiet_wrm(family = "gaussian", data = cells, coord = coord)
  expect_refusal(
    fit(data.frame(x = paste0(cells$x, ",5"), y = cells$y)), "x of `coord`.*dec = \",\""
  )
  expect_refusal(fit(cbind(replace(cells$x, 8, Inf), cells$y)), "infinite in row 8")
  expect_refusal(fit(cells[1:3]), "two columns")
  expect_refusal(fit(cells[-1, 1:2]), "119 rows and `data` has 120")
  expect_refusal(fit(~ lon + lat), "lon, lat")
  expect_refusal(fit(NULL), "`coord` is missing")
})

test_that("predict() finds new coordinates as the fit did, or takes `newcoord`", {
  fit <- located_models$geostat(response ~ x1, cells, ~ I(x * 10) + I(y * 10))
  new <- data.frame(x = c(2.5, 7.2), y = c(3.3, 4.1), x1 = 0:1)
  expect_equal(predict(fit, new), predict(fit, new["x1"], newcoord = 10 * new[1:2]))
  expect_refusal(predict(fit, new["x1"]), "Give `newcoord`, or add the columns x, y")
})
