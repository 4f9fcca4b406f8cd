gradients <- function(family = "gaussian", n = 400, seed = 1) {
  withr::local_seed(seed)
  data <- data.frame(
    x = runif(n, 0, 10), y = runif(n, 0, 10), a = runif(n), b = rnorm(n), day = runif(n, 0, 365),
    dose = rnorm(n), soil = gl(2, 1, n, c("sand", "clay")), block = factor(sample(12, n, TRUE))
  )
  data$eta <- sin(5 * data$a) + 0.4 * cospi(data$day / 182.5) * (data$soil == "clay") +
    0.5 * data$dose * data$a + rnorm(12, sd = 0.5)[data$block]
  data$response <- draw_response(family, 0.7 * data$eta)
  data
}

test_that("\"laplace\" equals mgcv on six terms, for each family", {
  skip_if_not_installed("mgcv")
  withr::local_package("mgcv")
  model <- response ~ soil +
    s(a, bs = "ps") +
    s(b, bs = "ps", k = 6) +
    s(day, bs = "cp", by = soil) +
    s(x, bs = "ps", by = dose, k = 7) +
    s(block, bs = "re")
  families <- list(
    gaussian = gaussian(), binomial = binomial(), binomial = binomial("probit"),
    poisson = poisson(), negbin = mgcv::nb(), Gamma = Gamma("log"), tweedie = mgcv::tw(),
    beta = mgcv::betar()
  )
  for (k in seq_along(families)) {
    data <- gradients(names(families)[k])
    ours <- unadvised(smooth_glm(model, families[[k]], data, spatial = "none", method = "laplace"))
    theirs <- mgcv::gam(
      model, families[[k]], data, method = "REML", control = list(newton = list(conv.tol = 1e-9))
    )
    expected <- lapply(predict(theirs, se.fit = TRUE), c)
    expect_near(predict(ours) / expected$se.fit, expected$fit / expected$se.fit, 0.01)
    expect_near(ours$edf, sum(theirs$edf), 0.05)
    expect_near(predict(ours, se.fit = TRUE)$se.fit / expected$se.fit, rep(1, 400), 0.03)
  }
})

test_that("terms, their errors and new data agree with mgcv", {
  skip_if_not_installed("mgcv")
  data <- gradients()
  model <- response ~ b + s(a, bs = "ps")
  ours <- smooth_glm(model, gaussian, data, spatial = "none")
  theirs <- mgcv::gam(model, data = data, method = "REML")
  new <- data.frame(a = c(-0.3, 0.5, 1.2), b = 1)
  extended <- function(...) {
    suppressWarnings(predict(ours, new, ...), classes = "spacreg_warning_extrapolation")
  }
  expect_equal(extended(), c(predict(theirs, new)), tolerance = 1e-4)
  own <- extended("terms", se.fit = TRUE)
  expected <- predict(theirs, new, "terms", se.fit = TRUE)
  expect_equal(own$se.fit[, "s(a)"], expected$se.fit[, "s(a)"], tolerance = 1e-3)
  expect_equal(rowSums(own$fit) + attr(own$fit, "constant"), extended())
  expect_equal(
    summary(ours)$terms[, "Ref.df"], summary(theirs)$s.table[, "Ref.df"], tolerance = 0.02
  )
  expect_identical(row.names(drop1(ours)), c("b", "s(a)"))
  expect_equal(anova(ours)$`Pr(>F)`[2], summary(ours)$terms[, "p-value"])
  skip_if_not_installed("emmeans")
  means <- summary(emmeans::emmeans(ours, ~a, at = list(a = new$a, b = 1)))
  expect_equal(means$SE, unname(extended(se.fit = TRUE)$se.fit), tolerance = 1e-6)
})

test_that("random effects without a surface equal glmmTMB's", {
  skip_if_not_installed("glmmTMB")
  for (family in c("gaussian", "poisson")) {
    data <- gradients(family)
    model <- response ~ a + (1 | block / soil) + (0 + dose | block)
    ours <- unadvised(smooth_glm(model, family, data, spatial = "none", method = "laplace"))
    theirs <- suppressWarnings(glmmTMB::glmmTMB(model, data, family, REML = TRUE))
    expect_near(coef(ours), glmmTMB::fixef(theirs)$cond, 1e-3)
    expect_equal(
      ranef(ours)$block, glmmTMB::ranef(theirs)$cond$block, tolerance = 1e-2, ignore_attr = TRUE
    )
    expect_near(
      predict(ours, data[c("a")], re.form = NA), cbind(1, data$a) %*% glmmTMB::fixef(theirs)$cond,
      1e-3
    )
  }
})

test_that("a new level has no effect, and adds its variance", {
  fit <- smooth_glm(response ~ a + (1 | block), gaussian, gradients(), spatial = "none")
  new <- data.frame(a = 0.5, block = c("new", NA))
  expect_warning(predict(fit, new), "new levels")
  expect_refusal(predict(fit, new, allow.new.levels = FALSE), "\"new\"")
  found <- predict(fit, new, se.fit = TRUE, allow.new.levels = TRUE)
  plain <- predict(fit, new, se.fit = TRUE, re.form = ~0)
  expect_equal(unname(found$fit), c(plain$fit[[1]], NA))
  expect_equal(found$se.fit[[1]]^2, plain$se.fit[[1]]^2 + summary(fit)$terms[, "Variance"])
})

