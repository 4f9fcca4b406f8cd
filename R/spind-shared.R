#' The functions of spind
#'
#' A script for the spind package runs after these two lines, with spind's names, arguments, result
#' fields and numbers. `vignette("migrating")` lists what differs.
#'
#' ```
#' library(spacreg)
#' options(spacreg.convention = "spind")
#' ```
#'
#' * Models: [WRM()], [GEE()], [scaleWMRR()].
#' * Selection: [mmiWMRR()], [mmiGEE()], [rvi.plot()], [step.spind()], [aic.calc()], [qic.calc()].
#' * Scales of a variable: [wavevar()], [wavecovar()], [covar.plot()], [upscale()].
#' * Accuracy: [acfft()], [th.dep()], [th.indep()], [adjusted.actuals()].
#'
#' All take factors, missing values, any regular grid, and sf or terra data. Distances are in cells.
#' A result's `plot` is a ggplot if ggplot2 is installed, and otherwise draws itself with base
#' graphics when printed.
#'
#' These functions are for existing analyses. For new work use `WRM(level = "auto")` or
#' [geostat_glm()], whose tests keep their level, and compare models by [cross_validate()].
#'
#' @references Carl, G., Levin, S. C. and Kühn, I. (2018). spind: an R package to account for
#'   spatial autocorrelation in the analysis of lattice data. *Biodiversity Data Journal* 6, e20760.
#' @name spacreg-spind
NULL

# The specification of a `model`, from the frame of a function that has spind's arguments.
spind_specification <- function(model, frame, caller, settings = list(), needs_coord = TRUE) {
  family <- if ("family" %in% names(frame)) optional_argument("family", frame) else "gaussian"
  distribution <- read_family(family, likelihood_families)
  new_specification(model, frame, caller, distribution, settings, needs_coord, needs_coord)
}

# `name` is that of the function that the user called.
spind_input <- function(specification, name) {
  arguments <- model_arguments(specification)
  refuse_special_terms(arguments, name, "For a curve use splines::ns().")
  model_input(arguments)
}

# The named vectors in `values`, without the rows that lack a value or a site, on their lattice.
lattice_values <- function(values, coord, data = NULL) {
  place <- read_coord(coord, data)
  values <- Map(function(column, name) {
    if (!(is.numeric(column) || is.logical(column)) || NCOL(column) != 1L) {
      abort("`", name, "` must be a numeric vector; it is ", describe_value(column), ".")
    }
    column <- as.double(bare_numbers(column))
    check_coord_rows(place$xy, length(column), "coord", name)
    check_axis(column, paste0("`", name, "`"), seq_along(column))
    column
  }, values, names(values))
  kept <- note_missing(do.call(stats::complete.cases, c(unname(values), list(place$xy))))
  if (sum(kept) < 4L) {
    abort("At least 4 rows are needed with all their values.")
  }
  place$xy <- place$xy[kept, , drop = FALSE]
  lattice <- lattice_cells(place$xy, NULL, which(kept))
  check_lattice(lattice, which(kept))
  lattice$corner <- apply(place$xy, 2L, min)
  list(values = lapply(values, `[`, kept), lattice = lattice, place = place, kept = kept)
}

lattice_autocorrelation <- function(values, lattice, lags) {
  lagged_means(lattice, list(values), lags)[[1L]] / mean_square(values)
}

# A chart that a result keeps, with any ggplot2 layers that were given for it.
spind_plot <- function(chart, layers = NULL) {
  structure(list(chart = chart, layers = layers), class = "wrm_spind_plot")
}

# Format 1 kept the numbers of a WRM's chart.
kept_chart <- function(plot) plot[["chart"]] %||% wrm_chart(plot)

as_spind_plot <- function(value) {
  if (!inherits(value, "wrm_spind_plot") || !requireNamespace("ggplot2", quietly = TRUE)) {
    return(value)
  }
  as_ggplot(list(kept_chart(value)), ggplot2::theme_classic()) + value[["layers"]]
}

#' @export
print.wrm_spind_plot <- function(x, ...) {
  draw_pages(list(list(kept_chart(x))), ...)
  invisible(x)
}

#' @export
plot.wrm_spind_plot <- print.wrm_spind_plot

# A ggplot takes longer to make than a fit, and would tie a saved fit to a version of ggplot2. So
# it is made when it is asked for.

#' @export
`$.wrm_spind` <- function(x, name) as_spind_plot(.subset2(x, name, exact = FALSE))

#' @export
`[[.wrm_spind` <- function(x, i, exact = TRUE) as_spind_plot(.subset2(x, i, exact = exact))

#' @export
`$.gee_spind` <- `$.wrm_spind`

#' @export
`[[.gee_spind` <- `[[.wrm_spind`

# A line for each row of `values`, over the levels in its columns.
level_chart <- function(values, label) {
  levels <- seq_len(ncol(values))
  layers <- lapply(seq_len(nrow(values)), function(k) {
    series <- list("both", levels, unname(values[k, ]), name = rownames(values)[k])
    do.call(chart_layer, c(series, series_style(k)))
  })
  new_chart(
    layers, "Level", label, ylim = range(0, values, finite = TRUE),
    ticks = stats::setNames(nm = levels)
  )
}
