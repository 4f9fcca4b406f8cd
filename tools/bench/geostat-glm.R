# geostat_glm() beside mgcv's bam(), GPBoost, sdmTMB, spmodel and glmmTMB.
# Parts: bam, swiss, cod, small, memory.

source("tools/bench/common.R")
source("tools/bench/gpboost.R")
options(warn = -1)

responses <- c(binomial = "present", poisson = "count")
for (n in if (is_wanted("bam")) c(3000, 10000, 30000)) {
  sites <- field_survey(n)
  for (family in names(responses)) {
    model <- reformulate("x1", responses[[family]])
    surface <- update(model, . ~ . + s(x, y, k = 200))
    race(
      paste(n, "sites,", family), geostat_glm(model, family, sites, ~ x + y),
      "bam", mgcv::bam(surface, family, sites, discrete = TRUE, nthreads = 2), budget = 15
    )
  }
}

if (is_wanted("swiss") && have_gpboost()) {
  trees <- read.csv(reference_path("data", "swiss-trees.csv"))
  trees <- split(trees, c("train", "test")[trees$held_out + 1])
  for (species in c("swi06", "swi23")) {
    model <- reformulate(sprintf("splines::ns(%s, 4)", names(trees$train)[3:7]), species)
    for (solver in c("iterative", "cholesky")) {
      race(
        species,
        predict(geostat_glm(model, "binomial", trees$train, ~ x + y), trees$test, "response"),
        paste("GPBoost,", solver),
        time_gpboost(model, "bernoulli_logit", trees$train, trees$test, solver)
      )
    }
  }
}

if (is_wanted("cod")) {
  cod <- transform(read.csv(reference_path("data", "cod.csv")), x = X, y = Y)
  model <- density ~ factor(year) + poly(log(depth), 2)
  cod_means <- function(...) {
    predict(geostat_glm(model, "tweedie", cod, ~ x + y, method = "ML", ...), cod, "response")
  }
  for (cutoff in if (have_peer("sdmTMB")) c(10, 2)) {
    race(
      "Cod densities", cod_means("matern", smoothness = 1), paste("sdmTMB, mesh of", cutoff, "km"),
      {
        mesh <- sdmTMB::make_mesh(cod, c("x", "y"), cutoff = cutoff)
        predict(sdmTMB::sdmTMB(model, cod, mesh, family = sdmTMB::tweedie()), cod)
      }
    )
  }
  for (solver in if (have_gpboost()) c("iterative", "cholesky")) {
    race(
      "Cod densities, exponential", cod_means(),
      paste("GPBoost,", solver), time_gpboost(model, "tweedie", cod, cod, solver)
    )
  }
}

if (is_wanted("small")) {
  sites <- field_survey(500)
  fit_counts <- function() {
    geostat_glm(count ~ x1, "poisson", sites, ~ x + y, nugget = FALSE, method = "ML")
  }
  if (have_peer("glmmTMB")) {
    places <- transform(sites, place = glmmTMB::numFactor(x, y), all = 1)
    race(
      "500 counts", predict(fit_counts()),
      "glmmTMB", predict(glmmTMB::glmmTMB(count ~ x1 + exp(place + 0 | all), places, poisson))
    )
  }
  if (have_peer("spmodel")) {
    no_nugget <- spmodel::spcov_initial("exponential", ie = 0, known = "ie")
    race("500 counts", predict(fit_counts()), "spmodel", fitted(spmodel::spglm(
      count ~ x1, "poisson", sites,
      xcoord = "x", ycoord = "y", spcov_initial = no_nugget, estmethod = "ml"
    )))
  }
}

for (n in if (is_wanted("memory")) c(1e4, 1e5, 1e6)) {
  report_call(paste(n, "binary sites"), setup_of(field_survey, n), function(sites) {
    geostat_glm(present ~ x1, "binomial", sites, ~ x + y)
  })
}
