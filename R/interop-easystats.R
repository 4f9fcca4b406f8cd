# What insight, parameters and performance need beyond the generics of stats.

#' @rawNamespace S3method(insight::get_data, spacreg_fit, insight_data)
insight_data <- function(x, ...) used_data(x)

#' @rawNamespace S3method(insight::get_df, spacreg_fit, get_fit_df)
get_fit_df <- function(x, type = "residual", ...) {
  switch(tolower(type),
    model = attr(stats::logLik(x), "df"),
    normal = Inf,
    residual = x$df.residual,
    unname(coefficient_df(x) %||% x$test_df)
  )
}

#' @rawNamespace S3method(insight::get_varcov, spacreg_fit, get_fit_varcov)
get_fit_varcov <- function(x, vcov = NULL, ...) {
  refuse_untested(x)
  if (is.null(vcov)) stats::vcov(x, complete = FALSE) else get_fit_vcov(x, vcov)
}

#' @rawNamespace S3method(insight::get_loglikelihood, spacreg_fit, get_fit_loglikelihood)
get_fit_loglikelihood <- function(x, ...) stats::logLik(x)

#' @rawNamespace S3method(insight::find_formula, spacreg_fit, find_fit_formula)
find_fit_formula <- function(x, ...) {
  formula <- stats::formula(x)
  labels <- attr(stats::terms(formula), "term.labels")
  bars <- labels[is_bar(labels)]
  random <- lapply(
    unname(bars), function(label) stats::as.formula(paste("~", label), environment(formula))
  )
  for (bar in bars) {
    formula <- stats::update(formula, paste(". ~ . - (", bar, ")"))
  }
  parts <- list(conditional = formula, random = if (length(random) == 1L) random[[1L]] else random)
  structure(Filter(length, parts), class = c("insight_formula", "list"))
}

# insight answers the next two only for the classes on its own list of models.

#' @rawNamespace S3method(insight::find_transformation, spacreg_fit, find_fit_transformation)
find_fit_transformation <- function(x, include_all = FALSE, ...) {
  if (!include_all) {
    return(insight::find_transformation(deparse1(stats::formula(x)[[2L]])))
  }
  lapply(insight::find_terms(x, verbose = FALSE), function(labels) {
    found <- lapply(labels, insight::find_transformation)
    unlist(stats::setNames(found, insight::clean_names(labels)))
  })
}

#' @rawNamespace S3method(insight::find_statistic, spacreg_fit, find_fit_statistic)
find_fit_statistic <- function(x, ...) {
  if (any(is.finite(get_fit_df(x, "wald")))) "t-statistic" else "z-statistic"
}

# ggeffects drops any argument that it does not know for a model, if as.character() of it has
# "NULL". The default would have that for each empty field.
#' @export
as.character.spacreg_fit <- function(x, ...) {
  warn_of_ignored(...)
  paste(deparse(whole_call(x), nlines = 10L), collapse = " ")
}

#' @rawNamespace S3method(parameters::model_parameters, spacreg_fit, fit_model_parameters)
fit_model_parameters <- function(model, ci = 0.95, exponentiate = FALSE, robust = FALSE, ...) {
  refuse_arguments(...names(), c("bootstrap", "standardize", "vcov", "p_adjust"), "Use summary().")
  refuse_untested(model)
  fit <- with_errors(model, robust)
  tidy <- tidy_fit(fit, TRUE, ci %||% 0.95, exponentiate)
  df <- get_fit_df(fit, "wald")
  table <- data.frame(
    Parameter = tidy$term, Coefficient = tidy$estimate,
    SE = tidy$std.error * if (exponentiate) tidy$estimate else 1, CI = ci %||% 0.95,
    CI_low = tidy$conf.low, CI_high = tidy$conf.high, z = tidy$statistic, df_error = df,
    p = tidy$p.value
  )
  names(table)[7L] <- if (any(is.finite(df))) "t" else "z"
  structure(
    table[!is.na(table$Coefficient), ],
    class = c("parameters_model", "see_parameters_model", "data.frame"),
    ci = ci, ci_method = "wald", exponentiate = exponentiate, model_class = class(model),
    test_statistic = paste0(names(table)[7L], "-statistic"), digits = 2, ci_digits = 2,
    p_digits = 3,
    pretty_names = stats::setNames(nm = tidy$term)
  )
}

#' @rawNamespace S3method(parameters::p_value, spacreg_fit, fit_p_value)
fit_p_value <- function(model, ...) {
  as.data.frame(fit_model_parameters(model, ...))[c("Parameter", "p")]
}

#' @rawNamespace S3method(bayestestR::ci, spacreg_fit, fit_ci)
fit_ci <- function(x, ci = 0.95, ...) {
  as.data.frame(fit_model_parameters(x, ci, ...))[c("Parameter", "CI", "CI_low", "CI_high")]
}

# The glm() fit that a fit with no spatial or penalised part equals; otherwise NULL.
equal_glm <- function(fit) {
  plain <- switch(class(fit)[1L], smooth_glm = !length(fit$penalised), identical(fit$level, 0))
  if (plain && fit$distribution[["family"]] %in% c(classical_families, "Gamma")) {
    x <- stats::model.matrix(fit)
    data <- data.frame(y = fit$y, x = I(x[, fit$assign > 0, drop = FALSE]))
    data[c("w", "o")] <- list(fit_weights(fit), fit$offset %||% 0)
    formula <- stats::reformulate(
      c(if (ncol(data$x)) "x" else "1", if (length(fit$offset)) "offset(o)"), "y",
      any(fit$assign == 0)
    )
    arguments <- list(formula = formula, family = as_family(fit$distribution), data = data)
    do.call(
      "glm", c(arguments, if (length(fit$prior.weights)) list(weights = quote(w))),
      envir = asNamespace("stats")
    )
  }
}

# A field can pass through every response, so R2 is that of the covariates alone.
#' @rawNamespace S3method(performance::r2, spacreg_fit, fit_r2)
fit_r2 <- function(model, ...) {
  fit <- current_format(model)
  plain <- equal_glm(fit)
  if (!is.null(plain)) {
    return(performance::r2(plain, ...))
  }
  warn_of_ignored(...)
  both <- cbind(fit$y, law_mean(fit, fitted_trend(fit)))
  explained <- if (stats::var(both[, 2L]) > 0) {
    stats::cov.wt(both, fit_weights(fit), TRUE)$cor[2L]^2
  } else {
    0
  }
  structure(
    list(R2 = c(R2 = explained)), model_type = "Covariates of a Spatial", class = "r2_generic"
  )
}

#' @rawNamespace S3method(performance::model_performance, spacreg_fit, fit_performance)
fit_performance <- function(model, ...) {
  plain <- equal_glm(current_format(model))
  if (!is.null(plain)) {
    return(performance::model_performance(plain, ...))
  }
  warn_of_ignored(...)
  criteria <- stats::setNames(fit_criteria(model)[c("AIC", "AICC", "BIC")], c("AIC", "AICc", "BIC"))
  table <- data.frame(as.list(criteria), R2 = fit_r2(model)$R2, row.names = NULL)
  structure(table[!is.na(unlist(table))], class = c("performance_model", "data.frame"))
}

#' @rawNamespace S3method(performance::check_collinearity, spacreg_fit, fit_collinearity)
fit_collinearity <- function(x, ...) {
  refuse_untested(x)
  # Only the fixed terms have coefficients to inflate.
  x$whole_formula <- NULL
  NextMethod()
}
