# moran_test() beside spdep's neighbours, weights and test.

source("tools/bench/common.R")

sites <- cbind(runif(20000), runif(20000))
values <- sin(10 * sites[, 1]) + rnorm(20000)
with_spdep <- function(radius) {
  spdep::moran.test(values, spdep::nb2listw(spdep::dnearneigh(sites, 0, radius)))
}
invisible(loadNamespace("spdep"))
for (radius in c(0.02, 0.05)) {
  race(
    sprintf("moran_test, 20,000 points, about %.0f neighbours", 20000 * pi * radius^2),
    moran_test(values, sites, radius), "spdep", with_spdep(radius)
  )
}
