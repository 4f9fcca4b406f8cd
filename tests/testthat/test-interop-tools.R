cells <- transform(lattice_data(), group = rep(1:8, 26))
plain <- converged_glm(response ~ x1 + x2, poisson, cells)
ours <- unadvised(smooth_glm(response ~ x1 + x2, "poisson", cells, spatial = "none"))
auto <- WRM(response ~ x1 + x2, "poisson", cells, ~ x + y, "auto", quiet = TRUE)
latent <- unadvised(geostat_glm(response ~ x1 + s(x2) + (1 | group), "poisson", cells, ~ x + y))

test_that("easystats and ggeffects give glm()'s answers, and our own tests", {
  for (package in c("parameters", "performance", "ggeffects")) skip_if_not_installed(package)
  tools <- list(
    function(fit) performance::r2(fit)[[1]],
    function(fit) unlist(performance::model_performance(fit)),
    function(fit) parameters::model_parameters(fit, ci_method = "wald")$CI_low,
    function(fit) ggeffects::ggpredict(fit, "x1 [0, 1]", 0.8)$conf.low
  )
  for (tool in tools) {
    expect_equal(tool(ours), tool(plain), tolerance = 1e-6, ignore_attr = TRUE)
  }
  expect_equal(parameters::model_parameters(auto)$p, auto$p)
  expect_refusal(ggeffects::ggpredict(latent, "x1 [0]", type = "random"), "fixed effects")
  expect_equal(insight::find_random(latent)$random, "group")
  kriged <- geostat_lm(response ~ x1, cells, ~ x + y, "exponential") |> off_bounds()
  expect_equal(performance::r2(kriged)$R2[[1]], cor(cells$response, cells$x1)^2)
})

test_that("car's tests are summary()'s", {
  skip_if_not_installed("car")
  expect_equal(car::Anova(auto)[[3]], auto$p[-1])
  expect_equal(car::linearHypothesis(auto, "x2 = 0")[2, 4], auto$p[3])
  expect_equal(
    car::Anova(ours)[[3]], car::Anova(plain, test.statistic = "Wald")[[3]], tolerance = 1e-6
  )
})

test_that("marginaleffects' contract holds: moved coefficients move predictions, with their vcov", {
  expect_true("spacreg_fit" %in% getOption("marginaleffects_model_classes"))
  coefficients <- get_fit_coef(latent)
  new <- data.frame(rowid = 7:8, x1 = 0.5, x2 = c(-1, 1))
  at <- function(values) get_fit_predict(set_fit_coef(latent, values), new, "link")$estimate
  scaling <- sum(fitted(latent)) / sum(exp(get_fit_predict(latent, cells, "link")$estimate))
  expect_equal(
    get_fit_predict(latent, new),
    data.frame(rowid = 7:8, estimate = scaling * exp(at(coefficients)))
  )
  slopes <- sapply(seq_along(coefficients), function(k) {
    at(coefficients + (seq_along(coefficients) == k)) - at(coefficients)
  })
  skip_if_not_installed("emmeans")
  means <- summary(emmeans::emmeans(
    latent, ~x2, at = as.list(new[1, "x1", drop = FALSE]) |> c(list(x2 = new$x2))
  ))
  expect_equal(at(coefficients), means$emmean)
  expect_equal(sqrt(diag(slopes %*% get_fit_vcov(latent) %*% t(slopes))), means$SE)
  expect_refusal(get_fit_vcov(latent, "HC3"), "not independent")
})

test_that("DHARMa's contract holds: counts for the fitted rows, and refits to other responses", {
  withr::local_seed(1)
  cells$x1[4] <- NA
  fit <- smooth_glm(
    cbind(response, 3) ~ x1, "binomial", cells, ~ x + y, na.action = na.exclude
  ) |> unadvised()
  expect_equal(dharma_response(fit), cells$response[-4])
  draws <- dharma_simulations(fit, 400)
  expect_equal(dim(draws), c(nobs(fit), 400))
  expect_near(mean(draws), mean(cells$response), 0.2)
  expect_equal(lengths(list(dharma_fitted(fit), dharma_residuals(fit))), rep(nobs(fit), 2))
  other <- dharma_simulations(fit, 1, "refit")[[1]]
  expect_equal(dharma_response(unadvised(dharma_refit(fit, other))), unname(other[, 1]))
  expect_refusal(dharma_simulations(auto, 2), "no joint distribution")
})

