# 24 groups whose intercepts, two slopes and effects of three soils are correlated.
sloped_groups <- function(family = "gaussian", n = 480, seed = 1) {
  withr::local_seed(seed)
  data <- data.frame(
    x = runif(n, 0, 10), y = runif(n, 0, 10), a = rnorm(n), b = runif(n, 2, 5),
    soil = sample(gl(3, 1, n, c("sand", "clay", "peat"))), g = gl(24, 1, n)
  )
  columns <- cbind(1, data$a, data$b - 3.5, data$soil == "clay", data$soil == "peat")
  effects <- matrix(rnorm(24 * 5), 24) %*% chol(0.4 * diag(5) + 0.15)
  eta <- 0.3 + 0.5 * data$a + rowSums(columns * effects[data$g, ])
  data$successes <- rbinom(n, 6, plogis(eta))
  data$response <- switch(family,
    gaussian = eta + rnorm(n),
    poisson = rpois(n, exp(eta)),
    binomial = cbind(data$successes, 6 - data$successes)
  )
  data
}

correlated_bars <- c("(a | g)", "(a + b | g)", "(0 + soil | g)")

bar_model <- function(bar) stats::reformulate(c("a", "b", "soil", bar), "response")

tight_lmer <- function(formula, data, ...) {
  control <- lme4::lmerControl("bobyqa", calc.derivs = FALSE, check.conv.singular = "ignore")
  lme4::lmer(formula, data, control = control, ...)
}

test_that("bars of several effects give lme4's model matrices", {
  skip_if_not_installed("lme4")
  bars <- c(
    "(a | farm)", "(1 + a + b | farm)", "(0 + a + b | farm)", "(a * b | farm)", "(soil | farm)",
    "(0 + soil | farm)", "(burnt | farm)", "(0 + burnt | field)", "(class | farm)",
    "(crop | farm / field)", "(poly(a, 2) | farm)", "(a + soil || farm)", "(0 + a:soil | farm)",
    "(a:b + b | farm)"
  )
  for (bar in bars) expect_lme4_matrices(bar)
})

test_that("Gaussian fits equal lme4's", {
  skip_if_not_installed("lme4")
  data <- sloped_groups()
  for (bar in correlated_bars) {
    for (method in c("REML", "ML")) {
      ours <- geostat_lm(bar_model(bar), data, ~ x + y, "independent", method = method)
      theirs <- tight_lmer(bar_model(bar), data, REML = method == "REML")
      # geostat_lm()'s errors under ML carry nlme's factor.
      inflation <- if (method == "ML") 480 / (480 - 5) else 1
      expect_equal(coef(ours), fixef(theirs), tolerance = 1e-4)
      expect_equal(vcov(ours) / inflation, as.matrix(vcov(theirs)), tolerance = 1e-4)
      expect_equal(as.data.frame(VarCorr(ours)), as.data.frame(VarCorr(theirs)), tolerance = 1e-3)
      expect_equal(ranef(ours)$g, ranef(theirs, condVar = FALSE)$g, tolerance = 1e-3)
      expect_near(c(logLik(ours), AIC(ours)), c(logLik(theirs), AIC(theirs)), 1e-5)
    }
    expect_equal(
      VarCorr(smooth_glm(bar_model(bar), gaussian, data, spatial = "none"))$g,
      VarCorr(tight_lmer(bar_model(bar), data))$g, tolerance = 1e-3
    )
  }
})

test_that("counts and proportions equal glmmTMB's", {
  skip_on_cran()
  skip_if_not_installed("glmmTMB")
  for (family in c("poisson", "binomial")) {
    data <- sloped_groups(family)
    for (bar in correlated_bars) {
      ours <- unadvised(
        smooth_glm(bar_model(bar), family, data, spatial = "none", method = "laplace")
      )
      theirs <- glmmTMB::glmmTMB(bar_model(bar), data, family, REML = TRUE)
      expect_near(coef(ours), glmmTMB::fixef(theirs)$cond, 1e-3)
      expect_near(errors_of(ours), sqrt(diag(vcov(theirs)$cond)), 1e-2)
      # smooth_glm() takes the covariances as known, as lme4 does. TMB does that in this Hessian.
      hessian <- with(theirs$obj$env, as.matrix(spHess(last.par.best, random = TRUE)))
      expect_near(errors_of(ours) / sqrt(diag(solve(hessian))[1:5]), rep(1, 5), 1e-3)
      expect_near(c(VarCorr(ours)$g), c(glmmTMB::VarCorr(theirs)$cond$g), 1e-3)
      expect_near(restricted_likelihood(ours) + binomial_constant(ours), c(logLik(theirs)), 1e-3)
    }
  }
})

