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
#' With a probit or cloglog link, `"laplace"` uses the expected information.
#'
#' @inheritSection spacreg-package Input
#' @inheritParams WRM
#' @param spatial The surface: `"pspline"`, `"grf"` or `"none"`, which needs no `coord`.
#' @param knots For `"pspline"`, the knots on each axis: 20 by default, at most 150. For `"grf"`,
#'   the number of space-filling knots, at most 2,000, or their coordinates. By default every
#'   distinct site is a knot, up to 400.
#' @param method How `tau2` is estimated: `"pql"`, REML on the working model, as in BayesX; or
#'   `"laplace"`, the Laplace marginal likelihood, as in mgcv.
#' @param tau2 A fixed variance of the surface, in place of an estimate.
#' @param range The range of the `"grf"`. By default the correlation at the largest distance
#'   between sites is 1e-4.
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
                       weights, offset, subset, na.action, ...) {
  check_no_dots(...)
  spatial <- check_choice(spatial, "spatial", c("pspline", "grf", "none"))
  settings <- list(
    spatial = spatial,
    method = check_choice(method, "method", c("pql", "laplace")),
    tau2 = if (!is.null(tau2)) check_number(tau2, "tau2", 0),
    range = if (!is.null(range)) check_positive(range, "range")
  )
  if (!is.null(range) && spatial == "pspline") {
    warn("`range` is ignored: it belongs to spatial = \"grf\".")
  }
  arguments <- model_arguments(environment(), parent.frame(), needs_coord = spatial != "none")
  input <- model_input(arguments, read_family(family))
  geometry <- surface_geometry(input, spatial)
  sites <- matrix(0, 1L, 2L)
  if (spatial != "none") {
    sites <- surface_sites(geometry, used_rows(input$xy, input$used))
    check_spread(sites)
  }
  reply <- core("smooth_fit", c(
    core_observations(input), site_arguments(sites), settings,
    knot_arguments(knots, spatial, geometry, input$source),
    list(estimate_dispersion = has_dispersion(input$distribution))
  ))
  warn_of_problems(new_smooth_glm(match.call(), input, settings, geometry, reply))
}

knot_arguments <- function(knots, spatial, geometry, source) {
  if (spatial == "none") {
    return(list())
  }
  if (spatial == "pspline") {
    return(list(knots = check_number(knots %||% 20, "knots", 2, 150, whole = TRUE)))
  }
  if (is.null(dim(knots)) && !is_spatial(knots)) {
    return(list(knots = check_number(knots %||% 400, "knots", 2, 2000, whole = TRUE)))
  }
  place <- read_coord(knots, NULL, "knots")
  if (anyNA(place$xy) || !nrow(place$xy) %in% 2:2000) {
    abort("`knots` must have 2 to 2,000 rows, and no missing values.")
  }
  xy <- reproject(place$xy, place$source$crs, source$crs)
  list(knots = nrow(xy), knot_sites = surface_sites(geometry, xy))
}

new_smooth_glm <- function(call, input, settings, geometry, reply) {
  basis <- unlist(reply$basis, recursive = FALSE)
  surface <- if (length(reply$surface)) c(basis, reply$surface[[1L]])
  edf <- sum(reply$estimable) + reply$surface_df
  df <- length(input$used %||% input$y) - edf
  tau2 <- settings$tau2 %||% surface$tau2 %||% 0
  fields <- list(
    spatial = settings$spatial,
    method = if (is.null(settings$tau2)) settings$method else "fixed",
    knots = basis$knots,
    tau2 = if (settings$spatial == "none") 0 else tau2,
    surface = surface,
    geometry = geometry,
    surface_df = reply$surface_df,
    edf = edf,
    df.residual = df,
    test_df = if (has_dispersion(input$distribution)) max(df, 1e-3) else Inf,
    dispersion = reply$dispersion,
    predicts_by_site = settings$spatial != "none",
    iterations = reply$iterations,
    converged = reply$converged && !reply$separated,
    separated = reply$separated,
    on_bound = reply$bound != 0
  )
  fields$spatial_parameters <- c(tau2 = fields$tau2, range = basis$range %||% NA_real_)
  values <- if (!is.null(surface)) evaluate_surface(fields, input$xy)$value
  new_fit("smooth_glm", call, input, named_estimates(reply, colnames(input$x)), fields, values)
}
