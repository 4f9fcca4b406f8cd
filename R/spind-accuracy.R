#' Autocorrelation on a lattice, by distance in cells
#'
#' The numbers of [correlogram()], with spind's arguments.
#'
#' @inheritParams upscale
#' @param lim1,lim2 The first class: from `lim1` to below `lim2`, or if `lim1` is 0, from above it
#'   to `lim2`. The others follow at that width.
#' @param dmax The number of classes.
#' @return Moran's I of each class; `NA` for one without pairs.
#' @family spind's functions
#' @examples
#' acfft(meadow[, 1:2], meadow$height, 0, 1)
#' @export
acfft <- function(coord, f, lim1 = 1, lim2 = 2, dmax = 10) {
  first <- check_number(lim1, "lim1", 0)
  width <- check_positive(check_number(lim2, "lim2") - first, "lim2 - lim1")
  lags <- even_lags(first, width, check_number(dmax, "dmax", 1, 1e4, whole = TRUE))
  cells <- lattice_values(list(f = f), coord)
  if (mean_square(cells$values$f) == 0) {
    abort("`f` is constant, and has no autocorrelation.")
  }
  lattice_autocorrelation(cells$values$f, cells$lattice, lags)
}

#' Accuracy of predicted presences, allowing for near misses
#'
#' The measures of Carl and Kühn (2017). `adjusted.actuals()` smooths the observed presences until
#' they are as autocorrelated as the predictions. With `spatial`, observations and predictions then
#' fall in four classes each, and a prediction in the next class still counts as right.
#'
#' @param data A table or sf object whose first two columns are the observed presences and the
#'   predicted probabilities, or a raster of those two layers.
#' @param coord The coordinates, in any form that [WRM()] takes.
#' @param thresh The probability from which a prediction is a presence.
#' @param spatial Whether near misses count.
#' @param plot.ROC,plot.maps Whether to draw the curve, or the maps.
#' @param color.maps Whether the maps are in colour, and not in greys.
#' @param customize_plot ggplot2 layers to add to the result's `plot`.
#' @return `adjusted.actuals()`: a value from 0 to 1 for each row.
#'
#'   `th.dep()`: a list of `kappa`, `sensitivity`, `specificity` and the confusion matrix `cm`, with
#'   predictions in its rows and presence first. Also the `actuals`, the limits of the classes in
#'   `splitlevel.pred` and `splitlevel.act`, and each row's class in `splitposition.pred` and
#'   `splitposition.act`.
#'
#'   `th.indep()`: a list of the `AUC`, the highest `TSS`, the `opt.thresh` above which predictions
#'   reach it, the `sensitivity` and `specificity` above each sorted prediction, and their `plot`.
#' @references Carl, G. and Kühn, I. (2017). Spind: a package for computing spatially corrected
#'   accuracy measures. *Ecography* 40, 675-682.
#' @family spind's functions
#' @examples
#' predicted <- cbind(meadow$present, fitted(glm(present ~ moisture, binomial, meadow)))
#' th.dep(predicted, meadow[, 1:2])$kappa
#' th.indep(predicted, meadow[, 1:2])$AUC
#' @export
th.dep <- function(data, coord, thresh = 0.5, spatial = TRUE) {
  thresh <- check_number(thresh, "thresh", 0, 1)
  spatial <- check_flag(spatial, "spatial")
  values <- judged_values(data, if (!missing(coord)) coord, spatial)
  cuts <- if (spatial) c(thresh / 2, thresh, (1 + thresh) / 2) else thresh
  count <- length(cuts) + 1L
  predicted <- findInterval(values$predicted, cuts) + 1L
  actual <- findInterval(values$actual, if (spatial) 1:3 / 4 else thresh) + 1L
  cm <- matrix(as.double(table(factor(predicted, count:1), factor(actual, count:1))), count)
  right <- abs(row(cm) - col(cm)) <= spatial
  present <- col(cm) <= count / 2
  by_chance <- sum(outer(rowSums(cm), colSums(cm))[right]) / sum(cm)^2
  limits <- function(cuts) cbind(c(0, cuts), c(cuts, 1))
  list(
    kappa = (sum(cm[right]) / sum(cm) - by_chance) / (1 - by_chance), cm = cm,
    sensitivity = sum(cm[right & present]) / sum(cm[present]),
    specificity = sum(cm[right & !present]) / sum(cm[!present]), actuals = values$actual,
    splitlevel.pred = limits(cuts),
    splitlevel.act = if (spatial) limits(1:3 / 4) else matrix(NA, 2L, 2L),
    splitposition.pred = diag(count)[predicted, ], splitposition.act = diag(count)[actual, ]
  )
}

