cells <- lattice_data()[-c(20:25, 90), ]
plain <- quiet_wrm(data = cells)
placed <- function(x, y, ...) quiet_wrm(data = cells, coord = cbind(x, y), ...)

test_that("the cell size is detected in metres and degrees, and reported", {
  grids <- list(c(0.5, 1, 1), c(4400020, 40, 40), c(9.004, 1 / 120, 1 / 120), c(-3, 1 / 6, 0.1))
  for (grid in grids) {
    fit <- placed(round(grid[1] + grid[2] * cells$x, 4), round(grid[1] + grid[3] * cells$y, 4))
    expect_same_fit(fit, plain, 0)
    expect_equal(fit$cellsize, grid[2:3], tolerance = 1e-3)
  }
  expect_message(
    capture.output(WRM(response ~ x1, "poisson", cells, 40 * cells[1:2], 1)), "cell size of 40 x 40"
  )
})

test_that("`cellsize` snaps jittered points, which are otherwise refused", {
  jittered <- 10 * cells[1:2] + withr::with_seed(1, runif(2 * nrow(cells), -3, 3))
  expect_same_fit(placed(jittered$x, jittered$y, cellsize = 10), plain, 0)
  expect_refusal(placed(jittered$x, jittered$y), "no regular lattice.*cellsize.*smooth_glm")
})

test_that("cells without neighbours are refused, and never fitted as a GLM", {
  expect_refusal(placed(cells$x, cells$y, cellsize = 0.2), "no neighbours.*cellsize.*smooth_glm")
  scattered <- withr::with_seed(1, matrix(sample(2000, 2 * nrow(cells)), ncol = 2))
  expect_refusal(placed(scattered[, 1], scattered[, 2]), "no neighbours")
})

test_that("two rows in a cell are named by WRM(), and accepted elsewhere", {
  twice <- cells[c(seq_len(nrow(cells)), 7), ]
  row.names(twice) <- NULL
  expect_refusal(quiet_wrm(data = twice), "one cell: rows 7, 202")
  expect_equal(nobs(unadvised(smooth_glm(response ~ x1, "poisson", twice, ~ x + y, "grf"))), 202)
})

test_that("a huge bounding box is refused, naming the outlying coordinate", {
  expect_refusal(
    placed(replace(cells$x, 12, 9e7), cells$y), "250 million.*x = 90000000 in row 12",
    "spacreg_error_limit"
  )
})
