# Estimated marginal means. The methods are registered when emmeans is loaded.

#' @rawNamespace S3method(emmeans::recover_data, spacreg_fit, recover_fit_data)
recover_fit_data <- function(object, data = NULL, ..., part = NULL) {
  object <- chosen_part(object, part)
  terms <- grid_terms(object)
  variables <- all.vars(terms)
  frame <- object$model
  # The model frame holds the data unless the formula transforms them.
  if (is.null(data) && all(variables %in% names(frame))) {
    data <- frame
  } else if (is.null(data)) {
    data <- fit_data(object)
    rows <- rows_in_data(frame, data)
    if (is.null(rows)) {
      return("The fit's data are gone or have changed. Give them as `data`.")
    }
    data <- data[rows, , drop = FALSE]
  }
  call <- object$call[c(1L, match(c("formula", "offset"), names(object$call), 0L))]
  call$formula <- stats::formula(object$terms)
  if (nrow(data) != nrow(frame)) {
    frame <- frame[1L, , drop = FALSE]
    frame[["(offset)"]] <- if (!is.null(object$offset)) mean(object$offset)
    attr(frame, "terms") <- NULL
  }
  emmeans::recover_data(call, terms, NULL, data = data, frame = frame, ...)
}

trend_terms <- function(fit) {
  terms <- current_format(fit)$penalised
  terms[is_part(terms, "trend")]
}

# The predictors of a reference grid: those of the fixed terms and of the smooth effects.
grid_terms <- function(fit) UseMethod("grid_terms")

#' @export
grid_terms.spacreg_fit <- function(fit) {
  whole <- attr(fit$model, "terms")
  smooths <- trend_terms(fit)
  if (!length(smooths)) {
    return(stats::delete.response(fit$terms))
  }
  read <- column_variables(fit, term_columns(smooths))
  terms_within(with_variables(stats::delete.response(fit$terms), read), whole)
}

#' @rawNamespace S3method(emmeans::emm_basis, spacreg_fit, fit_emm_basis)
fit_emm_basis <- function(object, trms, xlev, grid, ..., part = NULL) {
  grid_basis(chosen_part(object, part), trms, xlev, grid, ...)
}

grid_basis <- function(object, trms, xlev, grid, ...) UseMethod("grid_basis")

#' @export
grid_basis.spacreg_fit <- function(object, trms, xlev, grid, ...) {
  frame <- stats::model.frame(trms, grid, na.action = stats::na.pass, xlev = xlev)
  x <- stats::model.matrix(
    stats::delete.response(object$terms), frame, contrasts.arg = object$contrasts
  )
  linear <- linear_form(object, x, frame)
  estimable <- !is.na(linear$coefficients)
  covariance <- if (is.null(list(...)[["vcov."]])) {
    linear$covariance
  } else {
    emmeans::.my.vcov(object, ...)
  }
  if (!nrow(covariance) %in% c(length(estimable), sum(estimable))) {
    abort("`vcov.` must have a row for each of the ", length(estimable), " coefficients.")
  }
  if (nrow(covariance) == length(estimable)) {
    covariance <- covariance[estimable, estimable, drop = FALSE]
  }
  if (isTRUE(object$untested)) {
    warn_untested()
    covariance[] <- NA
  }
  own <- !is.na(object$coefficients)
  aliased <- if (!all(own)) null_space(stats::model.matrix(object), own)
  list(
    X = linear$x, bhat = unname(linear$coefficients),
    nbasis = if (all(own)) {
      matrix(NA)
    } else {
      rbind(aliased, matrix(0, length(estimable) - length(own), ncol(aliased)))
    },
    V = covariance, dffun = function(k, dfargs) dfargs$df(k),
    dfargs = list(df = df_rule(object[c("design_basis", "test_df", "coefficients")])),
    misc = emmeans::.std.link.labels(as_family(object$distribution), averaging(object))
  )
}

# What emmeans needs to give a response that averages over the spatial and random effects. Its
# predictor is linear, which only a log link's average is.
averaging <- function(fit) {
  fit <- current_format(fit)
  if (!varies_about_trend(fit)) {
    return(list())
  }
  at_zero <- "Spatial and random effects are at zero, which is not their average response"
  # ggemmeans() asks for the link, applies its inverse, and shows none of emmeans' notes.
  by_ggeffects <- length(frames_of("ggeffects")) > 0L
  if (!is_exponential(fit$distribution)) {
    if (by_ggeffects) {
      warn(at_zero, ". For that use ggpredict().", kind = "average")
    }
    return(list(initMesg = at_zero))
  }
  list(initMesg = at_zero, postGridHook = function(grid, ...) {
    if (by_ggeffects || isTRUE(pmatch(grid@misc$predict.type, "response") == 1L)) {
      average <- survey_average(fit, grid@grid)
      grid <- with_known_column(grid, average$shift + average$noise / 2)
      grid@misc$initMesg <- "Means are averaged over the spatial and random effects"
    }
    grid
  })
}

# A reference `grid` whose predictor has `values` added. The user's offset would replace ours.
with_known_column <- function(grid, values) {
  grid@linfct <- cbind(grid@linfct, average = values)
  grid@bhat <- c(grid@bhat, 1)
  grid@V <- rbind(cbind(grid@V, 0), 0)
  if (!anyNA(grid@nbasis)) {
    grid@nbasis <- rbind(grid@nbasis, 0)
  }
  grid
}

# emmeans gives a contrast without its aliased coefficients.
df_rule <- function(fit) {
  estimable <- !is.na(fit$coefficients)
  function(k) {
    contrast_df(fit, t(if (all(estimable)) k else replace(0 * estimable, estimable, k)))
  }
}

# The fixed terms and the smooth effects in the rows of `frame`, as columns `x` with their
# `coefficients` and `covariance`.
linear_form <- function(fit, x, frame) {
  smooths <- trend_terms(fit)
  if (!length(smooths)) {
    return(list(x = x, coefficients = fit$coefficients, covariance = fit$covariance))
  }
  refuse_untested(fit)
  rows <- lapply(smooths, term_rows, frame, NULL)
  splines <- Map(basis_matrix, smooths, rows, lengths(lapply(smooths, `[[`, "coefficients")))
  field <- function(name) unlist(lapply(smooths, `[[`, name))
  list(
    x = do.call(cbind, c(list(with_free_columns(x, smooths, rows)), splines)),
    coefficients = c(fit$coefficients, zero_if_na(field("slopes")), field("coefficients")),
    covariance = fit$smooth_covariance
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
