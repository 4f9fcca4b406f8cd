# The tests and intervals of level = "auto", and the robust ones of a fixed level. Run from the
# repository's root. A second argument is a pattern that picks designs by name.

source("tools/reproduce/common.R")
runs <- runs_argument(2000)

grid <- function(nx, ny = nx) expand.grid(x = seq_len(nx), y = seq_len(ny))
distances <- function(cells) as.matrix(dist(cells))
decaying <- function(rho) function(cells) rho^distances(cells)
exponential <- decaying(0.75)

# Paciorek's construction keeps a covariance valid when its range changes from cell to cell.
varying <- function(cells) {
  squares <- (0.5 + 4.5 * (cells$x - 1) / 29)^2
  pooled <- outer(squares, squares, "+") / 2
  sqrt(outer(squares, squares)) / pooled * exp(-distances(cells) / sqrt(pooled))
}

# The error sets the quantile of the response.
copula <- function(eta, error, family) {
  switch(family,
    gaussian = eta + error,
    binomial = qbinom(pnorm(error), 1, plogis(eta)),
    poisson = qpois(pnorm(error), exp(eta))
  )
}

inside_link <- function(eta, error, family) copula(eta + error, rnorm(length(eta)), family)

# Ten clusters of about nine cells, whose lognormal sizes put a few counts in the hundreds.
patchy <- function(eta, error, family) {
  cells <- grid(30)
  cluster <- function(centre) {
    rlnorm(1, 2, 1.5) * exp(-((cells$x - cells$x[centre])^2 + (cells$y - cells$y[centre])^2) / 3)
  }
  rpois(length(eta), exp(eta) * (0.2 + rowSums(sapply(sample(nrow(cells), 10), cluster))))
}

# A real response, summed or averaged in square cells, against covariates that are pure noise.
binned <- function(file, column, size, family, combine = mean) {
  survey <- read.csv(reference_file(file))
  at <- setNames(floor(survey[tolower(names(survey)) %in% c("x", "y")] / size), c("x", "y"))
  cells <- aggregate(survey[column], at, combine)
  list(cells = cells[1:2], families = family, respond = function(...) cells[[3]], null = 2:3)
}

paper <- expand.grid(rho = c(0, 0.25, 0.5, 0.75), side = c(30, 50))
small <- expand.grid(rho = c(0, 0.75), nx = c(5, 10, 14))
square_design <- function(rho, ...) {
  list(cells = grid(...), error = decaying(rho), covariate = decaying(rho))
}
# One smooth hill, against covariates that are as smooth.
bump_design <- function(nx) {
  cells <- grid(nx, nx + 1)
  hill <- function(...) 3 * exp(-distances(cells)[sample(nrow(cells), 1), ]^2 / 6)
  list(
    cells = cells, families = "gaussian", null = 3,
    covariate = function(cells) exp(-distances(cells)^2 / 9) + diag(1e-3, nrow(cells)),
    respond = function(...) hill() + rnorm(nrow(cells), sd = 0.2)
  )
}
snouter <- reference_snouter()
designs <- c(
  setNames(
    Map(square_design, paper$rho, paper$side),
    sprintf("2010: side %d, rho %g", paper$side, paper$rho)
  ),
  list(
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
    "overdispersed counts" = list(
      respond = function(eta, error, family) qnbinom(pnorm(error), 2, mu = exp(eta)),
      families = "poisson"
    ),
    "rare: intercept -3" = list(beta = c(-3, 1, 0), families = families[-1]),
    "rare: intercept -4.5, slope 2" = list(beta = c(-4.5, 2, 0), families = "binomial"),
    "field inside the link" = list(respond = inside_link, families = families[-1], null = 3),
    "patchy clusters" = list(respond = patchy, families = "poisson", null = 3),
    "real: cod density" = binned("cod.csv", "density", 8, "quasipoisson"),
    "real: cod presence" = binned("cod.csv", "density", 6, "binomial", function(v) 1 * (v[1] > 0)),
    "real: yelloweye" = binned("yelloweye.csv", "catch_count", 8, "poisson", sum),
    "real: Swiss counts" = binned("swiss-trees.csv", "swi08", 7, "poisson", sum),
    "real: Swiss presence" = binned("swiss-trees.csv", "swi06", 7, "binomial", max),
    "x2 is a gradient" = list(gradient = TRUE),
    "robust Haar 1" = list(level = 1)
  ),
  setNames(
    Map(square_design, small$rho, small$nx, small$nx + 1),
    sprintf("small: %d x %d, rho %g", small$nx, small$nx + 1, small$rho)
  ),
  setNames(
    lapply(unique(small$nx), bump_design),
    sprintf("small: %d x %d, smooth", unique(small$nx), unique(small$nx) + 1)
  )
)

one_case <- function(design, family) {
  defaults <- list(
    cells = grid(30), kept = 1, error = exponential, covariate = exponential, respond = copula,
    spread = function(cells) 1, beta = c(0, 1, 0), level = "auto", null = NULL
  )
  design <- replace(defaults, names(designs[[design]]), designs[[design]])
  cells <- design$cells
  draw <- function(correlation) {
    crossprod(chol(correlation), matrix(rnorm(nrow(cells) * runs), ncol = runs))
  }
  x1 <- draw(design$covariate(cells))
  x2 <- draw(design$covariate(cells))
  if (isTRUE(design$gradient)) {
    x2[] <- scale(cells$x)
  }
  # Binary and count margins fix the variance, so only Gaussian errors take the changing spread.
  error <- draw(design$error(cells)) * if (family == "gaussian") design$spread(cells) else 1
  outcomes <- do.call(cbind, lapply(seq_len(runs), function(run) {
    response <- design$respond(design$beta[1] + design$beta[2] * x1[, run], error[, run], family)
    data <- cbind(cells, x1 = x1[, run], x2 = x2[, run], response)
    data <- data[runif(nrow(cells)) <= design$kept, ]
    # Nobody would model a species with fewer presences.
    if (sum(data$response != 0) >= 10 && var(data$response) > 0) {
      ours <- wrm_outcome(data, family, design$level, truth = design$beta, robust = TRUE)
      c(ours, glm = wrm_outcome(data, family, 0))
    }
  }))
  means <- rowMeans(outcomes)
  covered <- function(k) if (is.null(design$null)) percent(means[[paste0("covers", k)]]) else ""
  data.frame(
    "Type I, %" = percent(1 - means[["covers3"]]),
    "GLM's" = percent(1 - means[["glm.covers3"]]),
    "Efficiency" = sprintf("%.2f", efficiency(outcomes["slope", ], outcomes["glm.slope", ])[1]),
    "x1 covered, %" = covered(2),
    "Intercept covered, %" = covered(1),
    "Not converged, %" = percent(1 - means[["converged"]]),
    "Warns, %" = percent(means[["small"]]),
    "Type I with no warning, %" = percent(mean(!outcomes["covers3", ] & !outcomes["small", ])),
    check.names = FALSE
  )
}

picked <- grep(c(commandArgs(trailingOnly = TRUE), "", "")[2], names(designs), value = TRUE)
cases <- do.call(rbind, lapply(picked, function(design) {
  chosen <- designs[[design]]$families
  data.frame(design, family = if (is.null(chosen)) families else chosen)
}))
print_table(
  sprintf("%d runs", runs),
  cbind(Design = cases$design, Family = cases$family, do.call(rbind, over_cases(cases, one_case)))
)
