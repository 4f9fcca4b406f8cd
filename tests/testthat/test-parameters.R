parameter_survey <- function(seed, n = 100, range = 0.4) {
  withr::local_seed(seed)
  data <- data.frame(x = runif(n), y = runif(n), a = rnorm(n), g = gl(10, 1, n))
  data$z <- data$a + simulate_field(data[1:2], 1, range, nugget = 0.2, correlation = "spherical")
  data
}

test_that("a geostat_lm() has one shape, with terms and without", {
  data <- parameter_survey(1)
  fit <- function(formula, ...) off_bounds(geostat_lm(formula, data, ~ x + y, ...))
  plain <- fit(z ~ a, "exponential")
  others <- list(
    fit(z ~ a + (1 | g), "exponential"), fit(z ~ a, "independent"),
    fit(z ~ a + s(x), "gaussian", nugget = FALSE)
  )
  for (other in others) expect_setequal(names(other), names(plain))
  for (each in c(list(plain), others[-2])) {
    expect_equal(
      parameter(each$parameters, c("field", "family"), c("variance", "dispersion"), "estimate"),
      unname(spatial_parameters(each)[c("variance", "nugget")])
    )
  }
})

test_that("the parameters' covariance is the inverse of a dense information, by either fitter", {
  data <- parameter_survey(2, 150)
  distance <- as.matrix(dist(data[1:2]))
  fits <- list(
    geostat_lm(z ~ a, data, ~ x + y, "exponential", method = "REML"),
    geostat_glm(z ~ a, gaussian, data, ~ x + y)
  )
  for (fit in fits) {
    found <- as.list(spatial_parameters(fit))
    correlation <- exp(-distance / found$range)
    inverse <- solve(found$variance * correlation + diag(found$nugget, 150))
    x <- inverse %*% model.matrix(fit)
    projection <- inverse - x %*% solve(crossprod(model.matrix(fit), x), t(x))
    slopes <- list(correlation, found$variance * correlation * distance / found$range^2, diag(150))
    scores <- vapply(slopes, function(slope) slope %*% projection %*% data$z, data$z)
    expected <- solve(crossprod(scores, projection %*% scores) / 2)
    names <- c("field variance", "field range", "family dispersion")
    covariance <- attr(fit$parameters, "covariance")[names, names]
    expect_equal(unname(covariance), expected, tolerance = 1e-3)
  }
})

test_that("a parameter on its bound says what that means, and has no variance", {
  data <- transform(parameter_survey(3), z = z - ave(z, g))
  table <- geostat_lm(z ~ (1 | g), data, ~ x + y, "independent")$parameters
  expect_identical(table$term, c("(1 | g)", "family"))
  expect_identical(table$meaning, c("zero", NA))
  expect_equal(table$estimate, c(0, mean(data$z^2)))
  # A normal variance has the variance 2 sigma^4 / n.
  expect_equal(unname(diag(attr(table, "covariance"))), c(NaN, 2 * mean(data$z^2)^2 / 100))
})

test_that("a term added never lowers the maximum likelihood", {
  for (correlation in c("spherical", "gaussian", "matern", "exponential")) {
    gains <- vapply(1:8, function(seed) {
      data <- parameter_survey(seed, 80, c(0.1, 0.4)[seed %% 2 + 1])
      fit <- function(formula) off_bounds(geostat_lm(formula, data, ~ x + y, correlation))
      as.numeric(logLik(fit(z ~ a + (1 | g))) - logLik(fit(z ~ a)))
    }, 0)
    expect_gt(min(gains), -1e-3, label = correlation)
  }
})

test_that("VarCorr() and ranef() of independent effects are lme4's", {
  skip_if_not_installed("lme4")
  formula <- Reaction ~ Days + (Days || Subject)
  ours <- smooth_glm(formula, gaussian, lme4::sleepstudy, spatial = "none")
  theirs <- lme4::lmer(formula, lme4::sleepstudy)
  expect_equal(as.data.frame(VarCorr(ours)), as.data.frame(VarCorr(theirs)), tolerance = 1e-3)
  expect_equal(ranef(ours)$Subject, ranef(theirs, condVar = FALSE)$Subject, tolerance = 1e-3)
  expect_equal(fixef(ours), fixef(theirs), tolerance = 1e-6)
  expect_output(print(VarCorr(ours)), "Subject.1 +Days +5.98")
  expect_refusal(VarCorr(update(ours, . ~ Days)), "no random term")
  expect_identical(row.names(drop1(ours, ~ (Days || Subject))), term_names(ours$penalised))
})

test_that("simulate() keeps or redraws random effects as `re.form` says", {
  data <- parameter_survey(4)
  data$z <- data$z + withr::with_seed(1, rnorm(10))[data$g]
  fits <- list(
    unadvised(smooth_glm(z ~ a + (1 | g), gaussian, data, ~ x + y, knots = 4)),
    off_bounds(geostat_lm(z ~ a + (1 | g), data, ~ x + y, "exponential"))
  )
  for (fit in fits) {
    draw <- function(...) as.matrix(simulate(fit, 2000, 1, field = "fitted", type = "link", ...))
    expect_equal(draw(re.form = NULL), draw())
    expect_equal(draw(use.u = FALSE), draw(re.form = NA))
    effects <- draw(re.form = NA) - (draw()[, 1] - ranef(fit)$g[data$g, 1])
    expect_near(effects[1, ], effects[11, ], 1e-10)
    # 20,000 draws estimate a variance to 1 %.
    expect_equal(mean(effects^2), c(VarCorr(fit)$g), tolerance = 0.04)
    expect_refusal(draw(re.form = NA, use.u = TRUE), "not both")
  }
})
