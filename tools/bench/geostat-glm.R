# geostat_glm() beside GPBoost, sdmTMB and glmmTMB, fit plus prediction; and how it scales.
# An argument keeps the parts that match it: swiss, cod, small, scale.

source("tools/bench/common.R")
wanted <- function(part) grepl(c(commandArgs(trailingOnly = TRUE), ".")[1], part)
# R's library path can give Python another installation's libpython.
python <- function(...) system2("python3", ..., env = "LD_LIBRARY_PATH=")

if (wanted("swiss") && python("-c 'import gpboost'") == 0) {
  trees <- read.csv(reference_path("data", "swiss-trees.csv"))
  test <- trees$held_out == 1
  for (species in c("swi06", "swi23")) {
    model <- reformulate(sprintf("splines::ns(%s, 4)", names(trees)[3:7]), species)
    ours <- seconds(predict(
      geostat_glm(model, "binomial", trees[!test, ], ~ x + y), trees[test, ], "response"
    ))
    path <- tempfile(fileext = ".csv")
    design <- cbind(
      trees[c("x", "y", "held_out")], response = trees[[species]], model.matrix(model, trees)
    )
    write.csv(design, path, row.names = FALSE)
    for (solver in c("iterative", "cholesky")) {
      said <- python(c("tools/bench/time-gpboost.py", path, solver), stdout = TRUE)
      report(species, ours, paste("GPBoost,", solver), scan(text = tail(said, 1), quiet = TRUE)[1])
    }
  }
}

if (wanted("cod") && have_peer("sdmTMB")) {
  cod <- read.csv(reference_path("data", "cod.csv"))
  model <- density ~ factor(year) + poly(log(depth), 2)
  ours <- seconds(predict(
    geostat_glm(model, "tweedie", cod, ~ X + Y, smoothness = 1, method = "ML"), cod, "response"
  ))
  for (cutoff in c(10, 2)) {
    report("Cod densities", ours, paste0("sdmTMB, ", cutoff, " km mesh"), seconds({
      mesh <- sdmTMB::make_mesh(cod, c("X", "Y"), cutoff = cutoff)
      predict(sdmTMB::sdmTMB(model, cod, mesh, family = sdmTMB::tweedie()), cod)
    }))
  }
}

# Presences under a field whose range is a hundredth of the map.
binary_sites <- function(n) {
  set.seed(1)
  side <- ceiling(1.5 * sqrt(n))
  cells <- spacreg::simulate_lattice(side, side, exp(-100 / side))[sample(side^2, n), ]
  sites <- data.frame(x = cells$x + runif(n), y = cells$y + runif(n), x1 = rnorm(n))
  sites$present <- rbinom(n, 1, plogis(0.5 * sites$x1 + 1.5 * cells$x2))
  sites
}
fit_binary <- function(sites) spacreg::geostat_glm(present ~ x1, "binomial", sites, ~ x + y)

if (wanted("small") && have_peer("glmmTMB")) {
  sites <- data.frame(x = runif(500), y = runif(500), x1 = rnorm(500), all = 1)
  field <- simulate_field(sites[1:2], 1, 0.1, correlation = "exponential")
  sites$count <- rpois(500, exp(1 + 0.5 * sites$x1 + field))
  sites$place <- glmmTMB::numFactor(sites$x, sites$y)
  ours <- seconds(predict(geostat_glm(
    count ~ x1, "poisson", sites, ~ x + y, nugget = FALSE, method = "ML"
  )))
  report("500 counts", ours, "glmmTMB", seconds(
    predict(glmmTMB::glmmTMB(count ~ x1 + exp(place + 0 | all), sites, poisson))
  ))
}

if (wanted("scale")) {
  for (n in c(1e4, 1e5, 1e6)) {
    used <- first_call(eval(bquote(function() .(binary_sites)(.(n)))), fit_binary)
    cat(sprintf("%g binary sites: %.1f s, peak %.0f MB\n", n, used[["seconds"]], used[["peak"]]))
  }
}
