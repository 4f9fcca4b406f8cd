#' Generalised linear models with a penalised spatial surface
#'
#' Fits \eqn{\eta = X\beta + f(x, y)} at any locations, as in Kneib, Müller and Hothorn (2006).
#' The surface \eqn{f} is a random effect of variance `tau2`, centred on the observations. With no
#' spatial signal `tau2` is zero, and the fit is the GLM.
#'
#' @section The surfaces:
#' `"pspline"` is a cubic tensor-product B-spline with a penalty on the first differences of its
#' coefficients. Its knots span the sites' range, widened by 1 % at each end. **Outside that box
#' the surface and its error are those of the nearest point of the box**, and `predict()` warns.
#' Longitude and latitude are first projected about their centre, to km.
#'
#' `"grf"` is a Gaussian random field with correlation \eqn{(1 + h/r) \exp(-h/r)}, for distance
#' \eqn{h} and `range` \eqn{r}. **Away from the knots it returns to its mean, and its error grows
#' to include the whole of `tau2`**: predicted errors count the part of the field that the knots
#' cannot express. A knot that the others determine to nine digits is left out.
#'
#' Errors come from the inverse penalised information, and take `tau2` as known. The two methods
#' coincide for Gaussian data. For sparse counts and binary data `"pql"` gives a smaller `tau2`.
#' For a surface alone with a probit or cloglog link, `"laplace"` uses the expected information.
#'
#' @section When its tests fail:
#' A surface cannot follow structure finer than its knots. If that is left in the residuals, tests
#' of spatial covariates reject too often. The fit warns when the residuals of near sites are
#' correlated, and when counts are overdispersed, overall or where their means are large. Under a
#' quasi family a surface of more than 0.3 degrees of freedom a row can follow the noise. If its
#' dispersion is then under half of what the differences between near sites show, it is held at
#' that, with a warning. [geostat_glm()] is the mend in each case.
#'
#' @inheritSection spacreg-package Input
#' @inheritParams WRM
#' @param formula A model formula, which may have [smooth and random terms][spacreg-terms].
#' @param family Any of the [families][spacreg-families].
#' @param varying Covariates whose coefficients vary over space, as in `~ grazing`.
#' @param spatial The surface: `"pspline"`, `"grf"` or `"none"`, which needs no `coord`.
#' @param knots For `"pspline"`, the knots on each axis: 20 by default, at most 150. For `"grf"`,
#'   the number of space-filling knots, at most 2,000, or their coordinates. By default every
#'   distinct site is a knot, up to 400.
#' @param method How `tau2` and the other variances are estimated: `"pql"`, REML on the working
#'   model, as in BayesX; or `"laplace"`, the Laplace marginal likelihood, as in mgcv.
#' @param tau2 A fixed variance of the surface, in place of an estimate.
#' @param range The range of the `"grf"`. By default the correlation at the largest distance
#'   between sites is 1e-4.
#' @param start An earlier fit of the same model, from whose variance parameters the search starts.
#' @param ... Not used.
#' @return A list of class `"smooth_glm"` with the [methods of every fit][spacreg-methods]. It has
#'   `tau2`, `edf` (the trace of the hat matrix), `surface_df`, `dispersion`, and the flags
#'   `converged`, `separated` and `on_bound`. A `tau2` of zero is flagged and shown by `summary()`,
#'   and draws no warning, because the GLM is then a valid fit.
#' @references Kneib, T., Müller, J. and Hothorn, T. (2006). Spatial smoothing techniques for the
#'   assessment of habitat suitability. SFB 386 Discussion Paper 492, University of Munich.
#' @seealso [plot.smooth_glm()], [boost_glm()], [fit_criteria()], `vignette("birds")`.
#' @examples
#' fit <- smooth_glm(count ~ moisture + grazing, "poisson", meadow, ~ x + y)
#' summary(fit)
#' plot(fit)
#' @export
smooth_glm <- function(formula, family, data, coord, spatial = c("pspline", "grf", "none"),
                       knots = NULL, method = c("pql", "laplace"), tau2 = NULL, range = NULL,
                       weights, offset, subset, na.action, varying = NULL, start = NULL, ...) {
  call <- match.call()
  if (is_dredged(call)) {
    return(fit_dredged(call))
  }
  check_no_dots(...)
  spatial <- check_choice(spatial, "spatial", c("pspline", "grf", "none"))
  settings <- list(
    spatial = spatial,
    knots = knots,
    method = check_choice(method, "method", c("pql", "laplace")),
    tau2 = if (!is.null(tau2)) check_number(tau2, "tau2", 0),
    range = if (!is.null(range)) check_positive(range, "range"),
    start = search_start(start)
  )
  check_surface_settings(settings)
  specification <- new_specification(
    "smooth_glm", environment(), parent.frame(), read_family(family), settings,
    needs_coord = spatial != "none"
  )
  fit_specified(specification, call)
}

