points <- point_data(80)

test_that("the Matern function agrees with besselK()", {
  distance <- 10^seq(-7, 1.7, length.out = 2000)
  for (smoothness in c(0.05, 0.13, 0.5, 0.999, 1, 1.5, 2, 3.7, 10, 20)) {
    u <- 2 * distance * sqrt(smoothness)
    direct <- u^smoothness * besselK(u, smoothness) / (2^(smoothness - 1) * gamma(smoothness))
    expect_near(
      core_correlations("matern", core_correlation(1, smoothness), distance), direct, 1e-9
    )
  }
})

test_that("fits match nlme::gls() by ML and REML", {
  skip_if_not_installed("nlme")
  structures <- list(exponential = nlme::corExp, gaussian = nlme::corGaus)
  for (name in names(structures)) {
    for (method in c("ML", "REML")) {
      fit <- geostat_lm(gaussian ~ x1 + x2, points, ~ x + y, name, method = method)
      correlation <- structures[[name]](c(2, 0.2), ~ x + y, nugget = TRUE)
      reference <- nlme::gls(gaussian ~ x1 + x2, points, correlation, method = method)
      expect_near(logLik(fit), logLik(reference), 1e-4)
      expect_near(c(AIC(fit), BIC(fit)), c(AIC(reference), BIC(reference)), 1e-3)
      expect_same_fit(fit, reference, 1e-3)
      parameters <- spatial_parameters(fit)
      sill <- parameters[["variance"]] + parameters[["nugget"]]
      expect_equal(
        c(parameters[["range"]], parameters[["nugget"]] / sill, sill),
        c(unname(coef(reference$modelStruct$corStruct, FALSE)), reference$sigma^2),
        tolerance = 1e-2
      )
    }
  }
})

test_that("the spherical likelihood's best optimum is found among many", {
  skip_if_not_installed("nlme")
  spreads <- vapply(1:6, function(seed) {
    points <- point_data(60, seed)
    from_start <- function(range) {
      correlation <- nlme::corSpher(c(range, 0.2), ~ x + y, nugget = TRUE)
      logLik(nlme::gls(gaussian ~ x1, points, correlation, method = "ML"))
    }
    optima <- vapply(c(2, 4, 8, 12), from_start, 0)
    fit <- off_bounds(geostat_lm(gaussian ~ x1, points, ~ x + y, "spherical"))
    expect_gte(logLik(fit), max(optima) - 1e-4)
    diff(range(optima))
  }, 0)
  expect_gt(max(spreads), 0.01)
})

test_that("narrow valleys and a linear variogram are followed to their end", {
  skip_if_not_installed("nlme")
  cases <- list(
    list(seed = 115, "gaussian", nlme::corGaus, nugget = TRUE, method = "ML"),
    list(seed = 127, "spherical", nlme::corSpher, nugget = FALSE, method = "ML"),
    list(seed = 163, "exponential", nlme::corExp, nugget = TRUE, method = "REML")
  )
  for (case in cases) {
    data <- withr::with_seed(case$seed, awkward_field())
    fit <- off_bounds(
      geostat_lm(z ~ x1 + x2, data, ~ x + y, case[[2]], case$nugget, method = case$method)
    )
    correlation <- case[[3]](form = ~ x + y, nugget = case$nugget)
    expect_gte(
      logLik(fit), logLik(nlme::gls(z ~ x1 + x2, data, correlation, method = case$method)) - 1e-4
    )
  }
})

test_that("meuse reaches the known maxima", {
  skip_if_not_installed("sp")
  data("meuse", package = "sp", envir = environment())
  fit <- geostat_lm(log(zinc) ~ sqrt(dist) + elev, meuse, ~ x + y, "exponential")
  expect_near(logLik(fit), -48.40915, 1e-5)
  expect_gte(logLik(off_bounds(update(fit, correlation = "matern"))), -47.677)
})

test_that("the Matern of smoothness 1/2 is the exponential, and no correlation is lm()", {
  exponential <- geostat_lm(gaussian ~ x1, points, ~ x + y, "exponential")
  matern <- geostat_lm(gaussian ~ x1, points, ~ x + y, smoothness = 0.5)
  expect_near(logLik(matern), logLik(exponential), 1e-6)
  ranges <- c(spatial_parameters(matern)[["range"]], spatial_parameters(exponential)[["range"]])
  expect_near(ranges[1] / ranges[2], sqrt(2), 1e-2)
  independent <- update(exponential, correlation = "independent")
  expect_equal(AIC(independent), AIC(lm(gaussian ~ x1, points)))
})

test_that("Vecchia's approximation nears the exact fit, and is disclosed", {
  many <- point_data(500)
  exact <- geostat_lm(gaussian ~ x1, many, ~ x + y, "exponential")
  approximate <- update(exact, neighbours = 60)
  expect_near(logLik(approximate), logLik(exact), 0.5)
  expect_near((coef(approximate) - coef(exact)) / errors_of(exact), c(0, 0), 0.1)
  expect_output(print(approximate), "Vecchia's approximation with 60 neighbours")
  expect_output(print(update(exact, data = point_data(2001))), "Vecchia")
})

test_that("a parameter on its bound is reported", {
  smooth <- transform(points, z = sin(x / 2) + cos(y / 3))
  expect_warning(
    fit <- geostat_lm(z ~ 1, smooth, ~ x + y, "exponential"), "nugget is on its lower bound",
    class = "spacreg_warning_boundary"
  )
  expect_true(fit$on_bound)
})

test_that("awkward random fields never give NaN, and warn only of what is true", {
  outcomes <- awkward_outcomes(awkward_linear_outcome, few = 30, all = 100)
  expect_no_faults(outcomes)
  # Half the fields have next to no nugget, and a quarter of the fits estimate a smoothness, which
  # so few sites seldom settle. The rest have no such reason to end on a bound.
  expect_share_warned(outcomes, c("boundary", "convergence"), 1 - 1 / 2 * 3 / 4)
  expect_share_warned(outcomes, "convergence", 0.05)
})

test_that("repeated sites need a nugget, and the exact fit has a limit", {
  twice <- rbind(points, transform(points[9, ], gaussian = 0), make.row.names = FALSE)
  expect_refusal(geostat_lm(gaussian ~ x1, twice, ~ x + y, nugget = FALSE), "nugget: rows 9, 81")
  expect_true(geostat_lm(gaussian ~ x1, twice, ~ x + y, "exponential")$converged)
  many <- data.frame(x = 1:20001, y = 0, z = sin(1:20001))
  expect_refusal(
    geostat_lm(z ~ 1, many, ~ x + y, neighbours = Inf), "20,000.*neighbours", "spacreg_error_limit"
  )
  expect_refusal(geostat_lm(gaussian ~ x1, points, ~ x + y, neighbors = 5), "Unknown argument")
})
