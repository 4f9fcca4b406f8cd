meuse_data <- function() get(utils::data("meuse", package = "sp", envir = environment()))

# Minus twice the Gaussian log-likelihood of an exponential field, with the coefficients profiled.
dense_deviance <- function(values, data, restricted) {
  covariance <- values[["variance"]] * exp(-as.matrix(dist(data[c("x", "y")])) / values[["range"]])
  root <- chol(covariance + diag(values[["nugget"]], nrow(data)))
  white <- backsolve(root, cbind(1, data$x1, data$gaussian), transpose = TRUE)
  trend <- qr(white[, 1:2])
  2 * sum(log(diag(root))) + sum(qr.resid(trend, white[, 3])^2) +
    restricted * 2 * sum(log(abs(diag(qr.R(trend)))))
}

test_that("at a profile's limits a dense likelihood has fallen by the quantile", {
  points <- paired_data()
  fits <- off_bounds(list(
    geostat_lm(gaussian ~ x1, points, ~ x + y, "exponential"),
    geostat_glm(gaussian ~ x1, "gaussian", points, ~ x + y, penalty = FALSE)
  ))
  for (fit in fits) {
    estimates <- spatial_parameters(fit)[c("variance", "range", "nugget")]
    deviance_at <- function(values) dense_deviance(values, points, fit$method == "REML")
    limits <- confint(fit, names(estimates), level = 0.8, method = "profile")
    for (name in names(estimates)) {
      others <- estimates[names(estimates) != name]
      profile <- function(limit) {
        optim(log(others), function(logs) deviance_at(c(exp(logs), setNames(limit, name))))$value
      }
      # Where the data set no limit, the likelihood is still high far from the estimate.
      is_open <- limits[name, ] %in% c(0, Inf)
      tried <- ifelse(is_open, c(1 / 50, 50) * estimates[[name]], limits[name, ])
      rises <- vapply(tried, profile, 0) - deviance_at(estimates)
      expect_near(rises[!is_open], rep(qchisq(0.8, 1), sum(!is_open)), 0.02)
      expect_true(all(rises[is_open] < qchisq(0.8, 1)))
    }
  }
})

test_that("the interval of a spherical range spans every valley that is deep enough", {
  skip_if_not_installed("sp")
  meuse <- meuse_data()
  fit <- geostat_lm(log(zinc) ~ elev, meuse, ~ x + y, "spherical")
  ranges <- exp(seq(log(500), log(15000), by = 0.04))
  deviance_at <- function(range) {
    share <- pmin(as.matrix(dist(meuse[c("x", "y")])) / range, 1)
    at_nugget <- function(log_nugget) {
      root <- chol(1 - 1.5 * share + 0.5 * share^3 + diag(exp(log_nugget), 155))
      white <- backsolve(root, cbind(1, meuse$elev, log(meuse$zinc)), transpose = TRUE)
      variance <- mean(qr.resid(qr(white[, 1:2]), white[, 3])^2)
      2 * sum(log(diag(root))) + 155 * (log(2 * pi * variance) + 1)
    }
    optimize(at_nugget, c(-8, 2), tol = 0.01)$objective
  }
  is_inside <- vapply(ranges, deviance_at, 0) + 2 * c(logLik(fit)) < qchisq(0.95, 1)
  expect_gt(sum(diff(is_inside) == 1), 1)
  expect_near(log(confint(fit, "range") / range(ranges[is_inside])), c(0, 0), 0.04)
})

test_that("on meuse, Wald's limits are nlme's and the profile's are near them", {
  skip_if_not_installed("sp")
  for (method in c("ML", "REML")) {
    fit <- geostat_lm(log(zinc) ~ sqrt(dist), meuse_data(), ~ x + y, "exponential", method = method)
    correlation <- nlme::corExp(c(200, 0.3), ~ x + y, nugget = TRUE)
    peer <- nlme::gls(log(zinc) ~ sqrt(dist), meuse_data(), correlation, method = method)
    theirs <- nlme::intervals(peer)$corStruct["range", c("lower", "upper")]
    expect_near(confint(fit, "range", method = "Wald") / theirs, c(1, 1), 0.005)
    expect_near(log(confint(fit, "range") / theirs), c(0, 0), log(1.5))
  }
})

