survey <- function(family, n = 70, seed = 1, range = 0.3) {
  withr::local_seed(seed)
  data <- data.frame(x = runif(n), y = runif(n), x1 = rnorm(n))
  data$response <- draw_response(family, 0.4 * data$x1 + simulate_field(data[1:2], 1, range, 0.7))
  data
}
laplace_fit <- function(family, data, method, ...) {
  off_bounds(geostat_glm(
    response ~ x1, family, data, ~ x + y, ..., nugget = FALSE, method = method,
    approximation = "laplace", penalty = FALSE
  ))
}

with_places <- function(data) cbind(data, place = glmmTMB::numFactor(data$x, data$y), all = 1)

# glmmTMB's parameters of a field are the logs of its standard deviation, range and smoothness.
glmmtmb_theta <- function(fit) {
  found <- as.list(spatial_parameters(fit))
  if (is.na(found$smoothness)) {
    return(log(c(sqrt(found$variance), found$range)))
  }
  log(c(sqrt(found$variance), found$range / (2 * sqrt(found$smoothness)), found$smoothness))
}

expect_glmmtmb_fit <- function(data, family, structure) {
  correlation <- c(exp = "exponential", mat = "matern")[[structure]]
  ours <- laplace_fit(family, data, "ML", correlation = correlation)
  model <- as.formula(sprintf("response ~ x1 + %s(place + 0 | all)", structure))
  # Our smoothness ends at 20, and glmmTMB's runs on until its search fails. So there it is held at
  # ours. So smooth a field is nearly singular at long ranges, so that search starts from ours too.
  held <- "smoothness" %in% names(ours$bounds)
  theirs <- suppressWarnings(glmmTMB::glmmTMB(
    model, data, family,
    start = if (held) list(theta = glmmtmb_theta(ours)),
    map = if (held) list(theta = factor(c(1, 2, NA)))
  ))
  expect_near(as.numeric(logLik(ours)), -theirs$fit$objective, 1e-3)
  expect_near(coef(ours) / errors_of(ours), glmmTMB::fixef(theirs)$cond / errors_of(ours), 0.01)
  testthat::expect_equal(attr(logLik(ours), "df"), length(theirs$fit$par) + held)
}

test_that("the exact Laplace fit equals glmmTMB's, for each family", {
  skip_on_cran()
  skip_if_not_installed("glmmTMB")
  for (name in names(tmb_families())) {
    data <- with_places(survey(name, 90))
    expect_glmmtmb_fit(data, tmb_families()[[name]], "exp")
    expect_glmmtmb_fit(data, tmb_families()[[name]], "mat")
  }
})

test_that("a field of short range does not shrink the slopes of beta data", {
  withr::local_seed(1)
  slopes <- replicate(12, {
    data <- data.frame(x = runif(250), y = runif(250), x1 = rnorm(250))
    mean <- plogis(data$x1 + simulate_field(data[1:2], 0.5, 0.04, 0.5))
    data$response <- pmin(pmax(rbeta(250, 10 * mean, 10 * (1 - mean)), 1e-12), 1 - 1e-12)
    coef(suppressWarnings(geostat_glm(response ~ x1, "beta", data, ~ x + y)))[["x1"]]
  })
  expect_near(mean(slopes), 1, 3 * sd(slopes) / sqrt(12))
})

test_that("the errors under Laplace's approximation equal a dense formula, by ML and REML", {
  for (name in c("poisson", "binomial", "negbin", "Gamma")) {
    data <- survey(name, 90)
    for (method in c("ML", "REML")) {
      fit <- laplace_fit(name, data, method)
      dense <- dense_laplace_errors(fit, data, if (method == "REML" && name != "binomial") 2 else 1)
      df <- df.residual(fit)
      inflation <- if (method == "REML" && name %in% c("negbin", "Gamma")) df / (df - 2) else 1
      expect_near(errors_of(fit) / dense$estimated / sqrt(inflation), c(1, 1), 1e-3)
    }
  }
})

