#' Confidence intervals
#'
#' Coefficients have Wald intervals, on the degrees of freedom of their tests. The variances, ranges
#' and other parameters of [geostat_glm()], [geostat_lm()] and [smooth_glm()] have intervals too,
#' which `summary()` and `tidy(effects = "ran_pars", conf.int = TRUE)` also show.
#'
#' @section The parameters:
#' | Name | What it is |
#' | --- | --- |
#' | `variance`, `range`, `smoothness`, `nugget`, `angle`, `ratio` | [The field's][geostat_lm] |
#' | `practical_range` | The distance at which the field's correlation has fallen to 0.05 |
#' | `time_variance`, `time_correlation` | [Those of each time's field][spacreg-time] |
#' | `tau2` | The variance of a surface |
#' | `size`, `shape`, `precision`, `dispersion`, `power` | [The family's][spacreg-families] |
#' | `sdlog` | That of a lognormal family |
#'
#' Those of a random effect end in its grouping, as `sd_(Intercept)|site` and
#' `cor_(Intercept).x|site` do. Those of a varying coefficient end in its covariate, as `range|x`.
#'
#' `range` means something else in each correlation family. `practical_range` is in the unit of the
#' coordinates, or in km for longitude and latitude, and can be compared among them.
#'
#' @section The methods:
#' Wald's interval takes the observed curvature of the likelihood, on the logarithm of a variance or
#' a range and on the log odds of a power or a correlation. `"auto"` uses it where the standard
#' error on that scale is at most 0.15. Otherwise, and where the fit is `on_bound`, it uses the
#' profile likelihood. **A limit of 0 or `Inf` says that the data set none.** A map that is only a
#' few ranges wide seldom sets an upper limit to the range or the variance under REML.
#'
#' The likelihood of a spherical range has many valleys. It is always profiled, and its interval
#' spans all that are deep enough.
#'
#' The likelihood is the fit's own, without any `penalty`; for a `smooth_glm()` it is Laplace's.
#' A profile's rise is measured from the fit's estimates, so an interval always holds its estimate,
#' and is somewhat too wide where that is not the maximum.
#'
#' Under REML a `size` goes by expectation propagation, whose intervals hold it more often, unless
#' the fit was given an `approximation`. Its upper limit is often `Inf`: Poisson counts about a
#' rougher field would then explain the data too.
#'
#' Profiles cost several fits. `"auto"` makes none for a model of more than 15 parameters, and
#' `angle` and `ratio` never have one. Wald's interval is `NA` on a bound.
#'
#' @param object A fit.
#' @param parm Names or numbers of coefficients; all of them by default. Also the names below, or
#'   `"ran_pars"` for all of those. Where a coefficient has such a name, the coefficient is meant.
#' @param level The confidence level.
#' @param robust As for [summary()][spacreg-methods].
#' @param method For variances and other parameters: `"auto"`, `"wald"` or `"profile"`.
#' @param ... Not used.
#' @inheritParams spacreg-hurdles
#' @return A matrix with a row for each parameter, and its two limits.
#' @examples
#' plots <- meadow[seq(1, nrow(meadow), by = 4), ]
#' fit <- geostat_glm(count ~ moisture, "poisson", plots, ~ x + y)
#' confint(fit)
#' confint(fit, c("variance", "practical_range"))
#' @export
confint.spacreg_fit <- function(object, parm, level = 0.95, robust = FALSE, method = "auto", ...,
                                part = NULL) {
  warn_of_ignored(...)
  fit <- with_errors(current_format(chosen_part(object, part)), robust)
  margin <- critical_value(fit, level, coefficient_df(fit)) * sqrt(diag(fit$covariance))
  limits <- cbind(fit$coefficients - margin, fit$coefficients + margin)
  colnames(limits) <- limit_names(level)
  parm <- if (missing(parm)) seq_len(nrow(limits)) else parm
  if (!is.character(parm) || all(parm %in% rownames(limits))) {
    unused <- c(method = !tolower(method)[1L] %in% c("auto", "wald"))
    warn_of_unused(unused, "coefficients have Wald intervals.")
    return(attempt(limits[parm, , drop = FALSE], function(e) refuse_parm(fit)))
  }
  method <- check_choice(tolower(method), "method", c("auto", "wald", "profile"))
  reported <- estimated_parameters(fit)
  known <- c(rownames(limits), reported_column(reported, "name"))
  is_coefficient <- seq_along(known) <= nrow(limits)
  rows <- unlist(lapply(parm, function(name) {
    if (name %in% "ran_pars" && length(reported)) which(!is_coefficient) else match(name, known)
  }))
  if (anyNA(rows)) {
    refuse_parm(fit)
  }
  wanted <- unique(rows[!is_coefficient[rows]])
  found <- parameter_intervals(fit, reported[wanted - nrow(limits)], level, method)
  limits <- limits[replace(rows, !is_coefficient[rows], NA), , drop = FALSE]
  limits[!is_coefficient[rows], ] <- as.matrix(found[match(rows, wanted, 0L), c("lower", "upper")])
  `rownames<-`(limits, known[rows])
}

