# This version beside another, on spacreg's side of the benchmarks.
# Usage: Rscript tools/bench/release.R LIBRARY [PATTERN], where LIBRARY has the other version.

source("tools/bench/common.R")
arguments <- c(commandArgs(trailingOnly = TRUE), "")

scattered <- function(n) {
  set.seed(1)
  sites <- as.data.frame(matrix(runif(5 * n), n, dimnames = list(NULL, c("x", "y", "a", "b", "c"))))
  eta <- sites$a + simulate_field(sites[1:2], 0.6, 0.1, 0.5)
  sites$group <- sample(n / 10, n, TRUE)
  sites$present <- eta > rlogis(n)
  transform(sites, z = eta + rnorm(n, sd = 0.5), count = rpois(n, exp(eta)))
}

# Each task is its data, and a call on them.
task <- function(data, call) list(data = data, call = substitute(call))
small <- poisson_lattice(60)
large <- poisson_lattice(1000)
many <- scattered(1e5)
tasks <- list(
  "WRM, 60 x 60" = task(small, WRM(count ~ x1 + x2, "poisson", data, ~ x + y, 1, quiet = TRUE)),
  "WRM, 1e6" = task(large, WRM(count ~ x1 + x2, "poisson", data, ~ x + y, 1, quiet = TRUE)),
  "WRM auto, 1e6" = task(large, WRM(count ~ x1, "poisson", data, ~ x + y, "auto", quiet = TRUE)),
  "GEE, 60 x 60" = task(small, GEE(count ~ x1 + x2, "poisson", data, ~ x + y, "fixed")),
  "mmiWMRR, 60 x 60" = task(small, mmiWMRR(
    WRM(count ~ x1 + x2, "poisson", data, ~ x + y, 1, quiet = TRUE), data, scale = 1
  )),
  "moran_test, 2e4" = task(many[1:2e4, ], moran_test(data$z, data[1:2], 0.02)),
  "mra2d, 1024" = task(matrix(rnorm(1024^2), 1024), mra2d(data, "la8", 3, "dwt")),
  "smooth_glm, 300" = task(scattered(300), smooth_glm(present ~ a, "binomial", data, ~ x + y)),
  "smooth_glm, 1e5" = task(many, smooth_glm(count ~ a, "poisson", data, ~ x + y)),
  "smooth_glm curves, 1e4" = task(
    many[1:1e4, ], smooth_glm(present ~ s(a) + s(b) + s(c), "binomial", data, ~ x + y)
  ),
  "smooth_glm levels, 1e5" = task(
    many, smooth_glm(count ~ a + (1 | group), "poisson", data, spatial = "none")
  ),
  "boost_glm, 300" = task(scattered(300), boost_glm(present ~ a + b + c, "binomial", data)),
  "geostat_glm, 500" = task(scattered(500), geostat_glm(count ~ a, "poisson", data, ~ x + y)),
  "geostat_glm binary, 3000" = task(
    scattered(3000), predict(geostat_glm(present ~ a, "binomial", data, ~ x + y), data, "response")
  ),
  "geostat_glm and map, 200" = task(many[1:2200, ], map_of(data, 200)),
  "geostat_glm and map, 2000" = task(many[1:9000, ], map_of(data, 2000)),
  "geostat_glm and errors, 200" = task(many[1:2200, ], map_of(data, 200, se.fit = TRUE)),
  "geostat_glm and errors, 2000" = task(many[1:9000, ], map_of(data, 2000, se.fit = TRUE)),
  "geostat_glm and draws, 2000" = task(many[1:9000, ], simulate(
    geostat_glm(count ~ a, "poisson", data[1:2000, ], ~ x + y), 200, newdata = data[-(1:2000), ]
  )),
  "geostat_glm iterative, 2e4" = task(
    many[1:2e4, ], geostat_glm(count ~ a, "poisson", data, ~ x + y)
  ),
  "cross_validate, 500" = task(
    scattered(500), cross_validate(geostat_glm(count ~ a, "poisson", data, ~ x + y))
  ),
  "geostat_lm, 1000" = task(scattered(1000), geostat_lm(z ~ a, data, ~ x + y)),
  "geostat_lm kriging, 2e4" = task(
    many[1:2e4, ], predict(geostat_lm(z ~ a, data, ~ x + y, "exponential"), data)
  ),
  "geostat_select, 100" = task(scattered(100), geostat_select(
    z ~ a + b + c + x + y, data, ~ x + y, correlation = "exponential"
  ))
)

# A fit to the first rows, and its means in the others.
map_of <- function(data, rows, ...) {
  fit <- geostat_glm(count ~ s(a), "negbin", data[seq_len(rows), ], ~ x + y)
  predict(fit, data[-seq_len(rows), ], "response", ...)
}

sessions <- lapply(list(this = .libPaths(), other = c(arguments[1], .libPaths())), function(path) {
  session <- callr::r_session$new(callr::r_session_options(libpath = path))
  session$run(args = list(map_of), function(map_of) {
    library(spacreg)
    assign("map_of", map_of, globalenv())
    NULL
  })
  session
})

# A turn of the session's task, which is timed where it runs.
work_in <- function(session) {
  function() {
    session$run(function() {
      set.seed(1)
      start <- Sys.time()
      utils::capture.output(invisible(suppressWarnings(eval(call, globalenv()))))
      Sys.time() - start
    })
  }
}

for (name in grep(arguments[2], names(tasks), value = TRUE)) {
  for (session in sessions) {
    session$run(args = list(tasks[[name]]), function(task) {
      list2env(task, globalenv())
      NULL
    })
    # The first call warms up.
    work_in(session)()
  }
  report_turns(name, "the other", take_turns(work_in(sessions$this), work_in(sessions$other), 5))
}
