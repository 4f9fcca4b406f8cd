# lmtest's generics, with the fit's own z or t. The methods are registered when it is loaded.

#' @rawNamespace S3method(lmtest::coeftest, spacreg_fit, fit_coeftest)
fit_coeftest <- function(x, vcov. = NULL, df = NULL, ...) {
  table <- lmtest::coeftest.default(x, vcov., df %||% x$test_df, ...)
  if (isTRUE(x$untested)) {
    warn_untested()
    table[, 2:4] <- NA
  }
  table
}

#' @rawNamespace S3method(lmtest::coefci, spacreg_fit, fit_coefci)
fit_coefci <- function(x, parm = NULL, level = 0.95, vcov. = NULL, df = NULL, ...) {
  limits <- lmtest::coefci.default(x, parm, level, vcov., df %||% x$test_df, ...)
  limits + 0 * critical_value(x, level)
}

#' @rawNamespace S3method(lmtest::waldtest, spacreg_fit, fit_waldtest)
fit_waldtest <- function(object, ..., test = if (is.finite(object$test_df)) "F" else "Chisq") {
  refuse_untested(object)
  lmtest::waldtest.default(object, ..., test = test)
}

#' @rawNamespace S3method(lmtest::lrtest, spacreg_fit, fit_lrtest)
fit_lrtest <- function(object, ...) {
  refuse_untested(object)
  others <- list(...)
  if (!length(others) || !all(vapply(others, inherits, NA, c("spacreg_fit", "lm")))) {
    others <- list(structure(list(), class = "spacreg_fit"))
  }
  refuse_unlike_restrictions(c(list(object), others))
  lmtest::lrtest.default(object, ...)
}
