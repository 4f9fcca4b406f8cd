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

# "converged", "warned", or what went wrong.
awkward_outcome <- function(seed) {
  withr::local_seed(seed)
  family <- sample(c("gaussian", "binomial", "poisson", "quasipoisson", "quasibinomial"), 1)
  data <- awkward_data(family)
  spatial <- sample(c("pspline", "grf"), 1)
  knots <- if (spatial == "pspline") sample(c(5, 10, 20), 1)
  method <- sample(c("pql", "laplace"), 1)
  outcome_of(smooth_glm(response ~ x1, family, data, ~ x + y, spatial, knots, method))
}

# The same for a latent field, which also meets huge counts and regions of zeros.
awkward_latent_outcome <- function(seed) {
  withr::local_seed(seed)
  family <- sample(c("binomial", "poisson", "negbin", "tweedie"), 1)
  data <- awkward_data(if (family == "binomial") family else "poisson")
  if (family != "binomial") {
    data$response <- data$response * sample(c(1, 1, 1e5), 1)
  }
  data$response[-2][data$x[-2] < quantile(data$x, sample(c(0, 0.5), 1))] <- 0
  outcome_of(geostat_glm(
    response ~ x1, family, data, ~ x + y,
    sample(c("exponential", "matern", "gaussian", "spherical"), 1),
    method = sample(c("REML", "ML"), 1), neighbours = if (runif(1) < 0.5) 10
  ))
}

outcome_of <- function(fitting) {
  warned <- FALSE
  fit <- withCallingHandlers(
    fitting,
    spacreg_warning = function(w) {
      # Advice on the choice of model is no failure of the fit.
      warned <<- warned || !inherits(w, advice_classes)
      invokeRestart("muffleWarning")
    }
  )
  numbers <- c(coef(fit), errors_of(fit), fit$edf, unlist(predict(fit, se.fit = TRUE)))
  if (!all(is.finite(numbers))) {
    return("not finite")
  }
  if (warned) "warned" else if (fit$converged) "converged" else "failed in silence"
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