test_that("the errors under Laplace's approximation are close to glmmTMB's", {
  skip_on_cran()
  skip_if_not_installed("glmmTMB")
  their_errors <- function(name, data, ...) {
    theirs <- glmmTMB::glmmTMB(
      response ~ x1 + exp(place + 0 | all), with_places(data), tmb_families()[[name]], ...
    )
    sqrt(diag(vcov(theirs)$cond))
  }
  # With every other parameter known, REML's errors are the same quantity in both. That ties the
  # dense formula to glmmTMB.
  for (name in c("poisson", "binomial")) {
    data <- survey(name, 90)
    fit <- laplace_fit(name, data, "REML")
    known <- their_errors(
      name, data, REML = TRUE, start = list(theta = glmmtmb_theta(fit)),
      map = list(theta = factor(c(NA, NA)))
    )
    expect_near(dense_laplace_errors(fit, data)$known / known, c(1, 1), 1e-3)
  }
  # With them estimated the two differ by design: glmmTMB inverts the observed information, and we
  # the average information. That hardly touches the slope, but the intercept leans on the range.
  # Under ML we also leave out how the approximation's determinant moves with the coefficients, so
  # there the intercept and binary data are not compared. glmmTMB has no corrections for a small
  # survey, so for REML the dense formula without them stands in.
  for (name in c("poisson", "negbin", "Gamma")) {
    data <- survey(name, 90)
    uncorrected <- dense_laplace_errors(laplace_fit(name, data, "REML"), data)$estimated
    restricted <- uncorrected / their_errors(name, data, REML = TRUE)
    expect_near(restricted[["(Intercept)"]], 1, 0.1)
    expect_near(restricted[["x1"]], 1, 0.05)
    plain <- errors_of(laplace_fit(name, data, "ML")) / their_errors(name, data)
    expect_near(plain[["x1"]], 1, 0.05)
  }
})

test_that("expectation propagation equals a dense one, and its errors are close", {
  for (seed in 1:3) {
    data <- survey("binomial", 90, seed)
    for (method in c("ML", "REML")) {
      fit <- off_bounds(
        geostat_glm(response ~ x1, "binomial", data, ~ x + y, method = method, penalty = FALSE)
      )
      dense <- dense_propagation_errors(fit, data, method == "REML")
      expect_near(as.numeric(logLik(fit)), dense$log_likelihood, 1e-3)
      expect_near(coef(fit) / dense$known, dense$coefficients / dense$known, 0.01)
      # The fit's derivatives are one-sided differences over a step of 0.2, which may be a tenth
      # out. They give less than half of the variance.
      expect_near(errors_of(fit) / dense$estimated, c(1, 1), 0.05)
    }
  }
})

test_that("REML with a nugget, trials and repeated sites equals glmmTMB's", {
  skip_if_not_installed("glmmTMB")
  data <- survey("gaussian", 50)[rep(1:50, 2), ]
  data$wins <- withr::with_seed(1, rbinom(100, 12, plogis(data$response + rnorm(100, sd = 0.7))))
  data <- transform(data, place = glmmTMB::numFactor(x, y), all = 1, row = factor(1:100))
  ours <- geostat_glm(
    cbind(wins, 12 - wins) ~ x1, binomial, data, ~ x + y, approximation = "laplace", penalty = FALSE
  )
  theirs <- glmmTMB::glmmTMB(
    cbind(wins, 12 - wins) ~ x1 + exp(place + 0 | all) + (1 | row), data, binomial, REML = TRUE
  )
  expect_near(as.numeric(logLik(ours)), as.numeric(logLik(theirs)), 1e-3)
  expect_near(plogis(ours$linear.predictors), fitted(theirs), 1e-3)
  expect_length(ours$penalised[[1]]$coefficients, 50)
})

