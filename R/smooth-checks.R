# Whether the residuals of smooth_glm() leave its tests standing.

# The check of autocorrelation reads at most this many sites, in the middle of the map.
checked_sites <- 4000L

# Moran's I of the residuals' normal scores among near sites, if it is clearly positive.
leftover_correlation <- function(xy, residuals, lonlat) {
  if (nrow(xy) > checked_sites) {
    few <- seq(1L, nrow(xy), length.out = 1001L)
    apart <- pmax(abs(xy[, 1L] - stats::median(xy[few, 1L])), abs(xy[, 2L] - stats::median(xy[few, 2L])))
    kept <- which(apart <= stats::quantile(apart[few], checked_sites / nrow(xy), type = 1L))
    kept <- utils::head(kept, 3L * checked_sites)
    xy <- xy[kept, , drop = FALSE]
    residuals <- residuals[kept]
  }
  sites <- metric_sites(xy, lonlat)
  scores <- stats::qnorm(rank(residuals) / (length(residuals) + 1))
  radius <- stats::median(nearest_distance(sites, sites, 3L))
  sums <- core_moran_sums(sites, scores - mean(scores), radius, FALSE, permutation_arguments(0))
  clear <- sums$statistic - sums$expectation > 2 * sqrt(abs(sums$normal_variance))
  if (isTRUE(clear && sums$statistic > 0.05 && sums$linked >= 30)) sums$statistic
}

with_residual_checks <- function(fit, input) {
  residuals <- used_rows(frame_residuals(fit, "pearson"), fit$used)
  fit$overdispersion <- overdispersion(input, residuals, fit$df.residual)
  if (fit$spatial != "none") {
    fit$leftover_moran <- leftover_correlation(used_rows(input$xy, fit$used), residuals, input$source$lonlat)
  }
  fit
}

residual_problems <- function(fit) {
  c(
    autocorrelation = if (!is.null(fit$leftover_moran)) {
      sprintf(paste(
        "The residuals of near sites are still correlated (Moran's I %.2f), so tests of spatial",
        "covariates reject too often. Use geostat_glm(), or geostat_lm() for Gaussian data."
      ), fit$leftover_moran)
    }
  )
}
