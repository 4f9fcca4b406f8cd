# Type I error and coverage of areal_glm() with its defaults, for covariates that are spatial too.
# Arguments: the number of runs, and a pattern for the cases. Needs spData and spdep.

source("tools/reproduce/common.R")
runs <- runs_argument(1000)
slope <- 0.3

binary_weights <- function(neighbours) {
  t(vapply(neighbours, function(own) seq_along(neighbours) %in% own, logical(length(neighbours))))
}

# The least number of steps between each two areas.
step_distances <- function(weights) {
  steps <- ifelse(weights, 1, Inf)
  diag(steps) <- 0
  for (k in seq_len(nrow(steps))) {
    steps <- pmin(steps, outer(steps[, k], steps[k, ], `+`))
  }
  steps
}

# Each has its `weights`, the centres `xy`, and the `expected` counts. The Scottish table has no
# coordinates, so its districts are placed by their steps apart.
maps <- list(
  scotland = function() {
    districts <- read.csv(reference_file("lip-cancer.csv"))
    weights <- binary_weights(lapply(strsplit(districts$neighbours, " "), as.integer))
    list(weights = weights, xy = cmdscale(step_distances(weights)), expected = districts$expected)
  },
  ny8 = function() {
    tracts <- spData::nydata
    path <- system.file("weights/NY_nb.gal", package = "spData")
    list(
      weights = binary_weights(spdep::read.gal(path, override.id = TRUE)), xy = tracts[c("X", "Y")],
      expected = tracts$POP8 * sum(tracts$TRACTCAS) / sum(tracts$POP8)
    )
  },
  lattice = function() {
    xy <- expand.grid(x = 1:30, y = 1:30)
    distances <- as.matrix(dist(xy))
    list(weights = unname(distances > 0 & distances < 1.5), xy = xy, expected = rep(3, 900))
  }
)

# The default's own model, or an exponential field whose range is a tenth of the map's diameter.
true_covariance <- function(map, family, truth) {
  count <- nrow(map$weights)
  if (truth == "distance") {
    distances <- as.matrix(dist(map$xy))
    return(0.8 * exp(-10 * distances / max(distances)) + 0.2 * diag(count))
  }
  if (family == "gaussian") {
    return(tcrossprod(solve(diag(count) - 0.7 * map$weights / rowSums(map$weights))))
  }
  intrinsic <- MASS::ginv(diag(rowSums(map$weights)) - map$weights)
  0.7 * intrinsic / exp(mean(log(diag(intrinsic)))) + 0.3 * diag(count)
}

# The areas' effects have a standard deviation of 0.5 on a link scale, and of 1 for binary data.
draw_response <- function(family, trend, effect, expected) {
  count <- length(trend)
  switch(family,
    gaussian = trend + effect,
    poisson = rpois(count, expected * exp(trend + 0.5 * effect)),
    binomial = rbinom(count, 20, plogis(trend - 1 + 0.5 * effect)),
    binary = rbinom(count, 1, plogis(trend + effect))
  )
}

formulas <- list(
  gaussian = y ~ x1 + x2, poisson = y ~ x1 + x2 + offset(log(expected)),
  binomial = cbind(y, 20 - y) ~ x1 + x2, binary = y ~ x1 + x2
)

one_case <- function(map, family, truth) {
  map <- maps[[map]]()
  covariance <- true_covariance(map, family, truth)
  root <- chol(covariance / mean(diag(covariance)))
  # The covariates vary in space as the effects do.
  field <- function() drop(rnorm(nrow(root)) %*% root)
  one_run <- function() {
    areas <- data.frame(x1 = field(), x2 = field(), expected = map$expected, row.names = NULL)
    areas$y <- draw_response(family, slope * areas$x1, field(), areas$expected)
    fit <- suppressWarnings(areal_glm(
      formulas[[family]], sub("binary", "binomial", family), areas, adjacency = map$weights
    ))
    limits <- confint(fit)
    plain <- glm(formulas[[family]], fit$family, areas)
    c(
      type_1 = prod(limits["x2", ]) > 0, covered = prod(limits["x1", ] - slope) <= 0,
      converged = fit$converged, glm_type_1 = coef(summary(plain))["x2", 4] < 0.05
    )
  }
  as.data.frame(as.list(apply(replicate(runs, one_run()), 1, function(own) percent(mean(own)))))
}

cases <- expand.grid(
  truth = c("own", "distance"), family = names(formulas), map = names(maps),
  stringsAsFactors = FALSE
)[3:1]
pattern <- c(commandArgs(trailingOnly = TRUE)[-1], "")[1]
print_table(paste(runs, "runs a case, in per cent"), matching_cases(cases, one_case, pattern))
