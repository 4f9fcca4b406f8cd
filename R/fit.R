# The parent class of all fits.

# Coefficients and their covariance from a reply of the core, named, with NA for aliased columns.
named_estimates <- function(reply, labels, scale = 1) {
  coefficients <- stats::setNames(reply$coefficients, labels)
  covariance <- scale * reply$covariance
  dimnames(covariance) <- list(labels, labels)
  coefficients[!reply$estimable] <- NA
  covariance[!reply$estimable, ] <- covariance[, !reply$estimable] <- NA
  basis <- list(transform = reply$transform, covariance = scale * reply$basis_covariance)
  list(
    coefficients = coefficients, covariance = covariance, basis = if (length(reply$transform)) basis
  )
}

zero_if_na <- function(values) replace(values, is.na(values), 0)

trend <- function(x, coefficients, offset = NULL) {
  eta <- x %*% zero_if_na(coefficients)
  attributes(eta) <- NULL
  if (is.null(offset)) eta else eta + offset
}

# `fields` are the model's own. They include `test_df`, the degrees of freedom of its t tests,
# which is Inf for z tests.
new_fit <- function(class, call, input, estimates, fields) {
  shared <- list(
    call = call,
    coefficients = estimates$coefficients,
    covariance = estimates$covariance,
    linear.predictors = trend(input$x, estimates$coefficients, input$offset),
    design_basis = estimates$basis,
    y = input$y,
    prior.weights = input$weights,
    trials = input$trials,
    offset = input$offset,
    used = input$used,
    n = length(input$used %||% input$y),
    rank = sum(!is.na(estimates$coefficients)),
    family = as_family(input$distribution),
    distribution = input$distribution,
    family_parameters = family_parameters(input$distribution),
    # Under MASS's name, which other packages read.
    theta = if (input$distribution[["family"]] == "negbin") {
      family_parameters(input$distribution)[["size"]]
    },
    terms = input$terms,
    whole_formula = input$whole_formula,
    units = input$units,
    model = input$frame,
    assign = attr(input$x, "assign"),
    contrasts = attr(input$x, "contrasts"),
    xlevels = input$xlevels,
    na.action = attr(input$frame, "na.action"),
    coord_source = input$source,
    timing = input$timing,
    format_version = fit_format_version
  )
  structure(c(shared, fields), class = c(class, "spacreg_fit"))
}

# The parts of `model_input()` that the core reads, from a fit.
fit_input <- function(fit) {
  c(fit[c("y", "trials", "offset", "used", "terms", "distribution")], list(
    x = model.matrix.spacreg_fit(fit), weights = fit$prior.weights, frame = fit$model,
    xy = fit_coord(fit), source = fit$coord_source, timing = fit_timing(fit)
  ))
}

# Whether a model describes the means alone, and takes the autocorrelation out of its residuals.
is_marginal <- function(fit) {
  inherits(fit, c("gee_spind", "wmrr")) || (inherits(fit, "wrm") && fit$level != 0)
}

# Whether a model integrates its spatial term out of its likelihood, as a random one.
is_field_model <- function(fit) inherits(fit, c("geostat_lm", "geostat_glm", "areal_glm"))

# Whether that term counts as part of the errors, so that the fitted values are the trend.
is_error_model <- function(fit) inherits(fit, c("geostat_lm", "areal_errors"))

fit_coord <- function(fit) fit$model[["(coord)"]]

fit_weights <- function(fit) fit$prior.weights %||% rep(1, length(fit$y))

fit_mean <- function(fit) {
  law_mean(fit, fit$linear.predictors)
}

working_weights <- function(fit) {
  family <- as_family(fit$distribution)
  fit_weights(fit) * family$mu.eta(fit$linear.predictors)^2 / family$variance(fit_mean(fit))
}

# What is doubtful about a fit, as sentences named by the kind of warning.
fit_problems <- function(fit) UseMethod("fit_problems")

#' @export
fit_problems.spacreg_fit <- function(fit) {
  if (isTRUE(fit$separated)) {
    return(c(separation = paste(
      "Separation: the covariates predict some responses perfectly, so some estimates are",
      "infinite and their errors mean nothing. Drop or merge the term responsible."
    )))
  }
  c(
    convergence = if (!fit$converged) {
      paste(
        "The fit did not converge in", fit$iterations, "iterations, so its estimates may be wrong.",
        "The response may be too sparse for this model."
      )
    },
    overdispersion = if (!is.null(fit$overdispersion)) describe_overdispersion(fit),
    latent_problems(fit)
  )
}

used_pearson <- function(fit) used_rows(frame_residuals(fit, "pearson"), fit$used)

with_overdispersion <- function(fit, input, residuals = used_pearson(fit)) {
  fit$overdispersion <- overdispersion(input, residuals, fit$df.residual)
  fit
}

describe_overdispersion <- function(fit) {
  counts <- fit$distribution[["family"]] == "poisson"
  quasi <- sprintf("family = \"quasi%s\"", fit$distribution[["family"]])
  mend <- switch(class(fit)[1L],
    boost_glm = "Too many terms are selected; refit them with a family that allows for it.",
    geostat_glm = paste0("Use nugget = TRUE", if (counts) " or family = \"negbin\"", "."),
    areal_glm = paste0("Use ", if (counts) "family = \"negbin\" or ", "a random effect of rows."),
    smooth_glm = paste0("Use geostat_glm(), ", if (counts) "family = \"negbin\" or ", quasi, "."),
    paste0("Use level = \"auto\", ", if (counts) "family = \"negbin\" or ", quasi, ".")
  )
  sprintf(
    "Overdispersion: the residual variance is %.3g times that of the %s family, %s %s",
    fit$overdispersion, fit$distribution[["family"]], "so the errors are too small.", mend
  )
}

warn_of_problems <- function(fit) {
  problems <- fit_problems(fit)
  for (k in seq_along(problems)) {
    kind <- names(problems)[k]
    # An implausible estimate is one that was on its way to a bound.
    warn(problems[[k]], kind = c(kind, if (kind == "weak") "boundary"))
  }
}
