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

prediction_input <- function(fit, newdata, newcoord, type, re.form = NULL,
                             allow_new_levels = NULL) {
  UseMethod("prediction_input")
}

#' @export
prediction_input.spacreg_fit <- function(fit, newdata, newcoord, type, re.form = NULL,
                                         allow_new_levels = NULL) {
  terms <- fit$penalised %||% list()
  kept <- terms_of_type(terms, type) & kept_by_re_form(terms, re.form)
  if (type == "lasting") {
    fit$penalised <- lapply(terms, replace, "columns", list(NULL))
  }
  if (is.null(newdata) && is.null(newcoord)) {
    new <- c(own_input(fit, kept), list(labels = row.names(fit$model), own = TRUE))
    return(if (type %in% spatial_types) new[setdiff(names(new), c("x", "offset"))] else new)
  }
  newdata <- plain_data(newdata, "newdata") %||%
    data.frame(row.names = seq_len(nrow(read_coord(newcoord, NULL, "newcoord")$xy)))
  new_input(fit, newdata, newcoord, type, kept, allow_new_levels)
}

# These need no covariates.
spatial_types <- c("surface", "field", "lasting", "varying")

# The same for a table of `newdata`, with the `kept` terms.
new_input <- function(fit, newdata, newcoord, type, kept, allow_new_levels) {
  terms <- fit$penalised %||% list()
  check_new_times(fit, newdata, terms[kept])
  by_site <- isTRUE(fit$predicts_by_site) && type != "trend"
  lacking <- lacking_site_columns(fit, newdata)
  xy <- if (by_site || length(lacking)) {
    read_new_coord(fit, newdata, newcoord %||% raster_block_sites(fit, newdata))
  }
  newdata[lacking] <- lapply(match(lacking, fit$coord_source$names), function(axis) xy[, axis])
  new <- if (type %in% spatial_types) list() else new_design(fit, newdata)
  new$xy <- if (by_site) xy
  if (type == "varying") {
    fit$penalised <- lapply(terms, replace, c("by", "columns"), list(NULL))
  }
  if (length(terms)) {
    frame <- new_term_frame(fit, kept, newdata)
    new$columns <- c(new$columns, frame)
    if (!is.null(fit_areas(fit)) && any(kept & is_part(terms, "space"))) {
      frame[["(area)"]] <- new_areas(fit, newdata, newcoord)
    }
    new$rows <- new_term_rows(fit, kept, frame, new$xy, allow_new_levels)
  }
  c(new, list(count = nrow(newdata), labels = row.names(newdata), own = FALSE))
}

row_parts <- function(new) new[intersect(c("x", "offset", "xy", "rows", "groups"), names(new))]

# Which rows of `new` have no missing value.
complete_rows <- function(new) {
  complete <- rep(TRUE, new$count)
  rapply(row_parts(new), function(part) {
    if (!is.finite(sum(part, 0))) complete <<- complete & is.finite(rowSums(as.matrix(part)))
  }, c("numeric", "integer", "matrix"))
  complete
}

