# The variances, ranges and other parameters of a fit as users see them. summary(), confint() and
# tidy() all list these.

# One parameter. `name` is unique in a fit; `group` and `term` are tidy()'s. The core sets limits to
# its `quantity`, and `convert` is the monotone function from that to the `estimate`. Without a
# quantity the parameter was not estimated. A NULL `approximation` of the likelihood is the fit's.
new_reported <- function(name, estimate, quantity = NULL, convert = identity, group = "spatial",
                         term = name, has_profile = TRUE, approximation = NULL) {
  list(
    name = name, group = group, term = term, estimate = unname(estimate), quantity = quantity,
    convert = convert, has_profile = has_profile, approximation = approximation
  )
}

# A varying coefficient has the parameters of the spatial term, under its own name.
of_spatial_term <- function(reported, term) {
  if (is.null(term$by)) {
    return(reported)
  }
  lapply(reported, function(own) {
    replace(own, c("name", "group"), list(paste0(own$name, "|", by_label(term$by)), term$label))
  })
}

# The "sd" of one of a grouping's `effects` or the "cor" of two, named as by lme4 and broom.mixed.
effect_reported <- function(term, kind, effects, ...) {
  effects <- paste(effects, collapse = ".")
  new_reported(
    sprintf("%s_%s|%s", kind, effects, group_name(term)), ...,
    group = group_name(term), term = paste0(kind, "__", effects)
  )
}

family_reported <- function(fit) {
  if (is_noiseless(fit)) {
    return(NULL)
  }
  if (inherits(fit, c("geostat_lm", "geostat_glm")) && fit$distribution[["family"]] == "gaussian") {
    name <- if (fit$correlation == "independent") "variance" else "nugget"
    return(list(new_reported(name, fit$spatial_parameters[[name]], list(parameter = "dispersion"))))
  }
  settings <- marginal_settings(fit)
  free <- c(free_in_family(settings), if (settings$profile_scale) "dispersion")
  values <- fit$family_parameters
  if (has_dispersion(fit$distribution) && is.na(values["shape"] %||% NA)) {
    values <- c(dispersion = fit$dispersion, values[names(values) != "dispersion"])
  }
  lapply(names(values), function(name) family_parameter_reported(name, values[[name]], free, fit))
}

# `free` has the core's names of those that were estimated.
family_parameter_reported <- function(name, estimate, free, fit) {
  # A size, a shape and a precision are each one over the core's dispersion.
  core_name <- if (name == "power") "power" else "dispersion"
  inverse <- function(dispersion) 1 / dispersion
  convert <- if (name == core_name) identity else if (name == "sdlog") sqrt else inverse
  quantity <- if (core_name %in% free) list(parameter = core_name)
  approximation <- if (name == "size") size_approximation(fit)
  new_reported(name, estimate, quantity, convert, "family", approximation = approximation)
}

# Under a short range, Laplace's approximation misjudges how a negative binomial's scatter trades
# with the field's. ML keeps to it, as glmmTMB does, and so does a fit that asked for it.
size_approximation <- function(fit) {
  is_default <- is.null(fit$specification$settings$approximation)
  if (identical(fit[["method"]], "REML") && is_default) "ep"
}

has_intervals <- function(fit) inherits(fit, "smooth_glm") || is_field_model(fit)

# Each has the number of its `owner` among the terms, or 0 for the family. The spatial ones come
# first.
reported_parameters <- function(fit) UseMethod("reported_parameters")

#' @export
reported_parameters.spacreg_fit <- function(fit) {
  if (!has_intervals(fit)) {
    values <- c(spatial_parameters(fit), fit$family_parameters)
    groups <- ifelse(names(values) %in% names(fit$family_parameters), "family", "spatial")
    reported <- Map(new_reported, names(values), values, group = groups)
    return(unname(reported[!is.na(values)]))
  }
  of_terms <- lapply(fit$penalised, term_reported, variance_scale(fit))
  by_owner <- c(of_terms, list(family_reported(fit)))
  owners <- rep(c(seq_along(fit$penalised), 0L), lengths(by_owner))
  reported <- Map(c, unlist(by_owner, recursive = FALSE), owner = owners)
  reported[order(reported_column(reported, "group") != "spatial")]
}

reported_column <- function(reported, name, type = "") vapply(reported, `[[`, type, name)

is_estimated <- function(reported) lengths(lapply(reported, `[[`, "quantity")) > 0L