test_that("a refit to another response is a fresh fit, whatever the first one found", {
  skip_on_cran()
  sites <- withr::with_seed(1, {
    sites <- data.frame(x = runif(400), y = runif(400))
    transform(sites, z = simulate_field(sites[1:2], 1, 0.1, 0.5, nugget = 0.5), other = rnorm(400))
  })
  fitters <- list(
    function(formula) geostat_lm(formula, sites, ~ x + y, "exponential"),
    function(formula) geostat_glm(formula, "gaussian", sites, ~ x + y)
  )
  for (fit in fitters) {
    refitted <- suppressWarnings(dharma_refit(fit(z ~ 1), sites$other))
    fresh <- suppressWarnings(fit(other ~ 1))
    expect_identical(spatial_parameters(refitted), spatial_parameters(fresh))
  }
})

test_that("MuMIn's contract holds: a call to change, a likelihood, and a refusal without one", {
  expect_equal(
    AIC(unadvised(eval(`[[<-`(getCall(ours), "formula", response ~ x1)))),
    AIC(glm(response ~ x1, poisson, cells))
  )
  expect_equal(attr(logLik(ours), "nobs"), nobs(plain))
  expect_refusal(mumin_terms(auto), "no likelihood")
  expect_refusal(mumin_terms(latent), "REML")
})

test_that("terra::predict() finds the cells, block by block and with gaps", {
  skip_if_not_installed("terra")
  raster <- terra::rast(cells[-(5:9), c("x", "y", "x1")], type = "xyz")
  fit <- unadvised(smooth_glm(response ~ x1, "poisson", cells, ~ x + y, knots = 5))
  expected <- c(terra::values(predict(fit, raster, "response")))
  for (na.rm in c(FALSE, TRUE)) {
    map <- terra::predict(
      raster, fit, type = "response", na.rm = na.rm, wopt = list(steps = 4, progress = 0)
    )
    expect_equal(c(terra::values(map)), expected)
  }
  shuffled <- function(model, data) predict(model, data[rev(seq_len(nrow(data))), , drop = FALSE])
  expect_refusal(terra::predict(raster, fit, shuffled), "cannot be found")
})

test_that("every plot is also a ggplot", {
  skip_on_cran()
  skip_if_not_installed("ggplot2")
  withr::local_pdf(NULL)
  fits <- c(one_fit_of_each_kind(), list(latent))
  plots <- c(lapply(fits, ggplot2::autoplot), lapply(fits, ggplot2::autoplot, "diagnostics"), list(
    ggplot2::autoplot(latent, "effects"), ggplot2::autoplot(auto, "smooth"),
    ggplot2::autoplot(correlogram(auto, permutations = 9)),
    ggplot2::autoplot(cross_validate(plain, coord = ~ x + y, k = 3))
  ))
  for (plot in plots) {
    expect_silent(print(plot + ggplot2::theme_bw()))
  }
  expect_equal(ggplot2::layer_data(ggplot2::autoplot(auto), 4)$y, auto$ac)
  expect_true("C_polygon" %in% drawn(plot_diagnostics(plain, ~ x + y)))
})

test_that("terra::predict() passes over empty trial rows, and a raster gives a trend its x", {
  skip_if_not_installed("terra")
  raster <- terra::rast(nrows = 60, ncols = 60, extent = terra::ext(1, 16, 1, 13), crs = "")
  raster <- stats::setNames(terra::setValues(raster, sin(1:3600)), "x1")
  raster[c(1:18, 25:60), ] <- NA
  fit <- unadvised(smooth_glm(response ~ x1 + x, "poisson", cells, ~ x + y, knots = 5))
  expected <- unname(predict(fit, as.data.frame(raster, xy = TRUE, na.rm = FALSE)))
  expect_equal(c(terra::values(predict(fit, raster))), expected)
  expect_equal(c(terra::values(terra::predict(raster, fit, na.rm = TRUE))), expected)
})

test_that("emmeans and ggeffects agree on a response that averages over the field", {
  for (package in c("emmeans", "ggeffects")) skip_if_not_installed(package)
  at <- list(x1 = 1, x2 = 0)
  expected <- get_fit_predict(latent, data.frame(at))$estimate
  expect_equal(summary(emmeans::emmeans(latent, "x1", at = at, type = "response"))[[2]], expected)
  expect_output(print(emmeans::emmeans(latent, "x1")), "effects are at zero")
  for (tool in list(ggeffects::ggpredict, ggeffects::ggemmeans)) {
    found <- suppressMessages(tool(latent, "x1 [1]", condition = c(x2 = 0)))
    expect_equal(found$predicted, expected)
  }
})
