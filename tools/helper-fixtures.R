# The fits of a format's fixture. tools/check-platform compares them between platforms too.

# One small fit of each kind, with `new` rows and the `results` of each fit.
small_fits <- function() {
  set.seed(1)
  cells <- simulate_lattice(8, 7, 0.6, "poisson", beta = c(1, 0.5, 0))
  cells$soil <- gl(2, 1, 56, c("sand", "clay"))
  cells$year <- rep_len(c(2020, 2021, 2023), 56)
  cells$x1[5] <- NA
  model <- response ~ x1 + soil
  fits <- list(
    fixed = WRM(model, "poisson", cells, ~ x + y, 1, "d4", quiet = TRUE),
    auto = WRM(model, "poisson", cells, ~ x + y, "auto", quiet = TRUE),
    spind = WRM(model, "poisson", cells, cells[1:2], convention = "spind"),
    pspline = smooth_glm(model, "poisson", cells, ~ x + y, knots = 4, tau2 = 0.2),
    grf = smooth_glm(model, "poisson", cells, ~ x + y, "grf", knots = 12, tau2 = 0.2),
    boosted = boost_glm(model, "poisson", cells, mstop = 60),
    geostat = geostat_lm(model, cells, ~ x + y, smoothness = 1),
    vecchia = geostat_lm(model, cells, ~ x + y, "exponential", nugget = FALSE, neighbours = 8),
    counts = geostat_glm(model, "negbin", cells, ~ x + y, neighbours = 8),
    presences = geostat_glm(response > 2 ~ x1, "binomial", cells, ~ x + y, anisotropy = TRUE),
    terms = smooth_glm(
      response ~ s(x1) + (1 | soil), "poisson", cells, ~ x + y, knots = 4, varying = ~x1
    ),
    latent = geostat_lm(response ~ s(x1) + (1 | soil), cells, ~ x + y, "exponential"),
    years = geostat_glm(
      model, "poisson", cells, ~ x + y, time = ~year, dynamics = "ar1", neighbours = 8
    ),
    hurdle = geostat_glm(pmax(response - 2, 0) ~ x1, "Gamma", cells, ~ x + y, presence = TRUE),
    sar = areal_glm(model, "gaussian", cells, ~ x + y),
    bym2 = areal_glm(model, "poisson", cells, ~ x + y),
    gee = GEE(model, "poisson", cells, ~ x + y, "exchangeable", 2),
    scale = scaleWMRR(model, "poisson", cells, ~ x + y, 2, FALSE),
    selection = geostat_select(model, cells, ~ x + y, correlation = "exponential", nugget = FALSE)
  )
  new <- data.frame(x = c(2.4, 7), y = c(3, 4.4), x1 = 0:1, soil = c("clay", "sand"))
  new$year <- 2021:2022
  list(fits = fits, new = new, results = lapply(fits, fit_results, new))
}

fit_results <- function(fit, new) {
  fit <- if (inherits(fit, "geostat_select")) fit$best else fit
  list(predicted = predict(fit, new, se.fit = TRUE), residuals = residuals(fit))
}
