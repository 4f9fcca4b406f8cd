# Estimated marginal means. The methods are registered when emmeans is loaded.

#' @rawNamespace S3method(emmeans::recover_data, spacreg_fit, recover_fit_data)
recover_fit_data <- function(object, data = NULL, ...) {
  terms <- stats::delete.response(object$terms)
  variables <- all.vars(terms)
  # The model frame holds the data unless the formula transforms them.
  if (is.null(data) && all(variables %in% names(object$model))) {
    data <- object$model
  } else if (is.null(data)) {
    data <- fit_data(object)[object$model[["(row)"]], , drop = FALSE]
  }
  call <- object$call[c(1L, match("formula", names(object$call)))]
  call$formula <- stats::formula(object$terms)
  emmeans::recover_data(call, terms, NULL, data = data, ...)
}

#' @rawNamespace S3method(emmeans::emm_basis, spacreg_fit, fit_emm_basis)
fit_emm_basis <- function(object, trms, xlev, grid, ...) {
  frame <- stats::model.frame(trms, grid, na.action = stats::na.pass, xlev = xlev)
  estimable <- !is.na(object$coefficients)
  list(
    X = stats::model.matrix(trms, frame, contrasts.arg = object$contrasts),
    bhat = unname(object$coefficients),
    nbasis = if (all(estimable)) matrix(NA) else null_space(stats::model.matrix(object), estimable),
    V = object$covariance[estimable, estimable, drop = FALSE],
    dffun = function(k, dfargs) dfargs$df,
    dfargs = list(df = object$test_df),
    misc = emmeans::.std.link.labels(as_family(object$distribution), list())
  )
}

# An orthonormal basis of the combinations of coefficients that the data cannot estimate.
null_space <- function(x, estimable) {
  basis <- matrix(0, ncol(x), sum(!estimable))
  basis[estimable, ] <- qr.coef(
    qr(x[, estimable, drop = FALSE], tol = 0), x[, !estimable, drop = FALSE]
  )
  basis[!estimable, ] <- -diag(ncol(basis))
  qr.Q(qr(basis))
}
