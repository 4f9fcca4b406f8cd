test_that("a spind script runs unchanged under the option", {
  withr::local_options(spacreg.convention = "spind")
  cells <- lattice_data("poisson", 19, 19)
  place <- cells[, 1:2]
  expect_silent(fit <- WRM(response ~ x1 + x2, "poisson", cells, place))
  expect_identical(fit$level, 1)
  expect_equal(fit$n.eff, round(361 * 0.75))
  expect_equal(fit$LogLik, sum(dpois(cells$response, fit$fitted, log = TRUE)))
  expect_equal(fit$AIC, -2 * fit$LogLik + 6)
  expect_equal(fit$ac.wrm, correlogram(fit$resid, place, 0:10)$moran)
  expect_named(fit$b.sm, names(fit$b))
  expect_equal(fit$coord, place)
  expect_length(fit$fitted.sm, 361)
  expect_output(summary(fit), "Std.Err.*n.eff")
  expect_equal(predict(fit, cells), as.vector(fit$fitted))
  expect_gt(cor(predict(fit, cells, sm = TRUE, newcoord = place), cells$response), 0.3)
  expect_true("C_plotXY" %in% drawn(plot(fit)))
  expect_true("C_plotXY" %in% drawn(print(unclass(fit)$plot)))
  skip_if_not_installed("ggplot2")
  expect_s3_class(fit$plot + ggplot2::theme_bw(), "ggplot")
  saved <- readRDS(test_path("fixtures", "format-1.rds"))$fits$spind
  expect_equal(ggplot2::layer_data(saved[["plot"]], 4)$y, saved$ac)
})

test_that("spind's positional order is understood", {
  withr::local_options(spacreg.convention = "spind")
  cells <- lattice_data()
  expect_same_fit(
    WRM(response ~ x1, "poisson", cells, cells[, 1:2], 2, "d4", "modwt", NULL, list(padzone = 2)),
    WRM(
      response ~ x1, "poisson", cells, cells[, 1:2],
      level = 2, wavelet = "d4", wtrafo = "modwt", pad = list(padzone = 2)
    )
  )
})

test_that("an intercept that the filter removes is the GLM's, with no error", {
  cells <- lattice_data("gaussian", 16, 16)
  fit <- quiet_wrm(family = "gaussian", data = cells, convention = "spind")
  expect_equal(fit$b[[1]], coef(lm(response ~ x1 + x2, cells))[[1]])
  expect_identical(is.na(fit$s.e.), c(TRUE, FALSE, FALSE))
  # Haar level 1 on a full dyadic square is regression within its 2 x 2 blocks.
  blocks <- lm(response ~ x1 + x2 + interaction((x - 1) %/% 2, (y - 1) %/% 2), cells)
  expect_equal(fit$b[2:3], coef(blocks)[2:3])
  expect_equal(fit$s.e.[2:3], unname(errors_of(blocks)[2:3]) * sqrt(blocks$df.residual / 253))
})
