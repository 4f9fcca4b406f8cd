# Gaussian models whose spatial term counts as part of the errors: geostat_lm(), and areal_glm()
# with an error structure.

# Without a nugget the noise is held at this share of the field's variance.
trace_of_noise <- 1e-7

# As fit_latent(), where the spatial term is all of the error. Its variance must be held at 1.
fit_noiseless <- function(input, terms, settings, noise = trace_of_noise) {
  input$weights <- rep(1 / noise, length(input$y))
  reply <- fit_latent(input, terms, settings)
  replace(reply, "parameters", list(without_noise(reply$parameters)))
}

# Where the noise is a trace, the scale that the core calls the dispersion is the field's variance.
without_noise <- function(table) {
  is_noise <- table$term == "family"
  table$estimated[table$term == "field" & table$name == "variance"] <- TRUE
  table$estimated[is_noise] <- FALSE
  table$value[is_noise] <- 0
  attr(table, "covariance")[is_noise, ] <- attr(table, "covariance")[, is_noise] <- 0
  table
}

with_trend_predictor <- function(fit) {
  trend_rows <- own_input(fit, term_names(fit$penalised) != "field")
  fit$linear.predictors <- latent_link(fit, trend_rows, FALSE)$fit
  fit
}

# Of each row of positive weight, about the trend.
error_variances <- function(fit) UseMethod("error_variances")

# The `errors` of those rows, made independent with variance 1.
normalised_errors <- function(fit, errors) UseMethod("normalised_errors")

# For the rows of positive weight.
leave_one_out <- function(fit) {
  if (fit$correlated_errors) {
    kriged <- krige(fit)
    return(list(error = fit$y - (fit$offset %||% 0) - kriged$fit, variance = kriged$variance))
  }
  own <- c(used_input(fit), list(offset = used_rows(fit$offset, fit$used)))
  if (is_latent(fit)) {
    is_areal <- inherits(fit, "areal_errors")
    signal <- latent_link(fit, own, !is_areal)
    noise <- fit$scale / fit$working_weights
    spare <- if (is_areal) noise * left_out_precisions(fit, own) else 1 - signal$variance / noise
  } else {
    signal <- list(fit = used_rows(fit$linear.predictors, fit$used))
    noise <- fit$spatial_parameters[["variance"]] / used_rows(fit_weights(fit), fit$used)
    spare <- 1 - stats::hat(own$x / sqrt(noise), intercept = FALSE)
  }
  list(error = (used_rows(fit$y, fit$used) - signal$fit) / spare, variance = noise / spare)
}

# A row that alone determines a coefficient cannot be predicted without itself.
loo_errors <- function(fit) {
  loo <- leave_one_out(fit)
  total <- error_variances(fit)
  lapply(loo, replace, !(loo$variance < 1e10 * total & loo$variance > 0), NA)
}

# As frame_residuals().
error_residuals <- function(fit, type) {
  type <- check_choice(
    sub("^normalized$", "normalised", type %||% "response"), "type",
    c(glm_residual_types, "normalised", "loo", "loo_standardised")
  )
  errors <- fit$y - fit$linear.predictors
  if (type %in% c("response", "working")) {
    return(errors)
  }
  if (type == "deviance") {
    return(errors * sqrt(fit_weights(fit)))
  }
  # As in lm(), a row of weight zero has a weighted residual of zero.
  replace(0 * errors, fit$used %||% TRUE, scaled_errors(fit, used_rows(errors, fit$used), type))
}

scaled_errors <- function(fit, errors, type) {
  if (startsWith(type, "loo")) {
    loo <- loo_errors(fit)
    return(if (type == "loo") loo$error else loo$error / sqrt(abs(loo$variance)))
  }
  if (type == "pearson") errors / sqrt(error_variances(fit)) else normalised_errors(fit, errors)
}
