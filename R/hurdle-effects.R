# Effects and figures of a whole hurdle model.

# The predictors of both parts, with the covariate of a curve as a plain term.
#' @export
grid_terms.hurdle_glm <- function(fit) {
  sides <- lapply(fit$parts, function(part) stats::formula(grid_terms(part))[[2L]])
  both <- call("~", call("+", sides$positive, call("(", sides$presence)))
  terms_within(stats::as.formula(both, environment(fit$terms)), attr(fit$model, "terms"))
}

# `data` as each part is to read them.
part_data <- function(fit, data) {
  data <- plain_data(data, "newdata")
  list(presence = data, positive = with_stand_ins(fit, data))
}

#' @export
effect_layers.hurdle_glm <- function(fit, data, on_response, level) {
  parts <- once_each(Map(effect_layers, fit$parts, part_data(fit, data), on_response, list(level)))
  whole_layers(fit, parts, on_response)
}

#' @export
effect_coefficients.hurdle_glm <- function(fit) {
  parts <- lapply(fit$parts, effect_coefficients)
  estimates <- of_both_parts(parts, "estimates")
  covariance <- block_diagonal(lapply(parts, `[[`, "covariance"), names(estimates))
  list(estimates = estimates, covariance = covariance)
}

#' @export
moved_prediction.hurdle_glm <- function(fit, data, on_response, at_sites) {
  moved <- fit$moved_coefficients
  if (!is.null(moved)) {
    first <- seq_along(effect_coefficients(fit$parts$presence)$estimates)
    fit$parts$presence$moved_coefficients <- moved[first]
    fit$parts$positive$moved_coefficients <- moved[-first]
  }
  of_part <- function(part, data) list(fit = moved_prediction(part, data, on_response, at_sites))
  whole_layers(fit, once_each(Map(of_part, fit$parts, part_data(fit, data))), on_response)$fit
}

# The log of a part's mean in the rows of `data`, and its covariance by the delta method. emmeans
# adds the offset.
log_mean_form <- function(part, data) {
  part$model[["(offset)"]] <- NULL
  design <- replace(effect_design(part, data), "offset", list(NULL))
  link <- effect_link(part, data, design, TRUE)
  mean <- response_mean(part, link)
  kept <- !is.na(design$coefficients)
  slopes <- mean_slope(part, link) / mean * design$x[, kept, drop = FALSE]
  list(value = log(mean), covariance = slopes %*% design$covariance[kept, kept] %*% t(slopes))
}

# The predictor of the whole is linear in no coefficients, so each row of the grid is one.
#' @export
grid_basis.hurdle_glm <- function(object, trms, xlev, grid, ...) {
  refuse_arguments(...names(), "vcov.", "Give it with `part`.")
  bends_offset <- function(part) !is.null(part$offset) && !is_exponential(part$distribution)
  if (any(vapply(object$parts, bends_offset, NA))) {
    refuse_whole_hurdle(object, "marginal means under such an offset")
  }
  parts <- Map(log_mean_form, object$parts, part_data(object, grid))
  note <- list(initMesg = "Means are of both parts, averaged over spatial and random effects")
  list(
    X = diag(nrow(grid)), bhat = parts$presence$value + parts$positive$value, nbasis = matrix(NA),
    V = unname(parts$presence$covariance + parts$positive$covariance),
    dffun = function(k, dfargs) Inf, dfargs = list(),
    misc = emmeans::.std.link.labels(as_family(object$distribution), note)
  )
}

#' @export
effect_page.hurdle_glm <- function(fit, effects) {
  if (effects$residuals) {
    refuse_whole_hurdle(fit, "partial residuals")
  }
  fit$terms <- grid_terms(fit)
  # The panels say at which offset they are, and that is the positive rows' mean.
  fit$offset <- if (!is.null(fit$offset)) rep(mean_offset(fit$parts$positive), length(fit$y))
  effect_page.spacreg_fit(fit, replace(effects, "on_response", TRUE))
}

#' @export
response_effect.hurdle_glm <- function(fit, covariates, rows, owner) {
  parts <- lapply(fit$parts, response_effect, covariates, rows, owner)
  data.frame(product_layers(parts$presence, parts$positive), slope = NA_real_)
}

# Each part has its own fields, and so its own pages of them.
#' @export
fit_pages.hurdle_glm <- function(fit, which, resolution = 150, too_far = 0.06, ..., times = NULL,
                                 effects = effect_options()) {
  check_no_dots(...)
  has_curves <- any(vapply(fit$parts, function(part) any(is_part(part$penalised, "trend")), NA))
  which <- c(glm_figures(fit, which), if (is.null(which) && has_curves) "effects")
  of_whole <- intersect(which, c("residuals", "effects", "diagnostics"))
  of_parts <- setdiff(which, of_whole)
  check_time_figures(fit, which, times)
  warn_of_unused_grid(which, resolution, too_far)
  warn_of_unused_effects(which, effects)
  of_part <- function(part, name) {
    # A presence part with its own formula has no varying coefficients.
    lacking <- if (name == "presence") setdiff("varying", term_figures(part))
    own <- setdiff(of_parts, lacking)
    pages <- suppressWarnings(
      fit_pages(part, own, resolution, too_far, times = times), classes = "spacreg_warning_input"
    )
    lapply(pages, lapply, function(figure) replace(figure, "main", paste0(figure$main, ": ", name)))
  }
  c(
    if (length(of_parts)) do.call(c, unname(Map(of_part, fit$parts, names(fit$parts)))),
    if ("residuals" %in% which) {
      list(site_residual_maps(fit, frame_residuals(fit, "deviance"), "Deviance residuals", times))
    },
    if ("effects" %in% which) list(effects = effect_page(fit, effects)),
    if ("diagnostics" %in% which) list(diagnostic_page(fit))
  )
}
