# Effects for marginaleffects, insight and ggeffects. They are those of the fixed and smooth terms.
# On the link scale the spatial and random effects are zero, and a response averages over them.

# The columns `x` of `data`, their `offset`, their `coefficients` and `covariance`, and the
# `columns` of the frame that they were made from.
effect_design <- function(fit, data) {
  data <- plain_data(data, "newdata")
  new <- new_design(fit, data)
  frame <- new_term_frame(fit, is_part(fit$penalised, "trend"), data)
  c(linear_form(fit, new$x, frame), list(offset = new$offset, columns = c(new$columns, frame)))
}

effect_coefficients <- function(fit) UseMethod("effect_coefficients")

#' @export
effect_coefficients.spacreg_fit <- function(fit) {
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

# hypotheses() reads the coefficients through this, and must see those that were moved.
#' @rawNamespace S3method(insight::get_parameters, spacreg_fit, get_fit_parameters)
get_fit_parameters <- function(x, ...) {
  moved <- intersect(names(x$coefficients), names(x$moved_coefficients))
  x$coefficients[moved] <- x$moved_coefficients[moved]
  utils::getS3method("get_parameters", "default", envir = asNamespace("insight"))(x, ...)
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
get_fit_predict <- function(model, newdata = used_data(model), type = "response", re.form = NULL,
                            allow.new.levels = NULL, ...) {
  fit <- current_format(model)
  on_response <- check_choice(type %||% "response", "type", c("response", "link")) == "response"
  at_sites <- if (!missing(re.form) || was_given_re_form()) {
    list(re.form = re.form, allow_new_levels = allow.new.levels)
  }
  estimate <- moved_prediction(fit, newdata, on_response, at_sites)
  data.frame(rowid = newdata[["rowid"]] %||% seq_along(estimate), estimate = estimate)
}

# At the fit's `moved_coefficients`, if it has any. Rows are without a place, unless `at_sites` says
# how to read their random effects.
moved_prediction <- function(fit, data, on_response, at_sites) UseMethod("moved_prediction")

#' @export
moved_prediction.spacreg_fit <- function(fit, data, on_response, at_sites) {
  design <- effect_design(fit, data)
  if (is.null(fit$moved_coefficients)) {
    warn_of_extrapolation(fit, design$columns)
  }
  link <- if (is.null(at_sites)) {
    effect_link(fit, data, design, on_response)
  } else {
    new <- prediction_input(fit, data, NULL, "link", at_sites$re.form, at_sites$allow_new_levels)
    predictor <- if (on_response) mean_link else predict_link
    on_complete_rows(new, function(new) predictor(fit, new, "signal", FALSE))
  }
  kept <- !is.na(design$coefficients)
  moved <- (fit$moved_coefficients %||% design$coefficients[kept]) - design$coefficients[kept]
  link$fit <- link$fit + trend(design$x[, kept, drop = FALSE], moved)
  if (on_response) response_mean(fit, link) else link$fit
}

# marginaleffects drops `re.form = NULL` on the way, since that is lme4's default.
was_given_re_form <- function() {
  was_given <- function(frame) {
    exists("...", frame, inherits = FALSE) && "re.form" %in% eval(quote(...names()), frame)
  }
  any(vapply(frames_of("marginaleffects"), was_given, NA))
}

# As mean_link() or predict_link(), for rows of `data` that have no place, and their `design`.
effect_link <- function(fit, data, design, on_response) {
  average <- if (on_response) survey_average(fit, plain_data(data)) else list(shift = 0)
  eta <- trend(design$x, design$coefficients, design$offset) + average$shift
  list(fit = eta, spread = numeric(length(eta)), noise = average$noise)
}

# The variance of the trend in the rows of a `design`.
effect_variance <- function(fit, design) {
  if (ncol(design$x) == length(fit$coefficients)) {
    return(linear_variance(fit, design$x))
  }
  kept <- !is.na(design$coefficients)
  x <- design$x[, kept, drop = FALSE]
  unname(rowSums((x %*% design$covariance[kept, kept]) * x))
}

# The layers of a prediction with an interval, and a column `se.fit`.
effect_layers <- function(fit, data, on_response, level) UseMethod("effect_layers")

#' @export
effect_layers.spacreg_fit <- function(fit, data, on_response, level) {
  design <- effect_design(fit, data)
  warn_of_extrapolation(fit, design$columns)
  variance <- effect_variance(fit, design)
  link <- c(effect_link(fit, data, design, on_response), list(variance = variance))
  margin <- if (!is.null(level)) {
    critical_value(fit, level, contrast_df(fit, design$x)) * sqrt(variance)
  }
  prediction_layers(fit, link, on_response, TRUE, margin)
}

# ggeffects passes none of its arguments on, so they are read from its frames, under their old
# names or their new. NULL if it is not the caller.
ggeffects_request <- function(fit) {
  levels <- c("ci_level", "ci.lvl")
  frames <- Filter(function(frame) any(levels %in% names(frame)), frames_of("ggeffects"))
  if (!length(frames)) {
    return(NULL)
  }
  asked <- function(names) unlist(mget(names, frames[[1L]], ifnotfound = list(NULL)))
  special <- length(asked(c("vcov", "vcov.fun"))) || identical(frames[[1L]]$interval, "prediction")
  if (special || !all(asked("type") %in% c("fe", "fixed"))) {
    abort("ggeffects gets the fixed effects with their own errors. For others use predict().")
  }
  named <- c(sub(" *\\[.*", "", as.character(asked("terms"))), names(frames[[1L]]$condition))
  groups <- setdiff(unlist(lapply(group_terms(fit), `[[`, "groups")), all.vars(grid_terms(fit)))
  warn_of_unused(
    stats::setNames(groups %in% named, groups), "effects are not for single levels. Use predict()."
  )
  list(level = if (isTRUE(asked(levels)[1L] > 0)) asked(levels)[[1L]])
}

# Without `data` these are the fitted values. Rows with coordinates get predict()'s answer, and
# others the effects, as do all with `include_random = FALSE`.
#' @rawNamespace S3method(insight::get_predicted, spacreg_fit, get_fit_predicted)
get_fit_predicted <- function(x, data = NULL, predict = "expectation", ci = NULL, ...) {
  refuse_arguments(...names(), c("vcov", "iterations", "include_smooth"), "Use predict().")
  fit <- current_format(x)
  kinds <- c("expectation", "response", "link")
  on_response <- check_choice(predict %||% list(...)$type, "predict", kinds) != "link"
  request <- ggeffects_request(fit)
  level <- request$level %||% ci
  data <- data %||% list(...)$newdata
  wanted <- c(
    coord_variables(fit$coord_source),
    term_columns(fit$penalised[is_part(fit$penalised, "group")])
  )
  located <- is_spatial(data) || (length(wanted) && all(wanted %in% names(data)))
  at_own_place <- is.null(data) || (located && is.null(request))
  layers <- if (at_own_place && !isFALSE(list(...)$include_random)) {
    own_layers(fit, data, on_response, level)
  } else {
    effect_layers(fit, data %||% used_data(fit), on_response, level)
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
  if (is_error_model(fit)) {
    type <- if (is.null(data)) "trend" else "signal"
  }
  if (is.null(level)) {
    fitted <- if (is.null(data)) if (on_response) fitted_mean(fit) else fit$linear.predictors
    return(list(fit = fitted %||% predict.spacreg_fit(fit, data, type)))
  }
  found <- predict.spacreg_fit(fit, data, type, TRUE, interval = "confidence", level = level)
  c(as.data.frame(found$fit), found["se.fit"])
}

# marginaleffects takes only the classes that it knows of or that this option names.
.onLoad <- function(libname, pkgname) {
  known <- getOption("marginaleffects_model_classes")
  options(marginaleffects_model_classes = union(known, "spacreg_fit"))
}