check_surface_settings <- function(settings) {
  given <- !vapply(settings[c("knots", "tau2", "range")], is.null, NA)
  if (settings$spatial == "none") {
    warn_of_unused(given, paste0(
      "spatial = \"none\" has no surface.",
      if (is.list(settings$knots)) " For the period of a cyclic curve, give s() its `ends`."
    ))
  } else if (is.list(settings$knots) && !is.data.frame(settings$knots)) {
    abort("`knots` are the surface's. For the period of a cyclic curve, give s() its `ends`.")
  } else if (settings$spatial == "pspline") {
    warn_of_unused(given["range"], "it belongs to spatial = \"grf\".")
  }
}

#' @export
fit_model.smooth_glm_spec <- function(specification, call) {
  input <- with_search(model_input(model_arguments(specification)), specification)
  fit_smooth_glm(call, input, specification$settings)
}

#' @export
inherited_settings.smooth_glm <- function(fit) list(start = search_start(fit))

new_surface <- function(input, settings, geometry) {
  sites <- surface_sites(geometry, used_rows(input$xy, input$used))
  check_spread(sites)
  basis <- if (settings$spatial == "pspline") {
    spline_basis(sites, settings$knots)
  } else {
    grf_basis(sites, settings$knots, settings$range, geometry, input$source)
  }
  surface <- surface_term(basis, geometry)
  surface$absolute <- c(variance = settings$tau2)
  surface
}

smooth_settings <- function(input, terms, method) {
  family <- input$distribution[["family"]]
  alone <- length(terms) == 1L && is_part(terms, "space") && family %in% classical_families
  latent_settings(
    input,
    if (method == "laplace" && alone) {
      "fisher"
    } else if (length(terms)) {
      method
    } else {
      "laplace"
    },
    restricted = length(terms) > 0L,
    profile = family %in%
      profiled_families ||
      (family == "Gamma" && (method == "pql" || !length(terms)))
  )
}

fit_smooth_glm <- function(call, input, settings) {
  geometry <- surface_geometry(input, settings$spatial)
  surface <- if (settings$spatial != "none") new_surface(input, settings, geometry)
  terms <- with_spatial_term(input$penalised, surface)
  if (identical(settings$tau2, 0)) {
    terms <- terms[term_names(terms) != "surface"]
  }
  reply <- fit_latent(input, terms, smooth_settings(input, terms, settings$method))
  held <- if (is.null(settings$tau2)) absorbed_dispersion(input, reply)
  if (!is.null(held)) {
    reply <- fit_at_dispersion(input, terms, reply$settings, held)
  }
  fit <- new_smooth_glm(call, input, settings, surface, reply)
  fit$geometry <- geometry
  with_residual_checks(fit, input)
}

new_smooth_glm <- function(call, input, settings, surface, reply) {
  # The errors of a Tweedie model whose power is estimated go by its likelihood, as in mgcv.
  scaled <- has_dispersion(input$distribution)
  scale <- if (scaled && !reply$settings$estimate_power) reply$pearson_scale else 1
  term <- named_term(reply$terms, "surface") %||% list(values = c(variance = 0), df = 0)
  tau2 <- term$values[["variance"]] * if (reply$settings$profile_scale) scale else 1
  basis <- surface$basis[[1L]]
  basis$knots <- if (!is.null(basis)) basis[["knots"]] %||% as.double(nrow(basis$knot_sites))
  edf <- sum(reply$estimates$estimable) + sum(term_df(reply$terms))
  df <- length(reply$predictor) - edf
  fields <- list(
    spatial = settings$spatial, method = if (is.null(settings$tau2)) settings$method else "fixed",
    knots = basis[["knots"]], tau2 = if (is.null(surface)) 0 else settings$tau2 %||% tau2,
    surface = if (tau2 > 0) {
      c(basis, list(alpha = term$coefficients, level = term$level, tau2 = tau2))
    },
    surface_df = term$df, edf = edf, df.residual = df, test_df = if (scaled) max(df, 1e-3) else Inf,
    dispersion = if (scaled) scale * reply$dispersion else 1,
    held_dispersion = isTRUE(reply$held_dispersion), predicts_by_site = !is.null(surface),
    on_bound = !is.na(parameter(reply$parameters, "surface", "variance", "bound"))
  )
  fields$spatial_parameters <- c(tau2 = fields$tau2, range = basis$range %||% NA_real_)
  new_latent_fit("smooth_glm", call, input, reply, fields, scale)
}

