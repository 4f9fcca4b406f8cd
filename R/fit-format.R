# The format of saved fits.

fit_format_version <- 3L

# A fit of any released format, with the fields that today's methods read. Another package's fit
# stays as it is.
current_format <- function(fit) {
  if (!is_ours(fit)) {
    return(fit)
  }
  if (fit$format_version > fit_format_version) {
    abort(
      "This fit was saved by a newer spacreg (format ", fit$format_version, "). Update spacreg."
    )
  }
  has_terms <- inherits(fit, c("smooth_glm", "geostat_lm", "geostat_glm", "boost_glm"))
  if (fit$format_version == fit_format_version || !has_terms) {
    return(fit)
  }
  if (inherits(fit, "smooth_glm") && is.null(fit$penalised)) {
    fit <- with_surface_term(fit)
  }
  if (inherits(fit, "geostat_lm")) {
    fit <- with_field_term(fit)
  }
  fit$parameters <- saved_parameters(fit)
  fit$penalised <- lapply(fit$penalised, classed_term, fit)
  fit <- with_exact_ties(fit)
  fit$format_version <- fit_format_version
  fit
}

# Format 1 kept a surface with parts of its covariance. Format 2 keeps it as a penalised term, with
# the weights from which that covariance follows.
with_surface_term <- function(fit) {
  surface <- fit[["surface"]]
  fit$penalised <- list()
  if (is.null(surface)) {
    return(fit)
  }
  basis <- if (is.null(surface$low)) {
    list(grf = surface[c("knot_sites", "range")])
  } else {
    list(spline = surface[c("low", "high", "knots")])
  }
  fit$penalised <- list(c(unclass(surface_term(basis, fit$geometry)), list(
    coefficients = surface$alpha, level = surface$level, variance = surface$tau2 / fit$dispersion,
    side = as.integer(fit$on_bound), df = fit$surface_df
  )))
  fit$ridge <- if (fit$separated) 1e-7 else 0
  fit$scale <- fit$dispersion
  fit$working_weights <- used_rows(working_weights(fit), fit$used)
  fit
}

# Formats 1 and 2 gave a geostat_lm() no term for a field that is part of its errors.
with_field_term <- function(fit) {
  fit$correlated_errors <- !length(fit$penalised) && fit$correlation != "independent"
  if (!fit$correlated_errors) {
    return(fit)
  }
  parameters <- fit$spatial_parameters
  input <- list(xy = fit_coord(fit), source = fit$coord_source, penalised = list())
  settings <- list(correlation = fit$correlation, anisotropy = "angle" %in% names(parameters))
  field <- unclass(errors_field(input, settings))
  field$basis$field$parameters <- unnamed_correlation(parameters, 0)
  field[c("variance", "side", "level", "df")] <- list(1, 0L, 0, NA_real_)
  noise <- max(parameters[["nugget"]] / parameters[["variance"]], trace_of_noise)
  fit[c("penalised", "scale", "ridge")] <- list(list(field), parameters[["variance"]], 0)
  fit$working_weights <- rep(1 / noise, fit$n)
  fit
}

# Formats 1 and 2 let only identical distances tie in the max-min order. A prediction rebuilds that
# order, so such a fit and its fields keep the rule.
with_exact_ties <- function(fit) {
  fit$ties <- "exact"
  for (k in which(vapply(fit$penalised, inherits, NA, "field_term"))) {
    fit$penalised[[k]]$basis$field$ties <- "exact"
  }
  fit
}

# Of a fit, or of a term's field.
tie_rule <- function(owner) owner[["ties"]] %||% "rounded"

# Format 2 gave each bound as a side: -1 for the lower, 1 for the upper, and 0 for neither.
bound_of_side <- function(side) c("lower", NA, "upper")[side + 2L]

side_of_bound <- function(bound) match(bound, c("lower", NA, "upper")) - 2L

# A term of format 2 was a plain list, with its parameters in several places.
saved_values <- function(term) {
  field <- term$basis[["field"]]
  correlation <- if (!is.null(field)) {
    correlation_values(field$parameters, field$shape, field$estimate_anisotropy)
  }
  c(variance = term$variance, correlation)
}

classed_term <- function(term, fit) {
  term$values <- saved_values(term)
  term$present <- term$variance > 0
  term$columns <- c(term[["variable"]], term$groups, term$by$name)
  term$held <- if (identical(term$role, "held")) c(variance = term$variance)
  if (identical(term$basis[["field"]]$shape, "matern") && !fit$estimated[["smoothness"]]) {
    term$held <- c(term$held, term$values["smoothness"])
  }
  term$absolute <- if (identical(term$role, "absolute")) c(variance = fit$tau2)
  structure(term, class = term_class(term$kind, if (term$kind == "random") "group"))
}

# As much of the table as summaries, warnings and warm starts read.
saved_parameters <- function(fit) {
  of_term <- function(term) {
    values <- saved_values(term)
    is_variance <- names(values) == "variance"
    data.frame(
      term = term$label, name = names(values), value = unname(values), is_variance = is_variance,
      bound = bound_of_side(term$side * is_variance)
    )
  }
  noise <- if (inherits(fit, "geostat_lm")) {
    fit$spatial_parameters[[if (fit$correlation == "independent") "variance" else "nugget"]]
  }
  of_family <- data.frame(
    term = "family", name = c("dispersion", "power"), value = c(c(noise, fit$dispersion)[1L], NA),
    is_variance = FALSE, bound = bound_of_side(fit$family_sides %||% c(0L, 0L))
  )
  table <- do.call(rbind, c(lapply(fit$penalised, of_term), list(of_family)))
  is_zero <- table$is_variance & table$bound %in% "lower"
  table$meaning <- ifelse(is.na(table$bound), NA, ifelse(is_zero, "zero", "limit"))
  with_estimates(table, variance_scale(fit) %||% 1)
}

# A new fit has these fields of format 2 only for the scripts that read them.

parameter_sides <- function(table, term, names) {
  side_of_bound(parameter(table, term, names, "bound") %||% NA)
}

family_sides <- function(table) parameter_sides(table, "family", c("dispersion", "power"))

with_released_fields <- function(term, table) {
  term$variance <- unname(term$values["variance"])
  term$side <- parameter_sides(table, term$label, "variance")
  if (inherits(term, "field_term")) {
    term$basis$field$parameters <- field_correlation(term$values)
    names <- c("range", "smoothness", "nugget", anisotropy_names)
    term$correlation_sides <- parameter_sides(table, term$label, names)
  }
  term
}
