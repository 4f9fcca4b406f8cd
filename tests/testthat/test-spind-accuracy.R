judged <- function(cells = lattice_data("binomial")) {
  cbind(cells$response, fitted(glm(response ~ poly(x, y, degree = 4), binomial, cells)))
}

test_that("acfft() is Moran's I of each class of distances", {
  cells <- lattice_data("gaussian")[-(5:9), ]
  centred <- cells$x1 - mean(cells$x1)
  class <- floor(as.matrix(dist(cells[1:2])))
  wanted <- sapply(1:4, function(k) mean(outer(centred, centred)[class == k]) / mean(centred^2))
  expect_equal(acfft(cells[1:2], cells$x1, dmax = 4), wanted)
})

test_that("the plain measures are the textbook's", {
  pairs <- judged()
  present <- pairs[, 1] == 1
  said <- pairs[, 2] >= 0.4
  found <- th.dep(pairs, thresh = 0.4, spatial = FALSE)
  chance <- mean(said) * mean(present) + mean(!said) * mean(!present)
  expect_equal(found$kappa, (mean(said == present) - chance) / (1 - chance))
  expect_equal(found$sensitivity, mean(said[present]))
  expect_equal(found$specificity, mean(!said[!present]))
  expect_equal(
    th.indep(pairs, spatial = FALSE)$AUC, mean(outer(pairs[present, 2], pairs[!present, 2], ">"))
  )
})

test_that("adjusted presences are as autocorrelated as the predictions, in any order of rows", {
  cells <- lattice_data("binomial")
  pairs <- judged(cells)
  adjusted <- adjusted.actuals(pairs, cells[1:2])
  adjacent <- function(values) acfft(cells[1:2], values, 0, 1, 1)
  expect_equal(range(adjusted), 0:1)
  expect_gte(adjacent(adjusted), adjacent(pairs[, 2]))
  expect_equal(th.dep(pairs, cells[1:2])$actuals, adjusted)

  shuffled <- withr::with_seed(1, sample(208))
  expect_equal(adjusted.actuals(pairs[shuffled, ], 10 * cells[shuffled, 1:2]), adjusted[shuffled])
})

test_that("missing rows are reported, and swapped columns refused", {
  cells <- lattice_data("binomial")
  pairs <- judged(cells)
  expect_message(adjusted <- adjusted.actuals(replace(pairs, 3, NA), cells[1:2]), "missing")
  expect_equal(adjusted[-3], adjusted.actuals(pairs[-3, ], cells[-3, 1:2]))
  expect_refusal(th.dep(pairs[, 2:1], cells[1:2]), "first column")
})

test_that("predictions that no smoothing can match draw a warning", {
  skip_on_cran()
  cells <- lattice_data("binomial")
  pairs <- cbind(cells$response, 0.5 + 0.4 * cos(pi * (cells$x - 0.5) / 16))
  expect_warning(adjusted <- adjusted.actuals(pairs, cells[1:2]), "short of the predictions")
  expect_equal(range(adjusted), 0:1)
})
