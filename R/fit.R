# The parent class of all fits.

fit_format_version <- 1L

# Coefficients and their covariance from a reply of the core, named, with NA for aliased columns.
named_estimates <- function(reply, labels, scale = 1) {
  coefficients <- stats::setNames(reply$coefficients, labels)
  covariance <- scale * reply$covariance
  dimnames(covariance) <- list(labels, labels)
  coefficients[!reply$estimable] <- NA
  covariance[!reply$estimable, ] <- covariance[, !reply$estimable] <- NA
  list(coefficients = coefficients, covariance = covariance)
}

zero_if_na <- function(values) replace(values, is.na(values), 0)

trend <- function(x, coefficients, offset = NULL) {
  eta <- x %*% zero_if_na(coefficients)
  attributes(eta) <- NULL
  if (is.null(offset)) eta else eta + offset
}

# `fields` are the model's own. They include `test_df`, the degrees of freedom of its t tests,
# which is Inf for z tests. `surface` is what the model adds to the linear predictor.
new_fit <- function(class, call, input, estimates, fields, surface = NULL) {
  eta <- trend(input$x, estimates$coefficients, input$offset)
  shared <- list(
    call = call,
    coefficients = estimates$coefficients,
    covariance = estimates$covariance,
    linear.predictors = if (is.null(surface)) eta else eta + surface,
    y = input$y,
    prior.weights = input$weights,
    trials = input$trials,
    offset = input$offset,
    used = input$used,
    n = length(input$used %||% input$y),
    rank = sum(!is.na(estimates$coefficients)),
    family = as_family(input$distribution),
    distribution = input$distribution,
    terms = input$terms,
    model = input$frame,
    assign = attr(input$x, "assign"),
    contrasts = attr(input$x, "contrasts"),
    xlevels = input$xlevels,
    na.action = attr(input$frame, "na.action"),
    coord_source = input$source,
    format_version = fit_format_version
  )
  structure(c(shared, fields), class = c(class, "spacreg_fit"))
}

check_format <- function(fit) {
  if (fit$format_version > fit_format_version) {
    abort(
      "This fit was saved by a newer spacreg (format ", fit$format_version, "). Update spacreg."
    )
  }
}

fit_coord <- function(fit) fit$model[["(coord)"]]

fit_weights <- function(fit) fit$prior.weights %||% rep(1, length(fit$y))

fit_mean <- function(fit) as_family(fit$distribution)$linkinv(fit$linear.predictors)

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
  if (!fit$converged) {
    c(convergence = paste(
      "The fit did not converge in", fit$iterations, "iterations, so its estimates may be wrong.",
      "The response may be too sparse for this model."
    ))
  }
}

warn_of_problems <- function(fit) {
  problems <- fit_problems(fit)
  for (k in seq_along(problems)) {
    warn(problems[[k]], kind = names(problems)[k])
  }
  fit
}
