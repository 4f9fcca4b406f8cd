# Surveys over years, and their covariance by the textbook formula.

# Between the rows of two tables, at the `parameters` of a fit. Walks start at the `first` year.
space_time_covariance <- function(a, b, parameters, dynamics, first = min(a$year)) {
  distance <- sqrt(outer(a$x, b$x, "-")^2 + outer(a$y, b$y, "-")^2)
  lag <- abs(outer(a$year, b$year, "-"))
  in_time <- switch(dynamics,
    independent = lag == 0,
    ar1 = parameters[["time_correlation"]]^lag,
    walk = (outer(abs(a$year - first), abs(b$year - first), "+") - lag) / 2
  )
  exp(-distance / parameters[["range"]]) *
    (parameters[["variance"]] + parameters[["time_variance"]] * in_time)
}

# With uneven gaps. A third of the sites are visited every year.
years_data <- function(dynamics = "ar1", sites = 40, years = c(2001, 2002, 2004, 2005, 2009),
                       seed = 1) {
  withr::local_seed(seed)
  rows <- data.frame(year = rep(years, each = sites))
  rows[c("x", "y")] <- runif(2 * nrow(rows), 0, 10)
  stations <- which(rep(seq_len(sites), length(years)) <= sites / 3)
  rows[stations, c("x", "y")] <- rows[(stations - 1) %% sites + 1, c("x", "y")]
  truth <- c(variance = 0.7, range = 2, time_variance = 0.6, time_correlation = 0.7)
  truth[["time_variance"]] <- if (dynamics == "walk") 0.15 else 0.6
  covariance <- space_time_covariance(rows, rows, truth, dynamics) + diag(1e-8, nrow(rows))
  rows$x1 <- rnorm(nrow(rows)) / 2 + sin(rows$x + rows$year)
  eta <- 0.4 * rows$x1 + drop(rnorm(nrow(rows)) %*% chol(covariance))
  families <- c("gaussian", "poisson", "tweedie")
  rows[families] <- lapply(families, draw_response, eta)
  rows
}

years_grid <- function(side = 8) {
  cells <- expand.grid(x = 10 * ppoints(side), y = 10 * ppoints(side))
  cbind(cells, x1 = sin(cells$x))
}

# Universal kriging of the signal in the `new` rows: its `mean` and its `covariance`.
dense_kriging <- function(fit, data, new, dynamics) {
  parameters <- spatial_parameters(fit)
  between <- function(a, b) space_time_covariance(a, b, parameters, dynamics, min(data$year))
  precision <- solve(between(data, data) + diag(parameters[["nugget"]], nrow(data)))
  x <- cbind(1, data$x1)
  of_slopes <- solve(t(x) %*% precision %*% x)
  slopes <- of_slopes %*% t(x) %*% precision %*% data$gaussian
  weights <- between(new, data) %*% precision
  gap <- cbind(1, new$x1) - weights %*% x
  list(
    mean = drop(weights %*% data$gaussian + gap %*% slopes),
    covariance = between(new, new) - weights %*% between(data, new) + gap %*% of_slopes %*% t(gap)
  )
}

fit_years <- function(data, dynamics = "independent", formula = gaussian ~ x1, ...) {
  off_bounds(geostat_lm(
    formula, data, ~ x + y, "exponential", time = ~year, dynamics = dynamics, ...
  ))
}
