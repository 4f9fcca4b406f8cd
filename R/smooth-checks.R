# Whether the residuals of smooth_glm() leave its tests standing.

# The check of autocorrelation reads at most this many sites, in the middle of the map.
checked_sites <- 4000L

# By how much Moran's I of the residuals among near sites exceeds what a fit of mean `leverage`
# gives to independent errors, if it clearly does.
leftover_correlation <- function(xy, residuals, lonlat, leverage) {
  if (nrow(xy) > checked_sites) {
    few <- seq(1L, nrow(xy), length.out = 1001L)
    apart <- pmax(
      abs(xy[, 1L] - stats::median(xy[few, 1L])), abs(xy[, 2L] - stats::median(xy[few, 2L]))
    )
    kept <- which(apart <= stats::quantile(apart[few], checked_sites / nrow(xy), type = 1L))
    kept <- utils::head(kept, 3L * checked_sites)
    xy <- xy[kept, , drop = FALSE]
    residuals <- residuals[kept]
  }
  sites <- metric_sites(xy, lonlat)
  limit <- 3 * sqrt(mean(residuals^2))
  scores <- pmin(pmax(residuals, -limit), limit)
  radius <- stats::median(nearest_distance(sites, sites, 3L))
  sums <- core_moran_sums(sites, scores - mean(scores), radius, FALSE, permutation_arguments(0))
  # Two residuals share about the leverage, less as the hat matrix fades over the sites between.
  excess <- sums$statistic + leverage / (1 - leverage) * exp(-3 * leverage)
  clear <- excess > max(2.5 * sqrt(abs(sums$normal_variance)), 0.05)
  if (isTRUE(clear && sums$linked >= 30 && leverage < 0.5)) excess
}

# Structure that the surface misses adds most variance where the means are large, and those rows
# weigh most in the estimates. So this is the dispersion with each row counted by its information,
# over the fit's own, if that is clearly above 1.
weighted_dispersion <- function(fit, input, residuals) {
  family <- fit$distribution[["family"]]
  if (!endsWith(family, "poisson") && !(endsWith(family, "binomial") && has_trials(input))) {
    return(NULL)
  }
  information <- fit$working_weights %||% used_rows(working_weights(fit), fit$used)
  # The leverages of one posterior variance for all rows, such that they sum to the fit's df.
  variance <- fit$edf / sum(information)
  for (step in seq_len(if (fit$edf > 0.01 * fit$n) 8L else 0L)) {
    variance <- variance * fit$edf / sum(1 / (1 + 1 / (information * variance)))
  }
  shares <- information / (1 + information * variance)
  repeats <- if (family == "poisson") used_rows(input$weights, fit$used)
  ratio <- sum(information * residuals^2 / (repeats %||% 1)) / sum(shares) / fit$dispersion
  if (ratio > 1 + max(0.35, 4 * sqrt(sum(shares^2)) / sum(shares))) ratio
}

# A quasi family has no likelihood to stop a flexible surface from following each response, and the
# dispersion then falls towards zero. Returns the dispersion that the differences between near sites
# show, if the `reply` has come to that.
absorbed_dispersion <- function(input, reply) {
  surfaces <- reply$terms[is_part(reply$terms, "space")]
  flexible <- sum(term_df(surfaces)) > 0.3 * length(reply$predictor)
  if (!flexible || !startsWith(input$distribution[["family"]], "quasi")) {
    return(NULL)
  }
  others <- reply$terms[!is_part(reply$terms, "space")]
  plain <- fit_latent(input, others, latent_settings(input, "pql"))
  family <- as_family(input$distribution)
  error <- used_rows(input$y, input$used) - family$linkinv(plain$predictor)
  residuals <- error / family$mu.eta(plain$predictor) * sqrt(plain$weights)
  sites <- metric_sites(used_rows(input$xy, input$used), input$source$lonlat)
  radius <- max(stats::median(nearest_distance(sites, sites, 3L)), 1e-12)
  near <- core_variogram(sites, residuals, list(breaks = c(0, radius), closed_above = TRUE))
  shown <- min(near$semivariance, plain$pearson_scale)
  if (isTRUE(reply$pearson_scale < shown / 2)) shown
}

# The fit with its dispersion held, in the shape of one that estimated it.
fit_at_dispersion <- function(input, terms, settings, dispersion) {
  input$weights <- (input$weights %||% rep(1, length(input$y))) / dispersion
  reply <- fit_latent(input, terms, replace(settings, "profile_scale", FALSE))
  replace(reply, c("pearson_scale", "dispersion", "held_dispersion"), list(1, dispersion, TRUE))
}

with_residual_checks <- function(fit, input) {
  residuals <- used_pearson(fit)
  fit <- with_overdispersion(fit, input, residuals)
  if (fit$spatial != "none") {
    fit$leftover_moran <- leftover_correlation(
      used_rows(input$xy, fit$used), residuals, input$source$lonlat, fit$edf / fit$n
    )
    fit$weighted_dispersion <- weighted_dispersion(fit, input, residuals)
  }
  fit
}

residual_problems <- function(fit) {
  c(
    overdispersion = if (!is.null(fit$overdispersion)) {
      NULL
    } else if (isTRUE(fit$held_dispersion)) {
      paste(
        "The surface would follow the noise, so the dispersion is held at what near sites show.",
        "The tests are rough: use geostat_glm(), with a family that has a likelihood."
      )
    } else if (!is.null(fit$weighted_dispersion)) {
      sprintf(paste(
        "Overdispersion: where the means are large, the residual variance is %.2g times the",
        "model's, so the errors are too small. Use %s."
      ), fit$weighted_dispersion, advise_field(fit))
    },
    autocorrelation = if (!is.null(fit$leftover_moran)) {
      sprintf(
        paste(
          "The residuals of near sites are still correlated, by %.2f more than a surface leaves",
          "in independent errors, so tests of spatial covariates reject too often. A surface",
          "pushes that correlation below zero, which moran_test() does not allow for. Use %s."
        ),
        fit$leftover_moran, advise_field(fit)
      )
    }
  )
}
