# anova(), and Wald tests of whole terms.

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

all_labels <- function(fit) UseMethod("all_labels")

#' @export
all_labels.spacreg_fit <- function(fit) {
  terms <- current_format(fit)$penalised
  terms <- terms[is_part(terms, c("trend", "group"))]
  list(fixed = attr(fit$terms, "term.labels"), penalised = term_names(terms))
}

wald_table <- function(fit, labels) UseMethod("wald_table")

#' @export
wald_table.spacreg_fit <- function(fit, labels) {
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
  references <- denominators
  if (length(penalised)) {
    terms <- current_format(fit)$penalised
    references <- c(references, term_references(terms[match(penalised, term_names(terms))], fit))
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
    paste("Response:", names(fit$model)[1L])
  )
  table <- structure(
    table, heading = heading, denominator_df = denominators, class = c("anova", "data.frame")
  )
  # A term of aliased columns has no test of any kind.
  with_references(table, replace(references, df == 0, fit$test_df))
}

#' Tests of whole terms, and of nested fits
#'
#' `anova()` of one fit tests each term given all the others, by Wald's test and without refitting.
#' `drop1()` tests those that no interaction contains, which are the tests that do not depend on the
#' contrasts. Smooth and random terms have [their own tests][spacreg-terms]. `add1()` refits with
#' each term of `scope`, as for `glm()`. All refits use the rows of the fit.
#'
#' @section Nested fits:
#' `anova(a, b)` sorts its fits from the smallest to the largest, and tests each against the one
#' before it by their likelihood ratio. **The first must be a fit of spacreg**: R chooses the
#' method by it, and that of `glm()` drops other fits in silence. The others may also come from
#' `lm()`, `glm()` or `MASS::glm.nb()`, so `anova(fit, plain)` tests the field. Fits that are not
#' nested, or not of the same data, are refused.
#'
#' REML fits with the same fixed terms are tested by REML. All others are refitted by ML, with their
#' terms integrated out. No likelihood here has a `penalty`, or the nugget that one can bring.
#'
#' A variance of zero lies on a boundary. Where the larger model adds one, with \eqn{m} parameters
#' in all, the reference is an even mixture of chi-squared on \eqn{m} and \eqn{m - 1} degrees of
#' freedom. For one variance that halves the p-value of nlme and glmmTMB. For a whole field it is
#' conservative. Intervals of a REML fit go by REML, so a variance's can exclude zero where the ML
#' test of the field finds none. A P-spline's prior is pinned at one corner, so its test can move by
#' a few tenths with the direction of the axes.
#'
#' @param object A fit.
#' @param scope Term labels or a formula: the terms to test, or to add.
#' @param test The test is F where the coefficients have t tests, and chi-squared otherwise. Asking
#'   for another draws a warning.
#' @param k If given, as [step()] does, `drop1()` refits without each fixed term and gives the AIC
#'   with this penalty. The mean of a `varying` coefficient cannot be dropped, and gets `NA`.
#' @param robust As for [summary()][spacreg-methods].
#' @param ... For `anova()`, more fits. For `add1()`, as for [add1()].
#' @inheritParams spacreg-hurdles
#' @return An `"anova"` table. It is printed under the name of each row's test: `F`, `Chisq`, or
#'   `LR` for a likelihood ratio on a boundary. Its own columns are `Chisq` and `Pr(>Chisq)`; for
#'   one fit whose coefficients have t tests by its family, `F` and `Pr(>F)`. The attribute
#'   `denominator_df` has those of the fixed terms.
#' @seealso [compare_fits()] for fits that are not nested.
#' @examples
#' fit <- WRM(height ~ moisture + cut(grazing, 3), "gaussian", meadow, ~ x + y, "auto")
#' anova(fit)
#'
#' plots <- meadow[seq(1, nrow(meadow), by = 4), ]
#' field <- geostat_lm(height ~ moisture + grazing, plots, ~ x + y, "exponential", nugget = FALSE)
#' anova(field, update(field, . ~ . - grazing), lm(height ~ moisture, plots))
#' @export
anova.spacreg_fit <- function(object, ..., test = NULL, robust = FALSE, part = NULL) {
  refuse_arguments(...names(), "dispersion", "A quasi family estimates a dispersion.")
  if (...length()) {
    do.call(check_no_dots, Filter(is.atomic, list(...)))
    unused <- c(test = !all(test %in% c("Chisq", "LRT")), robust = !isFALSE(robust))
    warn_of_unused(unused, "nested fits are tested by their likelihood ratio.")
    labels <- fit_labels(as.list(substitute(list(object, ...)))[-1L])
    return(nested_table(stats::setNames(lapply(list(object, ...), chosen_part, part), labels)))
  }
  object <- chosen_part(object, part)
  check_test(test, object)
  wald_table(with_errors(object, robust), unlist(all_labels(object), use.names = FALSE))
}

#' @rdname anova.spacreg_fit
#' @export
drop1.spacreg_fit <- function(object, scope, test = NULL, robust = FALSE, k = NULL, ...,
                              part = NULL) {
  object <- chosen_part(object, part)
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

# The same for the labels a:b and b:a.
term_keys <- function(labels) {
  parts <- strsplit(gsub("[` ]", "", labels), ":", fixed = TRUE)
  vapply(parts, function(own) paste(sort(own), collapse = ":"), "")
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
  found <- match(term_keys(given), term_keys(known))
  if (anyNA(found)) {
    abort(
      "`", name, "` has ", first_few(given[is.na(found)]), ", and the terms are ",
      first_few(known, 20L), "."
    )
  }
  known[found]
}
