threaded_results <- function(threads) {
  withr::local_options(spacreg.threads = threads)
  cells <- lattice_data("poisson", 190, 180)
  points <- point_data(400)
  fits <- list(
    quiet_wrm(data = cells, level = 2, wavelet = "d4"),
    quiet_wrm(data = cells, level = "auto"),
    unadvised(smooth_glm(response ~ x1, "poisson", cells, ~ x + y, knots = 8)),
    geostat_glm(binomial ~ x1, "binomial", points, ~ x + y),
    off_bounds(boost_glm(response ~ x1 + x2, "poisson", cells, mstop = 20)),
    geostat_lm(gaussian ~ x1, points, ~ x + y, "exponential"),
    off_bounds(geostat_select(gaussian ~ x1 + x2, points[1:60, ], ~ x + y, smoothness = 1))
  )
  c(lapply(fits, coef), list(moran_test(fits[[1]], max_dist = 2)$estimate, mra2d(volcano, J = 2)))
}

test_that("results do not depend on the thread count", {
  expect_equal(threaded_results(1), threaded_results(2), tolerance = 1e-10)
  expect_refusal(threaded_results(0), "spacreg.threads")
})

test_that("R CMD check gets at most two threads", {
  withr::local_options(spacreg.threads = 16)
  withr::local_envvar("_R_CHECK_LIMIT_CORES_" = "TRUE")
  expect_identical(thread_count(), 2L)
})

test_that("every model works in mclapply() after the parent has used its threads", {
  skip_on_os("windows")
  skip_on_cran()
  parent <- threaded_results(2)
  children <- parallel::mclapply(1:2, threaded_results, mc.cores = 2)
  expect_equal(children, list(parent, parent), tolerance = 1e-10)
})

test_that("an interrupt stops a long fit, and the process works afterwards", {
  skip_on_cran()
  skip_if_not_installed("callr")
  child <- callr::r_session$new()
  withr::defer(child$close())
  started <- withr::local_tempfile()
  child$call(args = list(started), function(started) {
    points <- data.frame(x = runif(6000), y = runif(6000), z = rnorm(6000))
    library(spacreg)
    tryCatch(
      {
        file.create(started)
        geostat_lm(z ~ 1, points, ~ x + y, neighbours = Inf)
      },
      interrupt = function(condition) "interrupted"
    )
  })
  while (!file.exists(started) && child$poll_process(50) == "timeout") next
  Sys.sleep(1)
  child$interrupt()
  expect_identical(child$poll_process(20000), "ready")
  expect_identical(child$read()$result, "interrupted")
  refit <- function() coef(spacreg::smooth_glm(present ~ 1, "binomial", spacreg::meadow, ~ x + y))
  expect_equal(child$run(refit), unadvised(refit()))
})

test_that("a fault in the core is a classed error, with its Rust text in a field", {
  too_few <- function() core_moran_sums(diag(2), 1, 1, TRUE, permutation_arguments(0))
  error <- expect_error(too_few(), class = "spacreg_error_internal")
  expect_no_match(conditionMessage(error), "panic|\\.rs|index")
  expect_match(error$fault$message, "index out of bounds")
  expect_match(error$fault$place, "\\.rs:[0-9]+")
})

test_that("the core refuses a misspelt field, a wrong type and an unknown link", {
  family <- core_family(read_family("poisson"))
  expect_equal(core_log_densities(family, 3, 0.5), dpois(3, exp(0.5), log = TRUE))
  wrong <- list(
    "expected the fields" = setNames(family, c("distribution", "lnk", "dispersion", "power")),
    "power" = replace(family, "power", "two"),
    "is no Link" = replace(family, "link", "sqrt"),
    "unsupported" = replace(family, "link", "logit")
  )
  for (cause in names(wrong)) {
    error <- expect_error(
      core_log_densities(wrong[[cause]], 3, 0.5), class = "spacreg_error_internal"
    )
    expect_match(error$fault$message, cause)
  }
})

test_that("each wrapper has the arguments of its entry point", {
  for (entry in .Call(wrap__get_spacreg_metadata)$functions) {
    arguments <- vapply(entry$args, `[[`, "", "name")
    if ("runner" %in% arguments) {
      expect_named(formals(get(paste0("core_", entry$rust_name))), setdiff(arguments, "runner"))
    }
  }
})

test_that("a time limit raises R's own error, also inside fit_many()", {
  skip_on_cran()
  skip_if_not_installed("R.utils")
  points <- data.frame(x = runif(4000), y = runif(4000), z = rnorm(4000), count = rpois(4000, 2))
  long <- alist(
    geostat_lm(z ~ 1, points, ~ x + y, neighbours = Inf),
    geostat_glm(count ~ 1, "poisson", points, ~ x + y, neighbours = Inf),
    fit_many("z", ~1, geostat_lm, data = points, coord = ~ x + y, neighbours = Inf)
  )
  for (call in long) {
    outcome <- tryCatch(R.utils::withTimeout(eval(call), timeout = 0.5), error = class)
    expect_true("TimeoutException" %in% outcome)
  }
  expect_length(coef(quiet_wrm()), 3)
})

test_that("an interrupt is R's own: handlers and options(error) run once, and it can be resumed", {
  skip_on_cran()
  skip_on_os("windows")
  run <- run_script(quote({
    options(error = quote(quit(status = 7)), spacreg.threads = 1)
    points <- data.frame(x = runif(4000), y = runif(4000), z = rnorm(4000))
    fit <- function(rows) spacreg::geostat_lm(z ~ 1, points[rows, ], ~ x + y, neighbours = Inf)
    invisible(suppressWarnings(fit(1:50)))
    system(sprintf("(sleep 1; kill -INT %d; sleep 3; kill -INT %1$d) &", Sys.getpid()))
    seen <- 0
    resume_once <- function(condition) {
      seen <<- seen + 1
      writeLines(paste("interrupt", seen))
      if (seen == 1) invokeRestart("resume")
    }
    withCallingHandlers(fit(1:4000), interrupt = resume_once)
    writeLines("the script went on")
  }))
  expect_identical(setdiff(run$said, ""), c("interrupt 1", "interrupt 2"))
  expect_identical(run$status, 7L)
})

test_that("where no thread can start, the work runs on R's own", {
  skip_on_cran()
  skip_if_not(Sys.info()[["sysname"]] == "Linux")
  run <- run_script(setup = "export RUST_MIN_STACK=1000000000000000", quote({
    options(warn = -1)
    fit <- function() spacreg::smooth_glm(count ~ 1, "poisson", spacreg::meadow, ~ x + y)$tau2
    cat(sprintf("%.9f", (fit() + fit()) / 2))
  }))
  expected <- suppressWarnings(smooth_glm(count ~ 1, "poisson", meadow, ~ x + y))$tau2
  expect_equal(as.double(run$said), expected, tolerance = 1e-7)
})
