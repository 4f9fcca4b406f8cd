# Evaluates, describes and maps the surface of smooth_glm().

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

# `value`; with `x` also its `variance` and its `covariance` with x times the coefficients.
evaluate_surface <- function(fit, xy, x = NULL) {
  if (is.null(fit$surface)) {
    zeros <- numeric(nrow(xy))
    return(list(value = zeros, variance = zeros, covariance = zeros))
  }
  sites <- surface_sites(fit$geometry, xy)
  core("smooth_predict", c(fit$surface, site_arguments(sites), list(x = x)))
}

warn_outside_knots <- function(fit, xy) {
  if (is.null(fit$surface$low)) {
    return(invisible())
  }
  sites <- t(surface_sites(fit$geometry, xy))
  outside <- sum(colSums(sites < fit$surface$low | sites > fit$surface$high) > 0)
  if (outside) {
    warn(
      outside, " of ", nrow(xy), " sites lie outside the fitted area. The surface is held at its ",
      "value on the nearest edge there.",
      kind = "extrapolation"
    )
  }
}

#' @export
prediction_types.smooth_glm <- function(fit) c("link", "response", "surface")

#' @export
predict_link.smooth_glm <- function(fit, new, type, se) {
  xy <- new$xy %||% matrix(0, nrow(new$x), 2L)
  warn_outside_knots(fit, xy)
  if (type == "surface") {
    surface <- evaluate_surface(fit, xy, if (se) numeric())
    return(list(fit = surface$value, variance = if (se) surface$variance))
  }
  surface <- evaluate_surface(fit, xy, if (se) new$x)
  linear <- NextMethod()
  list(
    fit = linear$fit + surface$value,
    variance = if (se) linear$variance + surface$variance + 2 * surface$covariance
  )
}

#' @export
fit_problems.smooth_glm <- function(fit) {
  c(NextMethod(), if (fit$on_bound && fit$tau2 > 0) {
    c(boundary = paste(
      "tau2 is on its upper bound: the surface all but interpolates or separates the responses.",
      "Use fewer `knots`, or fix `tau2`."
    ))
  })
}

#' @export
describe_fit.smooth_glm <- function(fit, digits) {
  surface <- switch(fit$spatial,
    pspline = sprintf("a P-spline surface, %d x %d knots", fit$knots, fit$knots),
    grf = sprintf("a Gaussian random field, %d knots", fit$knots),
    none = "no spatial surface"
  )
  parameters <- format_named(c(fit$spatial_parameters, df = fit$surface_df), digits)
  list(
    title = paste("Generalised linear model with", surface),
    details = c(
      describe_family(fit),
      if (fit$spatial != "none") sprintf("Surface (%s): %s", fit$method, parameters),
      if (is.finite(fit$test_df)) format_named(c("Dispersion:" = fit$dispersion), digits)
    ),
    notes = if (fit$on_bound && fit$tau2 == 0) {
      "No spatial signal was found: tau2 is on its boundary of zero, and the fit equals the GLM."
    }
  )
}

#' Map the surface of a penalised spatial GLM
#'
#' @param x A fit of [smooth_glm()].
#' @param which `"surface"`, on the link scale, its standard error `"se"`, or both.
#' @param resolution Cells along the longer side of the map.
#' @param too_far Cells farther than this share of that side from every site are left blank.
#' @param ... Graphical parameters.
#' @return `x`, invisibly.
#' @examples
#' plot(smooth_glm(present ~ moisture, "binomial", meadow, ~ x + y), "surface")
#' @export
plot.smooth_glm <- function(x, which = c("surface", "se"), resolution = 150, too_far = 0.06, ...) {
  which <- check_figures(which, c("surface", "se"))
  if (is.null(fit_coord(x))) {
    abort("This fit has no `coord`, so there is nothing to map.")
  }
  grid <- map_grid(x, resolution, too_far)
  surface <- evaluate_surface(x, grid$xy, numeric())
  titles <- c(
    surface = if (is.null(x$surface)) "No spatial surface" else "Spatial surface",
    se = "Standard error"
  )
  draw_field(x, grid, list(fit = surface$value, variance = surface$variance), which, titles, ...)
  invisible(x)
}
