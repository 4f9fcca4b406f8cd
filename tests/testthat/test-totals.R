survey <- years_data()
grid <- transform(years_grid(), side = ifelse(x < 5, "west", "east"), size = 1 + y / 10)
counts <- off_bounds(geostat_glm(
  poisson ~ factor(year) + x1, "poisson", survey, ~ x + y, time = ~year
))

test_that("Gaussian totals and their errors are those of block kriging", {
  for (dynamics in c("independent", "ar1", "walk")) {
    fit <- fit_years(survey, dynamics)
    cells <- merge(grid, data.frame(year = c(2001, 2003, 2009, 2011)))
    found <- spatial_total(fit, cells, ~side, ~size)
    dense <- dense_kriging(fit, survey, cells, dynamics)
    areas <- cells$size * outer(paste(cells$year, cells$side), paste(found$year, found$side), "==")
    expect_near(found$estimate, drop(dense$mean %*% areas), 1e-4)
    expect_near(found$se / sqrt(diag(t(areas) %*% dense$covariance %*% areas)), rep(1, 8), 1e-5)
    expect_equal(found$upper - found$estimate, qt(0.975, fit$test_df) * found$se)
    expect_equal(found$area, colSums(areas))
  }
})

test_that("the total of a GLM has the textbook's error, and so has its centre", {
  fit <- suppressWarnings(smooth_glm(poisson ~ x1, "poisson", survey, ~ x + y, spatial = "none"))
  peer <- converged_glm(poisson ~ x1, poisson, survey)
  figures <- function(slopes) {
    amounts <- 2 * exp(slopes[1] + slopes[2] * grid$x1)
    c(sum(amounts), weighted.mean(grid$x, amounts))
  }
  rise <- function(step) figures(coef(peer) + step) - figures(coef(peer) - step)
  slopes <- apply(1e-6 * diag(2), 2, rise) / 2e-6
  found <- spatial_total(fit, grid, area = 2, level = 0.8)
  expect_equal(c(found$estimate, found$centre_x), unname(figures(coef(peer))), tolerance = 1e-6)
  expect_equal(
    c(found$se, found$centre_x_se), sqrt(diag(slopes %*% vcov(peer) %*% t(slopes))),
    tolerance = 1e-5
  )
  expect_equal(log(found$upper / found$estimate), qnorm(0.9) * found$se / found$estimate)
})

test_that("totals sum the predicted means, and have the spread of posterior draws", {
  survey$crew <- factor(seq_len(nrow(survey)) %% 7)
  survey$count <- withr::with_seed(
    1, rpois(200, 20 * exp(survey$gaussian / 4 + sin(1:7)[survey$crew] / 3))
  )
  cells <- transform(years_grid(12), year = 2004, crew = ifelse(x < 3, "new", "1"))
  fits <- suppressWarnings(list(
    geostat_glm(count ~ s(x1), "negbin", survey, ~ x + y, time = ~year, neighbours = 15),
    geostat_glm(I(count > 20) ~ x1, "binomial", survey, ~ x + y),
    smooth_glm(count ~ x1 + (1 | crew), "negbin", survey, ~ x + y, knots = 4),
    geostat_lm(gaussian ~ x1, survey, ~ x + y, "exponential"),
    geostat_lm(gaussian ~ x1, survey, ~ x + y, "exponential", varying = ~x1)
  ))
  for (fit in fits) {
    found <- spatial_total(fit, cells, allow.new.levels = TRUE)
    type <- if (inherits(fit, "geostat_lm")) "signal" else "response"
    expect_equal(found$estimate, sum(predict(fit, cells, type, allow.new.levels = TRUE)))
    draws <- simulate(fit, 2000, 1, cells, type = "mean", allow.new.levels = TRUE)
    expect_near(found$se / sd(colSums(draws)), 1, 0.12)
  }
})

test_that("a huge catch widens the interval of its own year, as it does that of the sample mean", {
  relative_errors <- function(data) {
    fit <- suppressWarnings(geostat_glm(
      tweedie ~ factor(year), "tweedie", data, ~ x + y, time = ~year
    ))
    with(spatial_total(fit, grid), se / estimate)
  }
  in_2004 <- which(survey$year == 2004)
  lucky <- survey
  lucky$tweedie[in_2004[30]] <- 2 * sum(survey$tweedie[in_2004])
  of_mean <- with(lucky[in_2004, ], sd(tweedie) / mean(tweedie) / sqrt(40))
  found <- relative_errors(lucky)
  expect_near(found[3] / of_mean, 1, 0.15)
  expect_true(all(found[-3] < 0.75 * found[3]))
})

test_that("a fine grid, whose errors are thinned, gives those of a coarser one", {
  found <- lapply(c(40, 120), function(side) {
    spatial_total(counts, cbind(years_grid(side), year = 2004), area = 100 / side^2)
  })
  expect_equal(found[[1]][2:9], found[[2]][2:9], tolerance = 0.01)
})

