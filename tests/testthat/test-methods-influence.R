cells <- transform(lattice_data(), w = rep(0:3, 52), zone = cut(x, 3))

test_that("leverage, influence and AIC equal glm()'s", {
  cells$x1[5] <- NA
  for (family in list(poisson(), gaussian(), quasipoisson())) {
    theirs <- converged_glm(
      response ~ x1 + zone, family, cells, weights = w + 1, na.action = na.exclude
    )
    ours <- WRM(
      response ~ x1 + zone, family, cells, ~ x + y, 0, weights = w + 1, na.action = na.exclude,
      quiet = TRUE
    )
    for (method in c(hatvalues, cooks.distance, rstandard, df.residual)) {
      expect_equal(method(ours), method(theirs), tolerance = 1e-6)
    }
    if (family$family != "quasipoisson") {
      expect_equal(extractAIC(ours, k = 5), extractAIC(theirs, k = 5))
    }
  }
  weighted <- smooth_glm(
    response ~ x2, "poisson", cells, spatial = "none", weights = w
  ) |> unadvised()
  expect_equal(
    hatvalues(weighted), hatvalues(converged_glm(response ~ x2, poisson, cells, weights = w))
  )
})

test_that("the leverages of a penalised fit sum to its degrees of freedom", {
  smooth <- unadvised(smooth_glm(response ~ s(x1), "poisson", cells, ~ x + y, knots = 6))
  latent <- unadvised(geostat_glm(response ~ x1, "gaussian", cells, ~ x + y))
  for (fit in list(smooth, latent)) {
    expect_equal(sum(hatvalues(fit)), nobs(fit) - df.residual(fit), tolerance = 1e-4)
  }
})

test_that("step() chooses as for glm(), keeps other terms, and refuses what has no AIC", {
  formula <- response ~ x1 + x2 + zone
  ours <- unadvised(step(smooth_glm(formula, "poisson", cells, spatial = "none"), trace = 0))
  expect_equal(coef(ours), coef(step(glm(formula, poisson, cells), trace = 0)), tolerance = 1e-6)
  kept <- unadvised(step(
    smooth_glm(response ~ x1 + s(x2), "poisson", cells, spatial = "none"), trace = 0
  ))
  expect_equal(formula(unadvised(update(kept, data = cells[-1, ]))), response ~ x1 + s(x2))
  expect_refusal(step(quiet_wrm(level = "auto")), "no likelihood")
  expect_refusal(step(unadvised(geostat_glm(response ~ x1, "poisson", cells, ~ x + y))), "REML")
})
