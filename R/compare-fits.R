#' A table of competing fits
#'
#' Ranks fits of the same data by an information criterion. They may come from spacreg, [lm()],
#' [glm()], `MASS::glm.nb()`, nlme, lme4 and glmmTMB. A `gam()` of mgcv can be ranked beside a GLM
#' or a [smooth_glm()], but not beside a geostatistical model; see below. A Tweedie or beta model
#' without a field is `smooth_glm(spatial = "none")`.
#'
#' @section What is refused:
#' Likelihoods that cannot be compared are an error, which says why. [cross_validate()] compares
#' such fits by their predictions.
#'
#' * Other rows, another response such as `log(y)` for `y`, or other trials or counting weights.
#' * The probabilities of a discrete family against the densities of a continuous one.
#' * REML, unless all fits have it and the same fixed terms. It is the default of [geostat_glm()]
#'   and of `gls()`, so give those `method = "ML"`.
#' * A likelihood that is conditional on estimated curves and effects, as that of [smooth_glm()],
#'   [boost_glm()] or `gam()`, against one that integrates them out. A plain GLM goes with either.
#' * A model without a likelihood: a filtered [WRM()], a [GEE()] or a quasi family.
#'
#' @param ... Two or more fits. Names label the rows.
#' @param criterion What the fits are ranked by; see [fit_criteria()].
#' @return A data frame with a row for each fit, the best first. It has the [fit_criteria()], with
#'   `df` the number of parameters that they count. `difference` is the `criterion` less the best
#'   one, and `weight` is in proportion to `exp(-difference / 2)`. Printing shows only the chosen
#'   criterion. A Gamma model without a field or integrated effects is taken at the shape that suits
#'   its means best. That can lie well above its `logLik()`, which has the rough shape of `glm()`.
#' @seealso [anova.spacreg_fit()] for tests of nested fits.
#' @examples
#' plots <- meadow[seq(1, nrow(meadow), by = 4), ]
#' plain <- glm(count ~ moisture, poisson, plots)
#' field <- geostat_glm(count ~ moisture, "poisson", plots, ~ x + y, method = "ML")
#' compare_fits(plain, field)
#' @export
compare_fits <- function(..., criterion = c("AIC", "AICC", "BIC")) {
  criterion <- check_choice(toupper(criterion), "criterion", c("AIC", "AICC", "BIC"))
  fits <- stats::setNames(list(...), fit_labels(as.list(substitute(list(...)))[-1L]))
  if (length(fits) < 2L) {
    abort("compare_fits() needs two or more fits. For a list of them use do.call().")
  }
  comparable_responses(fits)
  kinds <- vapply(fits, likelihood_kind, "")
  opposed <- match(c("conditional", "integrated"), kinds)
  if (!anyNA(opposed)) {
    refuse_comparison(
      names(fits)[opposed],
      "the first is conditional on its estimated effects, and the second integrates them out"
    )
  }
  refuse_unlike_restrictions(fits)
  table <- as.data.frame(do.call(rbind, lapply(fits, criteria_of, TRUE, compared_likelihood)))
  row.names(table) <- names(fits)
  table$df <- vapply(fits, function(fit) as.double(attr(stats::logLik(fit), "df")), 0)
  if (anyNA(table[[criterion]])) {
    lacking <- names(fits)[is.na(table[[criterion]])]
    abort(first_few(lacking), " has too few rows for its parameters to have an ", criterion, ".")
  }
  table$difference <- table[[criterion]] - min(table[[criterion]])
  table$weight <- proportions(exp(-table$difference / 2))
  structure(
    table[order(table$difference), ], criterion = criterion,
    class = c("spacreg_comparison", "data.frame")
  )
}

#' @export
print.spacreg_comparison <- function(x, ...) {
  decimals <- c(2L, 1L, 2L, 2L, 3L)
  names(decimals) <- c("logLik", "df", attr(x, "criterion") %||% NA, "difference", "weight")
  if (!all(names(decimals) %in% names(x))) {
    return(NextMethod())
  }
  shown <- list2DF(Map(round, x[names(decimals)], decimals))
  print(`row.names<-`(shown, row.names(x)), ...)
  invisible(x)
}
