# Where the search for the variance parameters starts: at those of another fit, or of a pilot.

# The variance parameters of a fit, as far as another search can start from them.
search_start <- function(start) {
  if (is.null(start) || inherits(start, "spacreg_start")) {
    return(start)
  }
  if (!inherits(start, c("geostat_glm", "smooth_glm", "areal_glm"))) {
    abort("`start` must be a fit of the same model; it is ", describe_value(start), ".")
  }
  fitted_start(current_format(start))
}

fitted_start <- function(fit) UseMethod("fitted_start")

#' @export
fitted_start.spacreg_fit <- function(fit) start_at(fit$penalised, fit$parameters, fit$distribution)

# From fitted `terms`, with their table of `parameters` and their `distribution`.
start_at <- function(terms, parameters, distribution) {
  values <- lapply(terms, function(term) warm_start(term, own_parameters(parameters, term$label)))
  names(values) <- term_names(terms)
  structure(list(terms = values, distribution = distribution), class = "spacreg_start")
}

# The `input`, with what its `specification` says of the search.
with_search <- function(input, specification) {
  input$start <- specification$settings[["start"]]
  input$for_prediction <- specification[["for_prediction"]]
  input
}

# The least rows or sites of a pilot, its least times, and one in how many sites it takes.
pilot_rows <- 1200
pilot_times <- 3L
pilot_thinning <- 15L

# A step of the search costs far less a row on a short survey than on a long one.
middle_times <- function(input, rows) {
  if (is.null(input$timing) || length(rows) < 3 * pilot_rows) {
    return(NULL)
  }
  times <- frame_times(input$frame, input$timing)[rows]
  gaps <- abs(times - stats::median(times))
  distinct <- sort(gaps[!duplicated(times)])
  reach <- max(sort(gaps)[pilot_rows], distinct[min(pilot_times, length(distinct))])
  if (mean(gaps <= reach) < 0.5) rows[gaps <= reach]
}

# The rows of sites from all over the map. They bring a search within a few steps.
thinned_sites <- function(input, rows) {
  sites <- site_keys(input$xy[rows, , drop = FALSE])
  if (max(sites) >= pilot_thinning * pilot_rows) rows[sites %% pilot_thinning == 1L]
}

# A faint field, or one that thinned sites can hardly tell from noise, could lead to another peak of
# a flat likelihood. The least plausible range is the sites' spacing.
shows_clear_field <- function(pilot) {
  of_range <- function(column) parameter(pilot$parameters, "field", "range", column)
  isTRUE(pilot$terms[[1L]]$df >= 30 && of_range("value") > 2 * of_range("least_plausible"))
}

# A pilot only saves time, so where it fails there is none, and the search starts as usual.
fit_pilot <- function(input, rows, fitter) {
  if (!is.null(rows)) {
    pilot <- attempt(fitter(replace(input, c("used", "for_prediction"), list(rows, TRUE))))
    if (isTRUE(pilot$converged)) pilot
  }
}

timed_pilot <- function(input, rows, fitter) fit_pilot(input, middle_times(input, rows), fitter)

thinned_pilot <- function(input, rows, fitter) {
  pilot <- fit_pilot(input, thinned_sites(input, rows), fitter)
  if (!is.null(pilot) && shows_clear_field(pilot)) pilot
}

# The `input` of a large survey, with the start that one of those pilots gives. `fitter` makes the
# reply of fit_latent() from an input.
with_pilot_start <- function(input, find_pilot, fitter) {
  if (!is.null(input[["start"]])) {
    return(input)
  }
  pilot <- find_pilot(input, input$used %||% seq_along(input$y), fitter)
  if (!is.null(pilot)) {
    input$start <- start_at(pilot$terms, pilot$parameters, pilot$distribution)
  }
  input
}
