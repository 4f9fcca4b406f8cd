# The parameters of a correlation function: as the core takes them, as a field term names them, and
# as users see them.

anisotropy_names <- c("anisotropy_cosine", "anisotropy_sine")

# The core's correlation parameters. `nugget` is relative to the variance of the field.
core_correlation <- function(range, smoothness, nugget = 0, anisotropy = c(0, 0)) {
  list(range = range, smoothness = smoothness, nugget = nugget, anisotropy = anisotropy)
}

# The same, from the `values` of a field term. Only a Matern or anisotropic field has them all.
field_correlation <- function(values) {
  values <- c(values, range = 1, smoothness = 0.5, stats::setNames(c(0, 0), anisotropy_names))
  core_correlation(values[["range"]], values[["smoothness"]], 0, unname(values[anisotropy_names]))
}

# The inverse of field_correlation(), for a field of the given `shape`.
correlation_values <- function(parameters, shape, anisotropic) {
  c(
    range = parameters$range, smoothness = if (shape == "matern") parameters$smoothness,
    if (anisotropic) stats::setNames(parameters$anisotropy, anisotropy_names)
  )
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
