#' Surveys over time
#'
#' With `time`, [geostat_glm()] and [geostat_lm()] have a field for each time beside the lasting
#' one. The predictor is \eqn{X\beta + w(s) + e(s, t)}. Without \eqn{e}, the tests of covariates
#' that change from year to year reject far too often. Sites may differ between times or repeat,
#' and there is no mesh.
#'
#' The two fields share a correlation function \eqn{\rho}, with its `range`. The lasting one has the
#' `variance`. The covariance of the other is `time_variance` times \eqn{\rho(d)\,k(t, t')}:
#'
#' | `dynamics` | \eqn{k(t, t')} | An unsurveyed time has |
#' | --- | --- | --- |
#' | `"independent"` | 1 within a time, and otherwise 0 | The lasting field alone |
#' | `"ar1"` | `time_correlation` to the power of the gap | A share of the nearest times' fields |
#' | `"walk"` | The earlier time, less the first | All of them, with a variance that grows |
#'
#' A walk starts from the lasting field at the first time, and before that goes back from it.
#' `time_correlation` lies between 0 and 1.
#'
#' The fields have mean zero. For a level of each year put `factor(year)` in the formula, as an
#' index of abundance should. Such a model cannot predict other years; `s(year)` or `(1 | year)`
#' can. A walk's forecasts have a variance that grows, and under a log link their means rise with
#' it.
#'
#' @section Times:
#' Times are numbers, dates or a factor, and **gaps are real**: surveys of 2003 and 2005 are two
#' units apart. `time_correlation` and a walk's `time_variance` are for one unit, which for dates is
#' a day. A factor whose labels are numbers, or dates such as 2020-03-31, stands for those. The
#' levels of any other are equal steps, in their order, and unused ones are gaps.
#'
#' @section Many rows:
#' Up to 500 distinct pairs of a site and a time, the prior is exact. Above that each field has
#' Vecchia's approximation, by default with 15 `neighbours`, or 20 for a Gaussian response. A field
#' whose times are correlated has twice as many. They are chosen by what they tell, and not by
#' distance alone.
#'
#' Above 2,500 pairs the survey is cut into periods, which keeps the cost in proportion to the rows.
#' All periods share the lasting field at a coarse set of sites, and at any site that several visit.
#' Its finer detail is shared within a period alone. As the survey grows, periods shrink to 500
#' pairs or two times, and the coarse set to 300 sites or those of one time. Those numbers are for
#' 15 `neighbours`, and grow as their square.
#'
#' The cut matters most for data with little noise. It lowers their likelihood, even below that of
#' the fit without `time`: compare such fits by [cross_validate()].
#'
#' A walk over decades, at new sites each time, builds up more fine detail than periods pass on. Its
#' lasting `variance` can then come out several times too large, and `time_variance` too small.
#' Slopes and totals change far less. To interpret those variances, raise `neighbours` to lengthen
#' the periods.
#'
#' @section What else changes:
#' * `predict()` needs the times of `newdata`. Its `type = "field"` is the sum of both fields, and
#'   `"lasting"` the lasting one. [spatial_total()] gives a total for each time.
#' * [`plot()`][plot.geostat_glm] maps each time, on one colour scale.
#' * [correlogram()], [moran_test()] and the figures pair only rows of the same time.
#' * `cross_validate(folds = "future")` tests forecasts.
#' * A `varying` coefficient is the same at all times.
#'
#' A fit without `time` looks for a year-like column in its formula: dates, whole numbers from 1800
#' to 2200, or a name such as `year` or `season`. It warns, with the class `"spacreg_warning_time"`,
#' if near residuals are clearly more alike within its values than across them.
#' @seealso `vignette("years")`, [spacreg-hurdles].
#' @examples
#' set.seed(1)
#' hauls <- data.frame(year = rep(c(2019, 2020, 2022), each = 60), x = runif(180), y = runif(180))
#' patches <- with(hauls, sin(6 * x) + cos(5 * y + year))
#' hauls$count <- rpois(180, exp(1 + patches))
#' fit <- geostat_glm(count ~ 1, "poisson", hauls, ~ x + y, time = ~year, dynamics = "ar1")
#' spatial_parameters(fit)
#' predict(fit, data.frame(x = 0.5, y = 0.5, year = 2020:2024), se.fit = TRUE)
#' @name spacreg-time
NULL

# Up to so many distinct pairs of a site and a time, the prior is exact by default.
exact_visits <- 500

# A Gaussian row says more of its site than a count does, and so shows more of an approximation.
visit_neighbours <- function(visits, distribution) {
  if (visits <= exact_visits) Inf else if (distribution[["family"]] == "gaussian") 20 else 15
}

# A number for each row that is the same for rows at one site and time.
visit_keys <- function(xy, times) {
  if (is.null(times)) site_keys(xy) else site_keys(cbind(site_keys(xy), times))
}

