#' Regression on areas and their neighbours
#'
#' Fits a GLM to districts, watersheds, grid cells or the nodes of any graph, with an effect for
#' each area that depends on those of its neighbours. For Gaussian data the default is the SAR error
#' model of macroecology, and for other families the BYM2 model of disease mapping. The formula
#' takes [smooth and random terms][spacreg-terms] too.
#'
#' @section Structures:
#' With the matrix \eqn{W} of the neighbours' weights, and \eqn{D} the diagonal of its row sums:
#'
#' | `structure` | Precision, times the `variance` | Weights |
#' | --- | --- | --- |
#' | `"sar"` | \eqn{(I - \rho W)'(I - \rho W)} | Row-standardised, unless they come in a `listw` |
#' | `"car"` | \eqn{I - \rho W} | As given; they must be symmetric |
#' | `"icar"` | \eqn{D - W}, with a zero sum in each connected part | As given; see below |
#' | `"bym2"` | A scaled `"icar"` for the `spatial_share`, the rest independent | The same |
#'
#' The `dependence` \eqn{\rho} lies between the reciprocals of the least and the greatest eigenvalue
#' of \eqn{W}. For one-way weights the lower limit may lie nearer to zero. For binary weights the
#' upper limit is far below 1. An estimate within 0.1 % of a limit (0.001 % for `"car"`) is on its
#' bound, and draws a warning.
#'
#' `"bym2"` is as in Riebler et al. (2016): its `variance` is that of a typical area. Each connected
#' part is scaled by itself, and an island has an independent effect of the whole variance
#' (Freni-Sterrantino et al. 2018). The same holds for an island under `"icar"`. Both take a
#' row-standardised list for the binary one behind it, and count a one-way link both ways. Where
#' each area has one row, independent effects show only in Poisson counts and in binomial data with
#' several trials. For other families `"bym2"` then has its spatial part alone, beside the family's
#' own scatter.
#'
#' @section The error model:
#' For Gaussian data with at most one row in an area and no `weights`, `"sar"` and `"car"` are the
#' error itself. With `method = "ML"` these are the models of `spatialreg::errorsarlm()` and
#' `spautolm()`. As for [geostat_lm()], `fitted()` is then the trend, and `residuals()` are the
#' errors about it. `residuals(fit, "normalised")` are independent under the model. `predict()` adds
#' the area's error to the trend, so in a fitted area it gives the response itself: `type = "trend"`
#' leaves that out.
#'
#' With several rows in an area, or with `weights`, the structure is a latent effect. Each row then
#' has noise beside it, whose variance is the `dispersion` over the row's weight.
#'
#' @section Standard errors:
#' The likelihood, its approximations and the coefficients' errors are those of [geostat_glm()]. The
#' exception is the SAR error model under REML. Where areas differ in size, its own errors are too
#' small. So in each direction of the coefficients it takes the greater of its own variance and a
#' sandwich estimate over each area and its neighbours, and adds the uncertainty of the dependence.
#' That holds for the coefficients and the trend, and is rough beside smooth or random terms.
#' Predictions with the areas' errors, totals and `method = "ML"` have the model's own errors.
#'
#' No structure knows of distances. If areas differ greatly in size and the correlation goes by
#' distance, 95 % intervals can cover as little as 91 %. Compare with [geostat_glm()] on the centres
#' of the areas.
#'
#' @section Neighbours:
#' `adjacency` may be:
#' * `"queen"` (the default) or `"rook"`, for [polygons][polygon_neighbours], a raster, or the
#'   `coord` of a lattice. Without `id`, rows with the same polygon or cell share an area. Cells of
#'   a raster that are empty in all layers are no areas.
#' * spdep's `nb` or `listw`, or a plain list of each area's neighbours by number or name. It may be
#'   one-way, as lists of nearest neighbours are.
#' * A square matrix of weights, dense or sparse, whose row \eqn{i} has the neighbours of area
#'   \eqn{i}.
#' * A table of pairs, with their weights as any third column. If no pair is there in both orders,
#'   each counts both ways. An area in no pair is an island.
#'
#' **Give `id` whenever `adjacency` is not a rule.** It is matched to the list's `region.id` or
#' names, the matrix's row names or the pairs' values; without those, it is the area's number. The
#' rows may then be in any order, and an area may have many of them or none.
#'
#' Without `id`, a list whose ids are the data's row names is matched by those. Otherwise there must
#' be one row for each area, in the list's order. It is an error if the row names or a column show
#' another order, and a warning if the neighbours lie far apart. A sorted tibble without coordinates
#' shows no such sign.
#'
#' @section Areas without data:
#' An area stays in the graph when its response is missing or `subset` leaves it out, and so does
#' one that only `adjacency` has. [predict()][predict.spacreg_fit] gives it a value and an error.
#' Taking an area out of the graph changes the model, so there is no prediction beyond the graph:
#' put new areas in the data, with a missing response.
#'
#' `newdata` names its areas by the column of `id`. Without that it needs polygons, points or cells
#' that lie in the areas, or must be rows of the fit's own data.
#'
#' @inheritSection spacreg-package Input
#' @param formula As for [glm()], with any [smooth and random terms][spacreg-terms].
#' @param data A data frame, an sf object or a raster.
#' @param coord The cells of a lattice, as in `~ x + y`. With a list of neighbours, the centres
#'   of the areas, for maps and folds. Spatial `data` bring their own.
#' @param adjacency The neighbours; see below.
#' @param structure One of `"sar"`, `"car"`, `"icar"` and `"bym2"`. Gaussian data get the first by
#'   default, and all others the last.
#' @param id The area of each row: a formula such as `~ district`, a column's name, or a vector.
#' @param varying Covariates whose coefficients vary among the areas, each by the same `structure`.
#' @param penalty Whether an implausible variance is [penalised][geostat_glm]; by default for
#'   `"REML"`.
#' @param ... Not used.
#' @inheritParams geostat_glm
#' @inheritParams polygon_neighbours
#' @return A list of class `"areal_glm"` with the [methods of every fit][spacreg-methods].
#'   [spatial_parameters()] gives the `variance`, and any `dependence` or `spatial_share`.
#'   `on_bound` flags a parameter on a bound, and `bounds` names it. `summary()` counts the areas,
#'   their links (each pair once), the islands and the connected parts, of which each island is one.
#' @references Riebler, A., Sørbye, S. H., Simpson, D. and Rue, H. (2016). An intuitive Bayesian
#'   spatial model for disease mapping that accounts for scaling. *Statistical Methods in Medical
#'   Research* 25, 1145-1165.
#'
#'   Freni-Sterrantino, A., Ventrucci, M. and Rue, H. (2018). A note on intrinsic conditional
#'   autoregressive models for disconnected graphs. *Spatial and Spatio-temporal Epidemiology* 26,
#'   25-34.
#' @seealso [relative_risks()], [plot.areal_glm()], [moran_test()], `vignette("areas")`.
#' @examples
#' cells <- areal_glm(height ~ moisture + grazing, "gaussian", meadow, ~ x + y)
#' summary(cells)
#'
#' if (requireNamespace("sf", quietly = TRUE)) {
#'   counties <- sf::read_sf(system.file("shape/nc.shp", package = "sf"))
#'   counties$expected <- with(counties, BIR74 * sum(SID74) / sum(BIR74))
#'   deaths <- areal_glm(SID74 ~ offset(log(expected)), "poisson", counties, id = ~ NAME)
#'   plot(deaths)
#' }
#' @export
areal_glm <- function(formula, family, data, coord = NULL, adjacency = NULL, structure = NULL,
                      id = NULL, method = c("REML", "ML"), approximation = NULL, weights, offset,
                      subset, na.action, ..., varying = NULL, snap = NULL, penalty = NULL) {
  call <- match.call()
  if (is_dredged(call)) {
    return(fit_dredged(call))
  }
  check_no_dots(...)
  settings <- list(
    structure = if (!is.null(structure)) check_choice(structure, "structure", areal_structures),
    method = check_choice(method, "method", c("REML", "ML")), approximation = approximation,
    penalty = if (!is.null(penalty)) check_flag(penalty, "penalty")
  )
  specification <- new_specification(
    "areal_glm", environment(), parent.frame(), read_family(family, names(supported_links)),
    settings, needs_coord = FALSE
  )
  fit_specified(with_areas(specification, adjacency, id, snap), call)
}