test_that("beside a field, the maximum likelihood equals glmmTMB's", {
  skip_if_not_installed("glmmTMB")
  withr::local_seed(2)
  data <- sloped_groups("poisson")
  data[c("x", "y")] <- data[sample(40, 480, TRUE), c("x", "y")]
  field <- simulate_field(data[c("x", "y")], 0.4, 3, correlation = "exponential")
  data$response <- rpois(480, exp(field + (1 + data$a) * rnorm(24, sd = 0.4)[data$g] +
    rnorm(24, sd = 0.5)[data$g]))
  ours <- off_bounds(
    geostat_glm(response ~ a + (a | g), poisson, data, ~ x + y, nugget = FALSE, method = "ML")
  )
  data <- transform(data, place = glmmTMB::numFactor(x, y), all = factor(1))
  theirs <- glmmTMB::glmmTMB(response ~ a + (a | g) + exp(place + 0 | all), data, poisson)
  expect_near(c(logLik(ours), AIC(ours)), c(logLik(theirs), AIC(theirs)), 1e-3)
  expect_near(coef(ours), glmmTMB::fixef(theirs)$cond, 1e-3)
  expect_near(errors_of(ours) / sqrt(diag(vcov(theirs)$cond)), c(1, 1), 1e-2)
  expect_near(c(VarCorr(ours)$g), c(glmmTMB::VarCorr(theirs)$cond$g), 1e-3)
})

test_that("a singular covariance is reached, flagged, and no worse than lme4's", {
  skip_if_not_installed("lme4")
  flagged <- vapply(1:12, function(seed) {
    data <- sloped_groups(n = 144, seed = seed)
    # The true covariance has rank 1 or 0.
    withr::local_seed(seed)
    data$response <- rnorm(144) + (seed %% 2) * (1 + data$a) * rnorm(24)[data$g]
    formula <- response ~ a + (a + b | g)
    found <- collect_conditions(geostat_lm(formula, data, ~ x + y, "independent"))
    ours <- found$value
    theirs <- suppressWarnings(tight_lmer(formula, data, REML = FALSE))
    expect_true(ours$converged)
    expect_gt(c(logLik(ours)), c(logLik(theirs)) - 1e-4)
    eigenvalues <- eigen(VarCorr(ours)$g, only.values = TRUE)$values
    expect_identical(ours$on_bound, min(eigenvalues) <= 1e-12 * max(eigenvalues))
    expect_true(all(is.finite(unlist(predict(ours, data, se.fit = TRUE)))))
    variances <- diag(attr(ours$parameters, "covariance"))
    expect_lt(max(variances, na.rm = TRUE), 1e6)
    expect_true(is.finite(variances[["family dispersion"]]))
    if (ours$on_bound) {
      expect_warning(update(ours), "is singular, of rank", class = "spacreg_warning_boundary")
    }
    ours$on_bound
  }, NA)
  expect_gt(sum(flagged), 6)
})

test_that("four effects reach lme4's maximum where one direction has all the variance, or none", {
  skip_on_cran()
  skip_if_not_installed("lme4")
  formula <- z ~ a + (a + b + c | g)
  for (seed in 1:40) {
    withr::local_seed(seed)
    data <- data.frame(g = gl(10, 12))
    data[c("x", "y", "a", "b", "c")] <- runif(5 * 120)
    direction <- drop(cbind(1, scale(data[c("a", "b", "c")])) %*% rnorm(4))
    data$z <- rnorm(120) + (seed %% 2) * 10 * direction * rnorm(10)[data$g]
    ours <- off_bounds(geostat_lm(formula, data, ~ x + y, "independent", method = "REML"))
    expect_true(ours$converged)
    expect_gt(c(logLik(ours)), c(logLik(suppressWarnings(tight_lmer(formula, data)))) - 1e-4)
  }
})

test_that("six effects far larger than the noise converge, in any order", {
  for (seed in 1:10) {
    withr::local_seed(seed)
    data <- data.frame(g = gl(15, 20))
    data[c("x", "y", letters[1:5])] <- runif(7 * 300)
    # Their covariance has rank 4.
    effects <- matrix(rnorm(15 * 4), 15) %*% matrix(rnorm(4 * 6, sd = 30), 4)
    data$z <- rowSums(cbind(1, scale(data[letters[1:5]])) * effects[data$g, ]) + rnorm(300)
    fit <- function(formula) off_bounds(geostat_lm(formula, data, ~ x + y, "independent"))
    forward <- fit(z ~ a + (a + b + c + d + e | g))
    backward <- fit(z ~ a + (e + d + c + b + a | g))
    expect_true(forward$converged && backward$converged)
    expect_near(c(logLik(forward)), c(logLik(backward)), 1e-4)
  }
})