# The lasting field and the transient one, as one term. It has a value at each distinct site, and
# then one at each visit.
space_time_term <- function(input, settings) {
  xy <- used_rows(input$xy, input$used)
  times <- used_rows(frame_times(input$frame, input$timing), input$used)
  keys <- visit_keys(xy, times)
  rows <- match(seq_len(max(keys)), keys)
  asked <- settings$neighbours %||% visit_neighbours(length(rows), input$distribution)
  count <- choose_neighbours(asked, length(rows))
  term <- field_term(input, settings, function(sites) count)
  term$basis$field$iterative <- FALSE
  term$basis$visits <- list(sites = site_keys(xy)[rows] - 1L, times = times[rows])
  term[c("kind", "timing", "columns")] <- list("space_time", input$timing, input$timing$name)
  structure(term, class = term_class("space_time", "field"))
}

#' @export
spatial_copy.space_time_term <- function(term) {
  term$basis$visits <- term$timing <- NULL
  structure(replace(term, "kind", "field"), class = term_class("field"))
}

# Without its `columns`, the term is read for the lasting field alone.
#' @export
term_rows.space_time_term <- function(term, frame, xy, own = FALSE) {
  times <- if (length(term$columns)) frame_times(frame, term$timing)
  if (own && length(times)) {
    return(core_rows(levels = visit_keys(xy, times) - 1L))
  }
  core_rows(sites = surface_sites(term$geometry, xy), values = times)
}

#' @export
core_basis.space_time_term <- function(term, purpose) {
  list(space_time = c(NextMethod(), list(dynamics = term$timing$dynamics), term$basis$visits))
}

#' @export
open_covariates.space_time_term <- function(term) NULL

# The transient field's variance at some `times`, over `time_variance`.
time_factors <- function(term, times) {
  if (term$timing$dynamics == "walk") abs(times - min(term$basis$visits$times)) else 1
}

#' @export
prior_variance.space_time_term <- function(term, rows) {
  times <- rows$values %||% term$basis$visits$times[rows$levels + 1L]
  term$values[["variance"]] + term$values[["time_variance"]] * time_factors(term, times)
}

#' @export
prior_draws.space_time_term <- function(term, rows, new, count, scale, redrawn) {
  if (!redrawn) {
    return(0)
  }
  times <- rows$values %||% term$basis$visits$times[rows$levels + 1L]
  rows <- core_rows(sites = surface_sites(term$geometry, new$xy), values = times)
  held <- list(held_term(term, rows, "draw"))
  sqrt(scale) * core_latent_prior_draws(held, new$count, count, draw_seed())
}

# A search that starts at either end of the time range can stick there.
#' @export
warm_start.space_time_term <- function(term, own) {
  values <- term$values
  values[!names(values) %in% c("smoothness", own$name[!is.na(own$bound)])]
}

#' @export
lies_within.space_time_term <- function(term, other) {
  dynamics <- c(term$timing$dynamics, other$timing$dynamics)
  is_simpler <- identical(dynamics, c("independent", "ar1")) || anyDuplicated(dynamics) > 0L
  times <- lapply(list(term, other), function(own) sort(own$basis$visits$times))
  is_simpler && agree(times[[1L]], times[[2L]]) && NextMethod()
}

# Its `time_variance` too, and any correlation.
#' @export
boundary_count.space_time_term <- function(term) {
  NextMethod() + 1L + (term$timing$dynamics == "ar1")
}

# The core has the time over which the correlation falls by a factor of e.
correlation_of_range <- function(time_range) exp(-1 / time_range)

#' @export
term_reported.space_time_term <- function(term, scale) {
  values <- time_parameters(term, scale)
  of_variance <- list(parameter = "time_variance")
  c(
    NextMethod(), list(new_reported("time_variance", values[["time_variance"]], of_variance)),
    if (term$timing$dynamics == "ar1") {
      list(new_reported(
        "time_correlation", values[["time_correlation"]], list(parameter = "time_range"),
        correlation_of_range
      ))
    }
  )
}

# As spatial_parameters() has them; NULL for a field without times.
time_parameters <- function(field, scale) {
  if (inherits(field, "space_time_term")) {
    c(
      time_variance = scale * field$values[["time_variance"]],
      time_correlation = correlation_of_range(unname(field$values["time_range"]))
    )
  }
}

# The bounds that those lie on, from a fit's `table`. Without a variance there is no correlation.
time_bounds <- function(table) {
  of_variance <- parameter(table, "field", "time_variance", "bound")
  of_range <- if (is.na(of_variance)) parameter(table, "field", "time_range", "bound") else NA
  c(time_variance = of_variance, time_correlation = of_range)
}

# These take the place of what a model without times says.
time_bound_meanings <- c(
  "variance lower" = "no part of the pattern lasts beyond what `dynamics` carries on",
  "time_variance lower" = "the pattern does not change, so consider leaving `time` out",
  "time_variance upper" = "the fields all but interpolate or separate the responses",
  "time_correlation lower" = "it is in effect zero, so consider dynamics = \"independent\"",
  "time_correlation upper" = "the field hardly changes, so consider dynamics = \"walk\""
)

describe_times <- function(fit) {
  if (!is.null(fit_timing(fit))) {
    times <- sort(unique(used_rows(fit$model[[fit$timing$name]], fit$used)))
    sprintf(
      "Times: %d of %s, from %s to %s%s", length(times), fit$timing$name, format(times[1L]),
      format(times[length(times)]), if (fit$timing$clock$kind == "dates") ", in days" else ""
    )
  }
}
