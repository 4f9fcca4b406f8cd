# A Gaussian field, with a value at each distinct site.

direct_sites <- function(default = 10000) {
  sites <- getOption("spacreg.direct_sites") %||% default
  if (identical(sites, Inf)) sites else check_number(sites, "options(spacreg.direct_sites)", 0)
}

# An exact factor costs about sites^1.5, and iteration about sites. This is where they were measured
# to meet, for 10 to 35 neighbours and 2 to 40 covariates. The incomplete factor of a smooth field
# is less accurate, so that waits for a larger gain.
fits_by_iteration <- function(sites, neighbours, shape) {
  is_rough <- shape %in% c("exponential", "spherical")
  sites > if (is_rough) direct_sites(min(1500 + 60 * neighbours, 10000)) else direct_sites()
}

# `neighbours` is a function of the number of distinct sites.
field_term <- function(input, settings, neighbours) {
  xy <- used_rows(input$xy, input$used)
  check_spread(xy)
  keys <- site_keys(xy)
  geometry <- list(lonlat = input$source$lonlat)
  count <- neighbours(max(keys))
  field <- list(
    sites = surface_sites(geometry, xy[match(seq_len(max(keys)), keys), , drop = FALSE]),
    shape = settings$correlation,
    estimate_anisotropy = settings$anisotropy,
    neighbours = count,
    iterative = all(is_part(input$penalised, "trend")) &&
      fits_by_iteration(max(keys), count %||% Inf, settings$correlation)
  )
  new_term(
    "field", "field", list(field = field),
    geometry = geometry, held = c(smoothness = settings$smoothness)
  )
}

# The field of a model, which may have times.
model_field <- function(input, settings, neighbours) {
  if (is.null(input$timing)) {
    field_term(input, settings, neighbours)
  } else {
    space_time_term(input, settings)
  }
}

#' @export
term_part.field_term <- function(term) "space"

#' @export
term_rows.field_term <- function(term, frame, xy, own = FALSE) {
  by <- by_values(term$by, frame)
  if (own) {
    return(core_rows(levels = site_keys(xy) - 1L, by = by))
  }
  core_rows(sites = surface_sites(term$geometry, xy), by = by)
}

#' @export
check_new_rows.field_term <- function(term, rows, frame, allow_new_levels) {
  if (!is_nearby(rows$sites, term$basis$field$sites)) {
    warn(
      "All new sites lie more than a map's width from the fitted ones, where the field says ",
      "nothing. Check the unit and the order of their coordinates.",
      kind = "extrapolation"
    )
  }
}

#' @export
core_basis.field_term <- function(term, purpose) {
  field <- term$basis$field
  # The iterative solver cannot draw. Its covariances of distant sites are rough too, but the
  # kriging weights of an exponential field do not reach those. One exact factor is affordable for
  # far more sites than the many of a fit are.
  iterative <- field$iterative && switch(purpose,
    fit = TRUE,
    predict = nrow(field$sites) > direct_sites() * if (field$shape == "exponential") 1 else 20,
    draw = FALSE
  )
  list(field = list(
    sites = field$sites, shape = field$shape, anisotropic = field$estimate_anisotropy,
    neighbours = field$neighbours, ties = tie_rule(field), iterative = iterative
  ))
}

#' @export
prior_draws.field_term <- function(term, rows, new, count, scale, redrawn) {
  if (!redrawn) {
    return(0)
  }
  place <- list(xy = new$xy, source = term$geometry)
  correlation <- field_correlation(term$values)
  fields <- draw_fields(place, term$basis$field$shape, correlation, count, exact_sites)
  sqrt(scale * term$values[["variance"]]) * (rows$by %||% 1) * fields
}

# The likelihood is flat in a large smoothness, and a search that starts there stays.
#' @export
warm_start.field_term <- function(term, own) {
  values <- NextMethod()
  values[names(values) != "smoothness"]
}

#' @export
held_in_tests.field_term <- function(term) "smoothness"

# With the smoothness of a Matern field if that is held. The exponential is such a field.
field_shape <- function(term) {
  shape <- term$basis$field$shape
  held <- term[["held"]][names(term[["held"]]) == "smoothness"]
  if (shape == "exponential") "matern 0.5" else paste(c(shape, held), collapse = " ")
}

#' @export
lies_within.field_term <- function(term, other) {
  if (term$label != other$label) {
    return(FALSE)
  }
  has_shape <- field_shape(other) %in% c(field_shape(term), sub(" .*", "", field_shape(term)))
  has_shape && term$basis$field$estimate_anisotropy <= other$basis$field$estimate_anisotropy
}

# Its variance, and its range: a field of no range is noise.
#' @export
boundary_count.field_term <- function(term) 2L

#' @export
term_reported.field_term <- function(term, scale) {
  shape <- term$basis$field$shape
  settings <- list(correlation = shape, anisotropy = term$basis$field$estimate_anisotropy)
  correlation <- field_correlation(term$values)
  shown <- named_correlation(correlation, settings)
  practical <- core_practical_range(shape, correlation)
  has_free_smoothness <- shape == "matern" && !"smoothness" %in% names(term[["held"]])
  of_range <- list(range = NULL)
  reported <- list(
    new_reported("variance", scale * term$values[["variance"]], list(parameter = "variance")),
    new_reported("range", shown[["range"]], of_range),
    if (has_free_smoothness) {
      new_reported("practical_range", practical, list(practical_range = shape))
    } else {
      in_proportion <- function(range) range * practical / shown[["range"]]
      new_reported("practical_range", practical, of_range, in_proportion)
    },
    if (shape == "matern") {
      of_smoothness <- if (has_free_smoothness) list(parameter = "smoothness")
      new_reported("smoothness", shown[["smoothness"]], of_smoothness)
    }
  )
  of_spatial_term(c(Filter(length, reported), anisotropy_reported(shown)), term)
}

# The likelihood has a kink in both of these at isotropy, where a profile would stick.
anisotropy_reported <- function(shown) {
  if ("angle" %in% names(shown)) {
    as_angle <- function(turn) shown[["angle"]] - turn * 180 / pi
    list(
      new_reported("angle", shown[["angle"]], list(turn = NULL), as_angle, has_profile = FALSE),
      new_reported("ratio", shown[["ratio"]], list(ratio = NULL), has_profile = FALSE)
    )
  }
}
