# The estimating equation of the published method, with waveslim on the whole padded square.
waveslim_equation <- function(fit, cells, family, level, wavelet, shift = 0) {
  spans <- c(diff(range(cells$x)), diff(range(cells$y)))
  side <- 2^ceiling(log2(1.5 * max(spans)))
  first <- trunc((side - spans) / 2) + 1 + shift
  places <- cbind(cells$y - min(cells$y) + first[2], cells$x - min(cells$x) + first[1])
  details <- function(values) {
    square <- replace(matrix(0, side, side), places, values)
    square - rev(waveslim::mra.2d(square, wavelet, level, "dwt"))[[1]]
  }
  spread <- sqrt(family$variance(fitted(fit)))
  design <- apply(spread * model.matrix(fit), 2, details)
  residuals <- details((cells$response - fitted(fit)) / spread)
  variance <- solve(crossprod(design))
  list(
    step = drop(variance %*% crossprod(design, c(residuals))) / sqrt(diag(variance)),
    variance = variance, residuals = residuals[places]
  )
}

test_that("fixed levels solve the equation that waveslim's filter defines", {
  skip_if_not_installed("waveslim")
  for (family in list(gaussian(), binomial(), poisson())) {
    cells <- lattice_data(family, 20, 16)
    cells <- cells[(cells$x - 9)^2 + (cells$y - 8)^2 > 6 & cells$x + cells$y < 33, ]
    for (filter in list(list(1, "haar"), list(2, "d4"), list(3, "la16"))) {
      fit <- quiet_wrm(family = family, data = cells, level = filter[[1]], wavelet = filter[[2]])
      direct <- waveslim_equation(fit, cells, family, filter[[1]], filter[[2]])
      df <- nrow(cells) - round(nrow(cells) / 4^filter[[1]]) - 3
      scale <- if (family$family == "gaussian") sum(direct$residuals^2) / df else 1
      expect_near(direct$step, c(0, 0, 0), 1e-4)
      expect_equal(vcov(fit), scale * direct$variance, tolerance = 1e-5)
      expect_near(fit$resid, direct$residuals, 1e-5)
    }
  }
})

test_that("level 0 is glm(), with weights and offsets, in every family and link", {
  families <- list(
    gaussian(), poisson(), quasipoisson(), binomial(), binomial("probit"), binomial("cloglog"),
    quasibinomial()
  )
  for (family in families) {
    cells <- transform(lattice_data(family), w = rep(1:4, 52), exposure = x / 30)
    model <- response ~ x1 + x2 + offset(exposure)
    fit <- WRM(model, family, cells, ~ x + y, 0, weights = w, quiet = TRUE)
    reference <- converged_glm(model, family, cells, weights = w)
    expect_near(coef(fit), coef(reference), 1e-8)
    expect_near(summary(fit)$coefficients[, 2], summary(reference)$coefficients[, 2], 1e-8)
    expect_equal(fit$p, unname(summary(reference)$coefficients[, 4]), tolerance = 1e-6)
    expect_equal(AIC(fit), AIC(reference))
  }
})

test_that("the result has the 2008 script's fields, order and shapes", {
  cells <- lattice_data()
  fit <- quiet_wrm(data = cells)
  fields <- c("call", "b", "s.e.", "z", "p", "fitted", "resid", "w.ac", "ac.glm", "ac")
  expect_s3_class(fit, "wrm")
  expect_identical(names(fit)[1:10], fields)
  expect_identical(dim(fit$fitted), c(208L, 1L))
  expect_equal(fit$p, 2 * pnorm(-abs(unname(fit$b) / fit$s.e.)))
  pearson <- residuals(glm(response ~ x1 + x2, poisson, cells), "pearson")
  expect_equal(fit$ac, acpart(cells$x, cells$y, fit$resid, fit$resid))
  expect_equal(fit$w.ac, acpart(cells$x, cells$y, fit$resid, pearson), tolerance = 1e-6)
  expect_equal(fit$ac.glm, acpart(cells$x, cells$y, pearson, pearson), tolerance = 1e-6)
})

test_that("the table shows once, and correlograms are printed or drawn on request", {
  cells <- lattice_data()
  call <- function(...) WRM(response ~ x1, "poisson", cells, cells[, 1:2], ...)
  expect_length(grep("Coefficients", capture.output(call(1))), 1)
  expect_output(call(1, "haar", TRUE), "glm.residuals.*wavelet.residuals")
  expect_silent(call(1, quiet = TRUE))
  expect_true("C_plotXY" %in% drawn(call(1, "haar", FALSE, TRUE, quiet = TRUE)))
  expect_message(fit <- call(quiet = TRUE), "plain GLM")
  expect_identical(fit$level, 0)
})

test_that("a lattice whose edge aligns with the Haar blocks is moved by a cell along x", {
  skip_if_not_installed("waveslim")
  cells <- lattice_data("poisson", 20, 20)
  fit <- quiet_wrm(data = cells)
  direct <- waveslim_equation(fit, cells, poisson(), 1, "haar", shift = c(1, 0))
  expect_true(fit$converged)
  expect_near(direct$step, c(0, 0, 0), 1e-4)
  expect_equal(vcov(fit), direct$variance, tolerance = 1e-5)
})

test_that("large counts converge, from any start", {
  cells <- withr::with_seed(1, simulate_lattice(21, 18, 0.5, "poisson", c(6, 1, 0)))
  fit <- quiet_wrm(data = cells)
  expect_near(coef(fit), c(6, 1, 0), 0.05)
  expect_same_fit(quiet_wrm(data = cells, b.ini = c(0, 0, 0)), fit, 1e-5)
})

test_that("summary() points to \"auto\" only when autocorrelation is left", {
  text <- function(rho) {
    fit <- quiet_wrm(family = "gaussian", data = lattice_data("gaussian", 30, 30, rho), level = 2)
    paste(capture.output(summary(fit)), collapse = " ")
  }
  expect_match(text(0.8), "Clear autocorrelation is left.*auto")
  expect_no_match(text(0), "autocorrelation is left")
})

test_that("bad settings are refused", {
  expect_refusal(quiet_wrm(level = 6), "at most 5")
  expect_refusal(quiet_wrm(level = 1.5), "\"auto\" or a whole number")
  expect_refusal(quiet_wrm(wavelet = "Haar"), "`wavelet` must be one of \"haar\"")
  expect_refusal(quiet_wrm(control = list(maxit = 3)), "eps, denom.eps, itmax")
  expect_refusal(quiet_wrm(b.ini = 1), "one number for each coefficient")
})

test_that("plot() draws each of the papers' figures", {
  fit <- quiet_wrm()
  expect_equal(sum(drawn(plot(fit)) == "C_plot_new"), 1)
  expect_equal(sum(drawn(plot(fit, "residuals")) == "C_plot_new"), 2)
  expect_equal(sum(drawn(plot(fit, "smooth", levels = 1:2)) == "C_plot_new"), 3)
  expect_refusal(plot(fit, "qq"), "correlogram")
})

test_that("a Gamma response may have holes in its lattice", {
  cells <- transform(lattice_data("gaussian"), response = exp(response))[-50, ]
  plain <- converged_glm(response ~ x1 + x2, Gamma("log"), cells)
  expect_same_fit(unadvised(quiet_wrm(family = "Gamma", data = cells, level = 0)), plain, 1e-5)
  expect_true(unadvised(quiet_wrm(family = "Gamma", data = cells, level = "auto"))$converged)
})
