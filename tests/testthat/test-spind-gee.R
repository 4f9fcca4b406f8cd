gee_of <- function(cells, family = "poisson", ...) {
  GEE(response ~ x1 + x2, family, cells, ~ x + y, ...)
}

# Ragged, so that the squares come in many shapes, and sorted by square, as gee and geepack need.
in_squares <- function(family, side) {
  cells <- lattice_data(family, 15, 14, 0.7)[-c(3, 20, 21, 77, 140), ]
  cells$square <- (cells$x - 1) %/% side + 100 * ((cells$y - 1) %/% side)
  cells[order(cells$square), ]
}

test_that("a fixed correlation solves the dense estimating equation", {
  for (family in c("gaussian", "binomial", "poisson")) {
    cells <- in_squares(family, 3)
    fit <- gee_of(cells, family)
    plain <- converged_glm(response ~ x1 + x2, family, cells)
    lags <- acfft(cells[1:2], residuals(plain, "pearson"), 1, 1.1, 1)
    expect_equal(fit$w.ac[1], lags, tolerance = 1e-6)

    correlation <- fit$w.ac[1]^as.matrix(dist(cells[1:2]))^fit$w.ac[2]
    spread <- sqrt(plain$family$variance(fit$fitted))
    columns <- model.matrix(plain) * spread
    pearson <- (cells$response - fit$fitted) / spread
    inverse <- solve(crossprod(columns, solve(correlation, columns)))
    expect_near(inverse %*% crossprod(columns, solve(correlation, pearson)), numeric(3), 1e-6)
    expect_equal(vcov(fit), inverse * sum(pearson^2) / (nrow(cells) - 3), tolerance = 1e-5)
    parts <- eigen(correlation, TRUE)
    whitened <- parts$vectors %*% (crossprod(parts$vectors, pearson) / sqrt(parts$values))
    expect_near(fit$resid, whitened, 1e-4)
  }
})

test_that("an exchangeable correlation equals gee's", {
  skip_if_not_installed("gee")
  for (family in c("gaussian", "binomial", "poisson")) {
    cells <- in_squares(family, 3)
    capture.output(peer <- suppressMessages(gee::gee(
      response ~ x1 + x2, square, cells, family = family, corstr = "exchangeable", tol = 1e-10
    )))
    fit <- gee_of(cells, family, "exchangeable")
    expect_equal(coef(fit), coef(peer), tolerance = 1e-5)
    expect_equal(vcov(fit), peer$robust.variance, tolerance = 1e-5)
    expect_near(c(fit$w.ac, fit$scale), c(peer$working.correlation[2], peer$scale), 1e-5)
  }
})

test_that("a correlation for each kind of lag equals geepack's", {
  skip_if_not_installed("geepack")
  cells <- in_squares("poisson", 2)
  squared_lags <- unlist(lapply(split(cells[1:2], cells$square), function(at) round(dist(at)^2)))
  peer <- geepack::geese(
    response ~ x1 + x2, id = square, data = cells, family = poisson, corstr = "userdefined",
    zcor = outer(squared_lags, 1:2, "==") + 0, control = geepack::geese.control(epsilon = 1e-10)
  )
  fit <- gee_of(cells, corstr = "quadratic", cluster = 2)
  expect_equal(coef(fit), peer$beta, tolerance = 1e-5)
  expect_near(vcov(fit), peer$vbeta, 1e-7)
  expect_near(c(fit$w.ac, fit$scale), c(peer$alpha, peer$gamma), 1e-5)
})

test_that("independence is the GLM, with its AIC as the QIC", {
  cells <- lattice_data()
  fit <- gee_of(cells, corstr = "independence", scale.fix = TRUE)
  plain <- converged_glm(response ~ x1 + x2, poisson, cells)
  expect_same_fit(fit, plain)
  expect_equal(fit$QIC, AIC(plain))
  expect_equal(predict(fit, cells), unname(fitted(plain)))
  found <- qic.calc(response ~ x1 + x2, "poisson", cells, fit$fitted, 2 * vcov(fit), vcov(fit))
  expect_equal(found$QIC, AIC(plain) + 6)
})

test_that("a GEE takes factors, missing values, any order, real coordinates, sf and terra", {
  cells <- lattice_data()
  cells$x2 <- cut(cells$x2, 3, c("low", "mid", "high"))
  cells$x1[c(4, 50)] <- NA
  moved <- transform(cells, x = 4e5 + 250 * x, y = 5e6 + 250 * y)
  moved <- moved[withr::with_seed(1, sample(208)), ]
  for (corstr in c("fixed", "exchangeable", "quadratic")) {
    fit <- gee_of(cells[-c(4, 50), ], corstr = corstr)
    expect_same_fit(suppressMessages(gee_of(moved, corstr = corstr)), fit, 1e-5)
  }
  skip_if_not_installed("sf")
  skip_if_not_installed("terra")
  cells <- lattice_data()
  for (data in list(sf::st_as_sf(cells, coords = 1:2), terra::rast(cells, type = "xyz"))) {
    expect_same_fit(GEE(response ~ x1 + x2, "poisson", data), gee_of(cells), 1e-5)
  }
})

test_that("a GEE says when it has no correlation to work with, and refuses what it cannot fit", {
  cells <- lattice_data("gaussian", rho = 0)
  cells$response <- cells$response + (-1)^(cells$x + cells$y)
  expect_warning(fit <- gee_of(cells, "gaussian"), "no positive correlation")
  expect_same_fit(fit, lm(response ~ x1 + x2, cells))
  expect_refusal(gee_of(cells, "gaussian", "ar1"), "corstr")
  expect_refusal(gee_of(cells, "gaussian", cluster = 1), "cluster")
  expect_refusal(GEE(response ~ s(x1), "gaussian", cells, ~ x + y), "splines::ns")
})

test_that("a GEE prints, and its plot is a ggplot", {
  fit <- gee_of(lattice_data(), corstr = "quadratic")
  expect_output(summary(fit), "Std.Err.*QIC.*Working correlation")
  expect_true("C_plotXY" %in% drawn(plot(fit)))
  skip_if_not_installed("ggplot2")
  expect_equal(ggplot2::layer_data(fit$plot + ggplot2::theme_bw(), 4)$y, fit$ac.gee)
})
