# predict(). Each model supplies its linear predictor through predict_link().

# `new` has `x`, `offset` and, for models that need them, the coordinates `xy`; no value is
# missing. The result has `fit` and, if `se` is TRUE, `variance`.
predict_link <- function(fit, new, type, se) UseMethod("predict_link")

# The values of `type` that the model takes, the default first.
prediction_types <- function(fit) UseMethod("prediction_types")

#' @export
prediction_types.spacreg_fit <- function(fit) c("link", "response")

#' @export
predict_link.spacreg_fit <- function(fit, new, type, se) {
  covariance <- fit$covariance
  # A coefficient that is estimated without an error leaves every prediction without one.
  covariance[is.na(fit$coefficients), ] <- covariance[, is.na(fit$coefficients)] <- 0
  list(
    fit = trend(new$x, fit$coefficients, new$offset),
    variance = if (se) unname(rowSums((new$x %*% covariance) * new$x))
  )
}

new_offset <- function(fit, frame, newdata) {
  offset <- stats::model.offset(frame)
  if (is.null(fit$model[["(offset)"]])) {
    return(offset)
  }
  given <- if (is.language(fit$call$offset)) {
    tryCatch(eval(fit$call$offset, newdata, environment(fit$terms)), error = function(e) NULL)
  }
  if (!is.numeric(given) || length(given) != nrow(newdata)) {
    abort(
      "The fit's `offset` cannot be computed for `newdata`. Add the columns that it uses, or ",
      "refit with offset() in the formula."
    )
  }
  given + (offset %||% 0)
}

new_design <- function(fit, newdata) {
  terms <- stats::delete.response(fit$terms)
  frame <- tryCatch(
    {
      frame <- stats::model.frame(terms, newdata, na.action = NULL, xlev = fit$xlevels)
      stats::.checkMFClasses(attr(terms, "dataClasses"), frame)
      frame
    },
    error = function(e) abort("`newdata` does not suit the fit: ", conditionMessage(e), ".")
  )
  if (nrow(frame) != nrow(newdata)) {
    abort("`newdata` lacks ", first_few(setdiff(all.vars(terms), names(newdata))), ".")
  }
  list(
    x = stats::model.matrix(terms, frame, contrasts.arg = fit$contrasts),
    offset = new_offset(fit, frame, newdata)
  )
}

prediction_input <- function(fit, newdata, newcoord, type) {
  located <- isTRUE(fit$predicts_by_site) && type != "trend"
  if (is.null(newdata) && is.null(newcoord)) {
    x <- stats::model.matrix(fit)
    return(list(x = x, offset = fit$offset, xy = fit_coord(fit), labels = rownames(x), own = TRUE))
  }
  newdata <- plain_data(newdata, "newdata") %||%
    data.frame(row.names = seq_len(nrow(read_coord(newcoord, NULL, "newcoord")$xy)))
  new <- if (type == "surface") list(x = matrix(0, nrow(newdata), 0L)) else new_design(fit, newdata)
  new$xy <- if (located) read_new_coord(fit$coord_source, newdata, newcoord)
  c(new, list(labels = row.names(newdata), own = FALSE))
}

# Rows with a missing value get NA.
predict_complete_rows <- function(fit, new, type, se) {
  parts <- new[intersect(c("x", "offset", "xy"), names(new))]
  parts <- parts[!vapply(parts, is.null, NA)]
  complete <- Reduce(`&`, lapply(parts, function(part) is.finite(rowSums(as.matrix(part)))))
  result <- list(fit = rep(NA_real_, length(complete)), variance = rep(NA_real_, length(complete)))
  if (any(complete)) {
    link <- predict_link(
      fit, lapply(parts, used_rows, if (!all(complete)) which(complete)), type, se
    )
    result$fit[complete] <- link$fit
    result$variance[complete] <- pmax(link$variance %||% NA_real_, 0)
  }
  result
}

