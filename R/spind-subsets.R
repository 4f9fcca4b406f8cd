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
  input <- fit_input(object)
  if (!is.null(data)) {
    data <- plain_data(data)
    if (nrow(data) != fitted_data_rows(object)) {
      abort("`data` has ", nrow(data), " rows, and the fit's had ", fitted_data_rows(object), ".")
    }
    arguments <- c(split_formula(stats::formula(object), data, NULL), list(
      data = row_subset(data, object$model[["(row)"]]), weights = object$model[["(weights)"]],
      offset = object$model[["(offset)"]], na.action = stats::na.fail,
      contrasts = getOption("contrasts"), distribution = object$distribution
    ))
    input <- model_input(arguments)
  }
  list(input = if (intercept) with_intercept(input) else input, lattice = fit_lattice(object))
}

with_intercept <- function(input) {
  if (attr(input$terms, "intercept") == 0L) {
    attr(input$terms, "intercept") <- 1L
    input$x <- stats::model.matrix(input$terms, input$frame)
  }
  input
}

# The columns of the terms that are `kept`.
term_columns_of <- function(input, kept) which(c(TRUE, kept)[attr(input$x, "assign") + 1L])

# Each of these takes a list of sets of columns. It gives their `coefficients` as a matrix, and
# vectors of their `df`, `loglik` and criteria, which are NA for a fit that failed.

wavelet_subsets <- function(model, subsets, settings, effective) {
  input <- model$input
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
  coefficients <- subset_coefficients(input, subsets, lapply(fits, `[[`, "coefficients"), loglik)
  c(list(coefficients = coefficients), spind_criteria(input, loglik, rowSums(!is.na(coefficients))))
}

gee_subsets <- function(model, subsets, object) {
  if (!object$scale.fix) {
    message("The models are compared with scale.fix = TRUE.")
  }
  settings <- list(corstr = object$corstr, cluster = object$cluster, scale.fix = TRUE)
  fits <- lapply(subsets, function(columns) {
    input <- replace(model$input, "x", list(model$input$x[, columns, drop = FALSE]))
    found <- tryCatch(
      estimate_gee(input, model$lattice, settings, FALSE), spacreg_error_singular = function(e) NULL
    )
    if (isTRUE(found$fields$converged)) found
  })
  field <- function(name) vapply(fits, function(fit) fit$fields[[name]] %||% NA_real_, 0)
  estimates <- lapply(fits, function(fit) fit$estimates$coefficients)
  coefficients <- subset_coefficients(model$input, subsets, estimates, field("QLik"))
  criteria <- spind_criteria(model$input, field("QLik"), rowSums(!is.na(coefficients)))
  c(list(coefficients = coefficients, QIC = field("QIC")), criteria[c("loglik", "df")])
}

subset_coefficients <- function(input, subsets, estimates, loglik) {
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
    NA_real_, length(subsets), ncol(input$x), dimnames = list(NULL, colnames(input$x))
  )
  places <- cbind(rep(which(!failed), lengths(subsets[!failed])), unlist(subsets[!failed]))
  table[places] <- unlist(estimates[!failed])
  replace(table, is.nan(table), NA)
}
