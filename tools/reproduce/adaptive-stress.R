# level = "auto" on designs that it was not built on. Run from the repository's root.

source("tools/reproduce/common.R")
runs <- runs_argument(2000)

square <- expand.grid(x = 1:30, y = 1:30)
snouter <- reference_snouter()
distances <- function(cells) as.matrix(dist(cells))
exponential <- function(cells) 0.75^distances(cells)

# Paciorek's construction keeps a covariance valid when its range changes from cell to cell.
varying <- function(cells) {
  squares <- (0.5 + 4.5 * (cells$x - 1) / 29)^2
  pooled <- outer(squares, squares, "+") / 2
  sqrt(outer(squares, squares)) / pooled * exp(-distances(cells) / sqrt(pooled))
}

designs <- list(
  "snouter mask" = list(cells = data.frame(x = snouter$X, y = snouter$Y)),
  "30 % missing" = list(kept = 0.7),
  "anisotropic, 4:1 along x" = list(
    error = function(cells) exponential(cbind(cells$x / 2, cells$y * 2))
  ),
  "anisotropic, 4:1 diagonal" = list(error = function(cells) {
    exponential(cbind((cells$x + cells$y) / 2, (cells$x - cells$y) * 2) / sqrt(2))
  }),
  "range and variance vary" = list(
    error = varying, spread = function(cells) 0.4 * 4^((cells$y - 1) / 29)
  ),
  "smooth (Matern 1.5)" = list(
    error = function(cells) (1 + distances(cells) / 2) * exp(-distances(cells) / 2)
  ),
  "overdispersed counts" = list(size = 2, families = "poisson"),
  "rare: intercept -3" = list(beta = c(-3, 1, 0), families = families[-1]),
  "rare: intercept -4.5, slope 2" = list(beta = c(-4.5, 2, 0), families = "binomial")
)

respond <- function(eta, error, family, size) {
  switch(family,
    gaussian = eta + error,
    binomial = qbinom(pnorm(error), 1, plogis(eta)),
    poisson = if (is.null(size)) {
      qpois(pnorm(error), exp(eta))
    } else {
      qnbinom(pnorm(error), size, mu = exp(eta))
    }
  )
}

one_case <- function(design, family) {
  defaults <- list(
    cells = square, kept = 1, error = exponential, spread = function(cells) 1, beta = c(0, 1, 0)
  )
  design <- replace(defaults, names(designs[[design]]), designs[[design]])
  cells <- design$cells
  draw <- function(correlation) {
    crossprod(chol(correlation), matrix(rnorm(nrow(cells) * runs), ncol = runs))
  }
  x1 <- draw(exponential(cells))
  x2 <- draw(exponential(cells))
  # Binary and count margins fix the variance, so only Gaussian errors take the changing spread.
  error <- draw(design$error(cells)) * if (family == "gaussian") design$spread(cells) else 1
  outcomes <- do.call(cbind, lapply(seq_len(runs), function(run) {
    eta <- design$beta[1] + design$beta[2] * x1[, run]
    response <- respond(eta, error[, run], family, design$size)
    data <- cbind(cells, x1 = x1[, run], x2 = x2[, run], response)
    data <- data[runif(nrow(cells)) <= design$kept, ]
    # Nobody would model a species with fewer presences.
    if (sum(data$response != 0) >= 10) {
      auto <- wrm_outcome(data, family, "auto", truth = design$beta)
      c(auto, glm = wrm_outcome(data, family, 0))
    }
  }))
  means <- rowMeans(outcomes)
  data.frame(
    "Type I, %" = percent(1 - means[["covers3"]]),
    "GLM's" = percent(1 - means[["glm.covers3"]]),
    "Efficiency" = sprintf("%.2f", efficiency(outcomes["slope", ], outcomes["glm.slope", ])[1]),
    "x1 covered, %" = percent(means[["covers2"]]),
    "Intercept covered, %" = percent(means[["covers1"]]),
    "Not converged, %" = percent(1 - means[["converged"]]),
    check.names = FALSE
  )
}

cases <- do.call(rbind, lapply(names(designs), function(design) {
  chosen <- designs[[design]]$families
  data.frame(design, family = if (is.null(chosen)) families else chosen)
}))
print_table(
  sprintf("Other designs, %d runs", runs),
  cbind(Design = cases$design, Family = cases$family, do.call(rbind, over_cases(cases, one_case)))
)