test_that("profiles of correlated effects are lme4's, and those of a family glmmTMB's", {
  skip_on_cran()
  skip_if_not_installed("lme4")
  skip_if_not_installed("glmmTMB")
  sleep <- transform(lme4::sleepstudy, x = seq_along(Days), y = 0)
  fit <- geostat_lm(Reaction ~ Days + (Days | Subject), sleep, ~ x + y, "independent")
  peer <- lme4::lmer(Reaction ~ Days + (Days | Subject), sleep, REML = FALSE)
  theirs <- unname(confint(peer, "theta_", quiet = TRUE))
  # Versions of lme4 list these in different orders.
  theirs <- theirs[order(theirs[, 1]), ]
  ours <- unname(confint(fit, "ran_pars", method = "profile"))
  expect_equal(rbind(ours[4:2, ], sqrt(ours[1, ])), theirs, tolerance = 2e-3)

  points <- paired_data()
  fit <- smooth_glm(poisson ~ x1, "negbin", points, spatial = "none")
  peer <- glmmTMB::glmmTMB(poisson ~ x1, points, glmmTMB::nbinom2)
  theirs <- exp(confint(peer, "disp_", method = "uniroot")[1:2])
  expect_near(confint(fit, "size") / theirs, c(1, 1), 0.005)
})

test_that("Wald's limits of a latent field and its family are glmmTMB's", {
  skip_if_not_installed("glmmTMB")
  points <- transform(paired_data(), site = glmmTMB::numFactor(x, y), all = factor(1))
  fit <- geostat_glm(poisson ~ x1, "negbin", points, ~ x + y, method = "ML")
  peer <- glmmTMB::glmmTMB(poisson ~ x1 + exp(site + 0 | all), points, glmmTMB::nbinom2)
  errors <- sqrt(diag(vcov(peer, full = TRUE)))[3:5] * c(1, 2, 1)
  limits <- confint(fit, c("size", "variance", "range"), method = "wald")
  expect_near(log(limits[, 2] / limits[, 1]) / (2 * qnorm(0.975)) / errors, rep(1, 3), 0.03)
})

test_that("the practical range is where each correlation function is 0.05", {
  points <- point_data(60)
  correlations <- list(
    exponential = function(u) exp(-u), gaussian = function(u) exp(-u^2),
    spherical = function(u) 1 - 1.5 * u + 0.5 * u^3, matern = function(u) 2 * u * besselK(2 * u, 1)
  )
  for (shape in names(correlations)) {
    smoothness <- if (shape == "matern") 1
    fit <- off_bounds(geostat_lm(gaussian ~ x1, points, ~ x + y, shape, smoothness = smoothness))
    table <- summary(fit)$intervals
    ranges <- as.matrix(table[match(c("practical_range", "range"), table$name), 2:3])
    expect_equal(correlations[[shape]](unname(ranges[1, ] / ranges[2, ])), c(0.05, 0.05))
  }
})

test_that("every model's intervals hold its estimates, also on a bound and in old formats", {
  points <- transform(point_data(60), group = gl(6, 10))
  saved <- lapply(test_path("fixtures", c("format-1.rds", "format-2.rds")), readRDS)
  saved <- Filter(spacreg:::has_intervals, c(saved[[1]]$fits, saved[[2]]$fits))
  expect_gt(length(saved), 6)
  fits <- c(
    off_bounds(list(
      geostat_lm(gaussian ~ x1, points, ~ x + y, anisotropy = TRUE),
      geostat_lm(gaussian ~ x1 + (1 | group), points, ~ x + y, "exponential", nugget = FALSE),
      geostat_glm(x2 ~ x1, "gaussian", points, ~ x + y),
      geostat_glm(binomial ~ x1, "binomial", points, ~ x + y),
      geostat_glm(poisson ~ x1, "poisson", points, ~ x + y, varying = ~x1, neighbours = 8),
      unadvised(smooth_glm(poisson ~ (x1 | group), "quasipoisson", points, ~ x + y, knots = 4))
    )),
    saved
  )
  for (fit in fits) {
    table <- summary(fit)$intervals
    known <- table[!is.na(table$method), ]
    # A tau2 that was given has no interval, and can be all that a fit has.
    expect_true(nrow(known) > 0 || fit$method == "fixed")
    slack <- 1e-6 * abs(known$estimate) + 1e-9
    expect_true(all(known$lower - slack <= known$estimate & known$estimate <= known$upper + slack))
    expect_true(all(known$lower < known$upper))
  }
  # Noise has no field, and so any range.
  expect_equal(confint(fits[[3]], c("variance", "range"))[, 1], c(variance = 0, range = 0))
  expect_output(print(summary(fits[[3]])), "A limit of 0 or Inf")
})