test_that("a Gaussian response gives the fit and kriging of geostat_lm(), with anisotropy too", {
  data <- point_data(90)
  new <- point_data(20, seed = 2)
  for (anisotropy in c(FALSE, TRUE)) {
    fit <- geostat_glm(
      gaussian ~ x1, gaussian, data, ~ x + y, anisotropy = anisotropy, penalty = FALSE
    )
    linear <- geostat_lm(
      gaussian ~ x1, data, ~ x + y, "exponential", method = "REML", anisotropy = anisotropy
    )
    expect_same_fit(fit, linear, 1e-3)
    expect_equal(logLik(fit), logLik(linear), tolerance = 1e-6)
    expect_equal(spatial_parameters(fit), spatial_parameters(linear), tolerance = 1e-2)
    expect_equal(
      predict(fit, new, se.fit = TRUE), predict(linear, new, "signal", TRUE), tolerance = 1e-3
    )
    expect_equal(
      predict(fit, new, "field", TRUE), predict(linear, new, "field", TRUE), tolerance = 1e-2
    )
  }
})

test_that("anisotropy is that of gstat, and is recovered", {
  skip_if_not_installed("gstat")
  data <- point_data(400)
  turned <- as.matrix(data[1:2]) %*%
    cbind(c(sinpi(1 / 6), cospi(1 / 6)), 4 * c(cospi(1 / 6), -sinpi(1 / 6)))
  data$z <- withr::with_seed(
    1, simulate_field(turned, 1, 4, nugget = 0.05, correlation = "exponential")
  )
  fit <- off_bounds(geostat_lm(z ~ 1, data, ~ x + y, "exponential", anisotropy = TRUE))
  found <- as.list(spatial_parameters(fit))
  expect_near(c(found$angle / 100, found$ratio), c(0.3, 0.25), 0.1)
  model <- gstat::vgm(
    found$variance, "Exp", found$range, found$nugget, anis = c(found$angle, found$ratio)
  )
  new <- point_data(9, seed = 2)
  expect_near(
    predict(fit, new), gstat::krige(z ~ 1, ~ x + y, data, new, model, debug.level = 0)$var1.pred,
    1e-5
  )
})

test_that("expectation propagation matches exact integration, where Laplace's falls short", {
  # With a level for each pair of rows, the likelihood is a product of single integrals.
  withr::local_seed(1)
  data <- data.frame(x = rep(1:150, 4), y = 0, x1 = rnorm(600))
  data$response <- rbinom(600, 1, plogis(data$x1 + 2 * rnorm(150)[data$x]))
  input <- model_input(
    c(split_formula(response ~ x1 + (1 | x), data), list(data = data)), read_family("binomial")
  )
  gap <- function(method) {
    fit <- fit_latent(input, input$penalised, latent_settings(input, method, FALSE, TRUE))
    eta <- outer(
      trend(input$x, fit$estimates$coefficients), sqrt(fit$terms[[1]]$variance) * seq(-7, 7, 0.1),
      "+"
    )
    groups <- exp(rowsum(
      dbinom(matrix(data$response, 600, 141), 1, plogis(eta), log = TRUE), data$x
    ))
    abs(fit$log_likelihood - sum(log(groups %*% (0.1 * dnorm(seq(-7, 7, 0.1))))))
  }
  expect_lt(gap("ep"), gap("laplace") / 3)
})

