# The errors of a latent fit by dense matrix algebra, for an exponential field without a nugget.
# `theta` is the log variance and the log range.

dense_field <- function(data, theta) {
  exp(theta[[1]] - as.matrix(dist(data[c("x", "y")])) / exp(theta[[2]]))
}

field_theta <- function(fit) log(spatial_parameters(fit)[c("variance", "range")])

# J V J' of Kass and Steffey (1989). V is the inverse of the `information` on theta, with no
# standard deviation above 1 in any direction.
parameter_uncertainty <- function(slopes, information) {
  axes <- eigen(information, symmetric = TRUE)
  tcrossprod(slopes %*% axes$vectors %*% diag(1 / sqrt(pmax(axes$values, 1))))
}

# The log density of each response at a linear predictor, under the fit's family.
log_density_of <- function(fit, response) {
  function(eta) {
    mu <- family(fit)$linkinv(eta)
    switch(sub("^Negative.*", "negbin", family(fit)$family),
      poisson = dpois(response, mu, log = TRUE),
      binomial = dbinom(response, 1, mu, log = TRUE),
      negbin = dnbinom(response, fit$family_parameters[["size"]], mu = mu, log = TRUE),
      Gamma = dgamma(response, 1 / fit$dispersion, scale = fit$dispersion * mu, log = TRUE)
    )
  }
}

# Laplace's approximation is a linear model of the working response, whose covariance is the
# field's plus the inverse of each row's curvature. The result has the errors with theta `known`
# and `estimated`, whose uncertainty counts so many `times`.
dense_laplace_errors <- function(fit, data, times = 1) {
  log_density <- log_density_of(fit, data$response)
  x <- cbind(1, data$x1)
  eta <- fit$linear.predictors
  step <- 1e-4
  score <- (log_density(eta + step) - log_density(eta - step)) / (2 * step)
  curvature <- (2 * log_density(eta) - log_density(eta + step) - log_density(eta - step)) / step^2
  theta <- field_theta(fit)
  field <- dense_field(data, theta)
  precision <- solve(field + diag(1 / curvature))
  known <- solve(t(x) %*% precision %*% x)
  estimator <- known %*% t(x) %*% precision
  # At the mode, the precision times the working residuals is the score.
  by_range <- field * as.matrix(dist(data[c("x", "y")])) / exp(theta[[2]])
  moves <- cbind(field %*% score, by_range %*% score)
  average_information <- t(moves) %*% (precision - precision %*% x %*% estimator) %*% moves / 2
  added <- parameter_uncertainty(-estimator %*% moves, average_information)
  list(known = sqrt(diag(known)), estimated = sqrt(diag(known + times * added)))
}

# Expectation propagation for binary data with a logit link (Minka 2001), at a given theta. Each row
# has a normal factor exp(shift * eta - weight * eta^2 / 2). The coefficients are integrated out
# under a flat prior if `restricted`, and otherwise maximise the likelihood.
dense_propagation <- function(data, theta, restricted) {
  x <- cbind(1, data$x1)
  field <- dense_field(data, theta)
  nodes <- seq(-7, 7, 0.2)
  weight <- rep(0.2, nrow(data))
  shift <- data$response - 0.5
  for (sweep in 1:200) {
    working <- shift / weight
    precision <- solve(field + diag(1 / weight))
    covariance <- solve(t(x) %*% precision %*% x)
    coefficients <- drop(covariance %*% t(x) %*% precision %*% working)
    residuals <- working - drop(x %*% coefficients)
    pull <- drop(precision %*% residuals)
    projection <- precision - restricted * precision %*% x %*% covariance %*% t(x) %*% precision
    # A cavity is the prediction of a row's predictor from the factors of the other rows.
    cavity_mean <- working - pull / diag(projection)
    cavity_variance <- 1 / diag(projection) - 1 / weight
    eta <- cavity_mean + outer(sqrt(cavity_variance), nodes)
    tilted <- plogis((2 * data$response - 1) * eta) * rep(0.2 * dnorm(nodes), each = nrow(data))
    mass <- rowSums(tilted)
    tilted_mean <- rowSums(tilted * eta) / mass
    tilted_variance <- rowSums(tilted * (eta - tilted_mean)^2) / mass
    weight_gap <- 1 / tilted_variance - 1 / cavity_variance - weight
    shift_gap <- tilted_mean / tilted_variance - cavity_mean / cavity_variance - shift
    if (max(abs(weight_gap), abs(shift_gap)) < 1e-7) {
      log_det <- function(matrix) c(determinant(matrix)$modulus)
      normal <- log_det(precision) + restricted * log_det(covariance) - sum(residuals * pull) -
        (nrow(x) - restricted * ncol(x)) * log(2 * pi)
      factors <- dnorm(working, cavity_mean, sqrt(cavity_variance + 1 / weight))
      return(list(
        coefficients = coefficients, covariance = covariance,
        log_likelihood = normal / 2 + sum(log(mass / factors))
      ))
    }
    weight <- weight + 0.8 * weight_gap
    shift <- shift + 0.8 * shift_gap
  }
  stop("The dense expectation propagation did not converge.")
}

# As dense_laplace_errors(), with the derivatives in theta by central differences of whole fits.
dense_propagation_errors <- function(fit, data, restricted) {
  theta <- field_theta(fit)
  at <- function(theta) dense_propagation(data, theta, restricted)
  # Under REML the flat prior is on the coefficients over the latent spread. The constant is that of
  # the normal curve closest to the logistic.
  spread <- function(theta) sqrt(1 + (16 * sqrt(3) / (15 * pi))^2 * exp(theta[[1]]))
  objective <- function(theta) {
    restricted * length(coef(fit)) * log(spread(theta)) - at(theta)$log_likelihood
  }
  step <- 0.02
  slopes <- apply(step * diag(2), 2, function(move) {
    (at(theta + move)$coefficients - at(theta - move)$coefficients) / (2 * step)
  })
  information <- optimHess(theta, objective, control = list(ndeps = c(step, step)))
  centre <- at(theta)
  list(
    coefficients = centre$coefficients, log_likelihood = -objective(theta),
    known = sqrt(diag(centre$covariance)),
    estimated = sqrt(diag(centre$covariance + parameter_uncertainty(slopes, information)))
  )
}
