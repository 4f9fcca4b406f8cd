# cross_validate() and simulate(), beside the fit itself and gstat::krige.cv().
# Parts: folds, singly, draws.

source("tools/bench/common.R")
options(warn = -1)

fitters <- list(
  "geostat_lm()" = function(sites) geostat_lm(z ~ x1, sites, ~ x + y),
  "geostat_lm(), exponential" = function(sites) geostat_lm(z ~ x1, sites, ~ x + y, "exponential"),
  "geostat_glm(), binary" = function(sites) geostat_glm(present ~ x1, "binomial", sites, ~ x + y),
  "geostat_glm(), counts" = function(sites) geostat_glm(count ~ x1, "poisson", sites, ~ x + y)
)
for (n in if (is_wanted("folds")) c(500, 2000, 10000)) {
  sites <- field_survey(n)
  for (name in names(fitters)) {
    fit <- fitters[[name]](sites)
    race(
      paste0("Ten folds of ", name, ", ", n, " sites"), cross_validate(fit, k = 10),
      "one fit", fitters[[name]](sites), budget = 3
    )
  }
}

if (is_wanted("singly") && have_peer("gstat")) {
  sites <- field_survey(1000)
  fit <- geostat_lm(z ~ x1, sites, ~ x + y, "exponential")
  variogram <- gstat::vgm(1, "Exp", 0.1, 0.16)
  race(
    "Leave-one-out, 1,000 sites", cross_validate(fit, folds = "buffer", size = 0),
    "krige.cv", gstat::krige.cv(z ~ x1, ~ x + y, sites, variogram, verbose = FALSE)
  )
}

if (is_wanted("draws")) {
  cells <- simulate_lattice(316, 316, 0.9, "poisson")
  fit_cells <- function() geostat_glm(response ~ x1, "poisson", cells, ~ x + y)
  fit <- fit_cells()
  for (field in c("fitted", "new")) {
    race(
      paste("100 draws on 1e5 cells, field", field), simulate(fit, 100, field = field),
      "the fit", fit_cells()
    )
  }
}
