# car's tests and MuMIn's model selection. The methods are registered when those are loaded.

#' @rawNamespace S3method(car::Anova, spacreg_fit, car_anova)
car_anova <- function(mod, type = "II", test.statistic = NULL, ...) {
  refuse_untested(mod)
  test <- if (is.finite(mod$test_df)) "F" else "Chisq"
  if (!is.null(test.statistic) && !test.statistic %in% c("Wald", "F", "Chisq")) {
    abort("`test.statistic` must be \"Wald\": these tests take no refits.")
  }
  test <- if (isTRUE(test.statistic %in% c("F", "Chisq"))) test.statistic else test
  mod$df.residual <- if (is.finite(mod$test_df)) mod$test_df else mod$df.residual
  table <- utils::getS3method("Anova", "default", envir = asNamespace("car"))(mod, type, test, ...)
  if (has_own_df(mod) && is.null(list(...)$vcov.)) {
    labels <- c("(Intercept)", attr(mod$terms, "term.labels"))
    denominators <- rep(Inf, nrow(table))
    for (row in which(row.names(table) %in% labels & table$Df > 0)) {
      columns <- mod$assign == match(row.names(table)[row], labels) - 1L & !is.na(mod$coefficients)
      statistic <- table[row, test] / if (test == "F") 1 else table$Df[row]
      denominators[row] <- joint_df(mod, columns)
      table[row, ncol(table)] <- stats::pf(
        statistic, table$Df[row], denominators[row], lower.tail = FALSE
      )
    }
    table <- with_references(table, denominators)
  }
  table
}

#' @rawNamespace S3method(car::linearHypothesis, spacreg_fit, car_hypothesis)
car_hypothesis <- function(model, hypothesis.matrix, rhs = NULL, test = NULL, ...) {
  refuse_untested(model)
  known <- !is.na(model$coefficients)
  if (has_own_df(model)) {
    rows <- if (is.character(hypothesis.matrix)) {
      car::makeHypothesis(names(which(known)), hypothesis.matrix, rhs)
    } else {
      hypothesis.matrix
    }
    rows <- rbind(rows)[, seq_len(sum(known)), drop = FALSE]
    model$df.residual <- joint_df(model, rows %*% diag(length(known))[known, , drop = FALSE])
  } else if (is.finite(model$test_df)) {
    model$df.residual <- model$test_df
  }
  by_default <- utils::getS3method("linearHypothesis", "default", envir = asNamespace("car"))
  by_default(
    model, hypothesis.matrix, rhs,
    test %||% if (has_own_df(model) || is.finite(model$test_df)) "F" else "Chisq", ...
  )
}

# The terms that are in every candidate: random effects, and the means of varying coefficients.
undredged_terms <- function(fit) {
  labels <- attr(stats::terms(stats::formula(fit)), "term.labels")
  list(random = labels[is_bar(labels)], means = varying_means(fit))
}

# dredge(), model.sel() and model.avg() all ask for the terms, so this is where they are refused.
#' @rawNamespace S3method(MuMIn::getAllTerms, spacreg_fit, mumin_terms)
mumin_terms <- function(x, ...) {
  need_comparable_likelihood(x)
  terms <- stats::terms(stats::formula(x))
  kept <- undredged_terms(x)
  free <- reduced_formula(terms, setdiff(attr(terms, "term.labels"), unlist(kept)))
  by_terms <- utils::getS3method("getAllTerms", "terms", envir = asNamespace("MuMIn"))
  structure(by_terms(stats::terms(free), ...), random.terms = if (length(kept$random)) kept$random)
}

# dredge() puts these arguments in the fit's call, and evaluates it. The call's other arguments may
# have changed their values since the fit, so the formula takes the fit along.
#' @rawNamespace S3method(MuMIn::makeArgs, spacreg_fit, mumin_arguments)
mumin_arguments <- function(obj, termNames, opt, ...) {
  kept <- undredged_terms(obj)
  labels <- c(kept$means, setdiff(termNames, opt$interceptLabel), bracket_bars(kept$random))
  env <- structure(new_snapshot(environment(obj$terms)), spacreg_global_fit = obj)
  list(formula = stats::reformulate(
    if (length(labels)) labels else "1", opt$response, opt$intercept == 1L, env
  ))
}

global_fit <- function(formula) {
  if (inherits(formula, "formula")) attr(environment(formula), "spacreg_global_fit")
}

# Whether a fitter's `call` is from dredge(), with nothing changed but the formula.
is_dredged <- function(call) {
  fit <- global_fit(call$formula)
  but_formula <- function(call) as.list(call)[setdiff(names(call), c("", "formula"))]
  !is.null(fit) && identical(but_formula(call), but_formula(fit$call))
}

fit_dredged <- function(call) refit_terms(global_fit(call$formula), call$formula)