# The intercept's score makes them do so under the canonical links, and nearly so under the others.
#' @export
estimates_add_up.smooth_glm <- function(fit) fit$distribution[["family"]] %in% classical_families

#' @export
dispersion_counts_rows.smooth_glm <- function(fit) isTRUE(fit$latent_settings$estimate_power)

#' @export
prediction_types.smooth_glm <- function(fit) c("link", "response", "surface", "terms", "varying")

#' @export
fit_problems.smooth_glm <- function(fit) {
  c(
    NextMethod(),
    boundary = if (identical(parameter(fit$parameters, "surface", "variance", "bound"), "upper")) {
      paste(
        "tau2 is on its upper bound: the surface all but interpolates or separates the responses.",
        "Use fewer `knots`, or fix `tau2`."
      )
    },
    if (!fit$separated) residual_problems(fit)
  )
}

#' @export
describe_fit.smooth_glm <- function(fit, digits) {
  surface <- switch(fit$spatial,
    pspline = sprintf("a P-spline surface, %d x %d knots", fit$knots, fit$knots),
    grf = sprintf("a Gaussian random field, %d knots", fit$knots),
    none = "no spatial surface"
  )
  parameters <- format_named(c(fit$spatial_parameters, df = fit$surface_df), digits)
  list(
    title = paste("Generalised linear model with", surface),
    details = c(
      describe_family(fit, digits),
      if (fit$spatial != "none") sprintf("Surface (%s): %s", fit$method, parameters),
      if (is.finite(fit$test_df)) format_named(c("Dispersion:" = fit$dispersion), digits)
    ),
    notes = if (fit$spatial != "none" && fit$method != "fixed" && fit$tau2 == 0) {
      paste0(
        "No spatial signal was found: tau2 is on its boundary of zero",
        if (length(fit$penalised) < 2L) ", and the fit equals the GLM", "."
      )
    }
  )
}

#' Plot a penalised spatial GLM
#'
#' @param x A fit of [smooth_glm()].
#' @param which `"surface"`, on the link scale; its standard error `"se"`; `"effects"`,
#'   [a panel for each covariate][spacreg-effects] and random effect; `"varying"`, a map of each
#'   varying coefficient; and `"diagnostics"`. Several may be given. By default the maps that the
#'   fit has, and its effects if some are smooth or random.
#' @param resolution Cells along the longer side of the map.
#' @param too_far Cells farther than this share of that side from every site are left blank.
#' @param ... [Graphical parameters][spacreg-figures].
#' @inheritParams spacreg-effects
#' @return `x`, invisibly.
#' @examples
#' plot(smooth_glm(present ~ moisture, "binomial", meadow, ~ x + y), "surface")
#' @export
plot.smooth_glm <- plot_mapped_fit

#' @export
fit_pages.smooth_glm <- function(fit, which, resolution = 150, too_far = 0.06, ...,
                                 effects = effect_options()) {
  check_no_dots(...)
  extras <- term_figures(fit)
  default <- c(if (fit$spatial != "none" || !length(extras)) c("surface", "se"), extras)
  which <- check_figures(which %||% default, c("surface", "se", "effects", "varying"))
  maps <- which[which %in% c("surface", "se")]
  if (length(maps) && is.null(fit_coord(fit))) {
    abort("This fit has no `coord`, so there is nothing to map.")
  }
  titles <- c(
    surface = if (fit$tau2 > 0) "Spatial surface" else "No spatial surface", se = "Standard error"
  )
  c(
    if (length(maps)) list(spatial_term_maps(fit, titles[maps], resolution, too_far)),
    term_pages(fit, which, resolution, too_far, effects)
  )
}
