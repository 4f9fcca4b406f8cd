#' Plots of effects
#'
#' `plot(fit, "effects")` has a panel for each covariate of any fit, and one for each random effect.
#' A number gets a curve over its own range with a pointwise 95 % band, however many terms it is
#' in: `log(x)`, `poly(x, 2)` or `x + I(x^2)`. A factor or a logical gets a point and an interval
#' for each level. Boosted effects have no band.
#'
#' @section The two scales:
#' On the scale of the link, a panel has the sum of the covariate's terms, centred as by
#' `predict(type = "terms")`. Each [`s()`][spacreg-terms] has a panel of its own.
#'
#' On the scale of the response, a panel has the mean of a row without a place or a level, which
#' ggeffects also gives: see [Effects][spacreg-means]. The other numbers are at their means, the
#' other factors at their most common levels, and the offset at its mean. The band includes the
#' error of the intercept, and so is wider. Under a log link the axis ends at three times the
#' highest mean, and the panel says how far the band goes on. `ylim` shows more of it.
#'
#' Random effects are normal quantile plots, always on the scale of the link. The effects of a whole
#' [hurdle model][spacreg-hurdles] are always on that of the response.
#'
#' @section Interactions:
#' A covariate has a panel for each one that it interacts with. That has a line for each level of
#' the other, over the range that the level has, or for its 10, 50 and 90 % quantiles. The lines
#' include the other's own effect. Any further covariate in those terms is held, as the panel says.
#'
#' @section Partial residuals:
#' A row's working residual is added to the effect at its value, on the line nearest to it. On the
#' scale of the response it is first multiplied by the slope of the inverse link there. So
#' the points scatter about the curve as the responses do about their fitted means, and those of a
#' probability can lie beyond 0 and 1.
#'
#' The residuals of a [geostat_lm()] include its field, and those of other models do not. At most
#' 2,000 rows are shown. The axis leaves out the few that would flatten the curve, and the panel
#' says how many.
#'
#' @param scale For `"effects"`: `"link"` or `"response"`.
#' @param residuals For `"effects"`: whether to add partial residuals.
#' @param terms For `"effects"`: the panels to draw, by the names of covariates or the labels of
#'   terms. By default all.
#' @examples
#' fit <- smooth_glm(count ~ poly(moisture, 2) + grazing, "poisson", meadow, ~ x + y)
#' plot(fit, "effects", residuals = TRUE)
#' plot(fit, "effects", scale = "response", terms = "moisture")
#' @name spacreg-effects
NULL

effect_options <- function(scale = "link", residuals = FALSE, terms = NULL) {
  if (!is.null(terms) && (!is.character(terms) || !length(terms) || anyNA(terms))) {
    abort("`terms` must be names of covariates or terms; it is ", describe_value(terms), ".")
  }
  list(
    on_response = check_choice(scale, "scale", c("link", "response")) == "response",
    residuals = check_flag(residuals, "residuals"), terms = terms
  )
}

warn_of_unused_effects <- function(which, effects) {
  given <- c(
    scale = effects$on_response, residuals = effects$residuals, terms = !is.null(effects$terms)
  )
  warn_of_unused(given & !"effects" %in% which, "only which = \"effects\" has a use for that.")
}

curve_points <- 200L

curve_grid <- function(values) seq(min(values), max(values), length.out = curve_points)

# More would only make the file large.
most_residuals <- 2000L

# Under a log link, the band of a mean near zero can reach to millions. The axis follows it up to
# this multiple of the highest mean.
tallest_band <- 3

effect_page <- function(fit, effects) UseMethod("effect_page")

#' @export
effect_page.spacreg_fit <- function(fit, effects) {
  fit <- current_format(fit)
  covariates <- fit_covariates(fit)
  panels <- chosen_panels(effect_panels(fit, covariates, effects$on_response), effects$terms)
  is_own <- vapply(panels, function(panel) is.null(panel[["term"]]), NA)
  drawn_terms <- fit$penalised[unlist(lapply(panels, `[[`, "term"))]
  if (!any(is_own, is_part(drawn_terms, "trend"))) {
    unused <- c(scale = effects$on_response, residuals = effects$residuals)
    warn_of_unused(unused, "these panels are all of random effects.")
  }
  residuals <- if (effects$residuals) {
    used_rows(frame_residuals.spacreg_fit(fit, "working"), fit$used)
  }
  charts <- vector("list", length(panels))
  if (any(is_own)) {
    drawn <- covariate_charts(fit, covariates, panels[is_own], effects$on_response, residuals)
    charts[is_own] <- lapply(drawn, list)
  }
  charts[!is_own] <- lapply(panels[!is_own], function(panel) {
    term_charts(fit$penalised[[panel$term]], fit, panel$term, residuals)
  })
  unlist(charts, recursive = FALSE)
}