# The type whose variance an interval needs.
interval_type <- function(fit, type, interval) {
  kriged <- inherits(fit, "geostat_lm") && type %in% c("response", "link")
  if (interval == "prediction" && !kriged) {
    abort("Prediction intervals are for the response of geostat_lm(). Use \"confidence\".")
  }
  if (interval == "confidence" && kriged) "signal" else type
}

#' Predict from a fit
#'
#' @param object A fit.
#' @param newdata A data frame, an sf object or a terra raster; by default the fitted rows.
#'   Spatial data in another reference system are transformed to the fit's.
#' @param type `"link"` (the default, as for `glm()`) or `"response"`.
#'
#'   [smooth_glm()] adds `"surface"`, the centred spatial surface alone, which needs no
#'   covariates.
#'
#'   For [geostat_lm()], `"response"` (the default) and `"link"` krige an observation, nugget
#'   included: at a data site this is the datum itself, with error zero. `"signal"` filters the
#'   nugget out, and so smooths the data; `"trend"` is the regression part alone.
#' @param se.fit Whether to return standard errors.
#' @param newcoord The coordinates of `newdata`, in any form that `coord` takes. By default they
#'   are found as the fit found its own: by formula, by column names or from the geometry.
#' @param interval `"confidence"` for the mean (for `geostat_lm()`, the signal), or
#'   `"prediction"` for a new observation of a `geostat_lm()`.
#' @param level The level of the interval.
#' @param ... Not used.
#' @return A vector in the order of `newdata`, `NA` where a value is missing there. With an
#'   `interval`, a matrix of `fit`, `lwr` and `upr`. With `se.fit`, a list of `fit` and `se.fit`.
#'   For a raster, a raster with those layers.
#' @examples
#' fit <- smooth_glm(count ~ moisture, "poisson", meadow, ~ x + y)
#' new <- data.frame(x = c(10.5, 20), y = c(8, 15.5), moisture = 0)
#' predict(fit, new, type = "response", se.fit = TRUE)
#' @export
predict.spacreg_fit <- function(object, newdata = NULL, type = NULL, se.fit = FALSE,
                                newcoord = NULL, interval = c("none", "confidence", "prediction"),
                                level = 0.95, ...) {
  check_format(object)
  check_no_dots(...)
  types <- prediction_types(object)
  type <- check_choice(type %||% types, "type", types)
  se.fit <- check_flag(se.fit, "se.fit")
  interval <- check_choice(interval, "interval", c("none", "confidence", "prediction"))
  type <- interval_type(object, type, interval)
  new <- prediction_input(object, newdata, newcoord, type)
  link <- predict_complete_rows(object, new, type, se.fit || interval != "none")
  scale <- stats::make.link(if (type == "response") object$distribution[["link"]] else "identity")
  on_scale <- function(f, eta) if (length(eta)) f(eta) else eta
  error <- sqrt(link$variance)
  layers <- list(fit = on_scale(scale$linkinv, link$fit))
  if (interval != "none") {
    margin <- critical_value(object, level) * error
    layers$lwr <- on_scale(scale$linkinv, link$fit - margin)
    layers$upr <- on_scale(scale$linkinv, link$fit + margin)
  }
  layers$se.fit <- if (se.fit) error * abs(on_scale(scale$mu.eta, link$fit))
  if (inherits(newdata, "SpatRaster")) {
    return(as_raster(newdata, layers))
  }
  shape_prediction(layers, new$labels, if (new$own) object$na.action)
}

shape_prediction <- function(layers, labels, omitted) {
  layers <- lapply(
    layers, function(values) stats::napredict(omitted, stats::setNames(values, labels))
  )
  fit <- if (is.null(layers$lwr)) layers$fit else do.call(cbind, layers[c("fit", "lwr", "upr")])
  if (is.null(layers$se.fit)) fit else list(fit = fit, se.fit = layers$se.fit)
}
