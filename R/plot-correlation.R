# The correlogram of a geostatistical fit's residuals, against those of data simulated from it.
# ?plot.geostat_lm describes the method.

# With the data that makes 200 sets, so a 95 % band has whole ranks for its limits.
simulated_sets <- 199L

# The time grows with the pairs of rows, and is a second or two for so many.
most_correlated_rows <- 1000L

# The usual least for a class of a variogram.
fewest_pairs <- 30

correlation_classes <- 14L

# Responses with a new field and new random effects, a column for each set, in some `rows` of the
# frame.
simulated_responses <- function(fit, rows) {
  law <- response_law(fit)
  warn_of_counting_weights(law, "draws")
  new <- simulation_input(fit, NULL, NULL, NULL)
  new$xy[-rows, ] <- NA
  new <- complete_input(new)
  redrawn <- is_part(fit$penalised, c("space", "group"))
  eta <- predictor_draws(fit, new, "new", simulated_sets, redrawn) +
    draw_shift(fit, new, "new", redrawn)
  matrix(complete_responses(law_rows(law, rows), eta), length(rows))
}

# The normal score of each response among those of its row, without the part that the columns of
# the trend explain. Tied responses share their rank, so that counts and presences get no noise
# added.
rank_residuals <- function(responses, trend_columns) {
  scores <- stats::qnorm((t(apply(responses, 1L, rank)) - 0.5) / ncol(responses))
  qr.resid(qr(cbind(1, trend_columns)), scores - rowMeans(scores))
}

# Classes are narrow at short distances, where the shapes of correlation differ most. One with too
# few pairs joins the next.
correlation_breaks <- function(sites, times = NULL) {
  breaks <- max(default_breaks(sites, 1L)) * (0:correlation_classes / correlation_classes)^2
  classes <- list(breaks = breaks, closed_above = TRUE)
  pairs <- core_variogram(apart_by_time(sites, times)$sites, numeric(nrow(sites)), classes)$pairs
  kept <- 0
  gathered <- 0
  for (k in seq_along(pairs)) {
    gathered <- gathered + pairs[k]
    if (gathered >= fewest_pairs) {
      kept <- c(kept, breaks[k + 1L])
      gathered <- 0
    }
  }
  if (length(kept) < 3L) {
    abort("The sites have too few pairs at short distances for a correlogram with a band.")
  }
  kept
}

# Pairs lie within a time, so a sample takes whole times.
sampled_rows <- function(rows, times) {
  if (is.null(times)) {
    return(sample(rows, most_correlated_rows))
  }
  rows <- sample(rows)
  rows[order(match(times[rows], times[rows]))[seq_len(most_correlated_rows)]]
}

# For each class its mean `distance`, the `observed` correlation, and the `median`, `low` and `high`
# of the simulated ones.
correlation_envelope <- function(fit) {
  rows <- fit$used %||% seq_along(fit$y)
  if (length(rows) > most_correlated_rows) {
    rows <- sort(sampled_rows(rows, fit_times(fit)))
  }
  times <- fit_times(fit)[rows]
  sites <- fit_sites(fit, fit_coord(fit)[rows, , drop = FALSE])
  classes <- list(breaks = correlation_breaks(sites, times), closed_above = TRUE)
  sites <- apart_by_time(sites, times)$sites
  x <- stats::model.matrix(fit)[rows, , drop = FALSE]
  residuals <- rank_residuals(
    cbind(fit$y[rows], simulated_responses(fit, rows)),
    linear_form(fit, x, fit$model[rows, , drop = FALSE])$x
  )
  variograms <- apply(residuals, 2L, core_variogram, sites = sites, classes = classes)
  # The semivariance of near pairs is far less noisy than their mean product, which Moran's I has.
  semivariances <- do.call(rbind, lapply(variograms, `[[`, "semivariance"))
  correlations <- 1 - semivariances / apply(residuals, 2L, stats::var)
  limits <- apply(
    correlations[-1L, ], 2L, stats::quantile, c(0.025, 0.5, 0.975), names = FALSE, type = 6L,
    na.rm = TRUE
  )
  list(
    distance = as_arc(variograms[[1L]]$distance, fit$coord_source$lonlat),
    observed = correlations[1L, ], low = limits[1L, ], median = limits[2L, ], high = limits[3L, ],
    rows = length(rows)
  )
}

# Neighbouring classes leave the band together, so a true model can have a few outside.
many_outside <- 1 / 3

correlation_chart <- function(fit) {
  found <- correlation_envelope(fit)
  outside <- sum(found$observed < found$low | found$observed > found$high)
  note <- paste0(
    "Classes outside the band: ", outside, " of ", length(found$distance), ".",
    if (outside > many_outside * length(found$distance)) " Try another correlation, or anisotropy.",
    if (found$rows < fit$n) {
      paste0(" From ", with_commas(found$rows), " of ", with_commas(fit$n), " rows.")
    }
  )
  new_chart(
    list(
      chart_layer("band", found$distance, found$low, "grey80", "95 % band", high = found$high),
      zero_line(),
      chart_layer(
        "line", found$distance, found$median, line_colours[1L], "Fitted, at these sites", lwd = 2
      ),
      chart_layer("points", found$distance, found$observed, name = "Empirical")
    ),
    distance_label(fit$coord_source$lonlat), "Correlation",
    paste0("Residuals from the trend", within_times(fit)),
    xlim = c(0, max(found$distance)), note = note
  )
}
