# cross_validate() and simulate(), beside the fit itself and gstat::krige.cv().

source("tools/bench/common.R")

survey <- function(n) {
  sites <- data.frame(x = runif(n), y = runif(n), x1 = rnorm(n))
  field <- simulate_field(sites[1:2], 1, 0.15, correlation = "exponential")
  transform(
    sites, z = sites$x1 + field + rnorm(n, sd = 0.4), count = rpois(n, exp(0.3 * sites$x1 + field))
  )
}

for (n in c(500, 2000)) {
  sites <- survey(n)
  once <- seconds(fit <- suppressWarnings(geostat_glm(count ~ x1, "poisson", sites, ~ x + y)))
  report(
    paste("Ten folds of", n, "counts"), seconds(suppressWarnings(cross_validate(fit, k = 10))),
    "one fit", once
  )
}

sites <- survey(1000)
fit <- geostat_lm(z ~ x1, sites, ~ x + y, "exponential")
if (have_peer("gstat")) {
  variogram <- gstat::vgm(1, "Exp", 0.15, 0.16)
  report(
    "Leave-one-out, 1,000 sites", seconds(cross_validate(fit, folds = "buffer", size = 0)),
    "krige.cv", seconds(gstat::krige.cv(z ~ x1, ~ x + y, sites, variogram, verbose = FALSE))
  )
}

cells <- simulate_lattice(316, 316, 0.9, "poisson")
once <- seconds(fit <- suppressWarnings(geostat_glm(response ~ x1, "poisson", cells, ~ x + y)))
for (field in c("fitted", "new")) {
  report(
    paste("100 draws on 1e5 cells, field", field), seconds(simulate(fit, 100, field = field)),
    "the fit", once
  )
}
