# geostat_lm() beside fields and spmodel, and geostat_select() beside a loop of nlme::gls().

source("tools/bench/common.R")
suppressPackageStartupMessages(library(fields))

field_data <- function(n) {
  sites <- data.frame(x = runif(n, 0, 10), y = runif(n, 0, 10))
  covariates <- matrix(rnorm(5 * n), n, dimnames = list(NULL, paste0("x", 1:5)))
  z <- drop(covariates %*% c(0.75, 0.5, 0.25, 0, 0)) + simulate_field(sites, 4, 2, 1, nugget = 0.5)
  data.frame(sites, covariates, z)
}

large <- field_data(1000)
fit_matern <- function() geostat_lm(z ~ x1 + x2, large, ~ x + y)
race("1,000 sites, Matern", fit_matern(), "spatialProcess, smoothness fixed", spatialProcess(
  large[c("x", "y")], large$z,
  Z = as.matrix(large[c("x1", "x2")]), mKrig.args = list(m = 1), smoothness = 1
))
if (have_peer("spmodel")) {
  race(
    "1,000 sites, Matern", fit_matern(),
    "spmodel", spmodel::splm(z ~ x1 + x2, large, "matern", "x", "y", estmethod = "ml")
  )
}

small <- field_data(100)
subsets <- expand.grid(rep(list(c(FALSE, TRUE)), 5))
loop_gls <- function() {
  for (k in seq_len(nrow(subsets))) {
    model <- reformulate(c("1", paste0("x", 1:5)[unlist(subsets[k, ])]), "z")
    nlme::gls(model, small, nlme::corExp(form = ~ x + y, nugget = TRUE), method = "ML")
  }
}
select <- function() {
  model <- z ~ x1 + x2 + x3 + x4 + x5
  suppressWarnings(geostat_select(model, small, ~ x + y, correlation = "exponential"))
}
race("32 candidates, 100 sites, exponential", select(), "gls", loop_gls())
