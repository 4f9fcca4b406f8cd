# Whether the cause that a warning states is true, judged from the data and a fit's public results.
# A `case` has the `fit`, its `data` with columns x, y, x1 and response, and a function `refit` that
# fits the same model with further arguments.

parameter_of <- function(case, name) spatial_parameters(case$fit)[[name]]

# The means at the estimated field and nugget, which the warnings go by.
mode_means <- function(fit) family(fit)$linkinv(fit$linear.predictors)

# The distances between rows, with Inf for a row and itself.
distances_apart <- function(data) {
  distances <- as.matrix(dist(data[c("x", "y")]))
  replace(distances, row(distances) == col(distances), Inf)
}

# Whether two rows are no farther apart than a typical row is from its second nearest.
near_pairs <- function(data) {
  distances <- distances_apart(data)
  distances <= median(apply(distances, 1, function(row) sort(row)[2]))
}

fitted_correlation <- function(case, distance) {
  h <- distance / parameter_of(case, "range")
  smoothness <- parameter_of(case, "smoothness")
  u <- 2 * h * sqrt(smoothness)
  switch(case$fit$correlation,
    exponential = exp(-h),
    gaussian = exp(-h^2),
    spherical = ifelse(h < 1, 1 - 1.5 * h + 0.5 * h^3, 0),
    matern = u^smoothness * besselK(u, smoothness) / (2^(smoothness - 1) * gamma(smoothness))
  )
}

pearson_residuals <- function(case) {
  mu <- mode_means(case$fit)
  (case$data$response - mu) / sqrt(family(case$fit)$variance(mu))
}

pearson_dispersion <- function(case) sum(pearson_residuals(case)^2) / df.residual(case$fit)

plain_glm <- function(case, family) suppressWarnings(glm(response ~ x1, family, case$data))

is_binary <- function(case) endsWith(family(case$fit)$family, "binomial")

# With one covariate, a coefficient is infinite just where a threshold parts the zeros from the
# rest. For counts, the rest must also share one value of the covariate.
covariate_separates <- function(case) {
  zeros <- range(case$data$x1[case$data$response == 0])
  others <- range(case$data$x1[case$data$response > 0])
  (zeros[2] <= others[1] || others[2] <= zeros[1]) && (is_binary(case) || others[1] == others[2])
}

# The fit explains 99 % of the variation, or takes a tenth of the rows for all but certain.
interpolates_or_separates <- function(case) {
  response <- case$data$response
  errors <- response - mode_means(case$fit)
  at_an_end <- response == 0 | (is_binary(case) & response == 1)
  mean(errors^2) < 0.01 * var(response) || mean(at_an_end & abs(errors) < 1e-3) >= 0.1
}

reaches_past_sites <- function(case) {
  parameter_of(case, "range") > max(dist(case$data[c("x", "y")]))
}

# The variance also reaches its bound along a ridge with the range, where the field may be a mild
# trend. The stated cause is not asserted there.
field_is_huge <- function(case) {
  parameter_of(case, "variance") > 399 &&
    (interpolates_or_separates(case) || reaches_past_sites(case))
}

# The predictor is the trend alone. Without a nugget the trend is that of the GLM, so a step of
# Fisher scoring moves no coefficient by a hundredth of its error.
is_fit_without_field <- function(case) {
  fit <- case$fit
  x <- cbind(1, case$data$x1)
  eta <- drop(x %*% coef(fit))
  if (parameter_of(case, "variance") > 0 || max(abs(predict(fit) - eta)) > 1e-8) {
    return(FALSE)
  }
  if (parameter_of(case, "nugget") > 0) {
    return(TRUE)
  }
  root_weights <- family(fit)$mu.eta(eta) / sqrt(family(fit)$variance(mode_means(fit)))
  step <- qr.solve(root_weights * x, pearson_residuals(case))
  all(abs(step) < 0.01 * errors_of(fit))
}

# Nine sites in ten are all but uncorrelated with their nearest neighbour.
neighbours_are_uncorrelated <- function(case) {
  nearest <- apply(distances_apart(unique(case$data[c("x", "y")])), 1, min)
  mean(fitted_correlation(case, nearest) < 0.01) >= 0.9
}

# Whether the smoothness is at `bound`, and fits no worse than the exponential's 1/2. The search of
# geostat_glm() can end on a lesser peak, so the second part is not asserted of it.
smoothness_is_best_at <- function(bound) {
  function(case) {
    gain <- function() logLik(case$fit) - logLik(suppressWarnings(case$refit(smoothness = 0.5)))
    abs(parameter_of(case, "smoothness") / bound - 1) < 1e-6 &&
      (inherits(case$fit, "geostat_glm") || gain() > -1e-3)
  }
}

# A lone count of 1 also sends the nugget to its bound. The stated cause is not asserted there.
counts_are_far_scattered <- function(case) {
  parameter_of(case, "nugget") > 399 &&
    (summary(plain_glm(case, quasipoisson))$dispersion > 10 || sum(case$data$response) == 1)
}

# The variance is the Poisson's, and the score test of Dean and Lawless (1989) finds no more.
no_overdispersion_is_left <- function(case) {
  response <- case$data$response
  mu <- mode_means(case$fit)
  size <- case$fit$family_parameters[["size"]]
  score <- sum((response - mu)^2 - response) / sqrt(2 * sum(mu^2))
  max(mu) < 0.01 * size && score < 2
}