test_that("at 2,000 sites the default is close to exact, and iteration to the exact factor", {
  skip_on_cran()
  data <- survey("poisson", 2000, range = 0.1)
  fit <- function(...) geostat_glm(response ~ x1, "poisson", data, ~ x + y, ...)
  default <- fit()
  exact <- fit(neighbours = Inf)
  expect_near(coef(default)[["x1"]], coef(exact)[["x1"]], 0.1 * errors_of(exact)[["x1"]])
  expect_near(errors_of(default) / errors_of(exact), c(1, 1), 0.05)
  withr::local_options(spacreg.direct_sites = 1000)
  iterated <- fit()
  expect_false(default$penalised[[1]]$basis$field$iterative)
  expect_true(iterated$penalised[[1]]$basis$field$iterative)
  expect_same_fit(iterated, default, 1e-3)
  new <- survey("poisson", 50, seed = 2)
  expect_equal(
    predict(iterated, new, se.fit = TRUE), predict(default, new, se.fit = TRUE), tolerance = 0.01
  )
  expect_equal(
    predict(default, new, se.fit = TRUE), predict(exact, new, se.fit = TRUE), tolerance = 0.02
  )
})

test_that("the solver follows the predicted cost, unless the option sets a limit", {
  expect_false(fits_by_iteration(2000, 20, "exponential"))
  expect_true(fits_by_iteration(3000, 20, "exponential"))
  expect_false(fits_by_iteration(3000, 40, "exponential"))
  expect_false(fits_by_iteration(9000, 15, "gaussian"))
  expect_true(fits_by_iteration(11000, 15, "gaussian"))
  withr::local_options(spacreg.direct_sites = Inf)
  expect_false(fits_by_iteration(1e6, 10, "exponential"))
  withr::local_options(spacreg.direct_sites = 500)
  expect_true(fits_by_iteration(501, 20, "matern"))
})

test_that("a search from thinned sites ends where one from the grid does", {
  skip_on_cran()
  for (family in c("binomial", "poisson")) {
    data <- survey(family, 18000, range = 0.05)
    fit <- function(...) geostat_glm(response ~ x1, family, data, ~ x + y, neighbours = 8, ...)
    piloted <- fit()
    unpiloted <- fit(start = structure(list(), class = "spacreg_start"))
    expect_near(c(logLik(piloted)), c(logLik(unpiloted)), 0.005)
    # A search of so many rows ends within 0.001 of the least deviance, which is 0.03 errors.
    expect_near(coef(piloted) / errors_of(unpiloted), coef(unpiloted) / errors_of(unpiloted), 0.03)
  }
})

test_that("thinned sites give a start only if they show a clear field", {
  xy <- withr::with_seed(1, matrix(runif(36000), ncol = 2))
  input <- list(y = numeric(18000), xy = xy)
  start_from <- function(df, range = 0.1) {
    with_pilot_start(input, thinned_pilot, function(own) {
      expect_equal(sort(xy[own$used, 1]), sort(xy[, 1])[seq(1, 18000, 15)])
      field <- list(label = "field", df = df, values = c(variance = 2))
      list(
        converged = TRUE, terms = list(structure(field, class = "spacreg_term")),
        parameters = data.frame(
          term = "field", name = "range", value = range, least_plausible = 0.02,
          is_variance = FALSE, bound = NA
        )
      )
    })[["start"]]
  }
  expect_equal(start_from(100)$terms$field, c(variance = 2))
  expect_null(start_from(3))
  expect_null(start_from(100, range = 0.03))
})

test_that("thinning keeps all visits to a site, and counts sites", {
  xy <- withr::with_seed(1, matrix(runif(36000), ncol = 2))
  rows <- thinned_sites(list(xy = rbind(xy, xy)), 1:36000)
  expect_equal(tabulate(table(rows %% 18000)), c(0, 1200))
  expect_null(thinned_sites(list(xy = xy[rep(1:1200, 15), ]), 1:18000))
})