# The rows of `new` that are `complete`, and which of all are so.
complete_input <- function(new, complete = complete_rows(new)) {
  subset <- function(part) {
    if (is.list(part)) {
      lapply(part, subset)
    } else {
      used_rows(part, if (!all(complete)) which(complete))
    }
  }
  c(subset(row_parts(new)), list(count = sum(complete), complete = complete))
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

# The type of prediction that an `interval` goes with. That of an error model is about its signal.
interval_type <- function(fit, type, interval) {
  is_response <- type == "response" || (type == "link" && fit$distribution[["link"]] == "identity")
  if (interval == "prediction" && !is_response) {
    abort("A prediction interval is for a new response. Use type = \"response\".")
  }
  if (is_error_model(fit) && is_response && interval != "none") "signal" else type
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

# The degrees of freedom of the scatter that a fit estimated about its means; Inf if it has none.
scatter_df <- function(fit) UseMethod("scatter_df")

#' @export
scatter_df.spacreg_fit <- function(fit) fit$test_df

# The same with a prediction interval, for new responses of the given `law`. `of_mean` is the
# quantile of t that a confidence interval of that `level` would take.
observation_layers <- function(fit, link, law, se.fit, level, of_mean) {
  layers <- prediction_layers(fit, link, TRUE, se.fit, NULL)
  critical <- stats::qt((1 + level) / 2, scatter_df(fit))
  # The error of a mean can have fewer degrees of freedom than the scatter.
  link$variance <- link$variance * pmax(of_mean / critical, 1)^2
  if (law$family != "gaussian") {
    variance <- link$variance + nugget_variance(fit)
    return(append(layers, observation_limits(law, link$fit, variance, critical), 1L))
  }
  error <- sqrt(link$variance + law$dispersion / law$weights)
  # The kriging error of an observation has its nugget.
  if (se.fit && is_error_model(fit)) {
    layers$se.fit <- error
  }
  append(layers, list(lwr = link$fit - critical * error, upr = link$fit + critical * error), 1L)
}

predicted_layers <- function(fit, new, type, se.fit, interval, level, law) {
  UseMethod("predicted_layers")
}

#' @export
predicted_layers.spacreg_fit <- function(fit, new, type, se.fit, interval, level, law) {
  se <- se.fit || interval != "none"
  predictor <- if (type == "response") mean_link else predict_link
  link <- on_complete_rows(new, function(new) predictor(fit, new, type, se))
  critical <- if (interval != "none") critical_value(fit, level, contrast_df(fit, new[["x"]]))
  if (interval == "prediction") {
    return(observation_layers(fit, link, law, se.fit, level, critical))
  }
  margin <- if (interval == "confidence") critical * sqrt(link$variance)
  prediction_layers(fit, link, type == "response", se.fit, margin)
}

#' Predict from a fit
#'
#' @param object A fit.
#' @param newdata A data frame, an sf object or a raster; by default the fitted rows.
#'   Spatial data in another reference system are transformed to the fit's.
#' @param type `"link"` (the default, as for `glm()`) or `"response"`. The response is
#'   [a mean over the random parts][spacreg-means], and so not the inverse link of `"link"`. It is
#'   the default with a prediction interval.
#'
#'   `"surface"` of [smooth_glm()] and `"field"` of the geostatistical and areal models are the
#'   spatial part alone, which needs no covariates. With [times][spacreg-time], `"lasting"` is the
#'   part of it that all times share.
#'
#'   For [geostat_lm()], `"response"` (the default) and `"link"` krige an observation, nugget
#'   included: at a data site this is the datum itself, with error zero, unless the model has
#'   smooth or random terms. `"signal"` filters the nugget out, and so smooths the data; `"trend"`
#'   is all but the spatial part, for [areal_glm()] too.
#'
#'   `"terms"` gives a column for each term, centred as for `glm()`, and `"varying"` one for each
#'   varying coefficient.
#' @param se.fit Whether to return standard errors.
#' @param newcoord The coordinates of `newdata`, in any form that `coord` takes. By default they
#'   are found as the fit found its own: by formula, by column names or from the geometry. Named
#'   columns are matched by name.
#' @param interval `"confidence"` for the mean (for `geostat_lm()`, the signal), or
#'   `"prediction"` for a new response; see below.
#' @param level The level of the interval.
#' @param re.form The random effects to keep: `NULL` for all, `NA` for none, or a formula.
#' @param allow.new.levels Whether a random effect may have new levels, which get the effect zero on
#'   the link scale, and the average over levels as a response. By default they draw a warning.
#' @param terms The labels of the columns to keep, for `"terms"` and `"varying"`.
#' @param ... Not used.
#' @inheritParams spacreg-hurdles
#' @param weights For a prediction interval: each row's number of binomial trials, or
#'   [its precision][spacreg-families]. By default they are the fitted rows' own, or come from the
#'   columns of `newdata` that the fit took its own from, or else are 1.
#' @param nugget For a [geostat_glm()] with a nugget. `"new"` is for another observation at the
#'   site, which has a nugget of its own. `"own"` keeps that of the fitted row, as the risk of a
#'   surveyed village or district does. A row of `newdata` takes the nugget of the fitted row at
#'   its site, or 20 times nearer to it than any other, as a polygon's centre is in another
#'   reference system. Where a site has several rows, the columns of `newdata` must tell which.
#'   Rows elsewhere get a new nugget, with a warning.
#' @return A vector in the order of `newdata`, `NA` where a value is missing there. With an
#'   `interval`, a matrix of `fit`, `lwr` and `upr`. With `se.fit`, a list of `fit` and `se.fit`.
#'   For a raster, a raster with those layers.
#' @section Prediction intervals:
#' They are quantiles of the family's distribution, mixed over the error of the predictor and any
#' nugget. Where a dispersion or a nugget was estimated, they are widened as a t interval is.
#' For counts they are whole numbers, and so hold more than `level`. Binomial limits are
#' proportions. A quasi family gets a binomial, negative binomial or Tweedie distribution of
#' its own variance, and so do overdispersed counts of a filtered [WRM()] or a [GEE()]. Counts
#' that scatter less than Poisson counts get the intervals of those, which are too wide.
#' @examples
#' fit <- smooth_glm(count ~ moisture, "poisson", meadow, ~ x + y)
#' new <- data.frame(x = c(10.5, 20), y = c(8, 15.5), moisture = 0)
#' predict(fit, new, type = "response", se.fit = TRUE)
#' predict(fit, new, interval = "prediction")
#' @export
predict.spacreg_fit <- function(object, newdata = NULL, type = NULL, se.fit = FALSE,
                                newcoord = NULL, interval = c("none", "confidence", "prediction"),
                                level = 0.95, re.form = NULL, allow.new.levels = NULL,
                                terms = NULL, ..., weights = NULL, nugget = c("new", "own"),
                                part = NULL) {
  fit <- current_format(chosen_part(object, part))
  check_no_dots(...)
  se.fit <- check_flag(se.fit, "se.fit")
  interval <- check_choice(interval, "interval", c("none", "confidence", "prediction"))
  types <- prediction_types(fit)
  type <- check_choice(type %||% if (interval == "prediction") "response" else types, "type", types)
  unused <- c(level = interval == "none" && !identical(level, 0.95))
  warn_of_unused(unused, "it is that of an `interval`. For random effects see `re.form`.")
  unused <- c(weights = interval != "prediction" && !is.null(weights))
  warn_of_unused(unused, "it goes with interval = \"prediction\".")
  type <- interval_type(fit, type, interval)
  new <- prediction_input(fit, newdata, newcoord, type, re.form, allow.new.levels)
  warn_of_extrapolation(fit, new$columns)
  if (keeps_nuggets(fit, nugget, type)) {
    new <- with_nugget_rows(fit, new, newdata)
    fit <- with_kept_nugget(fit)
  }
  if (type %in% c("terms", "varying")) {
    return(predict_columns(fit, new, type, se.fit, interval, terms, newdata))
  }
  if (!is.null(terms)) {
    abort("`terms` goes with type = \"terms\" or \"varying\".")
  }
  law <- if (interval == "prediction") observation_law(fit, new, newdata, weights)
  layers <- predicted_layers(fit, new, type, se.fit, interval, level, law)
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
