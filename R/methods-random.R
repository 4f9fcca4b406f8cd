# The random effects of a fit and their covariances, in the forms that lme4 gives them.

#' @importFrom nlme ranef
#' @export
nlme::ranef

#' @importFrom nlme VarCorr
#' @export
nlme::VarCorr

#' @importFrom nlme fixef
#' @export
nlme::fixef

group_terms <- function(fit) {
  terms <- current_format(fit)$penalised %||% list()
  terms <- terms[is_part(terms, "group")]
  stats::setNames(terms, vapply(terms, group_name, ""))
}

#' The random effects of a fit, and their covariances
#'
#' The results have the layout of lme4's, but the inner grouping of `(1 | a/b)` is named `a:b`,
#' where lme4 has `b:a`. [spatial_parameters()] has the spatial variances.
#'
#' @param object,x A fit with terms such as `(1 | g)`; see [spacreg-terms].
#' @param condVar Whether to add the covariance of each level's effects, given the data. It allows
#'   for the error of the coefficients and of all other terms, as mgcv does and lme4 does not. It
#'   takes the variances as known, so its intervals are too narrow where those are poorly
#'   determined: with ten or so groups, with binary data, or in a singular fit.
#' @param sigma Refused: the fit has its own.
#' @param ... Not used.
#' @inheritParams spacreg-hurdles
#' @return `ranef()`: a list with a data frame for each grouping, which has a row for each level and
#'   a column for each effect. With `condVar = TRUE` each has the attribute `postVar`: an array of
#'   effects by effects by levels, or a list of them if the grouping has several terms. Then
#'   `as.data.frame()` gives a row for each effect, with its `condval` and `condsd`, and
#'   `lattice::dotplot()` draws them if lme4 is loaded.
#'
#'   `fixef()`: the same as `coef()`.
#'
#'   `VarCorr()`: a list with the covariance matrix of each random term, named by its grouping, with
#'   the attributes `stddev` and `correlation`. The list's attribute `sc` is the residual standard
#'   deviation of a Gaussian model. `as.data.frame()` of it has a row for each variance and
#'   covariance.
#' @examples
#' plots <- transform(meadow, block = (x - 1) %/% 5)
#' fit <- smooth_glm(height ~ moisture + (1 | block), "gaussian", plots, spatial = "none")
#' ranef(fit)
#' as.data.frame(ranef(fit, condVar = TRUE))
#' VarCorr(fit)
#' @export
ranef.spacreg_fit <- function(object, condVar = FALSE, ..., part = NULL) {
  check_no_dots(...)
  object <- single_part(object, part, "random effects")
  check_flag(condVar, "condVar")
  fit <- current_format(object)
  terms <- group_terms(fit)
  tables <- lapply(split(terms, factor(names(terms), unique(names(terms)))), function(own) {
    effects <- do.call(cbind, lapply(own, level_effects))
    labels <- make.unique(level_labels(own[[1L]]$levels))
    table <- data.frame(effects, row.names = labels, check.names = FALSE)
    if (condVar) with_conditional_covariances(table, own, fit) else table
  })
  structure(tables, class = if (condVar && length(tables)) c("spacreg_ranef", "ranef.mer"))
}

# The `table` of a grouping's `terms`, with lme4's attribute.
with_conditional_covariances <- function(table, terms, fit) {
  arrays <- lapply(terms, conditional_covariances, fit)
  names(arrays) <- vapply(terms, function(term) colnames(level_effects(term))[1L], "")
  structure(table, postVar = if (length(arrays) > 1L) arrays else arrays[[1L]])
}

# Predictions give the variances of sums, and cov(a, b) = (var(a + b) - var(a - b)) / 4. Each effect
# is taken in units of its prior deviation, so that a large one does not drown a small one.
conditional_covariances <- function(term, fit) {
  deviations <- unname(sqrt(diag(effect_covariance(term))))
  deviations[deviations == 0] <- 1
  sizes <- c(a = length(deviations), b = length(deviations), level = length(term$levels))
  pairs <- expand.grid(lapply(sizes, seq_len))
  unit <- diag(1 / deviations, length(deviations))
  a <- unit[pairs$a, , drop = FALSE]
  b <- unit[pairs$b, , drop = FALSE]
  rows <- vector("list", length(fit$penalised))
  rows[[match(term$label, term_names(fit$penalised))]] <-
    effect_rows(term, rep(pairs$level - 1L, 2L), rbind(a + b, a - b))
  variances <- latent_link(fit, list(rows = rows, count = 2L * nrow(pairs)), TRUE)$variance
  sums <- seq_len(nrow(pairs))
  covariances <- (variances[sums] - variances[-sums]) / 4 *
    deviations[pairs$a] * deviations[pairs$b]
  array(covariances, unname(sizes))
}

