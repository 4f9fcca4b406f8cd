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

# A step of the search costs far less a row on a short survey than on a long one.
pilot_rows <- 1200
pilot_times <- 3L

# The `input` of a long survey, with the start that its middle times give. `fitter` makes the reply
# of fit_latent() from an input.
with_pilot_start <- function(input, fitter) {
  rows <- input$used %||% seq_along(input$y)
  if (is.null(input$timing) || !is.null(input[["start"]]) || length(rows) < 3 * pilot_rows) {
    return(input)
  }
  times <- frame_times(input$frame, input$timing)[rows]
  gaps <- abs(times - stats::median(times))
  distinct <- sort(gaps[!duplicated(times)])
  reach <- max(sort(gaps)[pilot_rows], distinct[min(pilot_times, length(distinct))])
  if (mean(gaps <= reach) < 0.5) {
    # The pilot only saves time, so where it fails the search starts as usual.
    pilot <- attempt(fitter(replace(input, "used", list(rows[gaps <= reach]))))
    input$start <- if (isTRUE(pilot$converged)) {
      start_at(pilot$terms, pilot$parameters, pilot$distribution)
    }
  }
  input
}