#' @rdname th.dep
#' @export
th.indep <- function(data, coord, spatial = TRUE, plot.ROC = FALSE, customize_plot = NULL) {
  values <- judged_values(data, if (!missing(coord)) coord, check_flag(spatial, "spatial"))
  sorted <- sort(values$predicted)
  # The first threshold lies above every prediction.
  thresholds <- c(1.1, rev(sorted[-1L]))
  class <- findInterval(values$actual, 1:3 / 4) + 1L
  below <- function(k, limit) {
    findInterval(limit, sort(values$predicted[class == k]), left.open = TRUE)
  }
  sensitivity <- 1 - (below(4L, thresholds) + below(3L, thresholds / 2)) / sum(class > 2L)
  specificity <- (below(1L, thresholds) + below(2L, (1 + thresholds) / 2)) / sum(class <= 2L)
  chart <- new_chart(list(
    chart_layer("line", 0:1, 0:1, line_colours[1L], "Chance", lty = 2L),
    chart_layer("line", c(1 - specificity, 1), c(sensitivity, 1), name = "ROC")
  ), "1 - specificity", "Sensitivity")
  plot <- as_spind_plot(spind_plot(chart, customize_plot))
  if (check_flag(plot.ROC, "plot.ROC")) {
    print(plot)
  }
  skill <- rev(sensitivity + specificity)
  list(
    AUC = sum(diff(c(1 - specificity, 1)) * (sensitivity + c(sensitivity[-1L], 1))) / 2,
    opt.thresh = sorted[which.max(skill)], TSS = max(skill) - 1, sensitivity = rev(sensitivity),
    specificity = rev(specificity), plot = plot
  )
}

#' @rdname th.dep
#' @export
adjusted.actuals <- function(data, coord, plot.maps = FALSE, color.maps = FALSE) {
  warn_of_unused(c(color.maps = isTRUE(color.maps) && !isTRUE(plot.maps)), "no maps are drawn.")
  cells <- judged_cells(data, if (!missing(coord)) coord)
  adjusted <- smoothed_actuals(cells)
  if (check_flag(plot.maps, "plot.maps")) {
    maps <- c(cells$values[c("predicted", "actual")], list(adjusted))
    draw_like_maps(cells, stats::setNames(maps, c("Predicted", "Observed", "Adjusted")), color.maps)
  }
  replace(rep(NA_real_, length(cells$kept)), cells$kept, adjusted)
}

judged_columns <- function(data) {
  data <- plain_data(data)
  if (NCOL(data) < 2L) {
    abort("`data` must have the observed presences and then the predicted probabilities.")
  }
  actual <- if (is.factor(data[[1L]])) data[[1L]] != levels(data[[1L]])[1L] else data[[1L]]
  values <- list(actual = actual, predicted = data[[2L]])
  shares <- function(column) {
    (is.numeric(column) || is.logical(column)) && all(column >= 0 & column <= 1, na.rm = TRUE)
  }
  if (!all(vapply(values, shares, NA)) || !all(0:1 %in% actual) || !all(actual %in% c(0, 1, NA))) {
    abort(
      "The first column of `data` must have both 0 and 1 and nothing else, and the second ",
      "probabilities from 0 to 1."
    )
  }
  list(values = values, data = data)
}

judged_cells <- function(data, coord) {
  columns <- judged_columns(data)
  lattice_values(columns$values, coord, columns$data)
}

judged_values <- function(data, coord, spatial) {
  if (spatial) {
    cells <- judged_cells(data, coord)
    return(list(actual = smoothed_actuals(cells), predicted = cells$values$predicted))
  }
  values <- lapply(judged_columns(data)$values, as.double)
  lapply(values, `[`, note_missing(do.call(stats::complete.cases, values)))
}

smoothed_actuals <- function(cells) {
  adjacent <- function(values) lattice_autocorrelation(values, cells$lattice, even_lags(0, 1, 1))
  values <- cells$values$actual
  wanted <- adjacent(cells$values$predicted)
  gap <- wanted - adjacent(values)
  if (!isTRUE(wanted - gap > 0.05 && gap > 0.02)) {
    return(values)
  }
  lattice <- core_cells(cells$lattice)
  for (round in seq_len(1e4)) {
    values <- core_spread_values(values / max(values), lattice, gap^3)
    reached <- adjacent(values)
    if (reached >= wanted) {
      break
    }
  }
  if (reached < wanted) {
    warn(sprintf(paste(
      "Smoothing takes the observations' autocorrelation to %.3f, short of the predictions' %.3f.",
      "Little of their pattern may be left: compare with spatial = FALSE."
    ), reached, wanted), kind = "convergence")
  }
  (values - min(values)) / diff(range(values))
}
