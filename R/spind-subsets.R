# A WRM or a GEE on subsets of its terms, for spind's selection functions.

# The `input` and `lattice` of a fit, with the variables read anew if there are `data`.
refit_input <- function(object, data, classes, intercept = FALSE) {
  if (!inherits(object, classes) || identical(object[["level"]], "auto")) {
    fitters <- c(wrm = "WRM() at a fixed level", gee_spind = "GEE()")[classes]
    abort("`object` must be a fit of ", paste(fitters, collapse = " or "), ".")
  }
  if (!object$distribution[["family"]] %in% likelihood_families) {
    abort("The criteria need the family \"gaussian\", \"binomial\" or \"poisson\".")
  }
  input <- if (is.null(data)) fit_input(object) else input_from_data(object, plain_data(data))
  list(input = if (intercept) with_intercept(input) else input, lattice = fit_lattice(object))
}

# The fit's own rows are found in `data`, since its lattice, weights and offset are in their order.
input_from_data <- function(fit, data) {
  rows <- rows_of_fit(fit, data, "data")
  if (is.null(rows)) {
    abort(
      "`data` has ", nrow(data), " rows, among which the ", nrow(fit$model), " that were fitted ",
      "cannot all be found. Leave `data` out to use the fit's own."
    )
  }
  model_input(model_arguments(list(
    formula = stats::formula(fit$terms), data = row_subset(data, rows),
    weights = fit$model[["(weights)"]], offset = fit$model[["(offset)"]],
    na.action = stats::na.fail, contrasts = fit$specification$contrasts,
    distribution = fit$distribution
  )))
}

with_intercept <- function(input) {
  if (attr(input$terms, "intercept") == 0L) {
    attr(input$terms, "intercept") <- 1L
    input$x <- stats::model.matrix(input$terms, input$frame, attr(input$x, "contrasts"))
  }
  input
}

# Each of these takes the result of `subset_designs()`. It gives their `coefficients` as a matrix,
# and vectors of their `df`, `loglik` and criteria, which are NA for a fit that failed.

wavelet_subsets <- function(model, designs, settings, effective) {
  input <- replace(model$input, "x", designs["x"])
  subsets <- designs$columns
  fits <- core_wrm_subsets(
    core_observations(input), lapply(subsets, function(columns) columns - 1L),
    core_cells(model$lattice),
    model_filter(input, model$lattice, settings)
  )
  view <- likelihood_view(input)
  loss <- vapply(fits, function(fit) if (isTRUE(fit$converged)) fit$loss else NA_real_, 0)
  loglik <- if (input$distribution[["family"]] == "gaussian") {
    log_weights <- sum(log(used_rows(fit_weights(view), input$used)))
    whole <- log_weights - view$n * (log(2 * pi * loss / view$n) + 1)
    whole / 2 * (effective %||% view$n) / view$n
  } else {
    loglik_constant(view) - loss / 2
  }
  coefficients <- subset_coefficients(designs, lapply(fits, `[[`, "coefficients"), loglik)
  c(list(coefficients = coefficients), spind_criteria(input, loglik, rowSums(!is.na(coefficients))))
}

gee_subsets <- function(model, designs, object) {
  if (!object$scale.fix) {
    message("The models are compared with scale.fix = TRUE.")
  }
  settings <- list(corstr = object$corstr, cluster = object$cluster, scale.fix = TRUE)
  fits <- lapply(designs$columns, function(columns) {
    input <- replace(model$input, "x", list(designs$x[, columns, drop = FALSE]))
    found <- tryCatch(
      estimate_gee(input, model$lattice, settings, FALSE), spacreg_error_singular = function(e) NULL
    )
    if (isTRUE(found$fields$converged)) found
  })
  field <- function(name) vapply(fits, function(fit) fit$fields[[name]] %||% NA_real_, 0)
  estimates <- lapply(fits, function(fit) fit$estimates$coefficients)
  coefficients <- subset_coefficients(designs, estimates, field("QLik"))
  criteria <- spind_criteria(model$input, field("QLik"), rowSums(!is.na(coefficients)))
  c(list(coefficients = coefficients, QIC = field("QIC")), criteria[c("loglik", "df")])
}

subset_coefficients <- function(designs, estimates, loglik) {
  subsets <- designs$columns
  failed <- is.na(loglik)
  if (all(failed)) {
    abort("None of the models converged, or the filter leaves nothing of them.", kind = "singular")
  }
  if (any(failed)) {
    warn(
      sum(failed), " of ", length(failed), " models did not converge, and are left out.",
      kind = "convergence"
    )
  }
  table <- matrix(
    NA_real_, length(subsets), ncol(designs$x), dimnames = list(NULL, colnames(designs$x))
  )
  places <- cbind(rep(which(!failed), lengths(subsets[!failed])), unlist(subsets[!failed]))
  table[places] <- unlist(estimates[!failed])
  replace(table, is.nan(table), NA)
}
