all_dynamics <- c("independent", "ar1", "walk")

dense_likelihood <- function(parameters, data, dynamics) {
  covariance <- space_time_covariance(data, data, parameters, dynamics)
  root <- chol(covariance + diag(parameters[["nugget"]], nrow(data)))
  white <- backsolve(root, cbind(data$gaussian, 1, data$x1), transpose = TRUE)
  sum(dnorm(lm.fit(white[, -1], white[, 1])$residuals, log = TRUE)) - sum(log(diag(root)))
}

test_that("each dynamics has the dense likelihood, at its maximum", {
  for (dynamics in all_dynamics) {
    data <- years_data(dynamics)
    fit <- fit_years(data, dynamics)
    estimates <- na.omit(spatial_parameters(fit))
    expect_equal(c(logLik(fit)), dense_likelihood(estimates, data, dynamics), tolerance = 1e-7)
    expect_equal(attr(logLik(fit), "df"), 2 + length(estimates))
    is_share <- names(estimates) == "time_correlation"
    deviance <- function(at) {
      parameters <- stats::setNames(ifelse(is_share, plogis(at), exp(at)), names(estimates))
      -2 * dense_likelihood(parameters, data, dynamics)
    }
    best <- nlminb(numeric(length(estimates)), deviance)
    expect_near(-2 * c(logLik(fit)), best$objective, 1e-3)
    same <- geostat_glm(
      gaussian ~ x1, "gaussian", data, ~ x + y, method = "ML", time = ~year, dynamics = dynamics
    )
    expect_near(c(logLik(same)), c(logLik(fit)), 1e-4)
  }
})

test_that("predictions at any time are universal kriging, and forecasts grow less sure", {
  new <- data.frame(
    x = 4, y = c(5, 6), x1 = 0.3, year = rep(c(1998, 2000:2003, 2009:2012), each = 2)
  )
  for (dynamics in all_dynamics) {
    data <- years_data(dynamics)
    fit <- fit_years(data, dynamics)
    found <- predict(fit, new, "signal", se.fit = TRUE)
    dense <- dense_kriging(fit, data, new, dynamics)
    expect_near(found$fit, dense$mean, 1e-5)
    expect_near(found$se.fit, sqrt(diag(dense$covariance)), 1e-5)
    ahead <- found$se.fit[new$y == 5 & new$year >= 2009]
    expect_true(all(diff(ahead) > if (dynamics == "independent") -1e-9 else 0))
    far <- predict(fit, transform(new, year = 3000), "field")
    if (dynamics != "walk") {
      expect_equal(predict(fit, new[c("x", "y")], "lasting"), far, tolerance = 1e-6)
    }
  }
})

test_that("joint draws have the covariance of kriging, and new fields that of the prior", {
  new <- data.frame(x = c(4, 4.5, 4, 4), y = 5, x1 = 0, year = c(2003, 2003, 2011, 1999))
  for (dynamics in all_dynamics) {
    data <- years_data(dynamics, 20)
    fit <- fit_years(data, dynamics)
    covariance <- function(field) cov(t(simulate(fit, 4000, 1, new, field, "link")))
    posterior <- dense_kriging(fit, data, new, dynamics)$covariance
    expect_near(covariance("posterior"), posterior, 0.08 * max(posterior))
    prior <- space_time_covariance(new, new, spatial_parameters(fit), dynamics, 2001)
    expect_near(covariance("new"), prior, 0.08 * max(prior))
  }
})

