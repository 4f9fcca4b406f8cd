# On a full dyadic square the Haar smooth of a level is the mean of its blocks.
block_means <- function(values, cells, level) {
  ave(values, (cells$x - 1) %/% 2^level, (cells$y - 1) %/% 2^level)
}

test_that("a Haar scale is least squares on the differences of block means", {
  cells <- lattice_data("gaussian", 16, 16)
  for (scale in 1:2) {
    details <- lapply(cells, function(values) {
      block_means(values, cells, scale - 1) - block_means(values, cells, scale)
    })
    fit <- scaleWMRR(response ~ x1 + x2, "gaussian", cells, ~ x + y, scale)
    expect_equal(fit$b[2:3], coef(lm(response ~ x1 + x2 - 1, details)))
    expect_equal(fit$df, 256 / 4^(scale - 1) - 3)
  }
  coarse <- lapply(cells, block_means, cells, 1)
  fit <- scaleWMRR(response ~ x1 + x2, "gaussian", cells, ~ x + y, 2, detail = FALSE)
  expect_equal(fit$b, coef(lm(response ~ x1 + x2, coarse)))
})

test_that("scale 0 is the GLM, and scale 1 the WRM of level 1", {
  cells <- lattice_data()
  at_scale <- function(scale) scaleWMRR(response ~ x1 + x2, "poisson", cells, ~ x + y, scale)
  expect_same_fit(at_scale(0), converged_glm(response ~ x1 + x2, poisson, cells))
  expect_same_fit(at_scale(1), quiet_wrm(data = cells, convention = "spind"))
  expect_output(print(at_scale(2)), "details of level 2")
  expect_refusal(at_scale(9), "level|scale")
})

test_that("the wavelet variance of a level is that of its details", {
  cells <- lattice_data("gaussian", 16, 16)
  values <- c(scale(cells$x1))
  shares <- sapply(1:4, function(level) {
    mean((block_means(values, cells, level - 1) - block_means(values, cells, level))^2)
  })
  expect_equal(wavevar(cells$x1, cells[1:2]), round(shares, 4))
  expect_equal(wavecovar(cells$x1, -3 * cells$x1, 30 * cells[1:2]), round(shares, 4))
  table <- covar.plot(response ~ x1 - 1, cells, ~ x + y, "d4", "modwt")$result
  expect_equal(table[1, ], wavecovar(cells$response, cells$x1, cells[1:2], "d4", "modwt"))
  expect_refusal(wavevar(rep(1, 256), cells[1:2]), "constant")
  expect_refusal(wavevar(1:5, cells[1:2]), "rows")
})

test_that("upscale() draws smooths that lose variance, and keeps the rows' places", {
  cells <- lattice_data("gaussian")
  values <- replace(cells$x1, 7, NA)
  steps <- drawn(smooths <- suppressMessages(upscale(values, cells[1:2])))
  expect_gte(sum(steps == "C_plot_new"), 4)
  expect_equal(smooths[, 1], values)
  expect_true(all(diff(apply(smooths[-7, ], 2, var)) < 0))
})
