points <- transform(point_data(70), soil = gl(3, 1, 70), x2 = replace(x2, 4, NA))
select <- function(formula, ...) {
  off_bounds(geostat_select(formula, points, ~ x + y, correlation = "exponential", ...))
}
result <- select(gaussian ~ x1 * soil + x2)

test_that("candidates respect marginality, whole factors and kept terms", {
  with_x1 <- c("x1", "x1 + soil", "x1 + x2", "x1 + soil + x2")
  crossed <- c("x1 + soil + x1:soil", "x1 + soil + x2 + x1:soil")
  expect_setequal(result$table$terms, c("1", "soil", "x2", "soil + x2", with_x1, crossed))
  expect_setequal(select(gaussian ~ x1 * soil + x2, keep = "x1")$table$terms, c(with_x1, crossed))
  expect_setequal(select(gaussian ~ x1 * soil + x2, keep = ~ soil:x1)$table$terms, crossed)
})

test_that("each row is its own fit on the shared rows, with the paper's criteria", {
  table <- result$table
  expect_named(table, c(
    "terms", "logLik", "df", "AIC", "AICC", "MDL", "delta", "weight", "independent_AICC",
    "independent_rank"
  ))
  models <- lapply(table$terms, reformulate, "gaussian")
  fits <- lapply(models, function(model) {
    off_bounds(geostat_lm(model, points[-4, ], ~ x + y, "exponential"))
  })
  expect_near(table$logLik, sapply(fits, logLik), 1e-5)
  p <- lengths(lapply(fits, coef))
  expect_equal(table$AICC, -2 * table$logLik + 2 * 69 * (p + 3) / (69 - p - 4))
  expect_equal(table$MDL, -table$logLik + log(69) * (p + 3) / 2)
  plain <- sapply(models, function(model) logLik(lm(model, points[-4, ])))
  expect_equal(table$independent_AICC, -2 * plain + 2 * 69 * (p + 1) / (69 - p - 2))
  expect_false(is.unsorted(table$AICC))
  expect_same_fit(result$best, fits[[1]], 1e-4)
  expect_equal(nobs(result$best), 69)

  expect_equal(table$weight, exp(-table$delta / 2) / sum(exp(-table$delta / 2)))
  expect_equal(result$importance[["x2"]], sum(table$weight[grepl("x2", table$terms)]))
  slopes <- sapply(fits, function(fit) sum(coef(fit)["x2"], na.rm = TRUE))
  expect_near(coef(result)[["x2"]], sum(table$weight * slopes), 1e-4)
  expect_output(print(result), "Importance.*Model-averaged.*1 observation deleted")
})

test_that("the table is sorted by the chosen criterion", {
  expect_false(is.unsorted(select(gaussian ~ x1 + soil + x2, criterion = "MDL")$table$MDL))
})

test_that("REML and too many candidates are refused", {
  expect_refusal(select(gaussian ~ x1, method = "REML"), "REML is refused.*cannot be compared")
  terms <- sprintf("sin(%d * x1)", 1:17)
  expect_refusal(select(reformulate(terms, "gaussian")), "65,536.*keep", "spacreg_error_limit")
})
