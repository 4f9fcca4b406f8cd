# Predicts the rows that a refit left out.

# The mean and variance of the linear predictor of new rows. For other than Gaussian data the
# variance is what the model's own means average over. `held_out` is the specification on those
# rows.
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
  link <- mean_link(fit, new, "signal", gaussian)
  of_signal <- if (gaussian && !isTRUE(fit$untested)) pmax(zero_if_na(link$variance), 0)
  list(fit = link$fit, variance = (of_signal %||% link$spread) + nugget_variance(fit))
}
