# What must not matter, for every model and every tool. test-invariance-arguments.R has the rule
# that an argument takes effect.

skip_on_cran()
tool_packages <- c(
  "callr", "car", "data.table", "emmeans", "generics", "insight", "lmtest", "MASS", "parameters",
  "performance", "sf", "terra", "tibble"
)
for (package in tool_packages) {
  skip_if_not_installed(package)
}

plain <- plain_case()
results_in <- function(case, model) {
  case$unit <- if (model$has_unit) case$unit else 1
  tool_results(model$fit(case, model$terms), case, every_tool)
}
expected <- lapply(every_model, results_in, case = plain)

# Searches end within their tolerance, and not at the same digit.
search_tolerance <- 5e-3

expect_same_results <- function(found, name) {
  testthat::expect_equal(found, expected[[name]], tolerance = search_tolerance, label = name)
}

expect_no_matter <- function(case) {
  for (name in names(every_model)) {
    expect_same_results(results_in(case, every_model[[name]]), name)
  }
}

# The case with the same change to its fitted and its new rows.
changed <- function(change, ...) {
  case <- replace(plain, c("data", "new"), lapply(plain[c("data", "new")], change))
  replace(case, names(list(...)), list(...))
}

test_that("a tool refuses just the models that it is not for", {
  fits <- lapply(every_model, function(model) model$fit(plain, model$terms))
  each <- function(is_so) vapply(fits, is_so, NA)
  is_a <- function(...) each(function(fit) inherits(fit, c(...)))
  boosted <- is_a("boost_glm")
  marginal <- is_a("wrm", "wmrr", "gee_spind")
  restricted <- each(function(fit) identical(fit$method, "REML"))
  incomparable <- boosted | restricted | (marginal & !is_a("wrm_spind"))
  fixed_level <- is_a("wrm") & each(function(fit) is.numeric(fit$level))
  refusals <- list(
    "anova drop1" = boosted, "anova compare_fits" = boosted | marginal, simulate = marginal,
    "hatvalues cooks.distance rstandard" = boosted | marginal |
      is_a("geostat_lm", "hurdle_glm", "areal_errors"),
    relative_risks = !is_a("areal_glm") | is_a("areal_errors"),
    "model.frame model.matrix formula" = is_a("hurdle_glm"),
    "ranef VarCorr" = each(function(fit) !"crew" %in% all.vars(formula(fit))),
    "extractAIC add1" = incomparable, step = incomparable, dropterm = incomparable,
    step.spind = !is_a("gee_spind") & !fixed_level,
    mmiGEE = !is_a("gee_spind"), mmiWMRR = !fixed_level,
    "Anova linearHypothesis" = boosted | is_a("hurdle_glm"), "model_parameters r2" = boosted
  )
  for (tool in names(every_tool)) {
    refused <- vapply(expected, function(own) identical(own[[tool]], "refused"), NA)
    expect_equal(names(which(refused)), names(fits)[refusals[[tool]]], label = tool)
    expect_gt(min(lengths(lapply(expected, `[[`, tool))), 0)
  }
})

test_that("each method and export that takes a fit is tried", {
  methods <- getNamespaceInfo("spacreg", "S3methods")
  is_public <- !unlist(methods[, 1]) %in% setdiff(ls(asNamespace("spacreg")), ls("package:spacreg"))
  of_stats <- is_public & methods[, 2] == "spacreg_fit" & is.na(methods[, 4])
  takes_fit <- function(name) any(c("fit", "object") %in% names(formals(name)))
  wanted <- c(unlist(methods[of_stats, 1]), Filter(takes_fit, getNamespaceExports("spacreg")))
  expect_equal(setdiff(wanted, unlist(strsplit(names(every_tool), " "))), character())
})

test_that("the order of rows does not matter, in the fit or later, nor do rows with NA", {
  withr::local_seed(1)
  lacking <- transform(plain$data[1:5, ], light = NA, id = -(1:5), x = x + 20)
  rows <- rbind(plain$data, lacking)
  shuffled <- function() unnamed_rows(rows[sample(nrow(rows)), ])
  expect_no_matter(c(replace(plain, "data", list(shuffled())), list(later = shuffled())))
})

test_that("the units and origins of responses, covariates and coordinates do not matter", {
  for (unit in c(1e-4, 1e4)) {
    expect_no_matter(changed(unit = unit, function(rows) {
      transform(
        rows, height = unit * height, mass = unit * mass, depth = depth / unit,
        light = 100 + unit * light, x = 5e5 + sqrt(unit) * 10 * x, y = 6e6 + sqrt(unit) * 10 * y
      )
    }))
  }
})

test_that("neither the reference level nor the names of columns matter", {
  renamed <- function(rows) {
    names(rows)[match(c("x", "y", "depth", "light"), names(rows))] <- c("east", "north", "x", "y")
    transform(rows, soil = relevel(soil, "2"))
  }
  expect_no_matter(
    changed(renamed, coord = ~ east + north, covariates = c(depth = "x", light = "y"))
  )
})

test_that("the class of the data does not matter", {
  points <- function(rows) sf::st_as_sf(rows, coords = c("x", "y"), crs = 32632)
  layers <- lapply(plain$data, function(column) as.numeric(as.character(column)))
  raster <- terra::rast(as.data.frame(layers), type = "xyz", crs = "EPSG:32632")
  for (name in c("soil", "crew")) {
    codes <- stats::setNames(data.frame(1:6, as.character(1:6)), c("value", name))
    terra::set.cats(raster, match(name, names(raster)), codes)
  }
  expect_no_matter(changed(tibble::as_tibble))
  expect_no_matter(changed(data.table::as.data.table, coord = c("x", "y")))
  expect_no_matter(changed(points, coord = NULL))
  expect_no_matter(replace(changed(points, coord = NULL), "data", list(raster)))
})

test_that("a fit whose variables have gone gives the same in a new process, refits included", {
  case <- c(plain, forgets = TRUE)
  fits <- lapply(every_model, function(model) model$fit(case, model$terms))
  helpers <- normalizePath(test_path(c("helper-data.R", "helper-invariance.R")))
  found <- callr::r(args = list(fits, plain, helpers), function(fits, case, helpers) {
    library(spacreg)
    own <- list2env(list(`%||%` = spacreg:::`%||%`), parent = globalenv())
    lapply(helpers, sys.source, own)
    lapply(fits, own$tool_results, case, own$every_tool)
  })
  for (name in names(fits)) {
    expect_same_results(found[[name]], name)
  }
})

test_that("a term added does not lower a maximum likelihood", {
  compared <- 0
  for (model in every_model) {
    fit <- model$fit(plain, model$terms)
    if (!inherits(fit, c("geostat_lm", "geostat_glm", "areal_glm"))) {
      next
    }
    maximum <- function(term) {
      call <- update(fit, paste(". ~ . +", term), method = "ML", evaluate = FALSE)
      as.numeric(logLik(suppressWarnings(eval(call, plain[c("data", "coord")]))))
    }
    added <- vapply(c("effort", "s(effort)", "(0 + effort | soil)"), maximum, 0)
    expect_gt(min(added) - maximum("1"), -search_tolerance)
    compared <- compared + 1
  }
  expect_gt(compared, 0)
})
