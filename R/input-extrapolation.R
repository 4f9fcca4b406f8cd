# New data whose covariates lie far from the fitted ones.

# A covariate is far out once it is beyond the fitted range by this share of that range.
far_share <- 0.25

# The columns of a fit's frame along which its predictor goes on without end.
open_columns <- function(fit) UseMethod("open_columns")

#' @export
open_columns.spacreg_fit <- function(fit) {
  variables <- variable_names(term_variables(fit$terms))
  fixed <- variables[-c(attr(fit$terms, "response"), attr(fit$terms, "offset"))]
  union(fixed, unlist(lapply(fit$penalised, open_covariates)))
}

# Whether each row of `new` has a value far beyond those of `fitted`. Both may be matrices.
is_far_out <- function(new, fitted) {
  new <- as.matrix(new)
  fitted <- as.matrix(fitted)
  is_far <- function(j) {
    ends <- range(fitted[, j])
    margin <- far_share * diff(ends)
    values <- new[, j]
    margin > 0 & !is.na(values) & (values < ends[1L] - margin | values > ends[2L] + margin)
  }
  Reduce(`|`, lapply(seq_len(ncol(fitted)), is_far))
}

# `columns` is a list with those of the fit's frame that the new rows were read for.
warn_of_extrapolation <- function(fit, columns) {
  open <- Reduce(intersect, list(open_columns(fit), names(columns), names(fit$model)))
  fitted <- lapply(fit$model[open], used_rows, fit$used)
  is_measured <- function(name) {
    !is.factor(fitted[[name]]) && is.numeric(unclass(fitted[[name]]))
  }
  names <- Filter(is_measured, open)
  far <- lapply(stats::setNames(nm = names), function(name) {
    is_far_out(unclass(columns[[name]]), unclass(fitted[[name]]))
  })
  far <- Filter(any, far)
  describe <- function(name) {
    if (NCOL(fitted[[name]]) > 1L) {
      return(name)
    }
    ends <- function(values) {
      paste(format(range(values, na.rm = TRUE), digits = 3L, trim = TRUE), collapse = " to ")
    }
    sprintf("%s (%s, fitted from %s)", name, ends(columns[[name]]), ends(fitted[[name]]))
  }
  if (length(far)) {
    warn(
      with_commas(sum(Reduce(`|`, far))), " of ", with_commas(length(far[[1L]])),
      " rows lie far outside the fitted range of ", first_few(vapply(names(far), describe, "")),
      ". Their predictions are extrapolated, and may be far off.",
      kind = "extrapolation"
    )
  }
}
