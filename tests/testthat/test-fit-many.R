cells <- lattice_data()
cells[c("oak", "ash", "elm")] <- list(lattice_data(seed = 2)$response, 0, rev(cells$response))
cells$elm[3] <- NA
species <- c("response", "ash", "oak", "elm")
many <- function(responses = species, ...) {
  fit_many(responses, ~ x1 + x2, family = "poisson", data = cells, coord = ~ x + y, ...)
}

test_that("each species has its own fit, and one that fails is reported", {
  expect_warning(table <- many(level = "auto"), "1 of 4 responses failed \\(ash\\)")
  expect_identical(unique(table$response), species)
  expect_match(table$error[table$response == "ash"], "constant")
  single <- quiet_wrm(elm ~ x1 + x2, data = cells, level = "auto")
  elm <- table[table$response == "elm", ]
  expect_equal(elm$estimate, unname(single$b))
  expect_equal(elm$p.value, single$p)
  expect_equal(elm$nobs, rep(207, 3))
})

test_that("responses may be a table, and any model may be the fitter", {
  expect_warning(
    table <- many(cells[c("oak", "elm")], fitter = smooth_glm, knots = 5, weights = x %% 2 + 1),
    "2 responses gave warnings"
  )
  single <- unadvised(
    smooth_glm(oak ~ x1 + x2, "poisson", cells, ~ x + y, knots = 5, weights = x %% 2 + 1)
  )
  expect_equal(table$estimate[1:3], unname(coef(single)))
  expect_refusal(many("yew"), "yew")
  expect_refusal(many(levle = 1), "do not suit `fitter`")
})

test_that("a two-worker cluster gives the same table, with one thread on each worker", {
  skip_if_not_installed("future")
  withr::local_options(spacreg.threads = 2)
  sequential <- suppressWarnings(many(level = "auto"))
  old <- future::plan(future::multisession, workers = 2)
  withr::defer(future::plan(old))
  expect_identical(suppressWarnings(many(level = "auto")), sequential)
  telling <- function(formula, data, ...) stop(Sys.getpid(), " ", getOption("spacreg.threads"))
  environment(telling) <- globalenv()
  told <- suppressWarnings(many(fitter = telling))$error
  expect_match(told, " 1$")
  expect_false(any(startsWith(told, paste0(Sys.getpid(), " "))))
})

test_that("options, nested functions, terra objects and seeds all travel", {
  skip_on_cran()
  skip_if_not_installed("future")
  skip_if_not_installed("terra")
  withr::local_options(contrasts = c("contr.sum", "contr.poly"), na.action = "na.fail")
  cells$soil <- gl(3, 1, 208)
  map <- terra::rast(cells[c("x", "y", "x2")], type = "xyz")
  inner <- function(x, y) terra::extract(map, cbind(x, y))[[1]]
  noisy <- function(x, y) inner(x, y) + rnorm(length(x))
  run <- function() {
    withr::local_seed(1)
    table <- suppressWarnings(fit_many(
      species, ~ soil + noisy(x, y), family = "poisson", data = cells,
      coord = terra::as.points(map)[order(-cells$y, cells$x)], level = 1
    ))
    list(table, runif(1))
  }
  sequential <- run()
  expect_true("soil1" %in% sequential[[1]]$term)
  expect_match(sequential[[1]]$error[sequential[[1]]$response == "elm"], "missing values")
  old <- future::plan(future::multisession, workers = 2)
  withr::defer(future::plan(old))
  expect_identical(run(), sequential)
})

test_that("a left side is used or refused", {
  run <- function(formula) {
    fit_many("oak", formula, family = "gaussian", data = cells, coord = ~ x + y, level = 1)$estimate
  }
  expect_equal(run(log1p(.) ~ x1), unname(coef(quiet_wrm(log1p(oak) ~ x1, "gaussian", cells))))
  expect_refusal(run(log(other) ~ x1), "Write `.`")
})

test_that("responses that share a design get the rows of their own calls", {
  cells <- lattice_data()
  cells$x2[7] <- NA
  counts <- vapply(1:5, function(seed) lattice_data(seed = seed)$response, numeric(nrow(cells)))
  species <- data.frame(
    first = 0, counts, gappy = replace(counts[, 1], 3, NA), halves = counts[, 2] / 2,
    negative = -counts[, 3], clumped = counts[, 4]^3, flags = counts[, 5] > 1
  )
  own_call <- function(...) WRM(..., quiet = TRUE)
  for (level in list(0, 1, "auto")) {
    tables <- lapply(list(WRM, own_call), function(fitter) {
      suppressWarnings(fit_many(
        species, ~ x1 + x2, fitter, family = "poisson", data = cells, coord = ~ x + y,
        level = level,
        weights = rep(0:3, 52)
      ))
    })
    expect_equal(tables[[1]], tables[[2]])
    expect_setequal(tables[[1]]$response[!is.na(tables[[1]]$error)], c("first", "negative"))
  }
})
