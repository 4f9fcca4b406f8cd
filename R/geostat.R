# What the geostatistical models share: their settings, their checks and their description.

correlation_names <- c("matern", "exponential", "gaussian", "spherical", "independent")

check_smoothness <- function(smoothness) check_number(smoothness, "smoothness", 0.05, 20)

geostat_settings <- function(correlation, nugget, smoothness, method, neighbours, anisotropy) {
  correlation <- check_choice(correlation, "correlation", correlation_names)
  if (!is.null(smoothness) && correlation != "matern") {
    abort(
      "`smoothness` belongs to correlation = \"matern\", and the family is ", quoted(correlation),
      "."
    )
  }
  spatial <- correlation != "independent"
  nugget <- check_flag(nugget, "nugget") && spatial
  anisotropy <- check_flag(anisotropy, "anisotropy")
  unused <- c(anisotropy = anisotropy, neighbours = !is.null(neighbours)) & !spatial
  warn_of_unused(unused, "correlation = \"independent\" has no field.")
  anisotropy <- anisotropy && spatial
  list(
    correlation = correlation,
    nugget = nugget,
    smoothness = if (!is.null(smoothness)) check_smoothness(smoothness),
    anisotropy = anisotropy,
    neighbours = neighbours,
    restricted = check_choice(method, "method", c("ML", "REML")) == "REML",
    free = c(
      range = spatial, smoothness = correlation == "matern" && is.null(smoothness), nugget = nugget,
      if (anisotropy) c(angle = TRUE, ratio = TRUE)
    )
  )
}

# Those of a fit with a field.
fitted_settings <- function(fit) {
  parameters <- fit$spatial_parameters
  is_held <- fit$correlation == "matern" && !fit$estimated[["smoothness"]]
  geostat_settings(
    fit$correlation, fit$estimated[["nugget"]], if (is_held) parameters[["smoothness"]], fit$method,
    if (fit$correlation != "independent") fit$neighbours, "angle" %in% names(parameters)
  )
}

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
choose_neighbours <- function(neighbours, sites) {
  if (is.numeric(neighbours) && isTRUE(neighbours >= sites - 1)) {
    advice <- "Leave `neighbours` unset, or give a size such as 30, for Vecchia's approximation."
    return(check_exact_size(sites, advice))
  }
  check_number(neighbours, "neighbours", 1, 500, whole = TRUE)
}

# `repeats` says whether the model can tell two rows at one site apart.
check_geostat_input <- function(input, settings, repeats = settings$nugget) {
  if (settings$correlation == "independent" && !is.null(input$timing)) {
    abort("`time` gives each time a field, and correlation = \"independent\" has none.")
  }
  if (settings$correlation != "independent") {
    check_spread(input$xy)
    times <- if (!is.null(input$timing)) frame_times(input$frame, input$timing)
    keys <- if (!repeats) visit_keys(input$xy, times)
    if (anyDuplicated(keys)) {
      abort(
        "Repeated sites need a nugget: ",
        name_rows(row.names(input$frame)[keys == keys[anyDuplicated(keys)]]),
        " share a site (", sum(duplicated(keys)),
        " repeated in all). Use nugget = TRUE, or average them."
      )
    }
  }
  if (settings$anisotropy && input$source$lonlat) {
    abort("`anisotropy` needs planar coordinates. Project the data with sf::st_transform().")
  }
  check_enough_rows(input, ncol(input$x) + sum(settings$free) + 2L)
}

# The bounds that a field's other parameters than its variance lie on, under the names that users
# know; NA for none. Either part of the anisotropy reaches its bound as the ratio of the ranges
# falls.
correlation_bounds <- function(table) {
  bound <- function(name) parameter(table, "field", name, "bound")
  c(
    range = bound("range"), smoothness = bound("smoothness"),
    ratio = if (any(!is.na(bound(anisotropy_names)))) "lower" else NA, time_bounds(table)
  )
}

# The order in which parameters are reported.
geostat_parameters <- c(
  "variance", "range", "smoothness", "nugget", "angle", "ratio", "time_variance", "time_correlation"
)

in_reported_order <- function(values) values[intersect(geostat_parameters, names(values))]

# The fields that both geostatistical models have, from the `reply` to a fit of `n` rows.
# `variances` has the field's `variance` and the `nugget`, and `bounds` each parameter's, or NA.
geostat_fields <- function(settings, reply, n, variances, bounds) {
  field <- named_term(reply$terms, "field")
  correlation <- named_correlation(field_correlation(field$values), settings)
  # The search goes on far beyond the sites, but the data cannot tell such ranges apart.
  has_field <- isTRUE(field$present)
  if (has_field && correlation[["range"]] > sqrt(sum(site_spans(field$basis$field$sites)^2))) {
    bounds[["range"]] <- "upper"
  }
  bounds <- in_reported_order(bounds[!is.na(bounds)])
  rank <- reply$fixed_df
  of_time <- time_parameters(field, reply$profiled_scale)
  list(
    correlation = settings$correlation,
    method = if (settings$restricted) "REML" else "ML",
    neighbours = reply[["neighbours"]] %||% field$basis$field$neighbours %||% Inf,
    estimated = c(settings$free, !is.na(of_time)),
    spatial_parameters = in_reported_order(c(variances, correlation, of_time)),
    likelihood = new_loglik(reply$log_likelihood, model_df(reply), n - rank * settings$restricted),
    predicts_by_site = settings$correlation != "independent",
    on_bound = length(bounds) > 0L,
    bounds = bounds
  )
}

# The number of all that a fit estimated, by its `reply`.
model_df <- function(reply) as.double(reply$fixed_df + sum(reply$parameters$estimated))

bound_meanings <- c(
  "range lower" = "the residuals are uncorrelated, so consider correlation = \"independent\"",
  "range upper" = "the variogram does not level off within the map, so a trend may be missing",
  "smoothness lower" = "the field is hardly rougher with distance than a nugget",
  "smoothness upper" = "the field is as smooth as correlation = \"gaussian\", which is simpler",
  "nugget lower" = "it is in effect zero, so consider nugget = FALSE",
  "nugget upper" = "the field has next to no variance, so consider correlation = \"independent\"",
  "ratio lower" = "the field hardly changes along one direction, or the sites lie on a line"
)

bound_problems <- function(fit, meanings = bound_meanings, bounds = fit$bounds) {
  meanings <- c(if (!is.null(fit_timing(fit))) time_bound_meanings, meanings)
  sentences <- sprintf(
    "The %s is on its %s bound: %s.", names(bounds), bounds, meanings[paste(names(bounds), bounds)]
  )
  if (length(bounds)) c(boundary = paste(sentences, collapse = " "))
}

# The arguments that decide the estimates, with the values that their defaults took.
describe_settings <- function(fit, more = NULL) {
  settings <- fitted_settings(fit)
  shown <- c(
    list(correlation = fit$correlation, smoothness = settings$smoothness, method = fit$method),
    list(dynamics = fit_timing(fit)$dynamics), more
  )
  shown <- vapply(Filter(length, shown), describe_value, "")
  paste("Settings:", paste(names(shown), "=", shown, collapse = ", "))
}

describe_likelihood <- function(neighbours) {
  if (is.finite(neighbours)) {
    sprintf("Vecchia's approximation with %d neighbours", neighbours)
  } else {
    "exact"
  }
}

describe_covariance <- function(fit, digits) {
  paste0(
    "Covariance: ", format_named(fit$spatial_parameters, digits),
    if (fit$coord_source$lonlat) " (distances in km)"
  )
}