# The `areas` are those of all rows, and stay so in a refit on some of them.
with_areas <- function(specification, adjacency, id, snap) {
  data <- specification$data %||% abort("`data` is missing.")
  place <- specification$place
  if (!is.null(place)) {
    check_coord_rows(place$xy, nrow(data), "coord", "data")
  }
  found <- read_areas(adjacency, id, data, place, snap)
  specification[c("areas", "area")] <- found[c("areas", "of_rows")]
  specification
}

#' @export
model_families.areal_glm_spec <- function(specification) latent_families()

#' @export
fit_model.areal_glm_spec <- function(specification, call) {
  input <- with_search(model_input(model_arguments(specification)), specification)
  settings <- areal_settings(input, specification$settings)
  fit_areal_glm(call, input, specification$areas, settings)
}

# Some of the rows may have no area twice, and are to get the same model all the same.
#' @export
inherited_settings.areal_glm <- function(fit) {
  list(start = search_start(fit), has_repeats = fit$has_repeats)
}

# The settings as they were `given`, with what the data decide of them.
areal_settings <- function(input, given) {
  family <- input$distribution[["family"]]
  refuse_quasi_field(family, "the areas' effects allow")
  structure <- given$structure %||% if (family == "gaussian") "sar" else "bym2"
  has_repeats <- isTRUE(given$has_repeats) ||
    anyDuplicated(used_rows(input$frame[["(area)"]], input$used)) > 0L
  is_plain <- family == "gaussian" && !has_repeats && all(input$weights %in% 0:1)
  settings <- list(
    structure = structure, has_repeats = has_repeats, restricted = given$method == "REML",
    is_error = is_plain && structure %in% c("sar", "car"),
    # One row of an area cannot tell an independent effect from the family's own scatter.
    has_share = structure == "bym2" && (has_repeats || shows_nugget(input))
  )
  c(settings, likelihood_settings(family, given, settings))
}

