threaded_results <- function(threads) {
  withr::local_options(spacreg.threads = threads)
  cells <- lattice_data("poisson", 190, 180)
  points <- point_data(400)
  fits <- list(
    quiet_wrm(data = cells, level = 2, wavelet = "d4"),
    quiet_wrm(data = cells, level = "auto"),
    smooth_glm(response ~ x1, "poisson", cells, ~ x + y, knots = 8),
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
  refit <- function() coef(spacreg::smooth_glm(count ~ 1, "poisson", spacreg::meadow, ~ x + y))
  expect_equal(child$run(refit), refit())
})

test_that("a fault in the core is a classed error, with no Rust text", {
  error <- expect_error(core("moran", list()), class = "spacreg_error_internal")
  expect_no_match(conditionMessage(error), "panic|\\.rs")
})
