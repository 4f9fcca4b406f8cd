correlation_names <- c("matern", "exponential", "gaussian", "spherical", "independent")

#' Geostatistical linear models
#'
#' Fits a linear model whose errors are a stationary Gaussian field plus, optionally, an
#' independent nugget. No starting values are needed: a grid over the correlation parameters finds
#' the valleys of the likelihood, and the best are searched.
#'
#' @section Parameters:
#' The covariance at distance \eqn{d} is `variance` times the correlation, plus `nugget` for an
#' observation with itself. With `range` \eqn{r} and `smoothness` \eqn{\nu}:
#'
#' * Matérn: \eqn{u^\nu K_\nu(u) / (2^{\nu - 1} \Gamma(\nu))}, with \eqn{u = 2 d \sqrt{\nu} / r}.
#' * Exponential: \eqn{\exp(-d / r)}. Gaussian: \eqn{\exp(-(d / r)^2)}.
#' * Spherical: \eqn{1 - 1.5 d / r + 0.5 (d / r)^3} up to \eqn{r}, and 0 beyond.
#'
#' | Package | Its range, Matérn | Its range, others | Its variances |
#' | --- | --- | --- | --- |
#' | nlme | | `range` | `sigma^2 = variance + nugget`; its nugget is `nugget / sigma^2` |
#' | gstat | `range / (2 * sqrt(smoothness))` | `range` | `psill = variance`; `nugget` |
#' | fields | `range / (2 * sqrt(smoothness))` | `range` | `sigma2 = variance`; `tau^2 = nugget` |
#' | spmodel | `range / sqrt(2)` | `range` | `de = variance`; `ie = nugget` |
#'
#' The smoothness is searched from 0.05 to 20, and the nugget up to 1e4 times the variance. Its
#' lower bound is zero, or 1e-10 times the variance for smooth families and repeated sites.
#' A parameter on a bound draws a warning.
#'
#' For sf and terra data in longitude and latitude, \eqn{d} is the chord through the sphere in km.
#' It is within 0.1 % of the great circle up to 1,000 km, and keeps every family a valid
#' covariance, which the great circle does not.
#'
#' @section Many sites:
#' Up to 2,000 sites the likelihood is exact. Above that, Vecchia's approximation conditions each
#' site, in max-min order, on its 30 nearest predecessors; `print()` says so. Kriging then uses
#' twice as many nearest sites and a few more distant ones, and estimates the mean of the residuals
#' afresh among them. The approximation suits rough fields best: with a large nugget or a very
#' smooth field, raise `neighbours` until the fit settles.
#'
#' @section Fitted values and residuals:
#' `fitted()` is the trend, and `residuals()` by default what it leaves. `type = "pearson"` divides
#' that by its standard deviation. `"loo"` is each observation minus its kriging from all others,
#' at the fitted correlation parameters, and `"loo_standardised"` divides that by its error.
#' `predict()` kriges; see [predict.spacreg_fit()]. All errors take the correlation parameters as
#' known. As in nlme, the coefficients' errors under ML carry the factor \eqn{\sqrt{n / (n - p)}}.
#'
#' @inheritSection spacreg-package Input
#' @inheritParams WRM
#' @param correlation The family of the correlation function.
#' @param nugget Whether to estimate a nugget. Repeated sites need one.
#' @param smoothness A fixed Matérn smoothness, from 0.05 to 20; by default it is estimated.
#' @param method `"ML"` or `"REML"`.
#' @param neighbours The size of Vecchia's approximation, at most 500. `Inf` forces the exact fit,
#'   which is limited to 20,000 sites.
#' @param offset,subset,na.action As for [lm()].
#' @param ... Not used.
#' @return A list of class `"geostat_lm"` with the [methods of every fit][spacreg-methods].
#'   [spatial_parameters()] gives the parameters. `neighbours` is `Inf` for an exact fit.
#'   `on_bound` flags any parameter on a bound, and `bounds` names them.
#' @references
#' Hoeting, J. A., Davis, R. A., Merton, A. A. and Thompson, S. E. (2006). Model selection for
#' geostatistical models. *Ecological Applications* 16, 87-98.
#'
#' Guinness, J. (2021). Gaussian process learning via Fisher scoring of Vecchia's approximation.
#' *Statistics and Computing* 31, 25.
#' @seealso [geostat_select()], [plot.geostat_lm()], `vignette("meuse")`.
#' @examples
#' plots <- meadow[seq(1, nrow(meadow), by = 3), ]
#' fit <- geostat_lm(height ~ moisture, plots, ~ x + y, "exponential", nugget = FALSE)
#' summary(fit)
#' predict(fit, meadow[2:3, ], interval = "prediction")
#' @export
geostat_lm <- function(formula, data, coord,
                       correlation = c("matern", "exponential", "gaussian", "spherical",
                                       "independent"),
                       nugget = TRUE, smoothness = NULL, method = c("ML", "REML"),
                       neighbours = NULL, offset, subset, na.action, ...) {
  check_no_dots(...)
  settings <- geostat_settings(correlation, nugget, smoothness, method)
  input <- geostat_input(model_arguments(environment(), parent.frame()))
  settings$neighbours <- choose_neighbours(neighbours, length(input$y), settings)
  reply <- fit_candidates(input, settings, matrix(TRUE, ncol(input$x)))[[1L]]
  warn_of_problems(new_geostat_lm(match.call(), input, settings, reply))
}

check_smoothness <- function(smoothness) check_number(smoothness, "smoothness", 0.05, 20)