fit_areal_glm <- function(call, input, areas, settings) {
  terms <- with_spatial_term(input$penalised, areal_term(input, areas, settings))
  check_enough_rows(input, ncol(input$x) + 4L)
  latent <- latent_settings(
    input, settings$approximation, settings$restricted,
    marginal_errors = TRUE, penalised = settings$penalised
  )
  fitter <- if (settings$is_error) fit_areal_errors else fit_latent
  reply <- fitter(input, terms, latent)
  if (input$distribution[["link"]] != "identity") {
    reply$terms <- lapply(reply$terms, with_area_variances)
  }
  fields <- c(areal_fields(input, settings, reply), list(areas = areas))
  df <- areal_scatter_df(input$distribution[["family"]], fields, length(reply$predictor))
  class <- c("areal_glm", if (settings$is_error) "areal_errors")
  fit <- new_latent_fit(
    class, call, input, reply, fields, reply$profiled_scale, t_inflation(settings, df)
  )
  fit$likelihood[] <- fit$likelihood + binomial_constant(fit)
  if (settings$is_error) with_trend_predictor(fit) else with_overdispersion(fit, input)
}

areal_fields <- function(input, settings, reply) {
  n <- length(reply$predictor)
  own <- own_parameters(reply$parameters, "field")
  bounds <- stats::setNames(own$bound, own$name)[!is.na(own$bound)]
  reported <- term_reported(reply$terms[[1L]], reply$profiled_scale)
  # Errors use up no degrees of freedom.
  counted <- if (settings$is_error) reply$terms[-1L] else reply$terms
  df <- n - sum(reply$estimates$estimable, term_df(counted))
  scatter <- if (settings$is_error) 0 else reply$profiled_scale * reply$dispersion
  list(
    structure = settings$structure, method = if (settings$restricted) "REML" else "ML",
    approximation = settings$approximation, has_repeats = settings$has_repeats,
    spatial_parameters = stats::setNames(
      reported_column(reported, "estimate", 0), reported_column(reported, "name")
    ),
    likelihood = new_loglik(
      reply$log_likelihood, model_df(reply), n - reply$fixed_df * settings$restricted
    ),
    dispersion = if (has_dispersion(input$distribution)) scatter else 1,
    df.residual = df,
    test_df = if (input$distribution[["family"]] == "gaussian") n - reply$fixed_df else Inf,
    trace_of_noise = reply[["trace_of_noise"]], sandwich_excess = reply[["sandwich_excess"]],
    correlated_errors = FALSE, on_bound = length(bounds) > 0L, bounds = bounds
  )
}

