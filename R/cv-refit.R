# Predicts the rows that a refit left out.

# The `fit`, `newdata` and `newcoord` with which our own fit predicts the rows of a `specification`.
request_of_rows <- function(fit, specification) {
  newdata <- specification$data
  newdata$.offset <- specification$offset
  newdata[["(area)"]] <- specification[["area"]]
  fit$call$offset <- quote(.offset)
  newcoord <- if (!is.null(specification$place)) as_fitted_sites(specification$place$xy)
  list(fit = fit, newdata = newdata, newcoord = newcoord)
}

# As score_rows(), for the responses of the `law`. `held_out` is the specification on their rows.
held_out_scores <- function(fit, held_out, law) UseMethod("held_out_scores")

#' @export
held_out_scores.default <- function(fit, held_out, law) {
  link <- held_out_link(fit, held_out, law$family == "gaussian")
  law[c("distribution", "dispersion")] <- response_law(fit)[c("distribution", "dispersion")]
  score_rows(law, link)
}

# The mean and variance of the linear predictor of new rows. For other than Gaussian data the
# variance is what the model's own means average over.
held_out_link <- function(fit, held_out, gaussian) {
  request <- request_of_rows(fit, held_out)
  newdata <- request$newdata
  if (!is_ours(fit)) {
    type <- if (inherits(fit, "glm")) "link" else "response"
    link <- stats::predict(fit, newdata, type = type, se.fit = TRUE)
    # mgcv leaves an `offset` argument out of its predictions.
    offset <- if (inherits(fit, "gam")) newdata[[".offset"]]
    return(list(fit = c(link$fit) + (offset %||% 0), variance = gaussian * c(link$se.fit)^2))
  }
  new <- prediction_input(request$fit, newdata, request$newcoord, "link", allow_new_levels = TRUE)
  link <- mean_link(fit, new, "signal", gaussian)
  of_signal <- if (gaussian && !isTRUE(fit$untested)) pmax(zero_if_na(link$variance), 0)
  list(fit = link$fit, variance = (of_signal %||% link$spread) + nugget_variance(fit))
}
