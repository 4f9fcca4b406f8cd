# Wald tests of whole terms.

refuse_untested <- function(fit) {
  if (isTRUE(fit$untested)) {
    abort("Boosted coefficients are selected and shrunk, and have no valid test. Use smooth_glm().")
  }
}

check_test <- function(test, fit) {
  given <- if (is.finite(fit$test_df)) "F" else "Chisq"
  if (!is.null(test) && !isFALSE(test) && !test[1L] %in% c(given, "Wald", "none")) {
    warn(
      "`test` = ", describe_value(test), " is not available: these are Wald tests, by ", given, "."
    )
  }
}

all_labels <- function(fit) {
  terms <- current_format(fit)$penalised
  terms <- terms[is_part(terms, c("trend", "group"))]
  list(fixed = attr(fit$terms, "term.labels"), penalised = term_names(terms))
}

wald_table <- function(fit, labels) {
  penalised <- intersect(labels, all_labels(fit)$penalised)
  labels <- setdiff(labels, penalised)
  refuse_untested(fit)
  test <- function(label) {
    columns <- fit$assign == match(label, attr(fit$terms, "term.labels")) & !is.na(fit$coefficients)
    if (!any(columns)) {
      return(c(0, NA, NA))
    }
    covariance <- fit$covariance[columns, columns, drop = FALSE]
    standard <- fit$coefficients[columns] / sqrt(diag(covariance))
    statistic <- sum(standard * solve(stats::cov2cor(covariance), standard, tol = 0))
    c(sum(columns), statistic, joint_df(fit, columns))
  }
  tests <- vapply(labels, test, numeric(3L))
  df <- tests[1L, ]
  denominators <- stats::setNames(tests[3L, ], labels)
  p <- stats::pf(tests[2L, ] / df, df, denominators, lower.tail = FALSE)
  if (length(penalised)) {
    others <- term_table(fit)[penalised, , drop = FALSE]
    tests <- cbind(tests[1:2, , drop = FALSE], t(others[, c("Ref.df", "Chisq"), drop = FALSE]))
    df <- tests[1L, ]
    p <- c(p, others[, "p-value"])
    labels <- c(labels, penalised)
  }
  exact <- is.finite(fit$test_df)
  table <- data.frame(df, tests[2L, ] / if (exact) df else 1, p, row.names = labels)
  names(table) <- c("Df", if (exact) c("F", "Pr(>F)") else c("Chisq", "Pr(>Chisq)"))
  random <- if (any(startsWith(penalised, "("))) "; likelihood ratios for random effects"
  heading <- c(
    paste0("Wald tests of each term, given all others", random, "\n"),
    paste("Response:", names(fit$model)[1L]),
    if (has_own_df(fit)) {
      paste("The p-values are F tests, with denominator df", toString(round(denominators)))
    }
  )
  structure(
    table, heading = heading, denominator_df = denominators, class = c("anova", "data.frame")
  )
}

#' Wald tests of whole terms
#'
#' Each term is tested given all the others, with the fit's own covariance and without refitting.
#' `anova()` tests every term. `drop1()` tests those that no interaction contains, which are the
#' tests that do not depend on the contrasts. Smooth and random terms have
#' [their own tests][spacreg-terms].
#'
#' `add1()` refits with each term of `scope`, as for `glm()`. All refits use the rows of the fit.
#'
#' @param object A fit.
#' @param scope Term labels or a formula: the terms to test, or to add.
#' @param test The test is F where the coefficients have t tests, and chi-squared otherwise. Asking
#'   for another draws a warning.
#' @param k If given, as [step()] does, `drop1()` refits without each fixed term and gives the AIC
#'   with this penalty. The mean of a `varying` coefficient cannot be dropped, and gets `NA`.
#' @param robust As for [summary()][spacreg-methods].
#' @param ... For `add1()`, as for [add1()]. Otherwise not used. To compare several fits, use
#'   [fit_criteria()].
#' @return An `"anova"` table, whose attribute `denominator_df` has those of the fixed terms. For
#'   `level = "auto"`, p-values come from F with these, also where the column is `Chisq`.
#' @examples
#' fit <- WRM(height ~ moisture + cut(grazing, 3), "gaussian", meadow, ~ x + y, "auto")
#' anova(fit)
#' @export
anova.spacreg_fit <- function(object, ..., test = NULL, robust = FALSE) {
  refuse_arguments(...names(), "dispersion", "A quasi family estimates a dispersion.")
  check_test(test, object)
  if (...length()) {
    abort("anova() tests the terms of one fit. Compare several fits with fit_criteria().")
  }
  wald_table(with_errors(object, robust), unlist(all_labels(object), use.names = FALSE))
}

#' @rdname anova.spacreg_fit
#' @export
drop1.spacreg_fit <- function(object, scope, test = NULL, robust = FALSE, k = NULL, ...) {
  if (!is.null(k)) {
    by_refits <- utils::getS3method("drop1", "default")
    return(term_deletions(by_refits, object, scope, test = test %||% "none", k = k, ...))
  }
  check_no_dots(...)
  check_test(test, object)
  penalised <- all_labels(object)$penalised
  labels <- if (missing(scope)) {
    c(stats::drop.scope(object$terms), penalised)
  } else {
    term_labels(scope, object$terms, "scope", penalised)
  }
  wald_table(with_errors(object, robust), labels)
}

# Labels or a formula, as labels of `terms` or among the `penalised` ones.
term_labels <- function(given, terms, name, penalised = NULL) {
  known <- c(attr(terms, "term.labels"), penalised)
  if (inherits(given, "formula")) {
    given <- attr(stats::terms(stats::update(stats::formula(terms), given)), "term.labels")
  }
  # A bar that is R's "or" is a fixed term, and is known as it is written.
  expand <- function(label) if (label %in% known) label else bar_terms(label)
  given <- as.character(unlist(lapply(as.character(given), expand)))
  canonical <- function(labels) {
    parts <- strsplit(gsub("[` ]", "", labels), ":", fixed = TRUE)
    vapply(parts, function(own) paste(sort(own), collapse = ":"), "")
  }
  found <- match(canonical(given), canonical(known))
  if (anyNA(found)) {
    abort(
      "`", name, "` has ", first_few(given[is.na(found)]), ", and the terms are ",
      first_few(known, 20L), "."
    )
  }
  known[found]
}
