#' Moran's test of spatial autocorrelation
#'
#' Sites within `max_dist` of each other are neighbours, repeated sites included. No weight matrix
#' is stored. An [areal_glm()] brings its own neighbours unless `coord` or `max_dist` is given, and
#' `adjacency` gives any values such neighbours. An area then counts once, with the mean of its
#' rows.
#'
#' The moments are those of Cliff and Ord (1981) for independent values. Residuals are not quite
#' independent even under a true model, and those of a fixed-level [WRM()] are made negatively
#' correlated by its filter, so for a fit the test is a guide. A surface or a field does the same,
#' so the test can miss what [smooth_glm()]'s own check, which allows for that, warns of. With
#' `type = "quantile"` the residuals of those models are independent if the model is true. Sites
#' without neighbours draw a warning, and are left out of the count of sites, as in spdep.
#'
#' @inheritParams correlogram
#' @param max_dist The largest distance between neighbours; in km for longitude and latitude. By
#'   default, the least that gives every distinct site a neighbour; up to 2 % of the sites are left
#'   without one, with a warning, if they would make it three times as long.
#' @param style `"W"`: each site's weights sum to one. `"B"`: each neighbour has weight one.
#'   By default a `listw` keeps its own weights.
#' @param method The null distribution: a normal one with the variance under `"randomisation"` or
#'   for `"normal"` data, or that of random `"permutation"`s. Giving `permutations` chooses the
#'   last.
#' @param alternative `"greater"` for positive autocorrelation, `"less"` or `"two.sided"`.
#' @param permutations The number of permutations.
#' @param ... Not used.
#' @return An `"htest"`. Its `estimate` holds Moran's I, its expectation and its variance; its
#'   `statistic` is the standard deviate.
#' @references Cliff, A. D. and Ord, J. K. (1981). *Spatial Processes*. Pion, London.
#' @examples
#' moran_test(meadow$height, meadow[c("x", "y")], max_dist = 1.5)
#'
#' fit <- WRM(height ~ moisture, "gaussian", meadow, ~ x + y, "auto", quiet = TRUE)
#' moran_test(fit, max_dist = 1.5, method = "permutation")
#' @export
moran_test <- function(x, coord, max_dist, style = c("W", "B"),
                       method = c("randomisation", "normal", "permutation"),
                       alternative = c("greater", "less", "two.sided"), permutations = 999,
                       type = NULL, ..., time = NULL, adjacency = NULL, id = NULL) {
  check_no_dots(...)
  has_style <- !missing(style)
  if (missing(method) && !missing(permutations) && isTRUE(permutations > 0)) {
    method <- "permutation"
  }
  method <- check_choice(method, "method", c("randomisation", "normal", "permutation"))
  style <- check_choice(style, "style", c("W", "B"))
  alternative <- check_choice(alternative, "alternative", c("greater", "less", "two.sided"))
  unused <- c(permutations = !missing(permutations) && isTRUE(permutations > 0))
  warn_of_unused(unused & method != "permutation", "it goes with method = \"permutation\".")
  count <- permutation_count(method, permutations)
  coord <- if (!missing(coord)) coord
  max_dist <- if (!missing(max_dist)) max_dist
  if (goes_by_areas(x, adjacency, id, distance = length(coord) + length(max_dist) > 0L)) {
    warn_of_unused(c(max_dist = !is.null(max_dist)), "`adjacency` gives the neighbours.")
    signal <- read_area_signal(x, coord, adjacency, id, type, time)
    style <- area_style(signal$areas, style, has_style)
    sums <- area_moran_sums(signal, style, permutation_arguments(count))
  } else {
    signal <- read_signal(x, coord, type, time)
    sums <- site_moran_sums(signal, max_dist, style, permutation_arguments(count))
  }
  test <- c(moran_inference(sums, method, alternative), list(
    parameter = c(max_dist = sums[["max_dist"]], if (count > 0) c(permutations = count)),
    alternative = alternative,
    method = sprintf("Moran's I test (%s, style %s)", method, style),
    data.name = paste0(if (is.list(x)) "residuals of ", deparse(substitute(x), nlines = 1L))
  ))
  structure(test, class = "htest")
}

permutation_count <- function(method, permutations) {
  if (method == "permutation") check_number(permutations, "permutations", 2, whole = TRUE) else 0
}

# The core's sums, with the `max_dist` that they are for.
site_moran_sums <- function(signal, max_dist, style, permutations) {
  apart <- apart_by_time(metric_sites(signal$xy, signal$lonlat), signal$times)
  sites <- apart$sites
  max_dist <- max_dist %||%
    as_arc(default_radius(visit_keys(signal$xy, signal$times), sites), signal$lonlat)
  radius <- min(as_chord(check_number(max_dist, "max_dist", 0), signal$lonlat), apart$reach)
  # Far from the origin, distances that are equal on a lattice differ by the coordinates' rounding.
  radius <- radius + 4 * .Machine$double.eps * max(abs(sites))
  sums <- core_moran_sums(sites, signal$values, radius, style == "W", permutations)
  check_neighbourhood(sums, nrow(sites), max_dist)
  c(sums, list(max_dist = max_dist))
}

# The least radius that gives each distinct site a neighbour, but for a few that are so remote
# that they would make it three times as long. Rows at one site have the same of the `keys`.
default_radius <- function(keys, sites) {
  sites <- sites[!duplicated(keys), , drop = FALSE]
  gaps <- sort(nearest_distance(sites, sites, 2L))
  max(gaps[gaps <= 3 * gaps[max(1L, floor(0.98 * length(gaps)))]])
}

# Of `n` sites, or without a `max_dist` of areas.
check_neighbourhood <- function(sums, n, max_dist = NULL) {
  has_sites <- !is.null(max_dist)
  place <- if (has_sites) "site" else "area"
  within <- if (has_sites) paste0(" within `max_dist` = ", max_dist, ".") else "."
  if (sums$linked < 4) {
    advice <- if (has_sites) " Raise it."
    abort("Only ", sums$linked, " ", place, "s have a neighbour", within, advice)
  }
  if (sums$normal_variance < 1e-10 * sums$expectation^2) {
    abort("Every ", place, " is a neighbour of every other", within, if (has_sites) " Lower it.")
  }
  if (sums$linked < n) {
    warn(n - sums$linked, " of ", n, " ", place, "s have no neighbour", within)
  }
}

moran_inference <- function(sums, method, alternative) {
  permuted <- method == "permutation"
  moments <- if (permuted) {
    c(mean(sums$permuted), stats::var(sums$permuted))
  } else {
    c(sums$expectation, sums[[paste0(method, "_variance")]])
  }
  deviate <- (sums$statistic - moments[1L]) / sqrt(moments[2L])
  tails <- stats::pnorm(c(greater = -deviate, less = deviate))
  tails[["two.sided"]] <- 2 * min(tails)
  list(
    statistic = c(z = deviate),
    p.value = if (permuted) {
      permutation_p(sums$statistic, sums$permuted, alternative)
    } else {
      tails[[alternative]]
    },
    estimate = c("Moran's I" = sums$statistic, Expectation = moments[1L], Variance = moments[2L])
  )
}
