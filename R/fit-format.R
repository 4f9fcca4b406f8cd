# The format of saved fits.

fit_format_version <- 3L

# A fit of any released format, with the fields that today's methods read.
current_format <- function(fit) {
  if (fit$format_version > fit_format_version) {
    abort(
      "This fit was saved by a newer spacreg (format ", fit$format_version, "). Update spacreg."
    )
  }
  if (inherits(fit, "smooth_glm") && is.null(fit$penalised)) with_surface_term(fit) else fit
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
  fit$penalised <- list(c(surface_term(basis, fit$geometry), list(
    coefficients = surface$alpha, level = surface$level, variance = surface$tau2 / fit$dispersion,
    side = as.integer(fit$on_bound), df = fit$surface_df
  )))
  fit$ridge <- if (fit$separated) 1e-7 else 0
  fit$scale <- fit$dispersion
  fit$working_weights <- used_rows(working_weights(fit), fit$used)
  fit
}