#' @export
print.spacreg_ranef <- function(x, ...) {
  print(unclass(x), ...)
  cat("with conditional variances, which as.data.frame() shows\n")
  invisible(x)
}

# From an array of covariances, or a list of them: the variances of each effect in turn.
effect_variances <- function(covariances) {
  if (is.list(covariances)) {
    return(unlist(lapply(covariances, effect_variances), use.names = FALSE))
  }
  unlist(lapply(seq_len(nrow(covariances)), function(k) covariances[k, k, ]))
}

#' @export
as.data.frame.spacreg_ranef <- function(x, ...) {
  rows <- function(group, table) {
    data.frame(
      grpvar = group, term = factor(names(table)[col(table)], unique(names(table))),
      grp = factor(row.names(table), row.names(table)[order(table[[1L]])]),
      condval = unlist(table, use.names = FALSE),
      condsd = sqrt(effect_variances(attr(table, "postVar")))
    )
  }
  data.frame(do.call(rbind, Map(rows, names(x), x)), row.names = NULL)
}

#' @rdname ranef.spacreg_fit
#' @export
fixef.spacreg_fit <- function(object, ..., part = NULL) {
  check_no_dots(...)
  stats::coef(chosen_part(object, part))
}

# With the attributes `stddev` and `correlation`. An effect of no variance has no correlations.
with_correlations <- function(covariance) {
  deviations <- sqrt(diag(covariance))
  correlation <- pmin(pmax(covariance / outer(deviations, deviations), -1), 1)
  diag(correlation) <- 1
  structure(covariance, stddev = deviations, correlation = correlation)
}

#' @rdname ranef.spacreg_fit
#' @export
VarCorr.spacreg_fit <- function(x, sigma, ..., part = NULL) {
  x <- single_part(x, part, "random effects")
  check_no_dots(...)
  if (!missing(sigma)) {
    abort("`sigma` is not available: the variances are those of the fit.")
  }
  fit <- current_format(x)
  matrices <- lapply(group_terms(fit), function(term) {
    with_correlations(variance_scale(fit) * effect_covariance(term))
  })
  if (!length(matrices)) {
    abort("This fit has no random term such as (1 | g). See spatial_parameters().")
  }
  gaussian <- fit$distribution[["family"]] == "gaussian"
  structure(
    stats::setNames(matrices, make.unique(names(matrices))),
    sc = if (gaussian) sqrt(parameter(fit$parameters, "family", "dispersion", "estimate")) else 1,
    useSc = gaussian, class = "spacreg_varcorr"
  )
}

#' @export
as.data.frame.spacreg_varcorr <- function(x, ...) {
  rows <- function(group, covariance) {
    effects <- rownames(covariance)
    pairs <- which(lower.tri(covariance), arr.ind = TRUE)
    data.frame(
      grp = group, var1 = c(effects, effects[pairs[, "col"]]),
      var2 = c(rep(NA_character_, length(effects)), effects[pairs[, "row"]]),
      vcov = c(diag(covariance), covariance[pairs]),
      sdcor = c(attr(covariance, "stddev"), attr(covariance, "correlation")[pairs])
    )
  }
  sigma <- attr(x, "sc")
  residual <- if (attr(x, "useSc")) {
    data.frame(grp = "Residual", var1 = NA, var2 = NA, vcov = sigma^2, sdcor = sigma)
  }
  data.frame(do.call(rbind, c(Map(rows, names(x), x), list(residual))), row.names = NULL)
}

#' @export
print.spacreg_varcorr <- function(x, digits = max(3L, getOption("digits") - 2L), ...) {
  width <- max(vapply(x, ncol, 0L)) - 1L
  rows <- function(group, covariance) {
    correlation <- attr(covariance, "correlation")
    shown <- matrix("", nrow(correlation), width)
    below <- which(lower.tri(correlation), arr.ind = TRUE)
    shown[below] <- sprintf("% .3f", correlation[below])
    cbind(c(group, character(nrow(shown) - 1L)), rownames(covariance), shown)
  }
  table <- do.call(rbind, Map(rows, names(x), x))
  deviations <- unlist(lapply(x, attr, "stddev"))
  if (attr(x, "useSc")) {
    table <- rbind(table, c("Residual", character(width + 1L)))
    deviations <- c(deviations, attr(x, "sc"))
  }
  table <- cbind(
    table[, 1:2, drop = FALSE], format(deviations, digits = digits), table[, -(1:2), drop = FALSE]
  )
  headings <- c("Groups", "Name", "Std.Dev.", "Corr", character(width))[seq_len(ncol(table))]
  dimnames(table) <- list(character(nrow(table)), headings)
  print(table, quote = FALSE)
  invisible(x)
}
