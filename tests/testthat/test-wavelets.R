filters <- c(
  "haar", "d4", "d6", "d8", "d16", "la8", "la16", "la20", "bl14", "bl20",
  "fk4", "fk6", "fk8", "fk14", "fk22", "mb4", "mb8", "mb16", "mb24"
)
image <- withr::with_seed(1, matrix(runif(48 * 32), 48))

test_that("all 19 filters agree with waveslim on a non-square matrix", {
  skip_if_not_installed("waveslim")
  for (filter in filters) {
    for (method in c("dwt", "modwt")) {
      ours <- mra2d(image, filter, 2, method)
      theirs <- waveslim::mra.2d(image, filter, 2, method)
      expect_named(ours, names(theirs))
      expect_near(unlist(ours), unlist(theirs), 1e-6)
    }
    theirs <- waveslim::dwt.2d(image, filter, 3)
    expect_equal(dwt2d(image, filter, 3), theirs, tolerance = 1e-6)
    expect_near(idwt2d(theirs), waveslim::idwt.2d(theirs), 1e-6)
  }
})

test_that("the parts add up to the matrix, and the DWT keeps its energy, at random sizes", {
  withr::local_seed(2)
  for (filter in filters[!startsWith(filters, "mb")]) {
    odd <- matrix(rnorm(sample(3:40, 1) * 7), ncol = 7)
    expect_near(Reduce(`+`, mra2d(odd, filter, 3)), odd, 1e-6)
    even <- matrix(rnorm(sample(1:6, 1) * 4 * 12), ncol = 12)
    expect_near(idwt2d(dwt2d(even, filter, 2)), even, 1e-6)
    expect_equal(sum(unlist(dwt2d(even, filter, 2))^2), sum(even^2), tolerance = 1e-6)
  }
})

test_that("bad transforms are refused with the reason", {
  expect_refusal(mra2d(image, "w4"), "does not reconstruct")
  expect_refusal(dwt2d(image, "bs3.1"), "does not reconstruct")
  expect_refusal(mra2d(image, "daub4"), "haar.*mb24")
  expect_refusal(dwt2d(image, "haar", 5), "multiples of 32")
  expect_refusal(mra2d(replace(image, 3, NA)), "row 3")
  expect_refusal(idwt2d(dwt2d(image, "haar", 2)[1:3]), "result of dwt2d")
})
