# Wald tests of whole terms.

wald_table <- function(fit, labels) {
  if (isTRUE(fit$untested)) {
    abort("Boosted coefficients are selected and shrunk, and have no valid test. Use smooth_glm().")
  }
  test <- function(label) {
    columns <- fit$assign == match(label, attr(fit$terms, "term.labels")) & !is.na(fit$coefficients)
    if (!any(columns)) {
      return(c(0, NA))
    }
    covariance <- fit$covariance[columns, columns, drop = FALSE]
    standard <- fit$coefficients[columns] / sqrt(diag(covariance))
    c(sum(columns), sum(standard * solve(stats::cov2cor(covariance), standard, tol = 0)))
  }
  tests <- vapply(labels, test, numeric(2L))
  df <- tests[1L, ]
  p <- stats::pf(tests[2L, ] / df, df, fit$test_df, lower.tail = FALSE)
  exact <- is.finite(fit$test_df)
  table <- data.frame(df, tests[2L, ] / if (exact) df else 1, p, row.names = labels)
  names(table) <- c("Df", if (exact) c("F", "Pr(>F)") else c("Chisq", "Pr(>Chisq)"))
  heading <- c(
    "Wald tests of each term, given all others\n", paste("Response:", names(fit$model)[1L])
  )
  structure(table, heading = heading, class = c("anova", "data.frame"))
}

#' Wald tests of whole terms
#'
#' Each term is tested given all the others, with the fit's own covariance and without refitting.
#' `anova()` tests every term. `drop1()` tests those that no interaction contains, which are the
#' tests that do not depend on the contrasts.
#'
#' @param object A fit.
#' @param scope Term labels or a formula: the terms to test.
#' @param test Accepted as for `glm()` fits, and not used: the test is F where the coefficients
#'   have t tests, and chi-squared otherwise.
#' @param ... Not used. To compare several fits, use [fit_criteria()].
#' @return An `"anova"` table.
#' @examples
#' fit <- WRM(height ~ moisture + cut(grazing, 3), "gaussian", meadow, ~ x + y, "auto")
#' anova(fit)
#' @export
anova.spacreg_fit <- function(object, ..., test = NULL) {
  if (...length()) {
    abort("anova() tests the terms of one fit. Compare several fits with fit_criteria().")
  }
  wald_table(object, attr(object$terms, "term.labels"))
}

#' @rdname anova.spacreg_fit
#' @export
drop1.spacreg_fit <- function(object, scope, test = NULL, ...) {
  check_no_dots(...)
  labels <- if (missing(scope)) {
    stats::drop.scope(object$terms)
  } else {
    term_labels(scope, object$terms, "scope")
  }
  wald_table(object, labels)
}

# Labels or a formula, as labels of `terms`.
term_labels <- function(given, terms, name) {
  known <- attr(terms, "term.labels")
  if (inherits(given, "formula")) {
    given <- attr(stats::terms(stats::update(stats::formula(terms), given)), "term.labels")
  }
  canonical <- function(labels) {
    vapply(
      strsplit(gsub("[` ]", "", labels), ":", fixed = TRUE),
      function(v) paste(sort(v), collapse = ":"), ""
    )
  }
  found <- match(canonical(as.character(given)), canonical(known))
  if (anyNA(found)) {
    abort(
      "`", name, "` has ", first_few(given[is.na(found)]), ", and the terms are ",
      first_few(known, 20L), "."
    )
  }
  known[found]
}
