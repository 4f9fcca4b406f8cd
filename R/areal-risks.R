#' Relative risks of areas
#'
#' For an [areal_glm()] of cases with an offset of the log of their expected number: each area's
#' smoothed ratio of cases to those expected, and the probability that its true risk is above 1.
#'
#' With `covariates`, the risk is the area's [fitted mean][spacreg-means] over its expected number.
#' Without, it is the exponential of the area's own effect: the risk that the covariates leave
#' unexplained. Limits and probabilities come from a normal posterior on the scale of the link, and
#' take the variance parameters as known. An area without a response has them too, unless it lacks a
#' covariate or has a category of its own.
#'
#' Several rows of an area are summed, fitted and expected alike. Their errors count as perfectly
#' correlated, which is exact unless their covariates differ, and otherwise makes the limits too
#' wide.
#'
#' @param fit A fit of [areal_glm()] with a log link and an offset.
#' @param covariates Whether the risk includes the intercept and the covariates' effects.
#' @param baseline The ratio of cases to the offset's exponential that counts as a risk of 1.
#'   `"overall"` is that of all fitted rows together, which suits an offset of the log of the
#'   population.
#' @param level The level of the limits.
#' @return A data frame with a row for each area: its `id`, its `risk`, that risk's `lower` and
#'   `upper` limits, and `exceedance`, the probability that it is above 1. For sf data it has their
#'   polygons.
#' @seealso [plot.areal_glm()] maps the risks and the probabilities.
#' @examplesIf requireNamespace("sf", quietly = TRUE)
#' counties <- sf::read_sf(system.file("shape/nc.shp", package = "sf"))
#' fit <- areal_glm(SID74 ~ offset(log(BIR74)), "poisson", counties, id = ~ NAME)
#' risks <- relative_risks(fit, baseline = "overall")
#' risks[risks$exceedance > 0.99, ]
#' @export
relative_risks <- function(fit, covariates = TRUE, baseline = 1, level = 0.95) {
  if (!inherits(fit, "areal_glm")) {
    abort("`fit` must come from areal_glm(); it is ", describe_value(fit), ".")
  }
  areas <- fit_areas(fit)
  table <- data.frame(id = areas$ids, area_risks(current_format(fit), covariates, baseline, level))
  geometry <- attr(fit$specification$data, "spacreg_geometry")
  if (is.null(areas$shapes) || is.null(geometry$sf_column)) {
    return(table)
  }
  with_sf_geometry(table, replace(geometry, "shapes", list(areas$shapes)))
}

has_risks <- function(fit) is_exponential(fit$distribution) && !is.null(fit$offset)

area_risks <- function(fit, covariates, baseline, level) {
  if (!has_risks(fit)) {
    abort(
      "Relative risks need a log link, and an offset such as offset(log(expected)). For other ",
      "means use predict()."
    )
  }
  critical <- critical_value(fit, level)
  risks <- if (check_flag(covariates, "covariates")) {
    whole_risks(fit, risk_baseline(fit, baseline))
  } else {
    unused <- c(baseline = !identical(baseline, 1))
    warn_of_unused(unused, "without `covariates`, risks are relative to what those predict.")
    own <- area_link(fit, 1L)
    list(mean = exp(own$fit + own$variance / 2), log = own$fit, variance = own$variance)
  }
  error <- sqrt(pmax(risks$variance, 0))
  data.frame(
    risk = risks$mean, lower = exp(risks$log - critical * error),
    upper = exp(risks$log + critical * error),
    exceedance = stats::pnorm(0, risks$log, error, lower.tail = FALSE)
  )
}

# Expected numbers are seldom wrong overall by more than this factor. Populations are.
plausible_overall_risk <- 5

risk_baseline <- function(fit, baseline) {
  weights <- fit_weights(fit)
  overall <- sum(weights * fit$y) / sum(weights * exp(fit$offset))
  if (is.character(baseline)) {
    check_choice(baseline, "baseline", "overall")
    return(overall)
  }
  if (identical(baseline, 1) && abs(log(overall)) > log(plausible_overall_risk)) {
    warn(
      "All cases together are ", signif(overall, 2L), " times the offset's exponential, which is ",
      "then no expected number. For risks relative to that rate, give baseline = \"overall\"."
    )
  }
  check_positive(baseline, "baseline")
}

# Each area's `mean` risk, and the centre and the `variance` of its `log`.
whole_risks <- function(fit, baseline) {
  new <- rows_of_areas(fit)
  # An area's only row needs no expected number to be weighed by.
  expected <- if (anyDuplicated(new$areas)) exp(new$offset) else rep(1, new$count)
  new$offset <- rep(-log(baseline), new$count)
  link <- on_complete_rows(new, function(new) mean_link(fit, new, "link", TRUE))
  by_area <- function(values, weights) area_means(values, new$areas, fit_areas(fit), weights)
  list(
    mean = by_area(response_mean(fit, link), expected), log = log(by_area(exp(link$fit), expected)),
    variance = by_area(sqrt(link$variance), expected * exp(link$fit))^2
  )
}

# The input of a prediction for the fit's rows and for those that lack only a response, with their
# `areas`.
rows_of_areas <- function(fit) {
  specification <- fit$specification
  rows <- seq_along(specification$area)
  if (!is.null(specification$subset)) {
    rows <- subset_rows(cbind(specification$data[0L], rows), specification$subset)$rows
  }
  new <- if (length(rows) > length(fit$y)) {
    attempt(input_of_rows(fit, rows), function(e) {
      warn("Areas without a response are left out. ", conditionMessage(e), kind = "missing")
      NULL
    })
  }
  new %||% c(prediction_input(fit, NULL, NULL, "link"), list(areas = fit$model[["(area)"]]))
}

# Of some `rows` of the fit's data. A category that no fitted row has counts as missing.
input_of_rows <- function(fit, rows) {
  request <- request_of_rows(fit, on_rows(specification_of(fit), rows))
  data <- request$newdata
  for (name in intersect(names(fit$xlevels), names(data))) {
    data[[name]] <- factor(data[[name]], fit$xlevels[[name]], ordered = is.ordered(data[[name]]))
  }
  new <- prediction_input(request$fit, data, request$newcoord, "link", NULL, TRUE)
  c(new, list(areas = data[["(area)"]]))
}

# The mean in each of the `areas` of some `values`, whose own areas are `of_values`; NA without any.
area_means <- function(values, of_values, areas, weights = rep(1, length(values))) {
  known <- which(!is.na(values) & !is.na(of_values) & !is.na(weights))
  sums <- rowsum(cbind(weights * values, weights)[known, , drop = FALSE], of_values[known])
  has_values <- tabulate(of_values[known], areas$links$count) > 0L
  replace(rep(NA_real_, length(has_values)), has_values, sums[, 1L] / sums[, 2L])
}

# The spatial term `k` in every area, with its variance; for a varying coefficient, with its mean.
area_link <- function(fit, k) {
  term <- fit$penalised[[k]]
  rows <- replace(vector("list", length(fit$penalised)), k, list(every_area(term)))
  new <- list(rows = rows, count = term$basis$links$count)
  if (is.null(term$by)) latent_link(fit, new, TRUE) else varying_link(fit, new, k, TRUE)
}