# Where each area has one row, its effect is also that row's scatter.
areal_scatter_df <- function(family, fields, n) {
  is_scatter <- !fields$has_repeats && fields$spatial_parameters[["variance"]] > 0
  latent_scatter_df(family, is_scatter && family != "gaussian", fields$df.residual, n)
}

#' @export
scatter_df.areal_glm <- function(fit) {
  family <- fit$distribution[["family"]]
  if (family == "gaussian") fit$test_df else areal_scatter_df(family, fit, fit$n)
}

areal_bound_meanings <- c(
  "variance lower" = "no spatial signal was found, and the fit is that without the areas' effects",
  "variance upper" = "the areas' effects all but interpolate or separate the responses",
  "dependence lower" = "neighbours differ as much as this structure allows",
  "dependence upper" = paste(
    "the pattern is smoother than this structure allows, so a trend may be missing, and the",
    "intercept is weakly determined. Consider structure = \"icar\""
  )
)

# A spatial share of 0 or 1 is an estimate like any other.
#' @export
fit_problems.areal_glm <- function(fit) {
  bounds <- fit$bounds[names(fit$bounds) != "spatial_share"]
  c(NextMethod(), bound_problems(fit, areal_bound_meanings, bounds))
}

structure_titles <- c(
  sar = "simultaneous autoregression (SAR)", car = "conditional autoregression (CAR)",
  icar = "intrinsic autoregression (ICAR)", bym2 = "BYM2 effects"
)

#' @export
describe_fit.areal_glm <- function(fit, digits) {
  is_error <- inherits(fit, "areal_errors")
  is_gaussian <- fit$distribution[["family"]] == "gaussian"
  role <- if (is_error) "Errors: " else "Areas' effects: "
  estimates <- paste0(role, format_named(fit$spatial_parameters, digits))
  lacks_share <- fit$structure == "bym2" && !"spatial_share" %in% names(fit$spatial_parameters)
  list(
    title = sprintf("Areal model: %s, by %s", structure_titles[[fit$structure]], fit$method),
    estimates = estimates,
    details = c(
      describe_family(fit, digits), estimates, describe_areas(fit),
      if (!is_gaussian) paste("Likelihood:", describe_approximation(fit)),
      if (!is.null(fit[["sandwich_excess"]])) {
        "Standard errors: the greater of the model's and a sandwich over neighbours"
      }
    ),
    notes = if (lacks_share) {
      paste(
        "With one row in each area, independent effects cannot be told from this family's own",
        "scatter. So the areas have the spatial part alone."
      )
    }
  )
}

describe_areas <- function(fit) {
  areas <- fit_areas(fit)
  census <- core_graph_census(areas$links)
  counts <- c(
    area = areas$links$count, link = census$pairs, island = census$islands,
    "connected part" = census$parts
  )
  counted <- paste0(with_commas(counts), " ", names(counts), ifelse(counts == 1L, "", "s"))
  empty <- counts[["area"]] - length(unique(used_rows(fit$model[["(area)"]], fit$used)))
  if (empty) {
    counted[1L] <- sprintf("%s (%s without data)", counted[1L], with_commas(empty))
  }
  c(toString(counted), paste("Neighbours:", areas$origin))
}

# A district's count is its total already.
#' @export
response_is_total.areal_glm <- function(fit) {
  fit$distribution[["family"]] %in% c("poisson", "negbin")
}

#' @export
dispersion_counts_rows.areal_glm <- function(fit) fit$distribution[["family"]] != "gaussian"

#' @export
prediction_types.areal_glm <- function(fit) {
  of_errors <- if (inherits(fit, "areal_errors")) "signal"
  c("link", "response", "field", "trend", "terms", "varying", of_errors)
}
