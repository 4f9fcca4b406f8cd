#' Simulate autocorrelated data on a lattice
#'
#' The design of Carl and Kühn (2010). Two covariates and an error are independent Gaussian fields
#' of variance 1 and correlation `rho^distance`, drawn exactly by circulant embedding. A Gaussian
#' response is the linear predictor plus the error. Otherwise the error is standardised over the
#' lattice and sets the quantile of a Bernoulli or Poisson response.
#'
#' @param nx,ny The numbers of columns and rows.
#' @param rho The correlation of adjacent cells, from 0 to below 1.
#' @param family `"gaussian"`, `"binomial"` or `"poisson"`, in any form that [WRM()] takes.
#' @param beta The intercept and the slopes of `x1` and `x2`.
#' @return A data frame with the columns `x`, `y`, `x1`, `x2` and `response`. It follows
#'   [set.seed()].
#' @examples
#' set.seed(1)
#' cells <- simulate_lattice(30, 30, rho = 0.75, "binomial")
#' WRM(response ~ x1 + x2, "binomial", cells, ~ x + y, level = "auto")
#' @export
simulate_lattice <- function(nx, ny = nx, rho, family = "gaussian", beta = c(0, 1, 0)) {
  nx <- check_number(nx, "nx", 1, whole = TRUE)
  ny <- check_number(ny, "ny", 1, whole = TRUE)
  if (missing(rho) || check_number(rho, "rho", 0, 1) == 1) {
    abort("`rho` must be one number from 0 to below 1.")
  }
  if (!is.numeric(beta) || length(beta) != 3L || !all(is.finite(beta))) {
    abort("`beta` must be three numbers: the intercept and the slopes of x1 and x2.")
  }
  if (nx * ny < 2 || nx * ny > 16e6) {
    abort("`nx` times `ny` must be between 2 and 16 million.", kind = "limit")
  }
  family <- core_family(read_family(family, classical_families))
  drawn <- core_simulate_lattice(c(nx, ny), rho, family, as.double(beta), draw_seed())
  if (anyNA(drawn$response)) {
    abort("`beta` gives mean counts above 1e15. Use smaller values.")
  }
  data.frame(x = rep(seq_len(nx), ny), y = rep(seq_len(ny), each = nx), drawn)
}

#' Simulate a Gaussian random field
#'
#' A draw with mean zero: exact at up to 20,000 distinct sites, and by Vecchia's approximation with
#' 30 neighbours at more. Repeated sites share the field and have their own nugget.
#'
#' @param coord The sites: a matrix or data frame of two columns, or an sf object.
#' @param variance,range,smoothness,nugget The parameters, as in [geostat_lm()]. The smoothness is
#'   needed for the Matérn family only.
#' @param correlation The family, as in [geostat_lm()].
#' @param nsim The number of fields.
#' @return A vector, or for `nsim` above 1 a matrix with a column for each field. It follows
#'   [set.seed()].
#' @examples
#' set.seed(1)
#' sites <- cbind(runif(100, 0, 10), runif(100, 0, 10))
#' field <- simulate_field(sites, variance = 50, range = 4, smoothness = 1)
#' correlogram(field, sites)
#' @export
simulate_field <- function(coord, variance, range, smoothness, nugget = 0, correlation = "matern",
                           nsim = 1) {
  correlation <- check_choice(correlation, "correlation", setdiff(correlation_names, "independent"))
  variance <- check_number(if (!missing(variance)) variance, "variance", 0)
  nugget <- check_number(nugget, "nugget", 0)
  unused <- c(smoothness = correlation != "matern" && !missing(smoothness))
  warn_of_unused(unused, "it belongs to correlation = \"matern\".")
  parameters <- core_correlation(
    check_positive(if (!missing(range)) range, "range"),
    if (correlation == "matern") check_smoothness(if (!missing(smoothness)) smoothness) else 1
  )
  nsim <- check_number(nsim, "nsim", 1, whole = TRUE)
  place <- read_coord(if (!missing(coord)) coord)
  if (anyNA(place$xy) || !nrow(place$xy)) {
    abort("`coord` must have at least one row, and no missing values.")
  }
  values <- sqrt(variance) * draw_fields(place, correlation, parameters, nsim, 20000)
  if (nugget > 0) {
    values <- values + stats::rnorm(length(values), sd = sqrt(nugget))
  }
  if (nsim == 1) values[, 1L] else values
}

# A column for each field of variance 1: exact at up to `exact` distinct sites.
draw_fields <- function(place, shape, parameters, count, exact) {
  keys <- site_keys(place$xy)
  distinct <- place$xy[match(seq_len(max(keys)), keys), , drop = FALSE]
  fields <- core_simulate_field(
    metric_sites(distinct, place$source$lonlat), shape, parameters, if (max(keys) > exact) 30,
    count,
    draw_seed()
  )
  fields[keys, , drop = FALSE]
}
