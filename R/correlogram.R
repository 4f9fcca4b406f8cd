# The lattice of the sites, if summing by lags is exact and worthwhile on it.
dense_lattice <- function(signal) {
  if (signal$lonlat || !is.null(signal$times)) {
    return(NULL)
  }
  lattice <- tryCatch(lattice_cells(signal$xy), spacreg_error = function(e) NULL)
  if (is.null(lattice) || prod(lattice$extent) > 20 * nrow(signal$xy)) {
    return(NULL)
  }
  strays <- vapply(1:2, function(k) {
    diff(range(signal$xy[, k] / lattice$cellsize[k] - lattice[[c("column", "row")[k]]]))
  }, 0)
  c(lattice, list(exact = all(strays < 1e-6)))
}

# Leaves out the sites that lie far beyond the box of nearly all others.
without_remote <- function(sites) {
  box <- apply(sites, 2L, stats::quantile, c(0.02, 0.98), names = FALSE, type = 1L)
  if (nrow(sites) <= 50L) {
    box <- apply(sites, 2L, function(axis) sort(axis)[c(2L, length(axis) - 1L)])
  }
  reach <- 1.5 * max(box[2L, ] - box[1L, ])
  near <- colSums(abs(t(sites) - colMeans(box)) > reach) == 0
  if (reach > 0) sites[near, , drop = FALSE] else sites
}

# Classes up to a third of the map, or to where a site has about 3,000 neighbours.
default_breaks <- function(sites, classes) {
  limit <- sqrt(sum(site_spans(without_remote(sites))^2)) / 3
  if (nrow(sites) > 6000L) {
    sample <- sites[seq(1L, nrow(sites), length.out = 21L), , drop = FALSE]
    crowded <- stats::median(nearest_distance(sites, sample, 3000L))
    limit <- if (crowded > 0) min(limit, crowded) else limit
  }
  seq(0, limit, length.out = classes + 1L)
}

check_breaks <- function(breaks) {
  ordered <- is.numeric(breaks) && length(breaks) >= 2L && !anyNA(breaks)
  if (!ordered || breaks[1L] < 0 || is.unsorted(breaks, strictly = TRUE)) {
    abort("`breaks` must be two or more increasing distances, from 0 or above.")
  }
  as.double(breaks)
}

permutation_columns <- function(moran, permuted) {
  columns <- vapply(seq_along(moran), function(k) {
    if (is.na(moran[k])) {
      return(rep(NA_real_, 3L))
    }
    limits <- stats::quantile(permuted[k, ], c(0.025, 0.975), names = FALSE, type = 6L)
    c(limits, permutation_p(moran[k], permuted[k, ], "two.sided"))
  }, numeric(3L))
  data.frame(envelope_low = columns[1L, ], envelope_high = columns[2L, ], p.value = columns[3L, ])
}

#' Moran's I by distance class
#'
#' Works on lattices and on scattered points, and takes repeated sites. Memory is linear in the
#' sites.
#'
#' A class holds the pairs with `lower < distance <= upper`; a class from 0 also holds the pairs
#' at one site. Every pair has the same weight. For sf and terra data in longitude and latitude,
#' distances are great circles in km.
#'
#' For an [areal_glm()], or with `adjacency`, a distance is the least number of steps from neighbour
#' to neighbour, whichever way a link goes. By default there are classes of one to five steps. An
#' area counts once, with the mean of its rows.
#'
#' @param x A numeric vector, or a fit: one of spacreg, [lm()], [glm()], mgcv or glmmTMB.
#' @param coord The coordinates, as a matrix, a data frame or an sf object. A spacreg fit brings
#'   its own. For a fit, `coord` may also name columns of its data, or have a row for each row of
#'   them: each residual is paired with its own row, and an error says if that cannot be done.
#' @param breaks The limits of the classes, in the units of the coordinates. By default there are
#'   ten: of one cell on a lattice; otherwise up to a third of the map's diagonal without its remote
#'   sites, or less if a site would have more than about 3,000 neighbours.
#' @param permutations The number of random permutations for the envelope and the p-values.
#' @param type The kind of residual of a fit: by default the filtered ones of a [WRM()], the
#'   `"normalised"` ones of a [geostat_lm()] or an areal error model, and otherwise Pearson's.
#' @param time Only rows of the same [time][spacreg-time] are paired. A fit with times brings its
#'   own, and `FALSE` pools them. For another fit name the column, as in `~ year`; for a vector give
#'   a time for each value.
#' @param adjacency,id The neighbours of areas, as for [areal_glm()], in place of distances. Such a
#'   fit brings its own, and `coord` or `adjacency = FALSE` gives it distances. For a vector, `id`
#'   has an area for each value, and `coord` the polygons or cells that `"queen"` and `"rook"` need.
#' @param ... [Graphical parameters][spacreg-figures].
#' @return A data frame of class `"spacreg_correlogram"` with a row for each class: `lower`,
#'   `upper`, `pairs` (each counted once) and `moran`, which is `NA` for an empty class. With
#'   permutations also `envelope_low` and `envelope_high`, their pointwise 95 % range, and a
#'   two-sided `p.value`.
#' @seealso [moran_test()].
#' @examples
#' plain <- glm(count ~ moisture, poisson, meadow)
#' lags <- correlogram(plain, meadow[c("x", "y")], permutations = 199)
#' lags
#' plot(lags)
#' @export
correlogram <- function(x, coord, breaks = NULL, permutations = 0, type = NULL, time = NULL,
                        adjacency = NULL, id = NULL) {
  coord <- if (!missing(coord)) coord
  if (goes_by_areas(x, adjacency, id, distance = !is.null(coord))) {
    signal <- read_area_signal(x, coord, adjacency, id, type, time)
    return(step_correlogram(signal, breaks, permutations))
  }
  signal_correlogram(read_signal(x, coord, type, time), breaks, permutations)
}

