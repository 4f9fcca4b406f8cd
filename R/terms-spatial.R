# The spatial terms: the surfaces of smooth_glm(), and latent fields.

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
  list(label = "surface", kind = "surface", basis = basis, geometry = geometry)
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

warn_outside_knots <- function(term, sites) {
  box <- term$basis$spline
  outside <- if (!is.null(box)) {
    sum(colSums(t(sites) < box$low | t(sites) > box$high) > 0, na.rm = TRUE)
  }
  if (isTRUE(outside > 0)) {
    warn(
      outside, " of ", nrow(sites),
      " sites lie outside the fitted area. The surface is held at its ",
      "value on the nearest edge there.", kind = "extrapolation"
    )
  }
}

# The core's correlation parameters. `nugget` is relative to the variance of the field.
core_correlation <- function(range, smoothness, nugget = 0, anisotropy = c(0, 0)) {
  list(range = range, smoothness = smoothness, nugget = nugget, anisotropy = anisotropy)
}

# The same as users see them: the longest range, and for anisotropy its angle and the `ratio` of the
# shortest to it. The angle is in degrees clockwise from the y axis, as in gstat.
named_correlation <- function(parameters, settings) {
  stretch <- sqrt(sum(parameters$anisotropy^2))
  direction <- atan2(parameters$anisotropy[2L], parameters$anisotropy[1L]) * 90 / pi
  c(
    range = if (settings$correlation == "independent") NA else parameters$range * exp(stretch / 2),
    smoothness = if (settings$correlation == "matern") parameters$smoothness else NA,
    if (settings$anisotropy) c(angle = (90 - direction) %% 180, ratio = exp(-stretch))
  )
}

# The inverse of named_correlation().
unnamed_correlation <- function(named, nugget) {
  named <- c(replace(named, is.na(named), 1), angle = 0, ratio = 1)
  turn <- (90 - named[["angle"]]) / 90
  core_correlation(
    named[["range"]] * sqrt(named[["ratio"]]), named[["smoothness"]], nugget,
    -log(named[["ratio"]]) * c(cospi(turn), sinpi(turn))
  )
}

direct_sites <- function() {
  sites <- getOption("spacreg.direct_sites", 10000)
  if (identical(sites, Inf)) sites else check_number(sites, "options(spacreg.direct_sites)", 0)
}

# `neighbours` is a function of the number of distinct sites.
field_term <- function(input, settings, neighbours) {
  xy <- used_rows(input$xy, input$used)
  check_spread(xy)
  keys <- site_keys(xy)
  geometry <- list(lonlat = input$source$lonlat)
  field <- list(
    sites = surface_sites(geometry, xy[match(seq_len(max(keys)), keys), , drop = FALSE]),
    shape = settings$correlation,
    parameters = core_correlation(
      NaN, settings$smoothness %||% if (settings$correlation == "matern") NaN else 0.5
    ),
    estimate_anisotropy = settings$anisotropy, neighbours = neighbours(max(keys)),
    iterative = max(keys) > direct_sites() && all(term_kinds(input$penalised) == "smooth")
  )
  list(label = "field", kind = "field", basis = list(field = field), geometry = geometry)
}

nugget_term <- function(input) {
  list(label = "nugget", kind = "nugget", basis = list(levels = length(input$used %||% input$y)))
}