test_that("bounds are flagged and explained, and impossible requests refused", {
  flat <- data.frame(point_data(60)[c(1:60, 1:60), 1:2], count = rep(c(2, 4), each = 60))
  expect_warning(fit <- geostat_glm(count ~ 1, "poisson", flat, ~ x + y), "no spatial signal")
  expect_true(fit$on_bound)
  expect_same_fit(fit, converged_glm(count ~ 1, poisson, flat))
  flat$slope <- round(exp(1 + flat$x / 3))
  expect_warning(geostat_glm(slope ~ 1, "poisson", flat, ~ x + y, method = "ML"), "past the sites")
  expect_refusal(geostat_glm(count ~ 1, "quasipoisson", flat, ~ x + y), "needs a likelihood")
  expect_refusal(geostat_glm(count > 2 ~ 1, "binomial", flat, ~ x + y, nugget = TRUE), "Binary")
})

test_that("geostat_select() takes a family, and fit_many() this model", {
  data <- point_data(100)
  chosen <- off_bounds(geostat_select(poisson ~ x1 + x2, data, ~ x + y, family = "poisson"))
  best <- off_bounds(geostat_glm(formula(chosen$best), "poisson", data, ~ x + y, method = "ML"))
  expect_equal(chosen$table$AICC[1], fit_criteria(best)[["AICC"]])
  expect_same_fit(off_bounds(update(chosen$best)), best)
  plain <- glm(formula(best), poisson, data)
  expect_equal(
    chosen$table$independent_AICC[1], information_criteria(c(logLik(plain)), plain$rank, 100)$AICC
  )
  many <- fit_many(
    "poisson", formula(best)[-2], geostat_glm, "poisson", data, ~ x + y, method = "ML"
  )
  expect_equal(many$estimate, unname(coef(best)))
})

test_that("awkward random problems never give NaN, and warn only of what is true", {
  outcomes <- awkward_outcomes(awkward_latent_outcome, few = 30, all = 1000)
  expect_no_faults(outcomes)
  # Most problems are built to have their best fit on a bound. Those that are not have the family
  # that made the data and no huge counts (5 in 12), no smoothness to estimate from a smooth signal
  # (3 in 4), and some signal or a region of zeros (5 in 6).
  expect_share_warned(
    outcomes, c("boundary", "convergence", "separation"), 1 - 5 / 12 * 3 / 4 * 5 / 6
  )
  # A bound is an answer. A fit without one should be rare even here.
  expect_share_warned(outcomes, c("convergence", "separation"), 0.05)
})

test_that("the checks of causes reject each warning, and an unknown one, for a sound fit", {
  data <- survey("negbin", 200)
  fit <- expect_silent(geostat_glm(response ~ x1, "negbin", data, ~ x + y))
  untrue <- c(
    "Separation: the covariates predict some responses perfectly.",
    "The fit did not converge.",
    "The variance is on its lower bound: no spatial signal was found.",
    "The variance is on its upper bound: the field all but interpolates.",
    "tau2 is on its upper bound: the surface all but interpolates.",
    "The range is on its lower bound: neighbouring sites are uncorrelated.",
    "The range is on its upper bound: it reaches past the sites.",
    "The variance of the field is very large for the scale of the link.",
    "The range of the field is below the sites' typical spacing.",
    "The range of the field reaches across the sites.",
    "The size is on its upper bound: no overdispersion is left.",
    "The family's dispersion is on a bound.",
    "Something else is wrong."
  )
  case <- list(fit = fit, data = data)
  expect_identical(unfounded_sentences(paste(untrue, collapse = " "), case), untrue)
})

test_that("a lone Tweedie catch that a covariate singles out is a warning of separation", {
  for (seed in 1:40) {
    sites <- withr::with_seed(seed, data.frame(x = runif(50), y = runif(50), x1 = rnorm(50)))
    sites$catch <- 10^(seed %% 6) * (sites$x1 == max(sites$x1))
    method <- if (seed > 20) "ML" else "REML"
    outcome <- outcome_of(transform(sites, response = catch), function(...) {
      geostat_glm(catch ~ x1, "tweedie", sites, ~ x + y, "spherical", method = method, ...)
    })
    expect_true("spacreg_warning_separation" %in% outcome$classes)
    expect_false("A result is not finite." %in% outcome$faults)
  }
})