limit_names <- function(level) {
  paste(format(50 * c(1 - level, 1 + level), trim = TRUE, digits = 3L), "%")
}

estimated_parameters <- function(fit) {
  reported <- reported_parameters(fit)
  reported[is_estimated(reported)]
}

refuse_parm <- function(fit) {
  others <- reported_column(estimated_parameters(fit), "name")
  abort(
    "`parm` must be among the coefficients, ", first_few(names(fit$coefficients), 10L),
    if (length(others)) {
      paste0(", or the estimated parameters, ", first_few(others, 20L), ".")
    } else {
      ". This fit has intervals for nothing else."
    }
  )
}

# The cost of all profiles grows with the cube of the number of parameters.
most_profiled <- 15L

# A table of the `reported` parameters with their `lower` and `upper` limits, and the `method` that
# gave those. A parameter that was not estimated gets NA, as all do where the fit has no maximum.
parameter_intervals <- function(fit, reported, level, method = "auto") {
  UseMethod("parameter_intervals")
}

#' @export
parameter_intervals.spacreg_fit <- function(fit, reported, level, method = "auto") {
  column <- function(name, type = "") reported_column(reported, name, type)
  missing <- rep(NA_real_, length(reported))
  table <- list2DF(list(
    name = column("name"), group = column("group"), term = column("term"),
    estimate = column("estimate", 0), lower = missing, upper = missing,
    method = as.character(missing)
  ))
  asked <- which(is_estimated(reported))
  if (!length(asked) || isTRUE(fit$separated)) {
    return(table)
  }
  method <- interval_method(fit, method)
  usual <- marginal_settings(fit)$method
  approximations <- vapply(reported[asked], function(own) own$approximation %||% usual, "")
  for (approximation in unique(approximations)) {
    rows <- asked[approximations == approximation]
    found <- reported_limits(fit, reported[rows], level, method, approximation)
    table[rows, names(found)] <- found
  }
  table
}

# What the whole fit decides of "auto". The core then chooses for each parameter, by its error.
interval_method <- function(fit, method) {
  if (method != "auto") {
    return(method)
  }
  if (nrow(fit$parameters) > most_profiled) {
    return("wald")
  }
  # Wald's interval would hold a parameter on its bound, where the others may trade with it.
  if (fit$on_bound) "profile" else "auto"
}

# The columns `lower`, `upper` and `method`, for `reported` parameters that were all estimated.
reported_limits <- function(fit, reported, level, method, approximation) {
  requests <- lapply(reported, function(own) {
    c(own[c("owner", "quantity")], method = if (own$has_profile) method else "wald")
  })
  # A range and a multiple of it share their work.
  distinct <- unique(requests)
  answers <- vapply(requests, function(own) Position(function(r) identical(r, own), distinct), 0L)
  quantile <- stats::qnorm((1 + check_number(level, "level", 0, 1)) / 2)
  found <- tryCatch(
    core_intervals(fit, distinct, quantile, approximation),
    spacreg_error_singular = function(e) list(lower = NA, upper = NA, profiled = NA)
  )
  limits <- mapply(function(own, k) {
    range(own$convert(c(found$lower[k], found$upper[k])))
  }, reported, answers)
  limits[is.na(limits)] <- NA_real_
  methods <- c("Wald", "profile")[found$profiled[answers] + 1L]
  methods[is.na(limits[1L, ])] <- NA
  list(lower = limits[1L, ], upper = limits[2L, ], method = methods)
}

core_intervals <- function(fit, requests, quantile, approximation) {
  if (isTRUE(fit$correlated_errors)) {
    model <- errors_model(fit_input(fit), fitted_settings(fit))
    return(core_geostat_intervals(
      model$data, model$settings, errors_parameters(fit), tie_rule(fit), requests, quantile
    ))
  }
  input <- c(freed_input(fit), list(start = list(distribution = fit$distribution)))
  terms <- lapply(fit$penalised, function(term) {
    given <- names(c(term[["held"]], term[["absolute"]]))
    replace(term, c("start", "held", "absolute"), list(term$values, term$values[given], NULL))
  })
  model <- latent_model(input, terms, replace(marginal_settings(fit), "method", approximation))
  found <- core_latent_intervals(
    model$data, model$terms, model$settings, fit$ridge %||% 0, requests, quantile
  )
  # A quasi family's scale is Pearson's, and not the one that maximises this likelihood.
  factor <- ifelse(found$is_variance, variance_scale(fit) / found$scale, 1)
  replace(found, c("lower", "upper"), list(factor * found$lower, factor * found$upper))
}
