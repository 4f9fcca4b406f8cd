test_that("under a cap three large jobs are refused or finish, and a small fit follows", {
  skip_without_caps()
  for (name in c("wrm", "gee_blocks", "smooth", "geostat_exact", "latent_direct", "draws")) {
    job <- memory_jobs[[name]]
    outcomes <- under_cap(job[[1]], job[[2]], room = 15, warm = FALSE)
    expect_identical(outcomes, c(rep("memory", 3), "done"), label = name)
  }
  job <- memory_jobs$wrm_auto
  for (room in c(120, 200, 300)) {
    outcomes <- under_cap(job[[1]], job[[2]], room, warm = room == 200)
    expect_true(all(outcomes[1:3] %in% c("done", "memory")) && outcomes[4] == "done")
  }
  expect_identical(under_cap(job[[1]], job[[2]], room = 600), rep("done", 4))
})

test_that("the core's refusal states the bytes that it needed", {
  skip_without_caps()
  run <- run_script(setup = "ulimit -v 1100000", quote({
    options(spacreg.threads = 2)
    points <- data.frame(x = runif(15000), y = runif(15000), z = rnorm(15000))
    fit <- function() spacreg::geostat_lm(z ~ 1, points, ~ x + y, neighbours = Inf)
    error <- tryCatch(fit(), error = identity)
    cat(class(error)[1], error$bytes >= 8 * 15000^2)
  }))
  expect_identical(run$said, "spacreg_error_memory TRUE")
})

test_that("a result that R has no room for is refused with its size, and is freed", {
  skip_without_caps()
  run <- run_script(bquote({
    megabytes <- .(process_megabytes)
    points <- data.frame(x = runif(200), y = runif(200))
    invisible(mem.maxVSize(120))
    refusal <- function() {
      tryCatch(spacreg::simulate_field(points, 1, 0.2, 0.5, nsim = 1e5), error = identity)
    }
    error <- refusal()
    before <- megabytes("VmRSS")
    for (k in 1:3) error <- refusal()
    cat(class(error)[1], error$bytes == 8 * 200 * 1e5, megabytes("VmRSS") - before < 50)
  }))
  expect_identical(run$said, "spacreg_error_memory TRUE TRUE")
})

test_that("R's own limit is a memory error in models, methods and tools", {
  skip_without_caps()
  run <- run_script(quote({
    library(spacreg)
    fit <- suppressWarnings(smooth_glm(count ~ moisture, "poisson", meadow, ~ x + y))
    cells <- expand.grid(x = 1:1200, y = 1:1200)
    cells$moisture <- cells$count <- cells$x %% 3
    invisible(mem.maxVSize(gc()["Vcells", 4] + 1))
    ballast <- numeric((mem.maxVSize() - gc()["Vcells", 2] - 8) * 2^17)
    calls <- alist(
      WRM(count ~ moisture, "poisson", cells, ~ x + y, 1), predict(fit, cells), simulate(fit, 1e4),
      correlogram(cells$count, cells[1:2]), wavevar(cells$count, cells[1:2]),
      fit_many("count", ~moisture, data = cells, family = "poisson", coord = ~ x + y)
    )
    for (call in calls) writeLines(tryCatch(class(eval(call))[1], error = function(e) class(e)[1]))
  }))
  expect_identical(run$said, rep("spacreg_error_memory", 6))
})

test_that("R's failures to allocate are known by their messages, in other languages too", {
  too_large <- function() with_memory_errors(numeric(2^50))
  error <- expect_error(too_large(), class = "spacreg_error_memory")
  expect_equal(error$bytes, 2^53, tolerance = 1e-6)
  limit <- "vector memory limit of 0.1 Gb reached, see mem.maxVSize()"
  error <- expect_error(with_memory_errors(stop(limit)), class = "spacreg_error_memory")
  expect_identical(error$bytes, NA_real_)
  expect_error(collect_conditions(numeric(2^50)), class = "spacreg_error_memory")
  for (language in c("de", "tr", "ja")) {
    withr::local_language(language)
    expect_error(too_large(), class = "spacreg_error_memory")
    expect_error(with_memory_errors(stop("3 Gb of data")), "^3 Gb", class = "simpleError")
  }
})

test_that("every export and method that has a body of its own is guarded", {
  namespace <- asNamespace("spacreg")
  names <- c(getNamespaceExports(namespace), unlist(getNamespaceInfo(namespace, "S3methods")[, 3]))
  entries <- mget(intersect(names, names(namespace)), namespace)
  calls <- lapply(entries, function(entry) all.names(body(entry)))
  guarded <- vapply(calls, function(x) x[1] == "with_memory_errors" || "UseMethod" %in% x, NA)
  expect_gt(length(guarded), 100)
  expect_identical(names(which(!guarded)), character())
})
