# Large jobs in new R processes whose address space is capped. tools/reproduce/memory-caps.R uses
# these too.

can_cap_memory <- function() Sys.info()[["sysname"]] == "Linux" && nzchar(Sys.which("prlimit"))

skip_without_caps <- function() {
  testthat::skip_on_cran()
  testthat::skip_if_not(can_cap_memory())
}

process_megabytes <- function(field) {
  line <- grep(field, readLines("/proc/self/status"), value = TRUE)
  as.numeric(gsub("\\D", "", line)) / 1024
}

# The lines that a new R process prints for the quoted `code`, and its exit `status`. The shell
# runs `setup` first.
run_script <- function(code, setup = "true") {
  script <- tempfile(fileext = ".R")
  on.exit(unlink(script))
  steps <- if (identical(code[[1]], quote(`{`))) as.list(code)[-1] else list(code)
  writeLines(unlist(lapply(steps, deparse)), script)
  command <- paste(
    setup, "&& export OPENBLAS_NUM_THREADS=1",
    paste0("R_LIBS=", shQuote(paste(.libPaths(), collapse = ":"))),
    "&& exec", shQuote(file.path(R.home("bin"), "Rscript")), shQuote(script), "2>&1"
  )
  said <- suppressWarnings(system(command, intern = TRUE, timeout = 300))
  list(said = c(said), status = c(attr(said, "status"), 0L)[1])
}

# The quoted `data` are made, the address space is capped at so many megabytes of `room` beyond
# what the process has, and the quoted `job` runs three times before a small fit. If `warm`, a fit
# has started the threads before the cap. Each of the four outcomes is "done", "memory", another
# error's message, or "died".
under_cap <- function(data, job, room, threads = 2, warm = TRUE) {
  run <- run_script(bquote({
    library(spacreg)
    options(spacreg.threads = .(threads), warn = -1)
    set.seed(1)
    megabytes <- .(process_megabytes)
    with_columns <- function(d) {
      d[c("a", "b", "z")] <- replicate(3, rnorm(nrow(d)), simplify = FALSE)
      d$z <- d$z + d$a + sin(d$x / 9) + cos(d$y / 7)
      d$count <- rpois(nrow(d), exp(0.3 * d$z))
      d
    }
    cells <- function(side) with_columns(expand.grid(x = seq_len(side), y = seq_len(side)))
    sites <- function(n) with_columns(data.frame(x = runif(n, 0, 100), y = runif(n, 0, 100)))
    few <- sites(60)
    small <- function() geostat_lm(z ~ a, few, ~ x + y, "exponential")
    report <- function(code) {
      force(code)
      "done"
    }
    attempt <- function(code) {
      outcome <- tryCatch(
        report(code), spacreg_error_memory = function(e) "memory", error = conditionMessage
      )
      cat("outcome:", outcome, "\n")
    }
    if (.(warm)) fit <- small()
    d <- .(data)
    invisible(gc())
    cap <- megabytes("VmSize") + .(room)
    system(sprintf("prlimit --pid %d --as=%.0f", Sys.getpid(), cap * 2^20))
    for (k in 1:3) attempt(.(job))
    attempt(small())
  }))
  outcomes <- trimws(sub("^outcome:", "", grep("^outcome:", run$said, value = TRUE)))
  c(outcomes, rep("died", 4))[1:4]
}

# The data and the job of every model and tool. They need from 10 to 200 MB.
memory_jobs <- list(
  wrm = alist(cells(800), WRM(count ~ a + b, "poisson", d, ~ x + y, 2, quiet = TRUE)),
  wrm_auto = alist(cells(600), WRM(count ~ a, "poisson", d, ~ x + y, "auto", quiet = TRUE)),
  wrm_robust = alist(
    WRM(z ~ a, "gaussian", cells(600), ~ x + y, 2, quiet = TRUE), vcov(d, type = "robust")
  ),
  fit_many = alist(
    cells(500),
    fit_many(c("z", "a", "count"), ~b, data = d, family = "gaussian", coord = ~ x + y, level = 1)
  ),
  mmi = alist(
    list(cells = cells(500)) |> within(fit <- WRM(count ~ a + b, "poisson", cells, ~ x + y, 1)),
    mmiWMRR(d$fit, d$cells, 2)
  ),
  gee_fixed = alist(cells(300), GEE(z ~ a + b, "gaussian", d, ~ x + y)),
  gee_blocks = alist(cells(600), GEE(z ~ a + b, "gaussian", d, ~ x + y, "quadratic")),
  smooth = alist(sites(2e5), smooth_glm(count ~ a, "poisson", d, ~ x + y, knots = 10)),
  smooth_terms = alist(
    transform(sites(1e5), g = factor(sample(5000, 1e5, TRUE))),
    smooth_glm(z ~ s(a) + (1 | g), "gaussian", d, spatial = "none")
  ),
  boost = alist(sites(5e5), boost_glm(count ~ a + b, "poisson", d, mstop = 10)),
  geostat_exact = alist(
    sites(1800), geostat_lm(z ~ a, d, ~ x + y, "exponential", neighbours = Inf)
  ),
  geostat_vecchia = alist(
    sites(1e5), geostat_lm(z ~ a, d, ~ x + y, "exponential", neighbours = 5)
  ),
  geostat_select = alist(
    sites(1000), geostat_select(z ~ a + b, d, ~ x + y, correlation = "exponential")
  ),
  latent_direct = alist(sites(6000), geostat_glm(count ~ a, "poisson", d, ~ x + y)),
  latent_iterative = alist(sites(15000), geostat_glm(count ~ a, "poisson", d, ~ x + y)),
  areal_errors = alist(cells(200), areal_glm(z ~ a, "gaussian", d, ~ x + y)),
  areal_effects = alist(cells(100), areal_glm(count ~ a, "poisson", d, ~ x + y)),
  kriging = alist(
    list(fit = geostat_lm(z ~ a, sites(300), ~ x + y, "exponential"), new = sites(2e5)),
    predict(d$fit, d$new, se.fit = TRUE)
  ),
  latent_predict = alist(
    list(fit = geostat_glm(count ~ a, "poisson", sites(1000), ~ x + y), new = sites(5e4)),
    predict(d$fit, d$new, se.fit = TRUE)
  ),
  draws = alist(
    list(fit = geostat_glm(count ~ a, "poisson", sites(1000), ~ x + y), new = sites(1e4)),
    simulate(d$fit, 300, newdata = d$new)
  ),
  cross_validate = alist(
    smooth_glm(z ~ a, "gaussian", sites(1e5), ~ x + y, knots = 8),
    cross_validate(d, folds = "random", k = 2)
  ),
  simulate_lattice = alist(NULL, simulate_lattice(700, 700, 0.5, "poisson")),
  simulate_field = alist(sites(3000)[1:2], simulate_field(d, 1, 10, 0.5, nsim = 500)),
  correlogram = alist(sites(2e5), correlogram(d$z, d[1:2], 0:5 / 10, permutations = 9)),
  moran_test = alist(sites(5e5), moran_test(d$z, d[1:2], 0.2)),
  wavelets = alist(matrix(rnorm(2^20), 1024), mra2d(d, J = 3))
)
