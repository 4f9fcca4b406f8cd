# A small map with all that is awkward: a lattice of 30 cells, a separate chain of 4 and 2 islands.

awkward_weights <- function() {
  cells <- expand.grid(x = 1:6, y = 1:5)
  weights <- matrix(0, 36, 36)
  weights[1:30, 1:30] <- as.matrix(dist(cells)) == 1
  weights[31:34, 31:34] <- as.matrix(dist(1:4)) == 1
  weights
}

awkward_parts <- c(rep(1, 30), rep(2, 4), 3, 4)

# With so many rows in each area.
awkward_areas <- function(repeats = 1, seed = 1) {
  withr::local_seed(seed)
  effect <- t(chol(dense_structure("bym2", awkward_weights(), 0.6))) %*% rnorm(36)
  area <- rep(1:36, repeats)
  rows <- data.frame(area, x1 = rnorm(length(area)), expected = runif(length(area), 5, 20))
  eta <- 0.4 * rows$x1 + 0.7 * effect[area]
  rows$height <- eta + rnorm(length(area), sd = 0.3)
  rows$count <- rpois(length(area), rows$expected * exp(eta))
  rows
}

# The covariance of the areas' effects at variance 1. `other` is the dependence or the share.
dense_structure <- function(structure, weights, other = NULL, parts = awkward_parts) {
  identity <- diag(nrow(weights))
  if (structure == "sar") {
    return(solve(crossprod(identity - other * weights / pmax(rowSums(weights), 1))))
  }
  if (structure == "car") {
    return(solve(identity - other * weights))
  }
  means <- outer(parts, parts, `==`) / tabulate(parts)[parts]
  intrinsic <- solve(diag(rowSums(weights)) - weights + means) - means + diag(rowSums(weights) == 0)
  if (structure == "icar") {
    return(intrinsic)
  }
  other * intrinsic / exp(ave(log(diag(intrinsic)), parts)) + (1 - other) * identity
}

# Generalised least squares, with the likelihood or the restricted one.
dense_regression <- function(y, x, covariance, restricted) {
  precision <- solve(covariance)
  information <- t(x) %*% precision %*% x
  coefficients <- drop(solve(information, t(x) %*% precision %*% y))
  errors <- y - drop(x %*% coefficients)
  deviance <- (length(y) - restricted * ncol(x)) * log(2 * pi) + determinant(covariance)$modulus +
    sum(errors * precision %*% errors) + restricted * determinant(information)$modulus
  list(coefficients = coefficients, covariance = solve(information), loglik = -c(deviance) / 2)
}

as_nb <- function(weights, ids = NULL) {
  lists <- lapply(seq_len(nrow(weights)), function(i) which(weights[i, ] > 0))
  structure(replace(lists, lengths(lists) == 0, list(0L)), class = "nb", region.id = ids)
}

north_carolina <- function() {
  testthat::skip_if_not_installed("sf")
  counties <- sf::st_read(system.file("shape/nc.shp", package = "sf"), quiet = TRUE)
  counties$expected <- counties$BIR74 * sum(counties$SID74) / sum(counties$BIR74)
  counties
}
