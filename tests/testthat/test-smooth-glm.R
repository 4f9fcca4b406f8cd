points <- point_data(200)

# The basis and penalty of each surface, built from their definitions.
dense_pspline <- function(sites, knots) {
  margins <- lapply(sites, function(values) {
    ends <- range(values) + c(-0.01, 0.01) * diff(range(values))
    splines::splineDesign(ends[1] + diff(ends) / (knots - 1) * (-3:(knots + 2)), values)
  })
  steps <- crossprod(diff(diag(knots + 2)))
  penalty <- steps %x% diag(knots + 2) + diag(knots + 2) %x% steps
  basis <- mgcv::tensor.prod.model.matrix(margins)
  # Holding one coefficient at zero takes out the constant, which the intercept has.
  list(basis = basis[, -1], penalty = penalty[-1, -1])
}
dense_grf <- function(sites, knots, range) {
  correlation <- function(a) {
    u <- sqrt(outer(a$x, knots$x, "-")^2 + outer(a$y, knots$y, "-")^2) / range
    (1 + u) * exp(-u)
  }
  list(basis = correlation(sites), penalty = correlation(knots))
}

test_that("\"laplace\" matches mgcv on the same basis and penalty", {
  skip_if_not_installed("mgcv")
  knots <- expand.grid(x = seq(0, 10, 2), y = seq(0, 10, 2))
  for (family in c("gaussian", "binomial", "poisson")) {
    points$response <- points[[family]]
    for (spatial in c("pspline", "grf")) {
      grf <- spatial == "grf"
      fit <- smooth_glm(
        response ~ x1 + x2, family, points, ~ x + y, spatial, if (grf) knots else 6, "laplace",
        range = if (grf) 1.5
      )
      dense <- if (grf) dense_grf(points, knots, 1.5) else dense_pspline(points[1:2], 6)
      reference <- mgcv::gam(
        response ~ x1 + x2 + basis, family, c(points, dense["basis"]),
        paraPen = list(basis = list(dense$penalty)), method = "REML"
      )
      errors <- errors_of(reference)[2:3]
      expect_near(coef(fit)[2:3] / errors, coef(reference)[2:3] / errors, 0.01)
      expect_near(errors_of(fit)[2:3] / errors, c(1, 1), 1e-3)
      expect_near(fit$edf, sum(reference$edf), 0.05)
      ours <- predict(fit, points, se.fit = TRUE)
      theirs <- lapply(predict(reference, se.fit = TRUE), c)
      expressed <- if (grf) rowSums(dense$basis %*% solve(dense$penalty) * dense$basis) else 1
      expect_equal(ours$fit, theirs$fit, tolerance = 1e-3)
      expect_equal(ours$se.fit^2, theirs$se.fit^2 + fit$tau2 * (1 - expressed), tolerance = 1e-3)
    }
  }
})

test_that("many levels beside a surface match mgcv", {
  skip_if_not_installed("mgcv")
  sites <- transform(point_data(1000), plot = gl(100, 1, 1000))
  sites$count <- withr::with_seed(1, rpois(1000, exp(sin(sites$x) + rnorm(100)[sites$plot] / 2)))
  fit <- smooth_glm(count ~ x1 + (1 | plot), "poisson", sites, ~ x + y, "pspline", 6, "laplace")
  dense <- dense_pspline(sites[1:2], 6)
  reference <- mgcv::gam(
    count ~ x1 + basis + s(plot, bs = "re"), "poisson", c(sites, dense["basis"]),
    paraPen = list(basis = list(dense$penalty)), method = "REML"
  )
  expect_near(fit$edf, sum(reference$edf), 0.05)
  expect_equal(
    predict(fit, sites, se.fit = TRUE)[1:2], lapply(predict(reference, se.fit = TRUE), c),
    tolerance = 1e-3
  )
})

test_that("the two methods coincide for Gaussian data", {
  for (spatial in c("pspline", "grf")) {
    fit <- smooth_glm(gaussian ~ x1, "gaussian", points, ~ x + y, spatial)
    expect_equal(update(fit, method = "laplace")$tau2, fit$tau2, tolerance = 1e-5)
    expect_same_fit(update(fit, tau2 = fit$tau2), fit, 1e-5)
  }
})

