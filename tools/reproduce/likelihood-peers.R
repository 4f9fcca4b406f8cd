# How far the maxima of geostat_lm() fall below those of nlme and fields, on meuse and on
# simulations with flat and multi-modal likelihoods.

source("tools/reproduce/common.R")
suppressPackageStartupMessages(library(fields))
runs <- runs_argument(200)

source("tests/testthat/helper-awkward.R")
meuse <- get(data("meuse", package = "sp"))
meuse <- with(meuse, data.frame(x, y, x1 = sqrt(dist), x2 = elev, z = log(zinc)))

# NA where the peer fails.
attempt <- function(code) {
  capture.output(value <- tryCatch(suppressWarnings(as.numeric(code)), error = function(e) NA))
  value
}
structures <- list(exponential = nlme::corExp, gaussian = nlme::corGaus, spherical = nlme::corSpher)
models <- expand.grid(
  family = names(structures), nugget = c(TRUE, FALSE), method = c("ML", "REML"),
  stringsAsFactors = FALSE
)

gains <- function(run) {
  data <- if (run == 0) meuse else awkward_field()
  ours <- function(...) logLik(suppressWarnings(geostat_lm(z ~ x1 + x2, data, ~ x + y, ...)))
  over_gls <- function(family, nugget, method) {
    correlation <- structures[[family]](form = ~ x + y, nugget = nugget)
    theirs <- attempt(logLik(nlme::gls(z ~ x1 + x2, data, correlation, method = method)))
    ours(family, nugget, method = method) - theirs
  }
  over_fields <- function(smoothness) {
    ours("matern", smoothness = smoothness) - attempt(spatialProcess(
      data[1:2], data$z,
      Z = as.matrix(data[c("x1", "x2")]), mKrig.args = list(m = 1), smoothness = smoothness
    )$summary[["lnProfileLike.FULL"]])
  }
  c(unlist(.mapply(over_gls, models, NULL)), over_fields(1))
}

gain <- do.call(rbind, over_cases(data.frame(run = 0:runs), gains))
labels <- paste0(
  "gls, ", models$family, ifelse(models$nugget, " + nugget", ""), ", ", models$method
)
print_table("Our log-likelihood less the peer's", data.frame(
  Model = c(labels, "fields, Matern 1 + nugget, ML"),
  Compared = colSums(!is.na(gain)),
  Least = sprintf("%.1e", apply(gain, 2, min, na.rm = TRUE)),
  "Below -1e-4" = colSums(gain < -1e-4, na.rm = TRUE),
  "Above 0.01" = colSums(gain > 0.01, na.rm = TRUE),
  check.names = FALSE
))