geostat_settings <- function(correlation, nugget, smoothness, method) {
  correlation <- check_choice(correlation, "correlation", correlation_names)
  if (!is.null(smoothness) && correlation != "matern") {
    abort(
      "`smoothness` belongs to correlation = \"matern\", and the family is ", quoted(correlation),
      "."
    )
  }
  spatial <- correlation != "independent"
  nugget <- check_flag(nugget, "nugget") && spatial
  list(
    correlation = correlation,
    nugget = nugget,
    smoothness = if (!is.null(smoothness)) check_smoothness(smoothness),
    restricted = check_choice(method, "method", c("ML", "REML")) == "REML",
    free = c(
      range = spatial, smoothness = correlation == "matern" && is.null(smoothness), nugget = nugget
    )
  )
}

geostat_input <- function(arguments) model_input(arguments, read_family("gaussian"))

check_exact_size <- function(n, advice) {
  if (n > 20000) {
    abort(
      "An exact covariance matrix is limited to 20,000 sites, and there are ", with_commas(n), ". ",
      advice,
      kind = "limit"
    )
  }
}

# NULL for the exact likelihood.
choose_neighbours <- function(neighbours, n, settings) {
  neighbours <- neighbours %||% if (n <= 2000) Inf else 30
  if (settings$correlation == "independent") {
    return(NULL)
  }
  if (is.numeric(neighbours) && isTRUE(neighbours >= n - 1)) {
    advice <- "Leave `neighbours` unset, or give a size such as 30, for Vecchia's approximation."
    return(check_exact_size(n, advice))
  }
  check_number(neighbours, "neighbours", 1, 500, whole = TRUE)
}

check_geostat_sites <- function(input, settings) {
  check_spread(input$xy)
  keys <- if (!settings$nugget) site_keys(input$xy)
  if (anyDuplicated(keys)) {
    abort(
      "Repeated sites need a nugget: ",
      name_rows(row.names(input$frame)[keys == keys[anyDuplicated(keys)]]),
      " share a site (", sum(duplicated(keys)),
      " repeated in all). Use nugget = TRUE, or average them."
    )
  }
}

# `members` has a column for each candidate, and a row for each column of the model matrix.
fit_candidates <- function(input, settings, members) {
  if (settings$correlation != "independent") {
    check_geostat_sites(input, settings)
  }
  needed <- ncol(input$x) + sum(settings$free) + 2L
  if (length(input$y) < needed) {
    abort(
      "Too few rows: ", length(input$y), " can be used, and this model needs at least ", needed, "."
    )
  }
  core("geostat_fit", c(
    site_arguments(metric_sites(input$xy, input$source$lonlat)),
    settings[setdiff(names(settings), "free")],
    list(x = input$x, y = input$y - (input$offset %||% 0), members = as.integer(members))
  ))$fits
}

bound_sides <- function(reply, settings) {
  sides <- stats::setNames(c("lower", NA, "upper")[reply$bounds + 2], names(settings$free))
  sides[settings$free & !is.na(sides)]
}

new_geostat_lm <- function(call, input, settings, reply) {
  n <- length(input$y)
  rank <- sum(reply$estimable)
  inflation <- if (settings$restricted) 1 else n / (n - rank)
  bounds <- bound_sides(reply, settings)
  new_fit("geostat_lm", call, input, named_estimates(reply, colnames(input$x), inflation), list(
    correlation = settings$correlation,
    method = if (settings$restricted) "REML" else "ML",
    neighbours = settings$neighbours %||% Inf,
    estimated = settings$free,
    spatial_parameters = c(
      variance = reply$variance,
      range = if (settings$correlation == "independent") NA else reply$range,
      smoothness = if (settings$correlation == "matern") reply$smoothness else NA,
      nugget = reply$variance * reply$relative_nugget
    ),
    likelihood = new_loglik(
      reply$logLik, rank + sum(settings$free) + 1, n - rank * settings$restricted
    ),
    df.residual = n - rank,
    test_df = n - rank,
    predicts_by_site = settings$correlation != "independent",
    iterations = reply$iterations,
    converged = reply$converged,
    on_bound = length(bounds) > 0L,
    bounds = bounds
  ))
}

bound_meanings <- c(
  "range lower" = "the residuals are uncorrelated, so consider correlation = \"independent\"",
  "range upper" = "the variogram does not level off within the map, so a trend may be missing",
  "smoothness lower" = "the field is hardly rougher with distance than a nugget",
  "smoothness upper" = "the field is as smooth as correlation = \"gaussian\", which is simpler",
  "nugget lower" = "it is in effect zero, so consider nugget = FALSE",
  "nugget upper" = "the field has next to no variance, so consider correlation = \"independent\""
)

#' @export
fit_problems.geostat_lm <- function(fit) {
  meanings <- bound_meanings[paste(names(fit$bounds), fit$bounds)]
  sentences <- sprintf("The %s is on its %s bound: %s.", names(fit$bounds), fit$bounds, meanings)
  c(NextMethod(), if (fit$on_bound) c(boundary = paste(sentences, collapse = " ")))
}

describe_likelihood <- function(neighbours) {
  if (is.finite(neighbours)) {
    sprintf("Vecchia's approximation with %d neighbours", neighbours)
  } else {
    "exact"
  }
}

#' @export
describe_fit.geostat_lm <- function(fit, digits) {
  list(
    title = sprintf(
      "Geostatistical linear model: %s correlation, by %s", fit$correlation, fit$method
    ),
    details = c(
      paste0(
        "Covariance: ", format_named(fit$spatial_parameters, digits),
        if (fit$coord_source$lonlat) " (distances in km)"
      ),
      paste("Likelihood:", describe_likelihood(fit$neighbours))
    )
  )
}
