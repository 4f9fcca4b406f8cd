# Kriging and residuals of geostat_lm().

fit_correlation <- function(fit, variance = fit$spatial_parameters[["variance"]]) {
  parameters <- fit$spatial_parameters
  unnamed_correlation(parameters, min(parameters[["nugget"]] / variance, 1e12))
}

core_covariance <- function(fit, variance = fit$spatial_parameters[["variance"]]) {
  neighbours <- if (is_latent(fit) && fit$n > exact_sites) {
    min(fit$neighbours, 30)
  } else {
    fit$neighbours
  }
  list(
    shape = fit$correlation, parameters = fit_correlation(fit, variance),
    neighbours = if (is.finite(neighbours)) neighbours, ties = tie_rule(fit)
  )
}

fit_sites <- function(fit, xy = fit_coord(fit)) metric_sites(xy, fit$coord_source$lonlat)

# Without `new` sites, each observation is left out.
krige <- function(fit, new = NULL) {
  data <- list(
    sites = fit_sites(fit), x = stats::model.matrix(fit), y = fit$y - (fit$offset %||% 0)
  )
  reply <- core_krige(data, core_covariance(fit), new)
  list(fit = reply$mean, variance = fit$spatial_parameters[["variance"]] * reply$variance)
}

#' @export
prediction_types.geostat_lm <- function(fit) {
  types <- c("response", "link", "signal", "trend", "field", "terms", "varying")
  c(types, if (!is.null(fit_timing(fit))) "lasting")
}

# The variance of a new observation about its signal.
noise_variance <- function(fit) {
  if (fit$correlation != "independent") {
    return(fit$spatial_parameters[["nugget"]])
  }
  stats::deviance(fit) / fit$df.residual
}

#' @export
predict_link.geostat_lm <- function(fit, new, type, se) {
  with_data <- type %in% c("response", "link")
  if (!fit$correlated_errors || type == "trend") {
    link <- NextMethod()
    return(if (with_data) with_noise(fit, new, link, se) else link)
  }
  # With a row of zeros for the covariates, universal kriging predicts the field alone.
  x <- new[["x"]] %||% matrix(0, new$count, length(fit$coefficients))
  kriged <- krige(fit, list(sites = fit_sites(fit, new$xy), x = x, with_nugget = with_data))
  list(fit = kriged$fit + (new$offset %||% 0), variance = kriged$variance)
}

# The prediction of an observation of weight 1, from `link`, that of its signal.
with_noise <- function(fit, new, link, se) {
  link$variance <- if (se) link$variance + noise_variance(fit)
  if (identical(term_names(fit$penalised), "field")) with_own_nugget(fit, new, link) else link
}

# At a data site an observation is the mean of those made there, moved to the new covariates.
with_own_nugget <- function(fit, new, link) {
  times <- if (!is.null(fit_timing(fit))) {
    c(used_rows(fit_times(fit), fit$used), new$rows[[1L]]$values %||% fit_times(fit))
  }
  keys <- visit_keys(rbind(used_rows(fit_coord(fit), fit$used), new$xy), times)
  own <- keys[seq_len(fit$n)]
  site <- match(keys[-seq_len(fit$n)], sort(unique(own)))
  known <- which(!is.na(site))
  weights <- used_rows(fit_weights(fit), fit$used)
  means <- function(values) {
    sums <- rowsum(weights * used_rows(values, fit$used), own)
    (sums / c(rowsum(weights, own)))[site[known], , drop = FALSE]
  }
  gap <- new$x[known, , drop = FALSE] - means(stats::model.matrix(fit))
  link$fit[known] <- means(fit$y - (fit$offset %||% 0)) +
    trend(gap, fit$coefficients, new$offset[known])
  if (!is.null(link$variance)) {
    link$variance[known] <- linear_variance(fit, gap)
  }
  link
}

#' @export
error_variances.geostat_lm <- function(fit) {
  weights <- used_rows(fit_weights(fit), fit$used)
  variance <- fit$spatial_parameters[["variance"]]
  if (fit$correlation == "independent") {
    return(variance / weights)
  }
  field_variances(fit) + fit$spatial_parameters[["nugget"]] / weights
}

# The field's own, in each row of positive weight or in all alike.
field_variances <- function(fit) {
  if (is.null(fit_timing(fit))) {
    return(fit$spatial_parameters[["variance"]])
  }
  rows <- core_rows(values = used_rows(fit_times(fit), fit$used))
  fit$scale * prior_variance(named_term(fit$penalised, "field"), rows)
}

#' @export
frame_residuals.geostat_lm <- function(fit, type) error_residuals(fit, type)

#' @export
normalised_errors.geostat_lm <- function(fit, errors) {
  variances <- rep_len(field_variances(fit), fit$n)
  scaled <- errors / sqrt(error_variances(fit))
  if (fit$correlation == "independent") {
    return(scaled)
  }
  sites <- used_rows(fit_sites(fit), fit$used)
  weights <- used_rows(fit$prior.weights, fit$used)
  # Within a time, the lasting field and the transient one are one field.
  times <- used_rows(fit_times(fit), fit$used) %||% numeric(fit$n)
  for (rows in split(which(variances > 0), match(times, times)[variances > 0])) {
    variance <- variances[rows[1L]]
    covariance <- core_covariance(fit, variance)
    scaled[rows] <- core_innovations(
      sites[rows, , drop = FALSE], covariance, errors[rows], weights[rows]
    ) / sqrt(variance)
  }
  scaled
}
