test_that("bars of one effect give lme4's model matrices", {
  skip_if_not_installed("lme4")
  bars <- c(
    "(1 | farm)", "(0 + a | farm)", "(a - 1 | field)", "(1 | farm / field)", "(1 | farm:field)",
    "(1 | farm / field / crop)", "(a || farm)", "(0 + a + b || farm)", "(a * b || farm / crop)",
    "(0 + a:b | farm)", "(0 + log(b) | farm)", "(1 | farm) + (0 + I(a^2) | field)"
  )
  for (bar in bars) expect_lme4_matrices(bar)
})

test_that("a bar between logical columns is R's or, and other bars are random", {
  data <- transform(grouped_plots(), wet = a > 0, dry = as.numeric(b > 1.5))
  for (formula in c(z ~ (burnt | wet), z ~ (burnt | dry))) {
    fit <- smooth_glm(formula, gaussian, data, spatial = "none")
    expect_equal(coef(fit), coef(lm(formula, data)))
  }
  specials <- split_formula(z ~ (burnt | farm), data)$specials
  expect_identical(term_names(specials), "(1 + burnt | farm)")
})

test_that("a bar that means nothing is refused", {
  fit <- function(formula) smooth_glm(formula, gaussian, grouped_plots(), spatial = "none")
  expect_refusal(fit(z ~ (0 | farm)), "no effect before its bar")
  expect_refusal(fit(z ~ (a | 1)), "grouping variable")
  expect_refusal(fit(z ~ (s(a) | farm)), "a smooth or a bar")
  expect_refusal(fit(z ~ (1 + offset(a) | farm)), "an offset")
})

test_that("mgcv's random effects get a variance for each level of `by`", {
  skip_if_not_installed("mgcv")
  data <- transform(grouped_plots(), farm = factor(farm), crop = factor(crop))
  data$z <- data$z + withr::with_seed(2, rnorm(6))[data$farm] * ifelse(data$crop == "rye", 3, 0.7)
  formula <- z ~ crop + s(farm, by = crop, bs = "re")
  ours <- smooth_glm(formula, gaussian, data, spatial = "none")
  expect_near(fitted(ours), fitted(mgcv::gam(formula, data = data, method = "REML")), 1e-3)
  expect_named(ranef(ours)$farm, c("cropoat", "croprye"))
})

test_that("k = 3 is a parabola, and a smaller k is raised", {
  data <- transform(grouped_plots(), z = z / 10 + 8 * (b - 1.4)^2)
  fit <- function(formula) smooth_glm(formula, gaussian, data, spatial = "none")
  three <- fit(z ~ s(b, k = 3))
  expect_near(residuals(lm(fitted(three) ~ poly(b, 2), data)), numeric(240), 1e-10)
  expect_near(fitted(three), fitted(lm(z ~ poly(b, 2), data)), 0.01)
  expect_warning(two <- fit(z ~ s(b, k = 2)), "k = 3")
  expect_equal(fitted(two), fitted(three))
  expect_equal(fitted(fit(z ~ s(b, k = -1L))), fitted(fit(z ~ s(b))))
  expect_gt(cor(fitted(fit(z ~ s(b, k = 3, bs = "cp"))), data$z), 0.7)
})

test_that("a varying coefficient finds its mean under another name, or says that it has none", {
  data <- transform(grouped_plots(), x = withr::with_seed(3, runif(240)), y = b, warmth = 10 + a)
  data$z <- data$z / 3 + data$a * (2 + sin(4 * data$x))
  models <- list(
    function(...) smooth_glm(family = gaussian, knots = 5, ...),
    function(...) geostat_lm(correlation = "exponential", ...),
    function(...) geostat_glm(family = gaussian, ...)
  )
  for (model in models) {
    fit <- function(formula, varying) {
      suppressMessages(suppressWarnings(
        model(formula = formula, data = data, coord = ~ x + y, varying = varying)
      ))
    }
    halved <- fit(z ~ warmth, ~ I((warmth - 10) / 2))
    link <- function(data) {
      suppressWarnings(
        predict(halved, data, type = "terms"), classes = "spacreg_warning_extrapolation"
      )
    }
    slope <- rowSums(link(transform(data, warmth = warmth + 2)) - link(data))
    expect_near(c(predict(halved, data, type = "varying")), slope, 1e-8)
    expect_refusal(predict(fit(z ~ a + b, ~ I(a + b)), type = "varying"), "not defined")
  }
})