test_that("the surface is centred, and adds to the trend", {
  fit <- smooth_glm(poisson ~ x1, "poisson", points, ~ x + y)
  surface <- predict(fit, points[1:2], "surface")
  expect_near(mean(surface), 0, 1e-10)
  expect_equal(predict(fit), surface + coef(fit)[[1]] + coef(fit)[[2]] * points$x1)
})

test_that("weights count as repeated rows, and a quasi family estimates its scale", {
  twice <- unadvised(smooth_glm(poisson ~ x1, "poisson", points[c(1:200, 1:200), ], ~ x + y))
  weighted <- smooth_glm(poisson ~ x1, "poisson", points, ~ x + y, weights = rep(2, 200))
  expect_same_fit(weighted, twice, 1e-5)
  quasi <- smooth_glm(poisson ~ x1, "quasipoisson", points, ~ x + y)
  expect_equal(
    quasi$dispersion, sum(residuals(quasi, "pearson")^2) / (200 - quasi$edf),
    tolerance = 1e-4
  )
  tripled <- smooth_glm(3 * poisson ~ x1, "quasipoisson", points, ~ x + y)
  expect_equal(errors_of(tripled), errors_of(quasi), tolerance = 1e-4)
})

test_that("with no spatial signal the fit is the GLM, and summary() says so", {
  # Every site has the same two responses, so no surface can explain anything.
  flat <- data.frame(points[c(1:60, 1:60), 1:2], count = rep(c(1, 4), each = 60))
  for (spatial in c("pspline", "grf")) {
    for (method in c("pql", "laplace")) {
      fit <- smooth_glm(count ~ 1, "poisson", flat, ~ x + y, spatial, method = method)
      expect_identical(fit$tau2, 0)
      expect_true(fit$on_bound)
      expect_same_fit(fit, converged_glm(count ~ 1, poisson, flat))
      expect_output(print(summary(fit)), "No spatial signal")
    }
  }
})

test_that("a model without a surface needs no coordinates", {
  fit <- smooth_glm(poisson ~ x1, "poisson", points, spatial = "none")
  reference <- converged_glm(poisson ~ x1, poisson, points)
  expect_same_fit(fit, reference)
  expect_equal(predict(fit, points[1:3, ]), predict(reference, points[1:3, ]))
  expect_equal(correlogram(fit, points[1:2]), correlogram(reference, points[1:2]))
  expect_refusal(plot(fit), "no `coord`")
})

test_that("outside the fitted area a P-spline holds its edge, and a GRF returns to its mean", {
  far <- data.frame(x = c(50, 500), y = 5)
  fit <- smooth_glm(poisson ~ x1, "poisson", points, ~ x + y)
  expect_warning(held <- predict(fit, far, "surface"), class = "spacreg_warning_extrapolation")
  expect_equal(held[[1]], held[[2]])
  field <- update(fit, spatial = "grf")
  expect_gt(min(predict(field, far, "surface", se.fit = TRUE)$se.fit), sqrt(field$tau2))
})

test_that("the GRF has a knot at each distinct site, or space-filling ones", {
  expect_equal(smooth_glm(poisson ~ 1, "poisson", points[c(1:50, 1:9), ], ~ x + y, "grf")$knots, 50)
  full <- smooth_glm(poisson ~ x1, "poisson", points, ~ x + y, "grf")
  expect_equal(update(full, knots = 100)$knots, 100)
  expect_gt(cor(fitted(update(full, knots = 100)), fitted(full)), 0.99)
})

test_that("plot() maps the surface and its error, with the sites", {
  operations <- drawn(plot(smooth_glm(poisson ~ x1, "poisson", points, ~ x + y), resolution = 30))
  expect_equal(sum(operations %in% c("C_image", "C_raster")), 2)
  expect_gte(sum(operations == "C_plotXY"), 2)
})

test_that("awkward random problems never give NaN, and warn seldom and only of what is true", {
  outcomes <- awkward_outcomes(awkward_smooth_outcome, few = 60, all = 1000)
  expect_no_faults(outcomes)
  # A quarter of the problems have an intercept of -4, where a surface can isolate the few events.
  # Not all of those should end so, and few others.
  expect_share_warned(outcomes, c("boundary", "convergence", "separation"), 0.2)
  # The responses are independent and not overdispersed. Only the strong signal of a third of the
  # problems, in the four families of five that are not Gaussian, gives reason for this advice.
  expect_share_warned(outcomes, c("overdispersion", "autocorrelation"), 1 / 3 * 4 / 5)
  expect_share_warned(outcomes, c("convergence", "separation"), 0.05)
})