test_that("geostat_lm() with a random intercept and a varying slope equals a dense formula", {
  data <- gradients(n = 120)
  data$response <- data$response + sin(data$x / 2) + data$b * cos(data$y / 2)
  fit <- off_bounds(geostat_lm(
    response ~ b + (1 | block), data, ~ x + y, "exponential", varying = ~b
  ))
  field <- function(term) {
    fit$scale * term$variance * exp(-as.matrix(dist(data[1:2])) / term$basis$field$parameters$range)
  }
  slope <- field(fit$penalised[[2]])
  covariance <- field(fit$penalised[[1]]) + slope * outer(data$b, data$b) + diag(fit$scale, 120) +
    summary(fit)$terms["(1 | block)", "Variance"] * outer(data$block, data$block, "==")
  x <- cbind(1, data$b)
  information <- crossprod(x, solve(covariance, x))
  beta <- solve(information, crossprod(x, solve(covariance, data$response)))
  weights <- solve(covariance, data$response - x %*% beta)
  expect_near(coef(fit), beta, 1e-6)
  expect_near(vcov(fit), solve(information) * 120 / 118, 1e-6)
  deviance <- determinant(2 * pi * covariance)$modulus + sum(weights * (data$response - x %*% beta))
  expect_near(as.numeric(logLik(fit)), -deviance / 2, 1e-5)
  expect_near(predict(fit, data[1:2], "varying"), beta[2] + slope %*% (data$b * weights), 1e-5)
  precision <- solve(covariance) -
    solve(covariance, x) %*% solve(information, t(solve(covariance, x)))
  expect_near(residuals(fit, "loo"), weights / diag(precision), 1e-5)
})

test_that("all three models take all terms, draw them, and find a varying coefficient", {
  skip_on_cran()
  data <- gradients()
  slope <- 1 + sin(data$x / 2)
  data$response <- data$response + slope * data$b
  model <- response ~ b + s(a) + s(y, k = 5) + (1 | block)
  for (fit in unadvised(list(
    smooth_glm(model, gaussian, data, ~ x + y, knots = 6, varying = ~b),
    geostat_lm(model, data, ~ x + y, "exponential", neighbours = 15, varying = ~b),
    geostat_glm(model, gaussian, data, ~ x + y, varying = ~b)
  ))) {
    expect_gt(cor(predict(fit, data, "varying")[, "b"], slope), 0.9)
    expect_lt(max(summary(fit)$terms[c("s(a)", "(1 | block)"), "p-value"]), 1e-4)
    parts <- predict(fit, data[1:5, ], "terms")
    expect_equal(
      rowSums(parts) + attr(parts, "constant"), predict(fit, data[1:5, ]), tolerance = 1e-6
    )
    expect_equal(sum(drawn(plot(fit, "effects")) == "C_polygon"), 3)
    expect_equal(sum(drawn(plot(fit, "varying", 20)) %in% c("C_image", "C_raster")), 2)
    expect_output(print(summary(fit)), "s\\(a\\)")
    expect_equal(formula(fit), model, ignore_attr = TRUE)
  }
})

test_that("a term with no signal ends at zero, without a warning", {
  data <- data.frame(a = rep(1:20, each = 4), block = rep(1:10, each = 8), noise = c(-1, 1))
  fit <- expect_silent(smooth_glm(a + noise ~ s(a) + (1 | block), gaussian, data, spatial = "none"))
  expect_identical(unname(summary(fit)$terms[, "edf"]), c(1, 0))
  expect_equal(unname(fitted(fit)), data$a)
})

test_that("other spellings are mapped or refused", {
  data <- gradients(n = 100)
  fit <- function(model) smooth_glm(model, gaussian, data, spatial = "none")
  expect_message(mapped <- fit(response ~ s(a, bs = "cr")), "P-spline")
  expect_equal(fitted(mapped), fitted(fit(response ~ s(a))))
  expect_equal(
    fitted(fit(response ~ (dose || block))),
    fitted(fit(response ~ (1 | block) + (0 + dose | block)))
  )
  expect_refusal(fit(response ~ s(x, y)), "`coord`")
  expect_refusal(fit(response ~ s(a):soil), "interaction")
  expect_refusal(quiet_wrm(response ~ s(x1)), "splines::ns")
  expect_refusal(quiet_wrm(response ~ (1 | x)), "smooth_glm")
  expect_false("s" %in% getNamespaceExports("spacreg"))
})

test_that("boosting selects curves with space in the model, and follows the dense recursion", {
  data <- gradients(n = 150)
  data$stand_in <- sin(data$x / 2) + withr::with_seed(1, rnorm(150))
  data$response <- 2 * sin(5 * data$a) + 2 * sin(data$x / 2) + data$b / 3
  boost <- function(...) off_bounds(boost_glm(response ~ stand_in + s(a), gaussian, data, 300, ...))
  fit <- boost(coord = ~ x + y, knots = 5)
  expect_true(all(c("s(a)", "surface") %in% fit$selected))
  expect_lt(abs(coef(fit)[["stand_in"]]), abs(coef(boost())[["stand_in"]]) / 3)
  expect_equal(predict(fit, data), fitted(fit))
  expect_true("s(a)" %in% attr(terms(formula(fit)), "term.labels"))
  input <- list(frame = fit$model, y = fit$y, xy = fit_coord(fit), source = fit$coord_source)
  input$penalised <- formula_terms(split_formula(response ~ s(a), data)$specials, input)
  learners <- penalised_learners(input, 5)
  hat <- function(x, ridge = 0) {
    x <- scale(x, scale = FALSE)
    x %*% solve(crossprod(x) + diag(ridge, ncol(x)), t(x))
  }
  hats <- c(
    list(hat(data$stand_in), hat(data$a)),
    lapply(learners$parts, function(part) hat(part$x, part$ridge))
  )
  left <- data$response - mean(data$response)
  for (step in seq_len(fit$mstop)) {
    fits <- vapply(hats, `%*%`, numeric(150), left)
    left <- left - 0.1 * fits[, which.min(colSums((left - fits)^2))]
  }
  expect_near(residuals(fit), left, 1e-8)
})
