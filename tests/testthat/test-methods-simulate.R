points <- point_data(60)
new <- data.frame(x = c(2, 2.3, 8, 30, 2), y = c(5, 5.1, 1, 30, 5), x1 = c(0, 1, -1, 2, 0), x2 = 0)

test_that("without a spatial part the draws are those of glm()", {
  points$class <- factor(points$binomial, labels = c("no", "yes"))
  models <- list(
    gaussian = gaussian ~ x1, poisson = poisson ~ x1, binomial = class ~ x1,
    binomial = cbind(poisson, 2) ~ x1
  )
  for (k in seq_along(models)) {
    ours <- smooth_glm(models[[k]], names(models)[k], points, spatial = "none") |> unadvised()
    theirs <- converged_glm(models[[k]], names(models)[k], points)
    expect_equal(simulate(ours, 3, seed = 4), simulate(theirs, 3, seed = 4), tolerance = 1e-7)
  }
})

test_that("draws at new sites have the mean and covariance of universal kriging", {
  fit <- geostat_lm(gaussian ~ x1, points, ~ x + y, "exponential")
  p <- as.list(spatial_parameters(fit))
  whole <- p$variance * exp(-as.matrix(dist(rbind(points[1:2], new[1:2]))) / p$range)
  inverse <- solve(whole[1:60, 1:60] + diag(p$nugget, 60))
  weights <- whole[-(1:60), 1:60] %*% inverse
  x <- cbind(1, points$x1)
  gap <- cbind(1, new$x1) - weights %*% x
  expected <- whole[-(1:60), -(1:60)] - weights %*% whole[1:60, -(1:60)] +
    gap %*% solve(t(x) %*% inverse %*% x, t(gap))
  draws <- t(simulate(fit, 20000, 1, new, type = "mean"))
  expect_near(colMeans(draws), predict(fit, new, "signal"), 0.03)
  expect_near(cov(draws) / sqrt(outer(diag(expected), diag(expected))), cov2cor(expected), 0.04)
  expect_equal(draws[, 1], draws[, 5])
  fresh <- cov(t(simulate(fit, 20000, 1)))
  expect_near(fresh, whole[1:60, 1:60] + diag(p$nugget, 60), 0.05 * (p$variance + p$nugget))
})

test_that("posterior draws have predict()'s mean and error, for every kind of term", {
  points <- transform(point_data(400), group = rep(1:10, 40))
  points$poisson <- withr::with_seed(1, rpois(400, points$poisson * exp(sin(points$group)) + 0.2))
  new <- transform(new[-4, ], group = c(1, 2, 77, 77))
  fits <- list(
    unadvised(geostat_glm(poisson ~ s(x1) + (1 | group), "negbin", points, ~ x + y)),
    unadvised(smooth_glm(
      poisson ~ x1 + s(x2), "poisson", points, ~ x + y, varying = ~x1, knots = 6
    )),
    unadvised(geostat_lm(gaussian ~ x1 + (1 | group), points, ~ x + y, "exponential")),
    quiet_wrm(level = 0)
  )
  for (fit in fits) {
    type <- if (inherits(fit, "geostat_lm")) "signal" else "link"
    expected <- predict(fit, new, type, TRUE, allow.new.levels = TRUE)
    draws <- t(simulate(fit, 8000, 1, new, type = "link", allow.new.levels = TRUE))
    expect_near((colMeans(draws) - expected$fit) / expected$se.fit, numeric(4), 0.05)
    expect_near(apply(draws, 2, sd) / expected$se.fit, rep(1, 4), 0.04)
  }
})

test_that("responses have the mean of predict(), for every family", {
  withr::local_seed(2)
  for (family in c("poisson", "binomial", "negbin", "Gamma", "tweedie", "beta")) {
    points$response <- draw_response(family, 0.5 * (points$gaussian - 1))
    fit <- unadvised(geostat_glm(response ~ x1, family, points, ~ x + y))
    draws <- t(simulate(fit, 20000, newdata = new[1:3, ]))
    errors <- apply(draws, 2, sd) / sqrt(20000)
    expect_near((colMeans(draws) - predict(fit, new[1:3, ], "response")) / errors, numeric(3), 4)
  }
})

test_that("a large field is drawn through Vecchia, with its covariance", {
  sites <- expand.grid(1:150, 1:150)
  fields <- withr::with_seed(1, simulate_field(sites, 2, 2, correlation = "exponential", nsim = 10))
  lagged <- function(lag) mean(fields[-seq_len(lag), ] * fields[seq_len(22500 - lag), ])
  expect_near(c(mean(fields^2), lagged(150), lagged(450)), 2 * exp(-c(0, 1, 3) / 2), 0.06)
})

test_that("missing rows stay missing, and what has no distribution is refused", {
  points$x1[2] <- NA
  fit <- unadvised(geostat_glm(poisson ~ x1, "poisson", points, ~ x + y, na.action = na.exclude))
  expect_equal(which(is.na(simulate(fit)$sim_1)), 2)
  expect_equal(which(is.na(simulate(fit, newdata = points)$sim_1)), 2)
  expect_refusal(simulate(quiet_wrm(level = "auto")), "no joint distribution")
  expect_refusal(simulate(quiet_wrm(family = "quasipoisson", level = 0)), "quasi family")
  surface <- unadvised(smooth_glm(poisson ~ x2, "poisson", points, ~ x + y))
  expect_refusal(simulate(surface, field = "new"), "smooth effect")
})
