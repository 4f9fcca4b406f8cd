naive_correlogram <- function(values, sites, breaks) {
  distance <- as.vector(dist(sites))
  class <- cut(distance, breaks, include.lowest = breaks[1] == 0)
  centred <- values - mean(values)
  products <- tcrossprod(centred)[lower.tri(diag(length(values)))]
  data.frame(
    lower = head(breaks, -1), upper = breaks[-1], pairs = as.vector(table(class)),
    moran = as.vector(tapply(products, class, mean)) / mean(centred^2)
  )
}

test_that("lattices and scattered, repeated sites match the formula over all pairs", {
  cells <- lattice_data("gaussian")[-(30:36), ]
  points <- point_data()[c(1:120, 1:9), ]
  layouts <- list(
    cells[1:2], cbind(cells$x * 0.5, cells$y * 2), cells[c(1:200, 3), 1:2], points[1:2]
  )
  for (sites in layouts) {
    values <- withr::with_seed(1, rnorm(nrow(sites)) + sites[, 1])
    for (breaks in list(c(0, 1, 2, 3.5, 30, 40), c(2, 5))) {
      expect_equal(
        as.data.frame(correlogram(values, sites, breaks)), naive_correlogram(values, sites, breaks),
        ignore_attr = TRUE
      )
    }
  }
})

test_that("a fit brings its own coordinates and dropped rows", {
  cells <- transform(lattice_data("gaussian", 12, 10), x1 = replace(x1, c(3, 50), NA))
  for (model in located_models) {
    fit <- model(response ~ x1, cells, ~ x + y)
    expect_equal(
      correlogram(fit, type = "response"),
      correlogram(residuals(fit, "response"), cells[-c(3, 50), 1:2])
    )
  }
  plain <- lm(response ~ x1, cells)
  expect_equal(correlogram(plain, cells[1:2]), correlogram(resid(plain), cells[-c(3, 50), 1:2]))
})

test_that("the permutation envelope follows the seed, and holds independent values", {
  cells <- lattice_data("gaussian", 25, 25, 0)
  permuted <- function() {
    withr::with_seed(1, correlogram(cells$response, cells[1:2], 0:20, permutations = 399))
  }
  lags <- permuted()
  expect_identical(withr::with_options(list(spacreg.threads = 1), permuted()), lags)
  expect_gte(sum(lags$envelope_low < lags$moran & lags$moran < lags$envelope_high), 16)
  expect_near((lags$envelope_high - lags$envelope_low) * sqrt(lags$pairs), rep(3.92, 20), 0.8)
  expect_true("C_polygon" %in% drawn(plot(lags)))
})

test_that("bad input is refused or reported", {
  sites <- point_data(20)[1:2]
  expect_refusal(correlogram(1:20, sites, c(2, 1)), "increasing")
  expect_refusal(correlogram(rep(1, 20), sites), "constant")
  expect_refusal(correlogram(1:19, sites), "20 rows")
  expect_message(correlogram(c(NA, 2:20), sites), "Left out.*row 1")
})