test_that("counts have the likelihood of glmmTMB, at the parameters that the two fields share", {
  skip_if_not_installed("glmmTMB")
  data <- years_data("independent", 15)
  fit <- off_bounds(geostat_glm(
    poisson ~ x1, "poisson", data, ~ x + y, nugget = FALSE, method = "ML", time = ~year
  ))
  data <- transform(data, place = glmmTMB::numFactor(x, y), all = factor(1), year = factor(year))
  peer <- glmmTMB::glmmTMB(
    poisson ~ x1 + exp(place + 0 | all) + exp(place + 0 | year), data, poisson,
    map = list(theta = factor(c(1, 2, 3, 2)))
  )
  theta <- exp(glmmTMB::getME(peer, "theta"))
  expect_near(c(logLik(fit)), c(logLik(peer)), 1e-3)
  expect_near(coef(fit), glmmTMB::fixef(peer)$cond, 2e-3)
  expect_equal(
    unname(spatial_parameters(fit)[c("variance", "range", "time_variance")]),
    unname(theta[1:3]^c(2, 1, 2)), tolerance = 0.01
  )
})

test_that("the approximation is close by default, and all but exact with many neighbours", {
  for (dynamics in all_dynamics) {
    data <- years_data(dynamics, 120)
    fits <- lapply(list(NULL, Inf), function(count) fit_years(data, dynamics, neighbours = count))
    expect_equal(fits[[1]]$neighbours, 20)
    expect_near(coef(fits[[1]]) / errors_of(fits[[2]]), coef(fits[[2]]) / errors_of(fits[[2]]), 0.1)
    totals <- lapply(fits, spatial_total, years_grid())
    expect_near(totals[[1]]$estimate / totals[[2]]$se, totals[[2]]$estimate / totals[[2]]$se, 0.1)
    few <- years_data(dynamics, 8)
    many <- fit_years(few, dynamics, neighbours = 32)
    expect_near(c(logLik(many)), c(logLik(fit_years(few, dynamics))), 2e-3)
  }
})

test_that("an approximate fit does not depend on the order of rows or on units", {
  data <- years_data("ar1", 30)
  other <- withr::with_seed(1, data[sample(nrow(data)), ])
  other <- transform(other, x = 5e5 + 1e3 * x, y = 1e3 * y, year = 12 * (year - 2000))
  fits <- lapply(list(data, other), fit_years, "ar1", neighbours = 4)
  expect_same_fit(fits[[1]], fits[[2]], 1e-5)
  correlations <- vapply(fits, function(fit) spatial_parameters(fit)[["time_correlation"]], 0)
  expect_equal(correlations[1], correlations[2]^12, tolerance = 1e-4)
})

test_that("a long survey is cut into periods, and keeps its parameters and fitted values", {
  skip_on_cran()
  withr::local_seed(1)
  data <- data.frame(year = rep(1:40, each = 100), x = runif(4000, 0, 10), y = runif(4000, 0, 10))
  yearly <- lapply(
    split(data[c("x", "y")], data$year), simulate_field, 0.5, 2, correlation = "exponential"
  )
  lasting <- simulate_field(data[c("x", "y")], 1, 2, correlation = "exponential")
  data$gaussian <- lasting + unlist(yearly) + rnorm(4000, sd = 0.5)
  fit <- fit_years(data, formula = gaussian ~ 1, neighbours = 15)
  found <- spatial_parameters(fit)[c("range", "nugget", "time_variance")]
  expect_near(log(found), log(c(2, 0.25, 0.5)), 0.2)
  expect_gt(cor(predict(fit, data, "lasting"), lasting), 0.9)
  expect_equal(predict(fit, data, "signal"), predict(fit, type = "signal"), tolerance = 1e-6)
})

test_that("a survey just long enough to be cut has all but the dense likelihood", {
  skip_on_cran()
  withr::local_seed(1)
  data <- data.frame(year = rep(1:20, each = 140), x = runif(2800, 0, 10), y = runif(2800, 0, 10))
  lasting <- simulate_field(data[c("x", "y")], 1, 2, correlation = "exponential")
  data$gaussian <- lasting + sin(data$x + data$year) / 3 + rnorm(2800, sd = 0.2)
  fit <- fit_years(data, formula = gaussian ~ 1, method = "ML", neighbours = 15)
  parameters <- spatial_parameters(fit)
  covariance <- space_time_covariance(data, data, parameters, "independent")
  factor <- chol(covariance + diag(parameters[["nugget"]], 2800))
  whitened <- backsolve(factor, data$gaussian - coef(fit), transpose = TRUE)
  dense <- sum(dnorm(whitened, log = TRUE)) - sum(log(diag(factor)))
  expect_near(c(logLik(fit)) / 2800, dense / 2800, 0.01)
})

