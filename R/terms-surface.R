# The surfaces of smooth_glm(): a P-spline, or a Gaussian random field on knots.

# A tensor product needs a plane, so a P-spline on the sphere has a `centre` to project about.
surface_geometry <- function(input, spatial) {
  lonlat <- isTRUE(input$source$lonlat)
  centre <- if (lonlat && spatial == "pspline") colMeans(metric_sites(input$xy, TRUE))
  list(lonlat = lonlat, centre = centre)
}

surface_sites <- function(geometry, xy) {
  sites <- metric_sites(xy, geometry$lonlat)
  if (is.null(geometry$centre)) {
    return(sites)
  }
  # The azimuthal equidistant projection keeps every distance from the centre.
  centre <- geometry$centre
  longitude <- atan2(centre[2L], centre[1L])
  latitude <- atan2(centre[3L], sqrt(sum(centre[1:2]^2)))
  outward <- c(cos(longitude), sin(longitude))
  east <- c(-outward[2L], outward[1L], 0)
  north <- c(-sin(latitude) * outward, cos(latitude))
  up <- c(cos(latitude) * outward, sin(latitude))
  plane <- sites %*% cbind(east, north, deparse.level = 0L)
  sideways <- pmax(sqrt(rowSums(plane^2)), 1e-12)
  plane * (earth_radius_km * atan2(sideways, drop(sites %*% up)) / sideways)
}

surface_term <- function(basis, geometry) {
  new_term("surface", "surface", basis, geometry = geometry)
}

# The knots span the sites' range, widened by 1 % at each end.
spline_basis <- function(sites, knots) {
  box <- cbind(range(sites[, 1L]), range(sites[, 2L]))
  spans <- box[2L, ] - box[1L, ]
  margin <- 0.01 * ifelse(spans > 1e-9 * max(spans), spans, max(spans))
  knots <- check_number(knots %||% 20, "knots", 2, 150, whole = TRUE)
  list(spline = list(low = box[1L, ] - margin, high = box[2L, ] + margin, knots = knots))
}

grf_basis <- function(sites, knots, range, geometry, source) {
  if (is.null(dim(knots)) && !is_spatial(knots)) {
    count <- check_number(knots %||% 400, "knots", 2, 2000, whole = TRUE)
    return(list(grf = core_grf_knots(sites, sites, count, range)))
  }
  place <- read_coord(knots, NULL, "knots")
  xy <- reproject(place$xy, place$source, source)
  if (anyNA(xy) || !nrow(xy) %in% 2:2000) {
    abort("`knots` must have 2 to 2,000 rows, and no missing values.")
  }
  list(grf = core_grf_knots(sites, surface_sites(geometry, xy), nrow(xy), range))
}

#' @export
term_part.surface_term <- function(term) "space"

#' @export
is_random.surface_term <- function(term) FALSE

#' @export
term_rows.surface_term <- function(term, frame, xy, own = FALSE) {
  core_rows(sites = surface_sites(term$geometry, xy), by = by_values(term$by, frame))
}

#' @export
prior_draws.surface_term <- function(term, rows, new, count, scale, redrawn) {
  if (redrawn) {
    abort("A surface is a smooth effect, and no new one can be drawn. Use geostat_glm().")
  }
  0
}

#' @export
check_new_rows.surface_term <- function(term, rows, frame, allow_new_levels) {
  box <- term$basis$spline
  if (is.null(box) || !term$present) {
    return(NULL)
  }
  sites <- t(rows$sites)
  outside <- sum(colSums(sites < box$low | sites > box$high) > 0, na.rm = TRUE)
  if (outside > 0) {
    warn(
      outside, " of ", ncol(sites), " sites lie outside the fitted area. The surface is held at ",
      "its value on the nearest edge there.",
      kind = "extrapolation"
    )
  }
}

#' @export
term_reported.surface_term <- function(term, scale) {
  given <- term[["absolute"]][["variance"]]
  of_tau2 <- if (is.null(given)) list(parameter = "variance")
  reported <- list(
    new_reported("tau2", given %||% (scale * term$values[["variance"]]), of_tau2),
    if (!is.null(term$basis$grf)) new_reported("range", term$basis$grf$range)
  )
  of_spatial_term(Filter(length, reported), term)
}

#' @export
ridge_combinations.surface_term <- function(term) {
  side <- diag(term$basis$spline$knots + 2)
  steps <- crossprod(diff(side))
  penalty_roots(steps %x% side + side %x% steps, length(side) - 1)
}
