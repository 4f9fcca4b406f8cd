# Further responses on the frame, lattice and design of a WRM.

# Whether another response would differ from `fit` only in what the core returns. `warnings` are
# those that making it gave.
shares_design <- function(fit, warnings, arguments) {
  shown <- !arguments$quiet || any(unlist(arguments[c("plot", "graph")]))
  inherits(fit, "wrm") && !shown && !fit$size_estimated && is.null(arguments$b.ini) &&
    all(warnings %in% fit_problems(fit))
}

# As `model_input()` would read them, or NULL if it would have anything to say.
other_response <- function(values, input, missing) {
  plain <- is.vector(values) && (is.numeric(values) || is.logical(values))
  if (!plain || !identical(is.na(values), missing)) {
    return(NULL)
  }
  frame <- input$frame
  frame[[1L]] <- values[frame[["(row)"]]]
  tryCatch({
    check_variable(frame[[1L]], names(frame)[1L], frame)
    y <- read_response(frame, input$distribution)$y
    check_fittable(used_rows(y, input$used), ncol(input$x), "")
    y
  }, spacreg_error_input = function(e) NULL, spacreg_warning = function(w) NULL)
}

# For each of the `responses`, a fit that serves for its coefficient table and its problems, or
# NULL if it needs a call of its own. `values` are those from which `fit` was made.
refit_responses <- function(fit, values, responses) {
  input <- fit_input(fit)
  responses <- lapply(responses, other_response, input, is.na(values))
  taken <- lengths(responses) > 0L & is.null(fit$trials)
  settings <- fit_filter(fit)
  lattice <- fit_lattice(fit)
  shared <- list(
    core_observations(input), lapply(unname(responses[taken]), used_rows, fit$used),
    core_cells(lattice)
  )
  replies <- if (fit$level == "auto") {
    do.call(core_wrm_adaptive_each, c(shared, list(core_control(settings))))
  } else {
    do.call(core_wrm_fixed_each, c(shared, list(model_filter(input, lattice, settings))))
  }
  refit <- function(reply, y) {
    if (is.null(reply)) {
      return(NULL)
    }
    result <- read_wrm_reply(reply, replace(input, "y", list(y)), settings)
    fit[c("coefficients", "covariance", "design_basis")] <-
      result$estimates[c("coefficients", "covariance", "basis")]
    replace(fit, names(result$fields), result$fields)
  }
  replace(vector("list", length(responses)), taken, Map(refit, replies, responses[taken]))
}