test_that("a long survey starts from the fit of its middle times, if that converges", {
  frame <- data.frame(year = rep(1:40, each = 100))
  input <- list(y = frame$year, frame = frame, timing = list(name = "year", clock = read_clock(1)))
  seen <- NULL
  fitter <- function(input, converged = TRUE) {
    seen <<- range(input$y[input$used])
    list(converged = converged, terms = list(), distribution = "the pilot's")
  }
  expect_equal(with_pilot_start(input, timed_pilot, fitter)$start$distribution, "the pilot's")
  expect_equal(seen, c(15, 26))
  expect_identical(with_pilot_start(input, timed_pilot, function(own) fitter(own, FALSE)), input)
  expect_identical(with_pilot_start(input, timed_pilot, function(own) stop("No fit.")), input)
})

test_that("a variance of zero leaves the other field, and says so", {
  data <- years_data("independent")
  data$gaussian <- withr::with_seed(2, sin(data$x) + rnorm(nrow(data), sd = 0.4))
  expect_warning(
    fit <- geostat_glm(gaussian ~ x1, "gaussian", data, ~ x + y, time = ~year),
    "time_variance is on its lower bound", class = "spacreg_warning_boundary"
  )
  plain <- geostat_glm(gaussian ~ x1, "gaussian", data, ~ x + y)
  expect_same_fit(fit, plain, 1e-3)
  new <- transform(years_grid(3), year = 2003)
  expect_equal(
    predict(fit, new, se.fit = TRUE), predict(plain, new, se.fit = TRUE), tolerance = 1e-3
  )
})

test_that("the parameters in time have intervals, and simpler dynamics can be tested", {
  data <- years_data()
  fits <- lapply(all_dynamics, fit_years, data = data)
  limits <- confint(fits[[2]], c("time_variance", "time_correlation"))
  estimates <- spatial_parameters(fits[[2]])[rownames(limits)]
  expect_true(all(limits[, 1] < estimates & estimates < limits[, 2], limits[2, 2] <= 1))
  plain <- geostat_lm(gaussian ~ x1, data, ~ x + y, "exponential")
  table <- anova(fits[[2]], plain, fits[[1]])
  expect_equal(table$Df[-1], c(1, 1))
  expect_equal(table$logLik, c(logLik(plain), logLik(fits[[1]]), logLik(fits[[2]])))
  expect_refusal(anova(fits[[2]], fits[[3]]), "not nested")
  expect_output(print(summary(fits[[2]])), "Times: 5 of year, from 2001 to 2009")
})

test_that("a varying coefficient, weights of zero and a lack of noise go with times", {
  data <- years_data("independent", 25)
  sloped <- transform(data, gaussian = gaussian + (x - 5) * x1)
  slopes <- predict(fit_years(sloped, varying = ~x1), years_grid(4), "varying")
  expect_gt(cor(slopes[, 1], years_grid(4)$x), 0.9)
  data$weight <- rep_len(c(1, 1, 1, 0), nrow(data))
  weighted <- geostat_lm(
    gaussian ~ x1, data, ~ x + y, "exponential", time = ~year, weights = weight
  )
  expect_same_fit(weighted, fit_years(data[data$weight > 0, ]), 1e-4)
  noiseless <- fit_years(data, nugget = FALSE)
  expect_equal(unname(predict(noiseless, data)), data$gaussian)
  expect_equal(unname(predict(fit_years(data))), data$gaussian)
  expect_refusal(fit_years(data[c(1, seq_len(nrow(data))), ], nugget = FALSE), "need a nugget")
})
