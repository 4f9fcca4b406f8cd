# predict(). Each model supplies its linear predictor through predict_link().

# `new` has its `count` of rows, `x`, `offset`, and where the model needs them the coordinates `xy`
# and the `rows` of its terms; no value is missing. The result has `fit` and, if `se` is TRUE,
# `variance`.
predict_link <- function(fit, new, type, se) UseMethod("predict_link")

# The values of `type` that the model takes, the default first.
prediction_types <- function(fit) UseMethod("prediction_types")

#' @export
prediction_types.spacreg_fit <- function(fit) c("link", "response", "terms")

linear_variance <- function(fit, x) {
  covariance <- fit$design_basis$covariance
  if (is.null(covariance)) {
    covariance <- fit$covariance
    # A coefficient that is estimated without an error leaves every prediction without one.
    covariance[is.na(fit$coefficients), ] <- covariance[, is.na(fit$coefficients)] <- 0
  } else {
    x <- x %*% fit$design_basis$transform
  }
  unname(rowSums((x %*% covariance) * x))
}

#' @export
predict_link.spacreg_fit <- function(fit, new, type, se) {
  if (is_latent(fit)) {
    return(latent_link(fit, new, se))
  }
  x <- new[["x"]] %||% matrix(0, new$count, length(fit$coefficients))
  list(fit = trend(x, fit$coefficients, new$offset), variance = if (se) linear_variance(fit, x))
}

prediction_input <- function(
  fit, newdata, newcoord, type, re.form = NULL, allow_new_levels = NULL
) {
  terms <- fit$penalised %||% list()
  kept <- terms_of_type(terms, type) & kept_by_re_form(terms, re.form)
  spatial_only <- type %in% c("surface", "field", "varying")
  if (is.null(newdata) && is.null(newcoord)) {
    new <- c(own_input(fit, kept), list(labels = row.names(fit$model), own = TRUE))
    return(if (spatial_only) new[setdiff(names(new), c("x", "offset"))] else new)
  }
  newdata <- plain_data(newdata, "newdata") %||%
    data.frame(row.names = seq_len(nrow(read_coord(newcoord, NULL, "newcoord")$xy)))
  by_site <- isTRUE(fit$predicts_by_site) && type != "trend"
  lacking <- lacking_site_columns(fit, newdata)
  xy <- if (by_site || length(lacking)) {
    read_new_coord(fit, newdata, newcoord %||% raster_block_sites(fit, newdata))
  }
  newdata[lacking] <- lapply(match(lacking, fit$coord_source$names), function(axis) xy[, axis])
  new <- if (spatial_only) list() else new_design(fit, newdata)
  new$xy <- if (by_site) xy
  if (type == "varying") {
    fit$penalised <- lapply(terms, replace, c("by", "columns"), list(NULL))
  }
  if (length(terms)) {
    frame <- new_term_frame(fit, kept, newdata)
    new$rows <- new_term_rows(fit, kept, frame, new$xy, allow_new_levels)
    new$columns <- c(new$columns, frame)
  }
  c(new, list(count = nrow(newdata), labels = row.names(newdata), own = FALSE))
}

# The rows of `new` that have no missing value, and which of all are so `complete`.
complete_input <- function(new) {
  parts <- new[intersect(c("x", "offset", "xy", "rows", "groups"), names(new))]
  complete <- rep(TRUE, new$count)
  rapply(parts, function(part) {
    if (!is.finite(sum(part, 0))) complete <<- complete & is.finite(rowSums(as.matrix(part)))
  }, c("numeric", "integer", "matrix"))
  subset <- function(part) {
    if (is.list(part)) {
      lapply(part, subset)
    } else {
      used_rows(part, if (!all(complete)) which(complete))
    }
  }
  c(subset(parts), list(count = sum(complete), complete = complete))
}

# Calls `predict(new)` on the complete rows. The others get NA.
on_complete_rows <- function(new, predict) {
  known <- complete_input(new)
  result <- lapply(list(fit = NA_real_, variance = NA_real_, spread = NA_real_), rep, new$count)
  if (known$count) {
    link <- predict(known)
    result$fit[known$complete] <- link$fit
    result$variance[known$complete] <- pmax(link$variance %||% NA_real_, 0)
    result$spread[known$complete] <- link$spread %||% 0
  }
  result
}

# The type whose variance an interval needs. An "observation" is a new one, also at a fitted site.
interval_type <- function(fit, type, interval) {
  kriged <- inherits(fit, "geostat_lm") && type %in% c("response", "link")
  if (interval == "prediction" && !kriged) {
    abort("Prediction intervals are for the response of geostat_lm(). Use \"confidence\".")
  }
  if (kriged) switch(interval, confidence = "signal", prediction = "observation", type) else type
}

