# The errors of a fixed level, from the variance of level = "auto".

# Simulated tests did not keep their level below 100 cells, nor below 400 under an error that is
# smooth across most of the map.
small_lattice_problem <- function(fit) {
  if (!has_own_df(fit)) {
    return(NULL)
  }
  if (fit$n < 100 || (fit$n < 400 && fit$correlation_reach > 0.75 * sqrt(fit$n))) {
    c(small = sprintf(paste(
      "These %d cells show too little of their own autocorrelation, so tests may reject too often.",
      "Read the p-values as a guide."
    ), fit$n))
  }
}

#' @export
fit_problems.wrm <- function(fit) c(NextMethod(), small_lattice_problem(fit))

# The fit itself, or with `robust` the same estimates with errors that allow for autocorrelation.
with_errors <- function(fit, robust) {
  if (!check_flag(robust, "robust")) {
    return(fit)
  }
  if (!inherits(fit, "wrm")) {
    abort("Robust errors are for WRM() fits. Those of this model come from its own covariance.")
  }
  if (fit$level == "auto" || has_own_df(fit)) {
    return(fit)
  }
  # A fit does not keep the filtered columns, so the core makes it again.
  input <- fit_input(fit)
  start <- check_start(fit[["b.ini"]], input$x)
  reply <- fit_fixed_level(input, fit_lattice(fit), fit_filter(fit), start, robust = TRUE)
  estimates <- reply$fit$estimates
  moved <- abs(estimates$coefficients - fit$coefficients) / sqrt(diag(fit$covariance))
  if (!fit$converged || any(moved > 0.05, na.rm = TRUE)) {
    abort("Robust errors need a converged fit. Fit the model again, with a smaller `control$eps`.")
  }
  free <- diag(ncol(estimates$transform))
  free <- free[, seq_len(ncol(free)) > reply$intercept_held, drop = FALSE]
  basis <- c(
    list(transform = estimates$transform %*% free), reply$robust[c("covariance", "doubt", "df")]
  )
  known <- !is.na(fit$covariance)
  fit$covariance[known] <- (basis$transform %*% basis$covariance %*% t(basis$transform))[known]
  fit$design_basis <- basis
  fit$overdispersion <- NULL
  fit[c("correlation_reach", "correlation_died_out")] <- correlation_fields(reply$robust, fit$n)
  for (problem in small_lattice_problem(fit)) {
    warn(problem, kind = "small")
  }
  fit
}
