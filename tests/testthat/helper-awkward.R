# Random problems that are hard to fit.

awkward_sites <- function(n) {
  sites <- matrix(runif(2 * n), n)
  switch(sample(c("even", "clustered", "repeated", "diagonal", "level", "strip"), 1),
    even = sites,
    clustered = sites[sample(4, n, TRUE), ] + rnorm(2 * n, sd = 10^runif(1, -5, -1)),
    repeated = sites[rep_len(seq_len(sample(3:12, 1)), n), ],
    diagonal = cbind(sites[, 1], 2 * sites[, 1]),
    level = cbind(sites[, 1], 7),
    strip = cbind(1e4 * sites[, 1], sites[, 2])
  )
}

awkward_data <- function(family) {
  n <- sample(c(20, 50, 120), 1)
  sites <- awkward_sites(n)
  x1 <- rnorm(n)
  signal <- sample(c(0, 1, 4), 1) * sin(2 * scale(sites[, 1])[, 1])
  eta <- sample(c(-4, -2, 0, 1), 1) + 0.5 * x1 + signal
  response <- switch(sub("quasi", "", family),
    gaussian = eta + rnorm(n),
    binomial = c(0, 1, rbinom(n - 2, 1, plogis(eta[-(1:2)]))),
    poisson = c(0, 1, rpois(n - 2, exp(eta[-(1:2)])))
  )
  data.frame(x = sites[, 1], y = sites[, 2], x1, response)
}

awkward_smooth_outcome <- function(seed) {
  withr::local_seed(seed)
  family <- sample(c("gaussian", "binomial", "poisson", "quasipoisson", "quasibinomial"), 1)
  data <- awkward_data(family)
  spatial <- sample(c("pspline", "grf"), 1)
  knots <- if (spatial == "pspline") sample(c(5, 10, 20), 1)
  method <- sample(c("pql", "laplace"), 1)
  outcome_of(data, function() {
    smooth_glm(response ~ x1, family, data, ~ x + y, spatial, knots, method)
  })
}

# A latent field also meets huge counts and regions of zeros.
awkward_latent_outcome <- function(seed) {
  withr::local_seed(seed)
  family <- sample(c("binomial", "poisson", "negbin", "tweedie"), 1)
  data <- awkward_data(if (family == "binomial") family else "poisson")
  if (family != "binomial") {
    data$response <- data$response * sample(c(1, 1, 1e5), 1)
  }
  data$response[-2][data$x[-2] < quantile(data$x, sample(c(0, 0.5), 1))] <- 0
  method <- sample(c("REML", "ML"), 1)
  correlation <- sample(c("exponential", "matern", "gaussian", "spherical"), 1)
  neighbours <- if (runif(1) < 0.5) 10
  outcome_of(data, function(...) {
    geostat_glm(
      response ~ x1, family, data, ~ x + y, correlation, method = method, neighbours = neighbours,
      ...
    )
  })
}

awkward_linear_outcome <- function(seed) {
  withr::local_seed(seed)
  data <- awkward_field()
  data$response <- data$z
  correlation <- sample(c("exponential", "matern", "gaussian", "spherical"), 1)
  method <- sample(c("REML", "ML"), 1)
  outcome_of(data, function(...) {
    geostat_lm(response ~ x1, data, ~ x + y, correlation, method = method, ...)
  })
}

# The `classes` of the warnings that `fitter()` gives, and its `faults`: what it should never do.
outcome_of <- function(data, fitter) {
  classes <- messages <- character()
  fit <- withCallingHandlers(fitter(), warning = function(w) {
    classes <<- c(classes, class(w)[1])
    messages <<- c(messages, conditionMessage(w))
    invokeRestart("muffleWarning")
  })
  numbers <- c(coef(fit), errors_of(fit), fit$edf, unlist(predict(fit, se.fit = TRUE)))
  failure_classes <- paste0("spacreg_warning_", c("convergence", "separation"))
  faults <- c(
    if (!all(is.finite(numbers))) "A result is not finite.",
    if (!fit$converged && !any(classes %in% failure_classes)) "It failed in silence.",
    sprintf("Unfounded: %s", unfounded_sentences(
      messages, list(fit = fit, data = data, refit = fitter)
    ))
  )
  list(classes = classes, faults = faults)
}

# The outcomes of the seeds from 1: a few on CRAN, and otherwise `all`.
awkward_outcomes <- function(outcome, few, all) {
  lapply(seq_len(if (identical(Sys.getenv("NOT_CRAN"), "true")) all else few), outcome)
}

expect_no_faults <- function(outcomes) {
  faults <- lapply(seq_along(outcomes), function(seed) {
    sprintf("Seed %d. %s", seed, outcomes[[seed]]$faults)
  })
  testthat::expect_identical(unlist(faults), character())
}

# At most the share `most` of the fits give a warning of one of the `kinds`.
expect_share_warned <- function(outcomes, kinds, most) {
  classes <- paste0("spacreg_warning_", kinds)
  warned <- vapply(outcomes, function(outcome) any(outcome$classes %in% classes), TRUE)
  testthat::expect_lte(mean(warned), most, label = paste("The share warned of", toString(kinds)))
}

# A small Gaussian data set whose likelihood may be flat, or have several optima.
awkward_field <- function() {
  n <- sample(40:120, 1)
  data <- data.frame(x = runif(n, 0, 10), y = runif(n, 0, 10), x1 = rnorm(n), x2 = rnorm(n))
  data$z <- data$x1 + simulate_field(
    data[1:2], 1, exp(runif(1, log(0.3), log(15))), sample(c(0.3, 0.5, 1, 2.5), 1),
    nugget = sample(c(0, 0.1, 0.5, 3), 1)
  )
  data
}