# `link` is from mean_link() for layers `on_response`, and otherwise from predict_link().
prediction_layers <- function(fit, link, on_response, se.fit, margin) {
  limit <- function(eta) if (on_response) link_moments(fit, eta, noise_of(fit, link))$mean else eta
  c(
    list(fit = if (on_response) response_mean(fit, link) else link$fit),
    if (!is.null(margin)) list(lwr = limit(link$fit - margin), upr = limit(link$fit + margin)),
    if (se.fit) list(se.fit = if (on_response) response_error(fit, link) else sqrt(link$variance))
  )
}

#' Predict from a fit
#'
#' @param object A fit.
#' @param newdata A data frame, an sf object or a raster; by default the fitted rows.
#'   Spatial data in another reference system are transformed to the fit's.
#' @param type `"link"` (the default, as for `glm()`) or `"response"`. The response is
#'   [a mean over the random parts][spacreg-means], and so not the inverse link of `"link"`.
#'
#'   `"surface"` of [smooth_glm()] and `"field"` of the geostatistical models are the spatial part
#'   alone, which needs no covariates.
#'
#'   For [geostat_lm()], `"response"` (the default) and `"link"` krige an observation, nugget
#'   included: at a data site this is the datum itself, with error zero, unless the model has
#'   smooth or random terms. `"signal"` filters the nugget out, and so smooths the data; `"trend"`
#'   is all but the spatial part.
#'
#'   `"terms"` gives a column for each term, centred as for `glm()`, and `"varying"` one for each
#'   varying coefficient.
#' @param se.fit Whether to return standard errors.
#' @param newcoord The coordinates of `newdata`, in any form that `coord` takes. By default they
#'   are found as the fit found its own: by formula, by column names or from the geometry. Named
#'   columns are matched by name.
#' @param interval `"confidence"` for the mean (for `geostat_lm()`, the signal), or
#'   `"prediction"` for a new observation of a `geostat_lm()`, whose nugget is new at a fitted
#'   site too.
#' @param level The level of the interval.
#' @param re.form The random effects to keep: `NULL` for all, `NA` for none, or a formula.
#' @param allow.new.levels Whether a random effect may have new levels, which get the effect zero on
#'   the link scale, and the average over levels as a response. By default they draw a warning.
#' @param terms The labels of the columns to keep, for `"terms"` and `"varying"`.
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
                                level = 0.95, re.form = NULL, allow.new.levels = NULL,
                                terms = NULL, ...) {
  fit <- current_format(object)
  check_no_dots(...)
  types <- prediction_types(fit)
  type <- check_choice(type %||% types, "type", types)
  se.fit <- check_flag(se.fit, "se.fit")
  interval <- check_choice(interval, "interval", c("none", "confidence", "prediction"))
  unused <- c(level = interval == "none" && !identical(level, 0.95))
  warn_of_unused(unused, "it is that of an `interval`. For random effects see `re.form`.")
  type <- interval_type(fit, type, interval)
  new <- prediction_input(fit, newdata, newcoord, type, re.form, allow.new.levels)
  warn_of_extrapolation(fit, new$columns)
  if (type %in% c("terms", "varying")) {
    return(predict_columns(fit, new, type, se.fit, interval, terms, newdata))
  }
  if (!is.null(terms)) {
    abort("`terms` goes with type = \"terms\" or \"varying\".")
  }
  se <- se.fit || interval != "none"
  predictor <- if (type == "response") mean_link else predict_link
  link <- on_complete_rows(new, function(new) predictor(fit, new, type, se))
  margin <- if (interval != "none") {
    critical_value(fit, level, contrast_df(fit, new[["x"]])) * sqrt(link$variance)
  }
  layers <- prediction_layers(fit, link, type == "response", se.fit, margin)
  if (is_raster(newdata)) {
    return(as_raster(newdata, layers))
  }
  shape_prediction(layers, new$labels, if (new$own) fit$na.action)
}

shape_prediction <- function(layers, labels, omitted) {
  layers <- lapply(
    layers, function(values) stats::napredict(omitted, stats::setNames(values, labels))
  )
  fit <- if (is.null(layers$lwr)) layers$fit else do.call(cbind, layers[c("fit", "lwr", "upr")])
  if (is.null(layers$se.fit)) fit else list(fit = fit, se.fit = layers$se.fit)
}