signal_correlogram <- function(signal, breaks, permutations) {
  lattice <- dense_lattice(signal)
  sites <- metric_sites(signal$xy, signal$lonlat)
  if (is.null(breaks) && !is.null(lattice)) {
    # Lags then count whole cells, even if the coordinates were rounded.
    lattice$exact <- TRUE
    slack <- if (lattice$cellsize[1L] == lattice$cellsize[2L]) 1 else 1.001
    breaks <- 0:10 * max(lattice$cellsize) * slack
  }
  breaks <- check_breaks(breaks %||% as_arc(default_breaks(sites, 10L), signal$lonlat))
  classes <- list(breaks = as_chord(breaks, signal$lonlat), closed_above = TRUE)
  shuffles <- permutation_arguments(permutations)
  sums <- if (isTRUE(lattice$exact)) {
    core_lag_sums(core_cells(lattice), lattice$cellsize, list(signal$values), classes, shuffles)
  } else {
    apart <- apart_by_time(sites, signal$times)
    core_pair_sums(apart$sites, signal$values, within_reach(classes, apart), shuffles)
  }
  structure(correlogram_table(sums, signal$values, breaks, permutations), lonlat = signal$lonlat)
}

# From the core's `sums` for some centred `values`.
correlogram_table <- function(sums, values, breaks, permutations) {
  scale <- replace(sums$pairs, sums$pairs == 0, NA) * mean(values^2, na.rm = TRUE)
  table <- data.frame(
    lower = breaks[-length(breaks)], upper = breaks[-1L], pairs = sums$pairs,
    moran = sums$products[, 1L] / scale
  )
  if (permutations > 0) {
    table <- cbind(table, permutation_columns(table$moran, sums$permuted / scale))
  }
  structure(table, class = c("spacreg_correlogram", "data.frame"))
}

#' @rdname correlogram
#' @export
plot.spacreg_correlogram <- function(x, ...) {
  draw_pages(list(list(correlogram_chart(x))), ...)
  invisible(x)
}

distance_label <- function(lonlat) if (isTRUE(lonlat)) "Distance (km)" else "Distance"

correlogram_chart <- function(classes, main = "", band = "95 % permutation envelope") {
  filled <- classes[classes$pairs > 0, ]
  if (!nrow(filled)) {
    abort("No distance class has any pairs. Widen `breaks`.")
  }
  middle <- ifelse(is.finite(filled$upper), (filled$lower + filled$upper) / 2, filled$lower)
  label <- distance_label(attr(classes, "lonlat"))
  if (isTRUE(attr(classes, "in_steps"))) {
    # The steps of a class are those above its lower limit.
    middle <- middle + 0.5
    label <- "Steps between neighbours"
  }
  envelope <- if (!is.null(filled$envelope_low)) {
    chart_layer("band", middle, filled$envelope_low, "grey85", band, high = filled$envelope_high)
  }
  layers <- list(envelope, zero_line(), chart_layer("both", middle, filled$moran))
  new_chart(layers, label, "Moran's I", main)
}
