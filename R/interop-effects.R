# Effects for marginaleffects, insight and ggeffects. As for emmeans, they are those of the fixed
# and smooth terms, with spatial and random effects at zero.

# The columns `x` of `data`, their `offset`, and their `coefficients` and `covariance`.
effect_design <- function(fit, data) {
  data <- plain_data(data, "newdata")
  new <- new_design(fit, data)
  frame <- new_term_frame(fit, is_part(fit$penalised, "trend"), data)
  c(linear_form(fit, new$x, frame), list(offset = new$offset))
}

effect_coefficients <- function(fit) {
  linear <- linear_form(fit, stats::model.matrix(fit)[1L, , drop = FALSE], fit$model[1L, ])
  splines <- seq_len(length(linear$coefficients) - length(fit$coefficients))
  labels <- c(names(fit$coefficients), sprintf("s.%d", splines))
  kept <- !is.na(linear$coefficients)
  list(
    estimates = stats::setNames(linear$coefficients, labels)[kept], kept = kept,
    covariance = `dimnames<-`(linear$covariance, list(labels, labels))[kept, kept, drop = FALSE]
  )
}

#' @rawNamespace S3method(marginaleffects::get_coef, spacreg_fit, get_fit_coef)
get_fit_coef <- function(model, ...) {
  refuse_untested(model)
  model$moved_coefficients %||% effect_coefficients(current_format(model))$estimates
}

#' @rawNamespace S3method(marginaleffects::set_coef, spacreg_fit, set_fit_coef)
set_fit_coef <- function(model, coefs, ...) {
  model$moved_coefficients <- coefs
  model
}

#' @rawNamespace S3method(marginaleffects::get_vcov, spacreg_fit, get_fit_vcov)
get_fit_vcov <- function(model, vcov = NULL, ...) {
  if (is.matrix(vcov) || isFALSE(vcov)) {
    return(if (is.matrix(vcov)) vcov)
  }
  if (!is.null(vcov) && !isTRUE(vcov)) {
    abort(
      "`vcov` must be a matrix, such as vcov(fit, type = \"robust\"): the rows are not independent."
    )
  }
  refuse_untested(model)
  effect_coefficients(current_format(model))$covariance
}

#' @rawNamespace S3method(marginaleffects::get_predict, spacreg_fit, get_fit_predict)
get_fit_predict <- function(model, newdata = insight_data(model), type = "response", ...) {
  design <- effect_design(current_format(model), newdata)
  coefficients <- design$coefficients
  coefficients[!is.na(coefficients)] <- model$moved_coefficients %||% stats::na.omit(coefficients)
  eta <- trend(design$x, coefficients, design$offset)
  on_response <- check_choice(type %||% "response", "type", c("response", "link")) == "response"
  data.frame(
    rowid = newdata[["rowid"]] %||% seq_along(eta),
    estimate = if (on_response) law_mean(model, eta) else eta
  )
}

# The rows and variables that a fit used, before any transformation.
insight_data <- function(x, ...) {
  data <- fit_data(x)
  rows <- rows_in_data(x$model, data)
  if (is.null(rows)) {
    return(x$model[setdiff(names(x$model), c("(coord)", "(row)"))])
  }
  wanted <- c(all.vars(attr(x$model, "terms")), all.vars(x$call$weights), all.vars(x$call$offset))
  data[rows, intersect(wanted, names(data)), drop = FALSE]
}

# The layers of a prediction with an interval, and a column `se.fit`.
effect_layers <- function(fit, data, on_response, level) {
  design <- effect_design(fit, data)
  kept <- !is.na(design$coefficients)
  x <- design$x[, kept, drop = FALSE]
  variance <- if (ncol(design$x) == length(fit$coefficients)) {
    linear_variance(fit, design$x)
  } else {
    unname(rowSums((x %*% design$covariance[kept, kept]) * x))
  }
  link <- list(fit = trend(design$x, design$coefficients, design$offset), variance = variance)
  margin <- if (!is.null(level)) {
    critical_value(fit, level, contrast_df(fit, design$x)) * sqrt(variance)
  }
  prediction_layers(structure(fit, class = "spacreg_fit"), link, on_response, TRUE, margin)
}

# ggeffects passes none of its arguments on, so they are read from its frames, under their old
# names or their new. NULL if it is not the caller.
ggeffects_request <- function() {
  levels <- c("ci_level", "ci.lvl")
  frames <- Filter(function(frame) {
    any(levels %in% names(frame)) && environmentName(parent.env(frame)) == "ggeffects"
  }, sys.frames())
  if (!length(frames)) {
    return(NULL)
  }
  asked <- function(names) unlist(mget(names, frames[[1L]], ifnotfound = list(NULL)))
  special <- length(asked(c("vcov", "vcov.fun"))) || identical(frames[[1L]]$interval, "prediction")
  if (special || !all(asked("type") %in% c("fe", "fixed"))) {
    abort("ggeffects gets the fixed effects with their own errors. For others use predict().")
  }
  list(level = if (isTRUE(asked(levels)[1L] > 0)) asked(levels)[[1L]])
}

# Without `data` these are the fitted values. Rows with coordinates get predict()'s answer, and
# others the effects.
#' @rawNamespace S3method(insight::get_predicted, spacreg_fit, get_fit_predicted)
get_fit_predicted <- function(x, data = NULL, predict = "expectation", ci = NULL, ...) {
  fit <- current_format(x)
  kinds <- c("expectation", "response", "link")
  on_response <- check_choice(predict %||% list(...)$type, "predict", kinds) != "link"
  request <- ggeffects_request()
  level <- request$level %||% ci
  data <- data %||% list(...)$newdata
  wanted <- c(
    coord_variables(fit$coord_source),
    term_columns(fit$penalised[is_part(fit$penalised, "group")])
  )
  located <- is_spatial(data) || (length(wanted) && all(wanted %in% names(data)))
  layers <- if (is.null(data) || (located && is.null(request))) {
    own_layers(fit, data, on_response, level)
  } else {
    effect_layers(fit, data, on_response, level)
  }
  limits <- if (!is.null(level)) {
    data.frame(SE = layers$se.fit, CI_low = layers$lwr, CI_high = layers$upr)
  }
  structure(
    unname(layers$fit), class = c("get_predicted", "numeric"), ci_data = limits, ci = level,
    predict = predict
  )
}

own_layers <- function(fit, data, on_response, level) {
  fit$na.action <- NULL
  type <- if (on_response) "response" else "link"
  if (inherits(fit, "geostat_lm")) {
    type <- if (is.null(data)) "trend" else "signal"
  }
  if (is.null(level)) {
    fitted <- if (on_response) fit_mean(fit) else fit$linear.predictors
    return(list(fit = if (is.null(data)) fitted else predict.spacreg_fit(fit, data, type)))
  }
  found <- predict.spacreg_fit(fit, data, type, TRUE, interval = "confidence", level = level)
  c(as.data.frame(found$fit), found["se.fit"])
}

# marginaleffects takes only the classes that it knows of or that this option names.
.onLoad <- function(libname, pkgname) {
  known <- getOption("marginaleffects_model_classes")
  options(marginaleffects_model_classes = union(known, "spacreg_fit"))
}
