# The tests behind the page of diagnostics. Each gives a verdict: a `note` that says what was found
# and what to do about it, and whether that is an `alarm`.

# A page has up to three tests, so a true model raises an alarm in at most 3 % of fits.
alarm_level <- 0.01

# Below this a result is shown as doubtful, without an alarm.
doubt_level <- 0.05

# Of a test for some `fault`, with the `advice` for when it fails.
verdict <- function(p, fault, advice) {
  shown <- if (p < 0.001) "p < 0.001" else paste("p =", format(signif(p, 2L)))
  note <- if (p < alarm_level) {
    sprintf("Clear %s (%s). %s", fault, shown, advice)
  } else if (p < doubt_level) {
    sprintf("A hint of %s (%s), which may be chance.", fault, shown)
  } else {
    sprintf("No sign of %s (%s).", fault, shown)
  }
  list(note = note, alarm = p < alarm_level)
}

untested <- function(reason) list(note = paste0("Not tested: ", reason, "."), alarm = FALSE)

# Neyman's smooth test of the residuals' probabilities. Its four parts are about their centre, their
# spread, their skewness and their tails.
family_verdict <- function(residuals, law) {
  u <- 2 * stats::pnorm(residuals) - 1
  legendre <- cbind(u, (3 * u^2 - 1) / 2, (5 * u^3 - 3 * u) / 2, (35 * u^4 - 30 * u^2 + 3) / 8)
  parts <- sqrt(length(u) * c(3, 5, 7, 9)) * colMeans(legendre)
  is_overdispersed <- parts[2L] > 0 && law$family %in% c("poisson", "binomial")
  advice <- if (is_overdispersed) {
    paste0("Try ", if (law$family == "poisson") "family = \"negbin\" or ", "a nugget.")
  } else if (law$family == "gaussian") {
    "Transform the response, or try another family."
  } else {
    "Try another family, and trust its intervals less."
  }
  p <- stats::pchisq(sum(parts^2), 4L, lower.tail = FALSE)
  verdict(p, "misfit of the family", advice)
}

curve_advice <- "Add a curved term or an interaction."

# A predictor is sure to so many digits.
predictor_digits <- 10

# No term can mend a curve along the offset. What rounding leaves of it must not pass for a trend.
less_offset <- function(eta, fit) {
  offset <- fit[["offset"]] %||% 0
  largest <- max(abs(c(eta, offset)), .Machine$double.xmin)
  round(eta - offset, predictor_digits - ceiling(log10(largest)))
}

# Of a parabola and a cubic in the `trend`, for independent `residuals`.
curve_verdict <- function(residuals, trend, advice) {
  # Ranks keep a few extreme rows from deciding the test.
  ranks <- rank(trend)
  degree <- min(length(unique(ranks)) - 1L, 3L)
  if (degree < 2L) {
    return(untested("the trend has too few values"))
  }
  effects <- drop(crossprod(stats::poly(ranks, degree), residuals))
  statistic <- sum(effects[-1L]^2) / stats::var(residuals)
  verdict(stats::pchisq(statistic, degree - 1L, lower.tail = FALSE), "curvature", advice)
}

# The same for correlated residuals. The model is refitted with the square of its own trend, and
# tests that with its own errors.
refitted_curve_verdict <- function(fit) {
  trend <- less_offset(fit$linear.predictors, fit)
  p <- collect_conditions({
    specification <- specification_of(fit)
    name <- unused_name("squared_trend", specification$data)
    squares <- rep(NA_real_, nrow(specification$data))
    specification$data[[name]] <- replace(squares, fit$model[["(row)"]], (trend - mean(trend))^2)
    other <- refit(specification, stats::update(specification$formula, paste(". ~ . +", name)))
    coefficient_table(with_errors(other, inherits(other, "wrm")))[name, 4L]
  })$value
  if (inherits(p, "error")) {
    return(untested("the fit could not be made again with a curve"))
  }
  if (is.na(p)) untested("the trend has too few values") else verdict(p, "curvature", curve_advice)
}

# Positive autocorrelation in any of the three nearest classes of a correlogram of `count` values.
independence_verdict <- function(lags, count, fit, law) {
  near <- utils::head(lags[lags$pairs > 0, ], 3L)
  scores <- (near$moran + 1 / (count - 1)) * sqrt(near$pairs)
  advice <- if (inherits(fit, "areal_glm")) {
    "Try another `structure` or other neighbours, or add a term."
  } else if (inherits(fit, c("geostat_lm", "geostat_glm")) && fit$correlation != "independent") {
    "Try another correlation, or add a term."
  } else if (inherits(fit, c("wrm", "wmrr", "gee_spind"))) {
    "Errors are too small: use WRM(level = \"auto\")."
  } else {
    paste0("Errors are too small: use ", sub(" with .*", "", advise_field(law)), ".")
  }
  p <- -expm1(length(scores) * stats::pnorm(max(scores), log.p = TRUE))
  verdict(p, "autocorrelation", advice)
}

# A fixed level claims that its filter leaves what it would of independent errors.
filter_verdict <- function(fit) {
  is_left <- !is.null(leftover_note(fit))
  note <- if (is_left) {
    "Autocorrelation is left, so errors are too small. Use level = \"auto\" or robust = TRUE."
  } else {
    "No clear autocorrelation is left. The filter itself makes near cells differ."
  }
  list(note = note, alarm = is_left)
}

# "auto" claims no independence: its errors come from the correlation of the residuals.
adaptive_verdict <- function(fit) {
  list(alarm = FALSE, note = paste(
    "Autocorrelation is no fault here: the errors allow for it.",
    if (isFALSE(fit$correlation_died_out)) "It is long, so the intercept is uncertain."
  ))
}
