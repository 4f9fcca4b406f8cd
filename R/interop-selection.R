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
    for (row in which(row.names(table) %in% labels & table$Df > 0)) {
      columns <- mod$assign == match(row.names(table)[row], labels) - 1L & !is.na(mod$coefficients)
      statistic <- table[row, test] / if (test == "F") 1 else table$Df[row]
      table[row, ncol(table)] <- stats::pf(
        statistic, table$Df[row], joint_df(mod, columns), lower.tail = FALSE
      )
    }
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

# dredge(), model.sel() and model.avg() all ask for the terms, so this is where they are refused.
#' @rawNamespace S3method(MuMIn::getAllTerms, spacreg_fit, mumin_terms)
mumin_terms <- function(x, ...) {
  need_comparable_likelihood(x)
  NextMethod()
}
