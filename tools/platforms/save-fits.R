# Saves fits of every kind in the file that the argument names, for compare-fits.R.

library(spacreg)
source("tools/helper-fixtures.R")
options(spacreg.threads = 2)

# These are large enough for the vector kernels, the threads and the iterative solver.
large_fits <- function() {
  set.seed(2)
  cells <- simulate_lattice(120, 110, 0.7, "poisson", beta = c(1, 0.5, 0))
  cells$year <- rep_len(2020:2023, nrow(cells))
  cells$plot <- factor(sample(40, nrow(cells), replace = TRUE))
  sites <- function(count) cells[sample(nrow(cells), count), ]
  model <- response ~ x1 + x2
  fits <- list(
    fixed = WRM(model, "poisson", cells, ~ x + y, 2, "d4", quiet = TRUE),
    auto = WRM(model, "poisson", cells, ~ x + y, "auto", quiet = TRUE),
    gee = GEE(model, "poisson", cells, ~ x + y),
    terms = smooth_glm(response ~ s(x1) + (1 | plot), "negbin", cells, ~ x + y),
    boosted = boost_glm(model, "poisson", cells, mstop = 100),
    exact = geostat_lm(model, sites(500), ~ x + y),
    vecchia = geostat_lm(model, sites(3000), ~ x + y, "exponential"),
    direct = geostat_glm(model, "tweedie", sites(1500), ~ x + y),
    iterative = geostat_glm(model, "poisson", sites(5000), ~ x + y),
    presences = geostat_glm(response > 2 ~ x1, "binomial", sites(1000), ~ x + y),
    years = geostat_glm(model, "poisson", sites(800), ~ x + y, time = ~year),
    sar = areal_glm(model, "gaussian", cells, ~ x + y),
    bym2 = areal_glm(model, "poisson", cells[pmax(cells$x, cells$y) <= 40, ], ~ x + y)
  )
  new <- cells[c(1, 130, 2425), ]
  list(fits = fits, new = new, results = lapply(fits, fit_results, new))
}

saved <- suppressMessages(suppressWarnings(list(small = small_fits(), large = large_fits())))
saveRDS(saved, commandArgs(trailingOnly = TRUE))
cat("Saved the fits of", R.version.string, "on", R.version$platform, "\n")