# Half the width of a 95 % band. NA where there are no errors.
effect_margin <- function(fit, variance, df = NULL) {
  if (isTRUE(fit$untested)) NA_real_ else critical_value(fit, 0.95, df) * sqrt(pmax(variance, 0))
}

# The sum of some `terms`, centred as by predict(type = "terms"). `slope` turns a working residual
# into the unit of the effect.
link_effect <- function(fit, x, terms) {
  centre <- attr(fit$terms, "intercept") * colMeans(stats::model.matrix(fit))
  x <- t((t(x) - centre) * (fit$assign %in% terms))
  # An intercept that has no error is no part of any effect.
  fit$covariance[fit$assign == 0L, ] <- fit$covariance[, fit$assign == 0L] <- 0
  value <- trend(x, fit$coefficients)
  margin <- effect_margin(fit, linear_variance(fit, x), contrast_df(fit, x))
  data.frame(fit = value, lwr = value - margin, upr = value + margin, slope = 1)
}

# `owner` has the panel of each of the `rows`.
response_effect <- function(fit, covariates, rows, owner) UseMethod("response_effect")

#' @export
response_effect.spacreg_fit <- function(fit, covariates, rows, owner) {
  design <- covariate_design(fit, covariates, rows, TRUE)
  link <- effect_link(fit, rows, design, TRUE)
  # The df of "auto" change abruptly along a curve. The fewest give a band without cusps.
  df <- stats::ave(rep_len(contrast_df(fit, design$x), length(owner)), owner, FUN = min)
  margin <- effect_margin(fit, effect_variance(fit, design), df)
  layers <- prediction_layers(fit, link, TRUE, FALSE, margin)
  inverse <- mean_link_of(fit$distribution)
  data.frame(layers, slope = inverse$mu.eta(inverse$linkfun(layers$fit)))
}

# All panels are evaluated at once, since the mean over a field takes a factorisation.
covariate_charts <- function(fit, covariates, panels, on_response, residuals) {
  shown <- if (length(residuals)) evenly(seq_along(residuals), most_residuals) else integer()
  grids <- lapply(panels, panel_rows, covariates, shown)
  rows <- do.call(rbind, lapply(grids, `[[`, "rows"))
  owner <- rep(seq_along(grids), lengths(lapply(grids, `[[`, "x")))
  design <- if (!on_response) covariate_design(fit, covariates, rows, FALSE)
  means <- if (on_response) response_effect(fit, covariates, rows, owner)
  of_offset <- if (on_response && !is.null(fit$offset)) offset_note(fit, mean_offset(fit))
  is_unbounded <- on_response && fit$distribution[["link"]] == "log"
  lapply(seq_along(panels), function(k) {
    panel <- panels[[k]]
    grid <- grids[[k]]
    effect <- if (on_response) {
      means[owner == k, ]
    } else {
      link_effect(fit, design$x[owner == k, , drop = FALSE], panel$fixed_terms)
    }
    effect[c("x", "line")] <- grid[c("x", "line")]
    is_curve <- seq_len(nrow(effect)) <= nrow(effect) - length(shown)
    points <- effect[!is_curve, ]
    points$y <- points$fit + points$slope * residuals[shown]
    effect_chart(
      effect[is_curve, ], if (length(shown)) points, grid$axis,
      if (on_response) response_label(fit) else "Effect",
      notes = c(panel_notes(fit, covariates, panel, effect), of_offset), zero = !on_response,
      key = panel$modifier, labels = value_labels(grid$at),
      highest = if (is_unbounded) signif(tallest_band * max(effect$fit[is_curve]), 2L) else Inf
    )
  })
}

response_label <- function(fit) {
  response <- names(fit$model)[1L]
  if (NCOL(fit$model[[1L]]) > 1L) "Mean proportion" else paste("Mean of", response)
}

offset_note <- function(fit, offset) {
  if (fit$distribution[["link"]] == "log") {
    return(paste0("At an offset of log(", value_labels(exp(offset)), ")."))
  }
  paste0("At an offset of ", value_labels(offset), ".")
}
