# Single terms added and dropped by refits, for step() and MASS::stepAIC(). The default methods make
# the tables, and get their fits from update().

# The fixed terms that are the means of varying coefficients, and so stay in every refit.
varying_means <- function(fit) {
  specification <- fit[["specification"]] %||% if (!is.null(fit$call$varying)) specification_of(fit)
  if (!is.null(specification$varying)) attr(stats::terms(specification$varying), "term.labels")
}

# The table that the method `by_refits` makes. step() would drop a term of no degrees of freedom at
# once, so one that must stay gets NA.
term_deletions <- function(by_refits, fit, scope, ...) {
  labels <- if (missing(scope)) {
    stats::drop.scope(fit$terms)
  } else {
    term_labels(scope, fit$terms, "scope")
  }
  staying <- intersect(labels, varying_means(fit))
  table <- by_refits(fit, setdiff(labels, staying), ...)
  table[staying, ] <- NA
  table
}

# A smooth or random term that the fit has already gets no degrees of freedom, so step() skips it.
term_additions <- function(by_refits, fit, scope, ...) {
  if (missing(scope) || is.null(scope)) {
    abort("`scope` must give the terms to add, as in ~ . + depth.")
  }
  if (!is.character(scope)) {
    scope <- stats::add.scope(stats::formula(fit), stats::update(stats::formula(fit), scope))
  }
  by_refits(fit, bracket_bars(scope), ...)
}

#' @rdname anova.spacreg_fit
#' @export
add1.spacreg_fit <- function(object, scope, ...) {
  term_additions(utils::getS3method("add1", "default"), object, scope, ...)
}

mass_default <- function(name) utils::getS3method(name, "default", envir = asNamespace("MASS"))

#' @rawNamespace S3method(MASS::addterm, spacreg_fit, mass_addterm)
mass_addterm <- function(object, scope, ...) {
  term_additions(mass_default("addterm"), object, scope, ...)
}

#' @rawNamespace S3method(MASS::dropterm, spacreg_fit, mass_dropterm)
mass_dropterm <- function(object, scope, ...) {
  term_deletions(mass_default("dropterm"), object, scope, ...)
}
