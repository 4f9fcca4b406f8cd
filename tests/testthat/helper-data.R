# Seeded data, and one way to call each model.

lattice_data <- function(family = "poisson", nx = 16, ny = 13, rho = 0.6, seed = 1) {
  withr::with_seed(seed, simulate_lattice(nx, ny, rho, family, beta = c(0.3, 0.5, 0)))
}

point_data <- function(n = 120, seed = 1, nugget = 0.3) {
  withr::with_seed(seed, {
    points <- data.frame(x = runif(n, 0, 10), y = runif(n, 0, 10), x1 = rnorm(n), x2 = rnorm(n))
    field <- simulate_field(points[1:2], 1, 3, 1)
    points$gaussian <- 1 + 0.5 * points$x1 + field + rnorm(n, sd = sqrt(nugget))
    points$poisson <- rpois(n, exp(0.5 + 0.3 * points$x1 + 0.7 * field))
    points$binomial <- rbinom(n, 1, plogis(0.5 * points$x1 + 2 * field))
    points
  })
}

# Pairs of close sites tell the nugget from the field.
paired_data <- function(sites = 40) {
  withr::with_seed(1, {
    points <- data.frame(x = runif(sites, 0, 10), y = runif(sites, 0, 10))
    points <- rbind(points, points + 0.02)
    points$field <- simulate_field(points, 1, 2, correlation = "exponential")
    points <- cbind(points, x1 = rnorm(2 * sites), x2 = rnorm(2 * sites))
    points$gaussian <- 0.5 * points$x1 + points$field + rnorm(2 * sites, sd = 0.7)
    points$poisson <- rnbinom(2 * sites, 3, mu = exp(2 + 0.3 * points$x1 + points$field))
    points$binomial <- as.double(points$gaussian > 0)
    points
  })
}

quiet_wrm <- function(formula = response ~ x1 + x2, family = "poisson", data = lattice_data(),
                      coord = ~ x + y, level = 1, ...) {
  WRM(formula, family, data, coord, level, ..., quiet = TRUE)
}

off_bounds <- function(code) suppressWarnings(code, classes = "spacreg_warning_boundary")

advice_classes <- paste0("spacreg_warning_", c("autocorrelation", "overdispersion", "small"))

unadvised <- function(code) {
  suppressWarnings(code, classes = c(advice_classes, "spacreg_warning_boundary"))
}

draw_response <- function(family, eta) {
  n <- length(eta)
  switch(family,
    gaussian = eta + rnorm(n, sd = 0.5),
    binomial = rbinom(n, 1, plogis(1.5 * eta)),
    poisson = rpois(n, exp(1 + eta)),
    negbin = rnbinom(n, 2, mu = exp(1.5 + eta)),
    Gamma = rgamma(n, 3, 3 / exp(eta)),
    tweedie = rgamma(n, 1.5 * rpois(n, exp(0.6 * eta) / 0.6), scale = 0.4 * exp(0.4 * eta)),
    beta = rbeta(n, 12 * plogis(eta), 12 * plogis(-eta))
  )
}

tmb_families <- function() {
  list(
    gaussian = gaussian(), binomial = binomial(), poisson = poisson(), negbin = glmmTMB::nbinom2(),
    Gamma = Gamma("log"), tweedie = glmmTMB::tweedie(), beta = glmmTMB::beta_family()
  )
}

# Each takes a formula, data and coordinates, and fits a Gaussian model.
located_models <- list(
  fixed = function(formula, data, ...) WRM(formula, "gaussian", data, ..., level = 1, quiet = TRUE),
  auto = function(formula, data, ...) {
    unadvised(WRM(formula, "gaussian", data, ..., level = "auto", quiet = TRUE))
  },
  pspline = function(formula, data, ...) {
    unadvised(smooth_glm(formula, "gaussian", data, ..., knots = 6))
  },
  grf = function(formula, data, ...) {
    unadvised(smooth_glm(formula, "gaussian", data, ..., spatial = "grf", knots = 400))
  },
  geostat = function(formula, data, ...) {
    off_bounds(geostat_lm(formula, data, ..., correlation = "exponential", nugget = FALSE))
  },
  latent = function(formula, data, ...) off_bounds(geostat_glm(formula, "gaussian", data, ...))
)

one_fit_of_each_kind <- function(data = lattice_data("gaussian", 12, 10)) {
  model <- response ~ x1 + x2
  environment(model) <- globalenv()
  place <- c("x", "y")
  c(lapply(located_models, function(fit) fit(model, data, coord = place)), list(
    spind = WRM(model, "gaussian", data, place, convention = "spind"),
    boosted = off_bounds(boost_glm(model, "gaussian", data, mstop = 80)),
    vecchia = geostat_lm(model, data, place, "exponential", nugget = FALSE, neighbours = 10)
  ))
}

errors_of <- function(fit) sqrt(diag(vcov(fit)))

expect_same_fit <- function(fit, other, tolerance = 1e-6) {
  testthat::expect_equal(unname(coef(fit)), unname(coef(other)), tolerance = tolerance)
  testthat::expect_equal(unname(errors_of(fit)), unname(errors_of(other)), tolerance = tolerance)
}

expect_near <- function(values, expected, within) {
  testthat::expect_gt(length(expected), 0)
  testthat::expect_equal(length(values), length(expected))
  testthat::expect_lte(max(abs(values - expected)), within)
}

expect_refusal <- function(code, pattern, class = "spacreg_error_input") {
  testthat::expect_error(code, pattern, class = class)
}

converged_glm <- function(...) {
  call <- match.call()
  call[[1]] <- quote(stats::glm)
  call$control <- list(epsilon = 1e-14, maxit = 100)
  fit <- eval(call, parent.frame())
  # glm() reports the errors of its last step but one, so it is restarted from its estimates.
  call$start <- replace(coef(fit), is.na(coef(fit)), 0)
  eval(call, parent.frame())
}

# Evaluates plotting code, and returns the names of the graphics operations that it drew.
drawn <- function(code) {
  withr::local_pdf(NULL)
  grDevices::dev.control("enable")
  force(code)
  operations <- lapply(grDevices::recordPlot()[[1]], function(step) {
    given <- step[[2]]
    if (!is.call(given[[1]])) {
      return(c(given[[1]]$name, "")[1])
    }
    # A figure is recorded as the call that draws it.
    if (identical(given[[1]][[1]], quote(draw_figure))) {
      inner <- drawn(c(graphics::plot.new(), eval(given[[1]], given[[2]], given[[3]])))
      inner[inner != "C_plot_new"]
    }
  })
  unlist(operations)
}

# As a table is after a sort that numbers its rows anew.
unnamed_rows <- function(table) `row.names<-`(table, NULL)
