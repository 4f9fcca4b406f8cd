# Predicts the rows that a refit left out.

# The mean and variance of the linear predictor of new rows. The variance is zero where the model's
# own predictions of the response take none into account. `held_out` is the specification on
# those rows.
held_out_link <- function(fit, held_out, gaussian) {
  newdata <- held_out$data
  newdata$.offset <- held_out$offset
  if (!is_ours(fit)) {
    type <- if (inherits(fit, "glm")) "link" else "response"
    link <- stats::predict(fit, newdata, type = type, se.fit = TRUE)
    # mgcv leaves an `offset` argument out of its predictions.
    offset <- if (inherits(fit, "gam")) newdata[[".offset"]]
    return(list(fit = c(link$fit) + (offset %||% 0), variance = gaussian * c(link$se.fit)^2))
  }
  fit$call$offset <- quote(.offset)
  newcoord <- if (!is.null(held_out$place)) as_fitted_sites(held_out$place$xy)
  new <- prediction_input(fit, newdata, newcoord, "link", allow_new_levels = TRUE)
  se <- gaussian || inherits(fit, "geostat_glm")
  link <- predict_link(fit, new, "signal", se)
  nugget <- nugget_variance(fit)
  variance <- if (se && !isTRUE(fit$untested)) zero_if_na(link$variance) else 0
  list(fit = link$fit, variance = rep_len(pmax(variance, 0) + nugget, new$count))
}