test_that("units, origins and the reference level do not matter", {
  data <- sloped_groups("poisson", 240)
  fit <- function(data) {
    unadvised(smooth_glm(response ~ b + (b + soil | g), poisson, data, ~ x + y, knots = 4))
  }
  moved <- transform(data, b = 1e6 * (b + 1000), soil = relevel(soil, "peat"))
  fits <- off_bounds(list(fit(data), fit(moved)))
  expect_equal(fitted(fits[[1]]), fitted(fits[[2]]), tolerance = 1e-3)
})

test_that("predictions and draws of old and new levels follow the dense formulas", {
  data <- sloped_groups(n = 240)
  fit <- smooth_glm(response ~ a + (a + soil | g), gaussian, data, spatial = "none")
  new <- data.frame(a = c(2, -1, 0.5), soil = c("peat", "sand", "peat"), g = c("3", "new", "new"))
  both <- rbind(data[names(new)], new)
  effects <- model.matrix(~ a + soil, both)
  prior <- effects %*% VarCorr(fit)$g %*% t(effects) * outer(both$g, both$g, "==")
  x <- model.matrix(~a, both)
  inverse <- solve(prior[1:240, 1:240] + diag(fit$dispersion, 240))
  weights <- prior[-(1:240), 1:240] %*% inverse
  gap <- x[-(1:240), ] - weights %*% x[1:240, ]
  posterior <- prior[-(1:240), -(1:240)] - weights %*% prior[1:240, -(1:240)] +
    gap %*% vcov(fit) %*% t(gap)
  found <- predict(fit, new, se.fit = TRUE, allow.new.levels = TRUE)
  expect_near(found$fit, c(gap %*% coef(fit) + weights %*% data$response), 1e-6)
  expect_near(found$se.fit, sqrt(diag(posterior)), 1e-6)

  # Each entry of a covariance from 20,000 draws has an error of 1 % of the largest variance.
  draw <- function(...) t(simulate(fit, 20000, 1, new, type = "link", allow.new.levels = TRUE, ...))
  expect_near(c(cov(draw())), c(posterior), 0.04 * max(posterior))
  expect_near(c(cov(draw(field = "new"))), c(prior[-(1:240), -(1:240)]), 0.04 * max(prior[241, ]))
  expect_refusal(predict(fit, transform(new, soil = "rock")), "new levels rock")
  gaps <- predict(fit, transform(new[c(1, 1), ], soil = c(NA, "sand")))
  expect_identical(unname(is.na(gaps)), c(TRUE, FALSE))
})

test_that("the tools take correlated effects", {
  data <- sloped_groups(n = 240)
  fit <- smooth_glm(response ~ a + b + (a | g), gaussian, data, spatial = "none")
  expect_output(print(fit), "standard deviations \\(Intercept\\) [0-9.]+, a")
  expect_output(print(summary(fit)), "cor_.Intercept..a.g +-?[0-9.]+ +-?[0-9.]+")
  expect_equal(summary(fit)$terms[, "Ref.df"], 3)
  expect_identical(row.names(drop1(fit, ~ (a | g))), "(1 + a | g)")
  expect_equal(predict(fit, re.form = ~ (1 + a | g)), predict(fit))
  expect_equal(sum(names(effects_of(fit)) == "Normal quantile"), 2)
  expect_true(is.finite(cross_validate(fit, folds = data$g %in% 1:12)$scores$log_score))
  flagged <- off_bounds(update(fit, . ~ (wet | g), data = transform(data, wet = a > 0)))
  expect_refusal(predict(flagged, data.frame(wet = 1, g = 1)), "TRUE or FALSE")
  expect_refusal(update(fit, . ~ (a + I(2 * a) | g)), "others add up to")
  expect_refusal(update(fit, . ~ (0 + g | soil)), "limit is 20", "spacreg_error_limit")
})

test_that("as many effects as rows draw a warning", {
  data <- transform(sloped_groups(n = 48), a = rep(0:1, each = 24))
  expect_warning(
    off_bounds(smooth_glm(response ~ a + (a | g), gaussian, data, spatial = "none")),
    class = "spacreg_warning_identifiability"
  )
})