test_that("a grid is repeated over what it lacks, with the columns that go with that", {
  repeated <- spatial_total(counts, grid)
  expect_equal(repeated, spatial_total(counts, merge(unique(survey["year"]), grid)))
  expect_equal(repeated$year, unique(survey$year))
  sides <- spatial_total(counts, grid, c("side", "year"))
  expect_equal(c(rowsum(sides$estimate, sides$year)), repeated$estimate)
  survey <- transform(survey, level = factor(year), effort = 2)
  fit <- off_bounds(geostat_glm(
    poisson ~ level + x1 + offset(log(effort)), "poisson", survey, ~ x + y, time = ~year
  ))
  expect_message(per_unit <- spatial_total(fit, grid), "for one unit of effort")
  expect_equal(2 * per_unit$estimate, repeated$estimate, tolerance = 1e-4)
  expect_equal(spatial_total(fit, cbind(grid, effort = 2))$se, repeated$se, tolerance = 1e-4)
  untimed <- suppressWarnings(geostat_glm(poisson ~ factor(year), "poisson", survey, ~ x + y))
  expect_equal(spatial_total(untimed, grid, ~year)$year, unique(survey$year))
})

test_that("only an effort that the grid lacks is divided out, at the median of the fitted rows", {
  survey <- transform(survey, swept = 0.01 * (1 + seq_along(x) %% 5), share = 1 + x / 10)
  fit <- function(formula, ...) suppressWarnings(geostat_glm(formula, data = survey, ...))
  totals <- function(fit, ...) {
    unlist(suppressMessages(spatial_total(fit, cbind(grid, ...)))[c("estimate", "se")])
  }
  fits <- list(
    fit(poisson ~ offset(log(swept)) + offset(log(share)), "poisson", coord = ~ x + y),
    fit(poisson ~ offset(log(swept)), "poisson", coord = ~ x + y, presence = TRUE),
    fit(tweedie ~ offset(log(swept)), "Gamma", coord = ~ x + y, presence = ~ log(swept))
  )
  for (own in fits) {
    expect_equal(totals(own, share = 2), totals(own, share = 2, swept = 0.03) / 0.03)
  }
  chance <- fit(I(poisson > 0) ~ offset(log(swept)), binomial("cloglog"), coord = ~ x + y)
  expect_equal(totals(chance, share = 2), suppressWarnings(totals(chance, swept = 1)))
  product <- fit(poisson ~ offset(log(swept * share)), "poisson", coord = ~ x + y)
  expect_refusal(totals(product, share = 2), "has share and lacks swept")
})

test_that("a grid is not repeated where that would count it several times", {
  survey <- transform(survey, level = factor(year), stratum = x < 5)
  fit <- off_bounds(geostat_glm(poisson ~ level + x1, "poisson", survey, ~ x + y, time = ~year))
  expect_refusal(spatial_total(fit, grid, ~stratum), "each group would be the whole grid")
  by_level <- merge(grid, unique(survey["level"]))
  expect_refusal(spatial_total(fit, by_level), "has level and lacks year")
  expect_refusal(spatial_total(fit, grid[c("x", "y")]), "lacks x1, which the model reads")
  expect_equal(spatial_total(fit, grid, ~ factor(year))$se, spatial_total(fit, grid)$se)
  found <- spatial_total(fit, transform(grid, area = side), ~area)
  expect_equal(found$by_area, rep(c("east", "west"), 5))
  expect_equal(found$area, rep(32, 10))
})

test_that("the totals of poor years add up as those of rich ones do", {
  withr::local_seed(1)
  level <- c(3, 1.5, 0, -1, -2)[factor(survey$year)]
  survey$count <- rpois(200, exp(level + 1.5 * survey$gaussian))
  for (formula in c(count ~ 0 + factor(year), count ~ ordered(year) + x1)) {
    fit <- off_bounds(geostat_glm(formula, "poisson", survey, ~ x + y, time = ~year))
    observed <- c(rowsum(survey$count, survey$year))
    expect_near(spatial_total(fit, survey)$estimate / observed, rep(1, 5), 0.02)
    expect_equal(sum(fitted(fit)), sum(observed), tolerance = 1e-3)
    draws <- rowsum(as.matrix(simulate(fit, 2000, 1)), survey$year)
    gaps <- rowMeans(draws) - c(rowsum(fitted(fit), survey$year))
    expect_lt(max(abs(gaps) / apply(draws, 1, sd) * sqrt(2000)), 3.5)
  }
})

test_that("more groups than a chunk takes give what each gives alone", {
  cells <- transform(years_grid(8), id = 1:64)
  found <- spatial_total(counts, cells, ~id)
  expect_equal(nrow(found), 320)
  alone <- spatial_total(counts, cbind(cells[60, ], year = 2009))
  expect_equal(found[316, c("estimate", "se")], alone[c("estimate", "se")], ignore_attr = TRUE)
})

