# spind's argument order, result fields and methods, on the one WRM engine.

# spind orders its arguments differently from the seventh on.
name_as_spind <- function(call, env) {
  signature <- function(formula, family, data, coord, level, wavelet, wtrafo, b.ini, pad, control,
                        moran.params, plot, customize_plot, ...) {
    NULL
  }
  named <- match.call(signature, call, envir = env)
  check_flag(eval(named$plot %||% FALSE, env), "plot")
  named
}

spind_likelihood <- function(fit, effective) {
  if (fit$distribution[["family"]] != "gaussian") {
    return(new_loglik(response_loglik(fit), fit$rank, fit$n))
  }
  new_loglik(response_loglik(fit) * effective / fit$n, fit$rank + 1, fit$n)
}

spind_smooth_fields <- function(fit) {
  if (is.null(fit$smooth_coefficients)) {
    return(list(b.sm = rep(NA_real_, length(fit$b)), fitted.sm = NA_real_))
  }
  predictor <- replace(rep(NA_real_, length(fit$y)), fit$used %||% TRUE, fit$smooth_predictor)
  list(
    b.sm = replace(fit$b, !is.na(fit$b), fit$smooth_coefficients[!is.na(fit$b)]),
    fitted.sm = as_family(fit$distribution)$linkinv(predictor + (fit$offset %||% 0))
  )
}

spind_model_fields <- function(fit) {
  list(
    formula = stats::formula(fit),
    family = fit$distribution[["family"]],
    coord = stats::setNames(as.data.frame(fit_coord(fit)), fit$coord_source$names %||% c("x", "y"))
  )
}

as_spind <- function(fit, settings) {
  adaptive <- fit$level == "auto"
  effective <- if (adaptive || fit$level == 0) fit$n else round(fit$n * (1 - 4^-fit$level))
  likelihood <- if (adaptive) fit$likelihood else spind_likelihood(fit, effective)
  criteria <- information_criteria(as.numeric(likelihood), attr(likelihood, "df"), fit$n)
  fields <- c(spind_smooth_fields(fit), settings$given, spind_model_fields(fit), list(
    it = fit$iterations,
    n.eff = effective,
    likelihood = likelihood,
    LogLik = as.numeric(likelihood),
    AIC = criteria$AIC,
    AICc = criteria$AICC,
    ac.wrm = fit$ac,
    plot = spind_plot(wrm_chart(fit), settings$layers)
  ))
  fit[names(fields)] <- fields
  fit[c("smooth_coefficients", "smooth_predictor")] <- NULL
  class(fit) <- c("wrm_spind", "WRM", class(fit))
  fit
}

# These keep spind's own methods for the class "WRM" away from our fits when both are loaded.

#' @export
plot.wrm_spind <- function(x, ...) plot.wrm(x, ...)

#' @export
summary.wrm_spind <- function(object, ...) {
  extra <- sprintf("n.eff: %d, iterations: %d", object$n.eff, object$it)
  summary <- print_spind_summary(object, ..., details = extra)
  print_correlograms(object, object$ac, "wavelet")
  invisible(summary)
}

# spind prints from summary() itself, so its scripts do not wrap the call in print().
print_spind_summary <- function(object, ..., details = NULL) {
  summary <- summary.spacreg_fit(object, ...)
  colnames(summary$coefficients)[2L] <- "Std.Err"
  summary$description$details <- c(summary$description$details, details)
  print(summary)
  cat("\nPearson residuals:\n")
  print(summary(object$resid))
  cat("\n")
  summary
}

unnamed <- function(prediction) {
  if (is.vector(prediction, "numeric")) unname(prediction) else prediction
}

# The details' coefficients on the details of the covariates, and the smooths' on their smooths.
predict_with_smooths <- function(fit, newdata, newcoord) {
  if (all(is.na(fit$b.sm))) {
    abort("`sm = TRUE` needs the smooth parts, which only a fixed `level` of 1 or more has.")
  }
  fit$predicts_by_site <- TRUE
  new <- prediction_input(fit, newdata, newcoord, "link")
  known <- is.finite(rowSums(new$x) + rowSums(new$xy))
  lattice <- lattice_cells(new$xy[known, , drop = FALSE], fit$cellsize)
  check_lattice(lattice, new$labels[known])
  settings <- fit_filter(fit)
  square <- wrm_square(lattice$extent, settings, ends = 0)
  eta <- trend(new$x, fit$b, new$offset)
  excess <- trend(new$x, fit$b.sm - fit$b)[known]
  eta[known] <- eta[known] + wavelet_smooth(excess, lattice, settings, square)
  as_family(fit$distribution)$linkinv(replace(eta, !known, NA))
}

#' Predict under the spind convention
#'
#' As [predict.spacreg_fit()], but with spind's argument order, on the response scale by default,
#' and without names.
#'
#' @param object A fit of [WRM()] under the spind convention.
#' @param newdata,newcoord,type,... See [predict.spacreg_fit()].
#' @param sm Whether the smooth parts of the covariates take their own coefficients, `b.sm`. This
#'   needs coordinates on a lattice, and gives responses without errors.
#' @return A vector, or what [predict.spacreg_fit()] returns for the other arguments.
#' @examples
#' fit <- WRM(count ~ moisture, "poisson", meadow, meadow[, 1:2], convention = "spind")
#' head(predict(fit, meadow, sm = TRUE, newcoord = meadow[, 1:2]))
#' @export
predict.wrm_spind <- function(object, newdata = NULL, sm = FALSE, newcoord = NULL,
                              type = "response", ...) {
  if (identical(newcoord, NA)) {
    newcoord <- NULL
  }
  if (!check_flag(sm, "sm")) {
    return(unnamed(predict.spacreg_fit(object, newdata, type, newcoord = newcoord, ...)))
  }
  check_no_dots(...)
  check_choice(type, "type", "response")
  response <- predict_with_smooths(object, newdata, newcoord)
  if (is_raster(newdata)) as_raster(newdata, list(fit = response)) else response
}