# Nearly every response is zero, and the family's variance at their mean is many times that mean.
dispersion_is_extreme <- function(case) {
  level <- mean(case$data$response)
  variance <- family(case$fit)$variance(level) *
    if ("power" %in% names(case$fit$family_parameters)) case$fit$dispersion else 1
  mean(case$data$response == 0) >= 0.9 && variance > 50 * level
}

power_is_at_an_end <- function(case) abs(case$fit$family_parameters[["power"]] - 1.5) > 0.48

# Half the mean squared difference between near residuals of the GLM, or its dispersion if less.
dispersion_is_that_of_near_sites <- function(case) {
  plain <- plain_glm(case, family(case$fit))
  residuals <- residuals(plain, "pearson")
  semivariance <- mean(outer(residuals, residuals, "-")[near_pairs(case$data)]^2) / 2
  shown <- min(semivariance, summary(plain)$dispersion)
  abs(case$fit$dispersion / shown - 1) < 0.01
}

# The stated ratio is the Pearson dispersion, which is too large for chance.
counts_are_overdispersed <- function(case) {
  df <- df.residual(case$fit)
  isTRUE(all.equal(case$fit$overdispersion, pearson_dispersion(case))) &&
    pchisq(pearson_dispersion(case) * df, df, lower.tail = FALSE) < 0.01
}

# A model leaves the least squared error if it spends its degrees of freedom on the largest means.
# This is a necessary condition only: the stated ratio is not asserted.
large_means_are_overdispersed <- function(case) {
  mu <- mode_means(case$fit)
  least <- case$fit$dispersion * sum(head(sort(mu), floor(df.residual(case$fit))))
  sum((case$data$response - mu)^2) > 1.35 * least
}

# Moran's I is positive, and clearly above its expectation, which is about minus the leverage.
near_residuals_are_correlated <- function(case) {
  near <- near_pairs(case$data)
  centred <- pearson_residuals(case) - mean(pearson_residuals(case))
  moran <- mean(outer(centred, centred)[near]) / mean(centred^2)
  moran > 0 && moran + case$fit$edf / nobs(case$fit) > 2 * sqrt(2 / sum(near))
}

range_is_below_spacing <- function(case) {
  nearest <- apply(distances_apart(unique(case$data[c("x", "y")])), 1, min)
  parameter_of(case, "range") < sort(nearest)[length(nearest) %/% 2 + 1]
}

# The farthest sites still have a correlation of about 0.1.
farthest_sites_are_correlated <- function(case) {
  fitted_correlation(case, max(dist(case$data[c("x", "y")]))) > 0.07
}

# The check of each cause, by a pattern for the sentence that states it.
warning_causes <- list(
  "^Separation: the covariates predict" = covariate_separates,
  "^The fit did not converge" = function(case) !case$fit$converged,
  "^The variance is on its lower bound: no spatial signal" = is_fit_without_field,
  "^The variance is on its upper bound: the field all but interpolates" = field_is_huge,
  "^tau2 is on its upper bound: the surface all but interpolates" = interpolates_or_separates,
  "^The range is on its lower bound: .* are uncorrelated" = neighbours_are_uncorrelated,
  "^The range is on its upper bound: (it reaches past|the variogram does not level)" =
    reaches_past_sites,
  "^The variance of the field is very large" = function(case) parameter_of(case, "variance") > 9,
  "^The variance of the nugget is very large" = function(case) parameter_of(case, "nugget") > 9,
  "^The range of the field is below the sites' typical spacing" = range_is_below_spacing,
  "^The range of the field reaches across the sites" = farthest_sites_are_correlated,
  "^The smoothness is on its lower bound" = smoothness_is_best_at(0.05),
  "^The smoothness is on its upper bound" = smoothness_is_best_at(20),
  "^The nugget is on its lower bound: it is in effect zero" = function(case) {
    parameter_of(case, "nugget") < 1e-6 * var(case$data$response)
  },
  "^The nugget is on its upper bound: the field has next to no variance" = function(case) {
    abs(logLik(case$fit) - logLik(lm(response ~ x1, case$data), case$fit$method == "REML")) < 0.01
  },
  "^The nugget is on its upper bound: the counts are far more" = counts_are_far_scattered,
  "^The size is on its upper bound: no overdispersion is left" = no_overdispersion_is_left,
  "^The family's dispersion is on a bound" = dispersion_is_extreme,
  "^The Tweedie power is on a bound" = power_is_at_an_end,
  "^The surface would follow the noise" = dispersion_is_that_of_near_sites,
  "^Overdispersion: the residual variance is" = counts_are_overdispersed,
  "^Overdispersion: where the means are large" = large_means_are_overdispersed,
  "^The residuals of near sites are still correlated" = near_residuals_are_correlated
)

advice_sentences <- paste0(
  "^(Use |Drop or merge |The tests are rough|The response may be too sparse|A weak penalty holds|",
  "A surface pushes|Predictions among the sites)"
)

# The sentences of the warnings' `messages` whose cause is false, or has no check. A search that
# failed can stop anywhere and says so, so of its bounds only the kind must be known.
unfounded_sentences <- function(messages, case) {
  sentences <- as.character(unlist(strsplit(messages, "(?<=\\.) ", perl = TRUE)))
  is_founded <- function(sentence) {
    check <- warning_causes[vapply(names(warning_causes), grepl, TRUE, sentence)]
    disowned <- !case$fit$converged && grepl(" is on .* bound", sentence)
    length(check) == 1 && (disowned || isTRUE(check[[1]](case)))
  }
  Filter(Negate(is_founded), sentences[!grepl(advice_sentences, sentences)])
}
