# Fits a model with penalised terms. smooth_glm(), areal_glm() and both geostatistical models call
# it.

latent_settings <- function(input, method, restricted = TRUE, marginal_errors = FALSE,
                            profile = input$distribution[["family"]] %in% profiled_families,
                            penalised = FALSE) {
  free <- is.na(attr(input$distribution, "parameters") %||% c(dispersion = 1, power = 1)) & !profile
  c(
    list(method = method, restricted = restricted, profile_scale = profile),
    stats::setNames(as.list(free), paste0("estimate_", names(free))),
    list(marginal_errors = marginal_errors, penalised = penalised)
  )
}

# The names of the family's parameters that some `settings` estimate.
free_in_family <- function(settings) {
  flags <- unlist(settings[grepl("^estimate_", names(settings))])
  sub("^estimate_", "", names(flags)[flags])
}

profiled_families <- c("gaussian", "quasibinomial", "quasipoisson")

# `x` with the fixed columns of the terms beside it. A term without `rows` gets zeros.
with_free_columns <- function(x, terms, rows) {
  counts <- free_counts(terms)
  columns <- lapply(which(counts > 0L), function(k) {
    if (is.null(rows[[k]])) matrix(0, nrow(x), counts[k]) else free_columns(terms[[k]], rows[[k]])
  })
  if (length(columns)) do.call(cbind, c(list(x), columns)) else x
}

fitted_rows <- function(terms, frame, used) {
  frame <- used_frame(frame, used)
  lapply(terms, term_rows, frame, frame[["(coord)"]], own = TRUE)
}

# A term as the core takes it to fit, with its `rows`.
term_to_fit <- function(term, rows) {
  given <- list(start = term[["start"]], held = term[["held"]], absolute = term[["absolute"]])
  list(basis = core_basis(term, "fit"), rows = rows, given = given)
}

core_settings <- function(settings, input) {
  limits <- attr(input$distribution, "power_limits")
  list(
    method = settings$method, restricted = settings$restricted,
    penalised = isTRUE(settings$penalised), profile_scale = settings$profile_scale,
    free_in_family = as.list(free_in_family(settings)), least_in_family = c(power = limits[1L]),
    most_in_family = c(power = limits[2L]), marginal_errors = settings$marginal_errors,
    for_prediction = isTRUE(input[["for_prediction"]])
  )
}

# The core's family, whose free parameters stand where the search is to start.
started_family <- function(input, settings) {
  family <- core_family(input$distribution, whole = !settings$profile_scale)
  known <- input[["start"]]$distribution
  if (identical(c(known), c(input$distribution))) {
    free <- free_in_family(settings)
    family[free] <- core_family(known, whole = TRUE)[free]
  }
  family
}

# A model as the core takes it: its `data`, `terms` and `settings`.
latent_model <- function(input, terms, settings) {
  rows <- fitted_rows(terms, input$frame, input$used)
  data <- core_observations(input)
  data$x <- with_free_columns(data$x, terms, rows)
  data$family <- started_family(input, settings)
  check_fittable(data$y, ncol(data$x), names(input$frame)[1L])
  started <- lapply(terms, function(term) {
    term$start <- term[["start"]] %||% input[["start"]]$terms[[term$label]]
    term
  })
  list(
    data = data, terms = unname(Map(term_to_fit, started, rows)),
    settings = core_settings(settings, input)
  )
}

# The core's reply, with the fitted `terms`, the table of `parameters`, the `distribution`, and
# `estimates` of the model matrix's own columns at scale 1.
fit_latent <- function(input, terms, settings) {
  model <- latent_model(input, terms, settings)
  reply <- core_latent_fit(model$data, model$terms, model$settings)
  reply$parameters <- parameter_table(reply$parameters, term_names(terms))
  reply$terms <- fitted_terms(terms, reply, ncol(input$x))
  own <- seq_len(ncol(input$x))
  reply$fixed_df <- sum(reply$estimates$estimable)
  reply$estimates <- within(reply$estimates, {
    coefficients <- coefficients[own]
    covariance <- covariance[own, own, drop = FALSE]
    transform <- transform[own, , drop = FALSE]
    estimable <- estimable[own]
  })
  reply$distribution <- input$distribution
  family <- model$data$family
  for (name in free_in_family(settings)) {
    family[[name]] <- parameter(reply$parameters, "family", name)
    attr(reply$distribution, "parameters")[[name]] <- family[[name]]
  }
  c(reply, list(dispersion = family$dispersion, settings = settings))
}

# A term with its rows of the `table` of parameters.
with_values <- function(term, table) {
  own <- own_parameters(table, term$label)
  term$values <- named_values(own)
  term$present <- any(own$value[own$is_variance] > 0)
  with_released_fields(term, table)
}

# The fixed coefficients are those of the model matrix's `columns`, and then each term's free ones.
fitted_terms <- function(terms, reply, columns) {
  counts <- free_counts(terms)
  fixed <- replace(reply$estimates$coefficients, !reply$estimates$estimable, NA)
  fitted_term <- function(term, found, count, last) {
    term[c("coefficients", "level", "df")] <- found[c("coefficients", "level", "df")]
    if (length(found$covariance_rows)) {
      free <- last - count + seq_len(count)
      block <- c(found$covariance_rows + 1L, free)
      term$slopes <- fixed[free]
      term$covariance <- reply$covariance[block, block, drop = FALSE]
    }
    term <- with_values(term, reply$parameters)
    term$coefficients <- term$coefficients * term$present
    term
  }
  unname(Map(fitted_term, terms, reply$terms, counts, columns + cumsum(counts)))
}

# A term's effective degrees of freedom, with those of its fixed columns.
term_df <- function(terms) vapply(terms, function(term) term$df + sum(!is.na(term$slopes)), 0)

# `scale` multiplies every posterior variance, and `inflation` those of the coefficients besides.
new_latent_fit <- function(class, call, input, reply, fields, scale = 1, inflation = 1) {
  input$distribution <- reply$distribution
  estimates <- named_estimates(reply$estimates, colnames(input$x), scale * inflation)
  shared <- list(
    penalised = reply$terms,
    working_weights = if (length(reply$terms)) reply$weights,
    smooth_covariance = if (any(is_part(reply$terms, "trend"))) {
      scale * inflation * reply$covariance
    },
    scale = scale,
    latent_settings = reply$settings,
    parameters = with_estimates(reply$parameters, if (reply$settings$profile_scale) scale else 1),
    family_sides = family_sides(reply$parameters),
    iterations = reply$iterations,
    converged = reply$converged && !reply$separated,
    separated = reply$separated,
    ridge = reply$ridge
  )
  fit <- new_fit(class, call, input, estimates, c(fields, shared))
  fit$on_bound <- fit$on_bound || any(c("boundary", "weak") %in% names(latent_problems(fit)))
  if (!is.null(input$used) && length(reply$terms)) {
    kept <- !is_part(reply$terms, "noise")
    fit$linear.predictors <- latent_link(fit, own_input(fit, kept), FALSE)$fit
  }
  fit$linear.predictors[input$used %||% TRUE] <- reply$predictor
  fit
}
