#' Multi-model inference
#'
#' Fits every subset of a model's terms, with an intercept, and weighs them by AIC or QIC.
#' `mmiWMRR()` fits them by [scaleWMRR()], with `padzone` 1.1. `rvi.plot()` does that for each
#' scale, and sums the weights of the models that have each term.
#'
#' Each subset is coded as its own formula would be: `a:soil` without `a` has a slope for each soil.
#'
#' Both criteria take the responses as independent, so under autocorrelation they favour models that
#' are too large. A model that does not converge is left out, with a warning.
#'
#' @inheritParams scaleWMRR
#' @param object A fit of [WRM()] at a fixed level, or for `mmiGEE()` of [GEE()].
#' @param data The data. For a fit, by default its own. The rows may be in another order.
#' @param trace Whether to print the tables.
#' @param maxlevel The highest scale.
#' @param n.eff For a Gaussian response, the number of observations that the likelihood counts. By
#'   default three quarters of them.
#' @param customize_plot ggplot2 layers to add to the result's `plot`.
#' @return `mmiWMRR()`: a list of the `result`, a matrix with a row for each model from the best on,
#'   and the `level`. `mmiGEE()`: of the `result` and each term's importance, `rvi`. `rvi.plot()`:
#'   of `rvi`, with a column for each scale, and its `plot`. Numbers are rounded as in spind.
#' @family spind's functions
#' @examples
#' fit <- WRM(count ~ moisture + grazing, "poisson", meadow, ~ x + y, convention = "spind")
#' mmiWMRR(fit, scale = 2)
#' rvi.plot(count ~ moisture + grazing, "poisson", meadow, ~ x + y, maxlevel = 3)$rvi
#' @export
mmiWMRR <- function(object, data, scale, detail = TRUE, trace = FALSE) {
  model <- refit_input(object, if (!missing(data)) data, "wrm", TRUE)
  scale <- if (!missing(scale)) scale
  settings <- scale_settings(scale, detail, object$wavelet, object$wtrafo, list(padzone = 1.1))
  weigh_scale(model, settings, object[["n.eff"]], check_flag(trace, "trace"))[c("result", "level")]
}

#' @rdname mmiWMRR
#' @export
mmiGEE <- function(object, data, trace = FALSE) {
  model <- refit_input(object, if (!missing(data)) data, "gee_spind", TRUE)
  candidates <- all_subsets(model$input)
  fits <- gee_subsets(model, candidates$designs, object)
  weighed <- weigh_models(fits, candidates, c("QLik", "QIC"))
  if (check_flag(trace, "trace")) {
    print_models(weighed$result, "Models")
    print_importance(weighed$rvi)
  }
  weighed
}

#' @rdname mmiWMRR
#' @export
rvi.plot <- function(formula, family, data, coord, maxlevel, detail = TRUE, wavelet = "haar",
                     wtrafo = "dwt", n.eff = NULL, trace = FALSE, customize_plot = NULL) {
  levels <- seq_len(check_number(if (!missing(maxlevel)) maxlevel, "maxlevel", 1, whole = TRUE))
  trace <- check_flag(trace, "trace")
  specification <- spind_specification("wmrr", environment(), parent.frame())
  input <- with_intercept(spind_input(specification, "rvi.plot()"))
  model <- list(input = input, lattice = input_lattice(input))
  effective <- check_positive(n.eff %||% round(0.75 * length(model$lattice$row)), "n.eff")
  rvi <- do.call(cbind, lapply(levels, function(level) {
    settings <- scale_settings(level, detail, wavelet, wtrafo, list(padzone = 1.1))
    weigh_scale(model, settings, effective, trace)$rvi
  }))
  colnames(rvi) <- paste0("level=", levels)
  if (trace) {
    print_importance(rvi)
  }
  chart <- level_chart(rvi, "Relative variable importance")
  list(rvi = rvi, plot = as_spind_plot(spind_plot(chart, customize_plot)))
}

# Which terms each subset `has`, and their `designs`. The first term alternates fastest.
all_subsets <- function(input) {
  labels <- attr(input$terms, "term.labels")
  if (!length(labels) || length(labels) > 16L) {
    abort(
      "The formula has ", length(labels), " terms, and all subsets can be fitted of 1 to 16.",
      kind = if (length(labels)) "limit" else "input"
    )
  }
  has <- outer(seq_len(2^length(labels)) - 1, 2^(seq_along(labels) - 1), bitwAnd) > 0
  colnames(has) <- labels
  list(has = has, designs = subset_designs(input, has))
}

# `labels` name the likelihood and the criterion.
weigh_models <- function(fits, candidates, labels) {
  criterion <- fits[[labels[2L]]]
  delta <- criterion - min(criterion, na.rm = TRUE)
  weight <- round(exp(-delta / 2) / sum(exp(-delta / 2), na.rm = TRUE), 3L)
  result <- cbind(
    round(fits$coefficients, 5L), fits$df, round(fits$loglik, 3L), round(criterion, 1L),
    round(delta, 2L), weight
  )
  dimnames(result) <- list(
    seq_along(delta), c("(Int)", colnames(fits$coefficients)[-1L], "df", labels, "delta", "weight")
  )
  list(result = result[order(delta), ], rvi = colSums(candidates$has * weight, na.rm = TRUE))
}

weigh_scale <- function(model, settings, effective, trace) {
  candidates <- all_subsets(model$input)
  fits <- wavelet_subsets(model, candidates$designs, settings, effective)
  weighed <- weigh_models(fits, candidates, c("logLik", "AIC"))
  weighed$level <- if (settings$detail) settings$level else settings$band$finer
  if (trace) {
    print_models(weighed$result, paste("Models at level", weighed$level))
  }
  weighed
}

print_models <- function(result, title) {
  cat("\n", title, ":\n", sep = "")
  print(result, na.print = "")
}

print_importance <- function(rvi) print_models(rvi, "Importance of each term")
