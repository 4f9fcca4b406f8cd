test_that("Moran's I, its expectation and its variance agree with spdep", {
  skip_if_not_installed("spdep")
  cells <- lattice_data("gaussian")
  points <- point_data(200)
  cases <- list(
    list(cells$response, as.matrix(cells[1:2]), 2),
    list(points$poisson, as.matrix(points[1:2]), 1.5),
    list(points$gaussian, as.matrix(points[c(1:190, 1:10), 1:2]), 2),
    list(points$gaussian, as.matrix(points[1:2]), 0.6)
  )
  for (case in cases) {
    neighbours <- spdep::dnearneigh(case[[2]], 0, case[[3]], bounds = c("GE", "LE"))
    for (style in c("W", "B")) {
      weights <- spdep::nb2listw(neighbours, style = style, zero.policy = TRUE)
      for (method in c("randomisation", "normal")) {
        theirs <- spdep::moran.test(case[[1]], weights, method != "normal", zero.policy = TRUE)
        ours <- suppressWarnings(moran_test(case[[1]], case[[2]], case[[3]], style, method))
        expect_near(ours$estimate / theirs$estimate, c(1, 1, 1), 1e-8)
        expect_equal(ours$p.value, theirs$p.value, tolerance = 1e-6)
      }
    }
  }
})

test_that("permutations follow the seed, and have the randomisation moments", {
  points <- point_data()
  test <- function(...) withr::with_seed(1, moran_test(points$x1, points[1:2], 2, ...))
  permuted <- test(permutations = 9999)
  expect_s3_class(permuted, "htest")
  expect_identical(
    withr::with_options(list(spacreg.threads = 1), test(permutations = 9999)), permuted
  )
  expect_near(permuted$estimate[["Variance"]] / test()$estimate[["Variance"]], 1, 0.06)
  expect_near(permuted$p.value, test()$p.value, 0.06)
})

test_that("useless neighbourhoods are named", {
  points <- point_data()
  expect_refusal(moran_test(points$x1, points[1:2], 1e-4), "Raise it")
  expect_refusal(moran_test(points$x1, points[1:2], 100), "Lower it")
  expect_warning(moran_test(points$x1, points[1:2], 0.5), "have no neighbour")
  expect_silent(moran_test(points$x1, points[1:2]))
})
