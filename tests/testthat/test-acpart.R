test_that("acpart() is the mean product over the pairs at each lag", {
  cells <- lattice_data("gaussian")[-c(5, 40:48, 100), ]
  distance <- as.matrix(dist(cells[c("x", "y")]))
  products <- tcrossprod(cells$x1 - mean(cells$x1))
  naive <- vapply(1:10, function(k) mean(products[distance >= k & distance < k + 1]), 0)
  total <- mean((cells$response - mean(cells$response))^2)
  expect_equal(acpart(cells$x, cells$y, cells$x1, cells$response), naive / total)
})

test_that("lags without pairs are NA, and bad input is named", {
  expect_identical(is.na(acpart(1:4, rep(1, 4), c(1, 3, 2, 5), c(1, 3, 2, 5))), 1:10 > 3)
  expect_refusal(acpart(1:4, 1:3, 1:4, 1:4), "one length")
  expect_refusal(acpart(1:4, 1:4, c(1, NA, 2, 3), 1:4), "`fpart` is missing in row 2")
})
