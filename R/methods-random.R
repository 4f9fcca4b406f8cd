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
#' The results have the layout of lme4's. [spatial_parameters()] has the spatial variances.
#'
#' @param object,x A fit with terms such as `(1 | g)`; see [spacreg-terms].
#' @param condVar Only `FALSE`. `predict(type = "terms", se.fit = TRUE)` has the error of each
#'   row's effect.
#' @param sigma Refused: the fit has its own.
#' @param ... Not used.
#' @return `ranef()`: a list with a data frame for each grouping, which has a row for each level and
#'   a column for each effect. `fixef()`: the same as `coef()`.
#'
#'   `VarCorr()`: a list with the covariance matrix of each random term, named by its grouping, with
#'   the attributes `stddev` and `correlation`. The list's attribute `sc` is the residual standard
#'   deviation of a Gaussian model. `as.data.frame()` of it has a row for each variance and
#'   covariance.
#' @examples
#' plots <- transform(meadow, block = (x - 1) %/% 5)
#' fit <- smooth_glm(height ~ moisture + (1 | block), "gaussian", plots, spatial = "none")
#' ranef(fit)
#' VarCorr(fit)
#' @export
ranef.spacreg_fit <- function(object, condVar = FALSE, ...) {
  check_no_dots(...)
  if (check_flag(condVar, "condVar")) {
    abort("`condVar` is not available. predict(type = \"terms\", se.fit = TRUE) gives errors.")
  }
  terms <- group_terms(object)
  lapply(split(terms, factor(names(terms), unique(names(terms)))), function(own) {
    effects <- do.call(cbind, lapply(own, level_effects))
    labels <- make.unique(level_labels(own[[1L]]$levels))
    data.frame(effects, row.names = labels, check.names = FALSE)
  })
}

#' @rdname ranef.spacreg_fit
#' @export
fixef.spacreg_fit <- function(object, ...) {
  check_no_dots(...)
  stats::coef(object)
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
VarCorr.spacreg_fit <- function(x, sigma, ...) {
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
