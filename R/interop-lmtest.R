# lmtest's generics, with the fit's own z or t. The methods are registered when it is loaded.

#' @rawNamespace S3method(lmtest::coeftest, spacreg_fit, fit_coeftest)
fit_coeftest <- function(x, vcov. = NULL, df = NULL, ...) {
  table <- lmtest::coeftest.default(x, vcov., df %||% x$test_df, ...)
  if (is.null(df) && has_own_df(x)) {
    # The table may lack some coefficients, and two may have one name.
    rows <- match(make.unique(rownames(table)), make.unique(names(x$coefficients)))
    own_df <- coefficient_df(x)[rows]
    table[, 4L] <- 2 * stats::pt(-abs(table[, 3L]), own_df)
    colnames(table)[3:4] <- c("t value", "Pr(>|t|)")
    attr(table, "method") <- "t test of coefficients"
    attr(table, "df") <- own_df
  }
  if (isTRUE(x$untested)) {
    warn_untested()
    table[, 2:4] <- NA
  }
  table
}

#' @rawNamespace S3method(lmtest::coefci, spacreg_fit, fit_coefci)
fit_coefci <- function(x, parm = NULL, level = 0.95, vcov. = NULL, df = NULL, ...) {
  # lmtest pairs estimates and errors by their names.
  labels <- make.unique(names(x$coefficients))
  names(x$coefficients) <- rownames(x$covariance) <- colnames(x$covariance) <- labels
  limits <- lmtest::coefci.default(x, parm, level, vcov., df %||% x$test_df, ...)
  if (is.null(df) && has_own_df(x)) {
    widening <- critical_value(x, level, coefficient_df(x)) / critical_value(x, level)
    limits <- rowMeans(limits) + (limits - rowMeans(limits)) * widening[rownames(limits)]
  }
  limits + 0 * critical_value(x, level)
}

#' @rawNamespace S3method(lmtest::waldtest, spacreg_fit, fit_waldtest)
fit_waldtest <- function(object, ..., test = if (is.finite(object$test_df)) "F" else "Chisq") {
  refuse_untested(object)
  table <- lmtest::waldtest.default(object, ..., test = test)
  if (has_own_df(object)) {
    # The table does not say which coefficients it tests, so the least certain slope counts.
    df <- min(coefficient_df(object)[object$assign > 0 | max(object$assign) == 0], na.rm = TRUE)
    statistic <- table[[3L]] / if (names(table)[3L] == "F") 1 else abs(table$Df)
    table[[4L]] <- stats::pf(statistic, abs(table$Df), df, lower.tail = FALSE)
    table <- with_references(table, rep(df, nrow(table)))
  }
  table
}

#' @rawNamespace S3method(lmtest::lrtest, spacreg_fit, fit_lrtest)
fit_lrtest <- function(object, ...) {
  refuse_untested(object)
  need_likelihood(object)
  others <- list(...)
  if (!length(others) || !all(vapply(others, inherits, NA, c("spacreg_fit", "lm")))) {
    others <- list(structure(list(), class = "spacreg_fit"))
  }
  refuse_unlike_restrictions(Filter(is_ours, c(list(object), others)))
  lmtest::lrtest.default(object, ...)
}