test_that("a parameter on its bound can leave it, and widens the intervals of its rivals", {
  plots <- meadow[seq(1, 900, by = 8), ]
  plots$noise <- withr::with_seed(3, rnorm(113))
  fit <- off_bounds(geostat_lm(noise ~ 1, plots, ~ x + y, "exponential"))
  expect_equal(confint(fit, c("variance", "nugget"))[, 1], c(variance = 0, nugget = 0))

  # The field takes all the scatter, so the shape has no upper limit. It is about one over the
  # nugget of the logarithms.
  fit <- off_bounds(geostat_glm(exp(height / 2) ~ moisture, "Gamma", plots, ~ x + y, method = "ML"))
  logged <- off_bounds(geostat_lm(height / 2 ~ moisture, plots, ~ x + y, "exponential"))
  limits <- confint(fit, "shape")
  expect_equal(limits[2], Inf)
  expect_near(limits[1] * confint(logged, "nugget")[2], 1, 0.15)
})

test_that("confint() mixes coefficients and parameters, and says what it has", {
  points <- transform(point_data(60), range = x2)
  fit <- geostat_lm(gaussian ~ x1 + range, points, ~ x + y, "exponential")
  all <- confint(fit, "ran_pars")
  expect_equal(rownames(all), c("variance", "range", "practical_range", "nugget"))
  mixed <- confint(fit, c("nugget", "range", "variance"))
  expect_equal(mixed["range", ], confint(fit)["range", ])
  expect_equal(mixed[c(1, 3), ], all[c("nugget", "variance"), ], tolerance = 1e-6)
  expect_refusal(confint(fit, "smoothness"), "estimated parameters, variance")
  expect_refusal(confint(quiet_wrm(), "range"), "nothing else")
  expect_warning(confint(fit, method = "profile"), "Wald")
  expect_null(summary(fit, intervals = FALSE)$intervals)

  skip_if_not_installed("generics")
  table <- generics::tidy(fit, TRUE, effects = "ran_pars")
  expect_equal(cbind(table$conf.low, table$conf.high), unname(all))
})

test_that("under REML a size's interval goes by expectation propagation, unless asked otherwise", {
  points <- paired_data(60)
  points$count <- withr::with_seed(1, rnbinom(120, 1, mu = exp(1 + points$field)))
  fits <- lapply(list(NULL, "ep", "laplace"), function(approximation) {
    geostat_glm(count ~ 1, "negbin", points, ~ x + y, approximation = approximation)
  })
  expect_equal(fits[[1]]$family_parameters, fits[[3]]$family_parameters)
  limits <- lapply(fits, function(fit) log(confint(fit, "size", method = "profile")))
  gaps <- c(max(abs(limits[[1]] - limits[[2]])), max(abs(limits[[1]] - limits[[3]])))
  expect_lt(gaps[1], gaps[2] / 3)
})

test_that("a power that presses on its bound leaves the others' limits, and has its own", {
  skip_if_not_installed("mgcv")
  skip_if_not_installed("gstat")
  # These densities are counts over areas of nearly one size, which is a power of 1.
  birds <- get(utils::data("fulmar", package = "gstat", envir = environment()))
  birds <- birds[birds$year == 1999, ][c(TRUE, FALSE), ]
  fit_at <- function(family) {
    off_bounds(geostat_glm(fulmar ~ depth, family, birds, ~ x + y, method = "ML"))
  }
  with_power <- function(power) fit_at(mgcv::Tweedie(power))
  fit <- fit_at("tweedie")
  expect_equal(spacreg:::parameter(fit$parameters, "family", "power", "bound"), "lower")
  held <- with_power(fit$family_parameters[["power"]])
  others <- c("variance", "range", "dispersion")
  expect_equal(confint(fit, others), confint(held, others, method = "profile"), tolerance = 0.01)
  for (level in c(0.5, 0.95)) {
    at_limit <- with_power(confint(fit, "power", level)[2])
    expect_near(2 * c(logLik(fit) - logLik(at_limit)) / qchisq(level, 1), 1, 0.1)
  }
})