test_that("rasters and polygons bring their areas", {
  for (package in c("terra", "sf", "stars")) {
    skip_if_not_installed(package)
  }
  cells <- expand.grid(x = seq(1, 9, 2), y = seq(1, 9, 2))
  cells$x1 <- sin(cells$x)
  raster <- terra::rast(cells, type = "xyz")
  polygons <- sf::st_as_sf(terra::as.polygons(raster, dissolve = FALSE, trunc = FALSE))
  expected <- spatial_total(counts, cells, area = 4)
  for (given in list(raster, polygons, stars::st_as_stars(cells))) {
    expect_message(found <- spatial_total(counts, given), "mean area is 4, in the square")
    expect_equal(found, expected, tolerance = 1e-4)
  }
  masked <- terra::ifel(raster < 0, NA, raster)
  expect_message(spatial_total(counts, masked, area = 4), "5 of 25 cells are empty in all layers")
  expect_equal(spatial_total(counts, raster, area = 0 * raster + 8)$estimate, 2 * expected$estimate)
  points <- sf::st_as_sf(survey, coords = c("x", "y"), crs = 4326)
  fit <- off_bounds(geostat_glm(poisson ~ 1, "poisson", points))
  terra::crs(raster) <- "EPSG:4326"
  square_km <- (10 * 111.2)^2 * cospi(5 / 180)
  for (given in list(raster, sf::st_set_crs(polygons, 4326))) {
    expect_message(found <- spatial_total(fit, given), "square km")
    expect_equal(found$area, square_km, tolerance = 0.01)
  }
})

test_that("cells that lack a value are left out, counted and reported", {
  gappy <- transform(
    grid, x1 = replace(x1, 1:2, NA), size = replace(size, 3, NA), side = replace(side, 4, NA)
  )
  expect_warning(
    found <- spatial_total(counts, gappy, ~side, "size"), "4 of 64 cells",
    class = "spacreg_warning_missing"
  )
  expect_equal(sum(found$missing), 5 * 3)
  expect_equal(found[1:12], spatial_total(counts, grid[-(1:4), ], ~side, "size")[1:12])
  half <- suppressWarnings(spatial_total(
    counts, transform(grid, x1 = ifelse(x < 5, NA, x1)), ~side
  ))
  expect_equal(is.na(half$estimate), half$side == "west")
  expect_refusal(spatial_total(counts, transform(grid, x1 = NA_real_)), "Every cell")
})

test_that("a year of zeros has a total near zero, and a warning", {
  survey$tweedie[survey$year == 2004] <- 0
  for (presence in c(FALSE, TRUE)) {
    family <- if (presence) "Gamma" else "tweedie"
    said <- capture_warnings(fit <- geostat_glm(
      tweedie ~ 0 + factor(year), family, survey, ~ x + y, time = ~year, presence = presence
    ))
    expect_match(said, "Every response is zero in year 2004", all = FALSE)
    expect_warning(found <- spatial_total(fit, grid), "year 2004", class = "spacreg_warning_zeros")
    expect_lt(found$estimate[3], 1e-4 * min(found$estimate[-3]))
    expect_true(all(is.finite(found$upper[-3]), !anyNA(found)))
    expect_true(all(is.finite(total_charts(found, "total")[[1]]$ylim)))
  }
})

test_that("bad arguments are refused, and unsuited models say so", {
  expect_refusal(spatial_total(counts), "must give the cells")
  expect_refusal(spatial_total(counts, grid[0, ]), "no cells")
  expect_refusal(spatial_total(counts, grid, area = 1:3), "one for each of the 64 cells")
  expect_refusal(spatial_total(counts, grid, area = ~ x - 1), "negative or infinite in rows 1, 9")
  expect_refusal(spatial_total(counts, grid, area = "acres"), "acres")
  expect_refusal(spatial_total(counts, grid, by = ~zone), "`by` cannot be evaluated")
  expect_refusal(spatial_total(counts, grid, by = 3), "must name columns")
  expect_refusal(spatial_total(counts, grid, level = 95), "`level`")
  expect_warning(
    spatial_total(unadvised(quiet_wrm()), lattice_data()), class = "spacreg_warning_average"
  )
})

test_that("the plot has each total with its interval", {
  found <- spatial_total(counts, grid, ~side)
  layers <- total_charts(found, "total")[[1]]$layers
  intervals <- Filter(function(layer) layer$geom == "intervals", layers)
  expect_equal(intervals[[2]]$high, found$upper[found$side == "west"])
  expect_length(total_charts(found, "centre"), 2)
  expect_equal(names(total_charts(found[1:4, ], "total")[[1]]$ticks), c("2001", "2002"))
  withr::local_pdf(NULL)
  plot(found, log = "y")
  expect_near(mean(par("usr")[3:4]), mean(log10(range(found$lower, found$upper))), 0.05)
})
