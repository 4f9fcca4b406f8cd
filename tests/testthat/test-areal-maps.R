counties <- north_carolina()
counties$SID74[7] <- NA
model <- SID74 ~ I(NWBIR74 / BIR74) + offset(log(expected))
fit <- areal_glm(model, "poisson", counties, id = ~NAME)

test_that("risks are the fitted means over the expected ones, in areas without data too", {
  risks <- relative_risks(fit, level = 0.9)
  means <- predict(fit, counties, "response", interval = "confidence", level = 0.9)
  expect_s3_class(risks, "sf")
  expect_equal(risks$id, counties$NAME)
  expect_near(as.matrix(sf::st_drop_geometry(risks)[2:4]), means / counties$expected, 1e-8)
  draws <- simulate(fit, 4000, 1, counties, type = "mean")
  expect_near(risks$exceedance, rowMeans(draws > counties$expected), 0.04)
  effects <- predict(fit, counties, "field", se.fit = TRUE)
  unexplained <- relative_risks(fit, covariates = FALSE)$exceedance
  expect_near(unexplained, pnorm(effects$fit / effects$se.fit), 1e-8)
  expect_equal(spatial_total(fit, counties)$estimate, sum(means[, "fit"]))
})

test_that("an area with a category of its own leaves the others their risks", {
  counties$SID74[8] <- NA
  counties$kind <- replace(rep(c("a", "b"), 50), 8, "c")
  risks <- relative_risks(areal_glm(update(model, . ~ . + kind), "poisson", counties))
  expect_equal(which(is.na(risks$risk)), 8)
})

test_that("the risk of an area with several rows is its fitted cases over those expected", {
  rows <- rbind(
    transform(counties, cases = SID74, expected = expected / 2, period = "early"),
    transform(counties, cases = SID79, expected = expected / 4, period = "late")
  )
  fit <- areal_glm(cases ~ period + offset(log(expected)), "poisson", rows, id = ~NAME)
  risks <- relative_risks(fit, baseline = 3)
  by_county <- function(values) rowsum(values, rep(1:100, 2)) / 3 / (0.75 * counties$expected)
  expect_near(risks$risk, c(by_county(predict(fit, rows, "response"))), 1e-8)
  draws <- by_county(as.matrix(simulate(fit, 4000, 1, rows, type = "mean")))
  expect_near(risks$exceedance, rowMeans(draws > 1), 0.04)
})

test_that("an offset of the population needs a baseline", {
  by_births <- update(fit, . ~ I(NWBIR74 / BIR74) + offset(log(BIR74)))
  expect_warning(relative_risks(by_births), "baseline = \"overall\"")
  overall <- lapply(list(fit, by_births), relative_risks, baseline = "overall")
  expect_equal(overall[[1]], overall[[2]], tolerance = 1e-4)
  expect_refusal(relative_risks(update(fit, . ~ 1)), "need a log link, and an offset")
})

test_that("each polygon is drawn in the colour of its own value", {
  maps <- spacreg:::fit_pages(fit, c("risk", "exceedance", "fitted", "residuals"))[[1]]
  expect_equal(maps[[1]]$values, relative_risks(fit)$risk)
  expect_equal(maps[[3]]$values, unname(predict(fit, counties, "response")))
  expect_equal(maps[[4]]$values, append(unname(residuals(fit)), NA, 6))
  outlines <- maps[[1]]$where
  expect_equal(outlines$xy[outlines$area == 4, ], unname(sf::st_coordinates(counties[4, ])[, 1:2]))
  expect_equal(sum(drawn(plot(fit)) == "C_path"), 200)
  expect_equal(sum(drawn(plot(fit, "diagnostics")) == "C_path"), 100)
  skip_if_not_installed("ggplot2")
  shown <- ggplot2::layer_data(ggplot2::autoplot(fit, "exceedance"))
  reds <- grDevices::col2rgb(shown$fill[!duplicated(shown$group)])
  is_sure <- abs(maps[[2]]$values - 0.5) > 0.1
  expect_equal((reds["red", ] > reds["blue", ])[is_sure], maps[[2]]$values[is_sure] > 0.5)
})

test_that("a fit without a place has diagnostics, and no map", {
  neighbours <- polygon_neighbours(counties)
  bare <- areal_glm(model, "poisson", sf::st_drop_geometry(counties), NULL, neighbours)
  expect_true("C_plotXY" %in% drawn(plot(bare)))
  expect_refusal(plot(bare, "risk"), "no place to be mapped at")
})

test_that("Moran's test and the correlogram among neighbours are spdep's", {
  skip_if_not_installed("spdep")
  values <- counties$SID79 / counties$BIR79
  neighbours <- polygon_neighbours(counties)
  centres <- sf::st_coordinates(sf::st_centroid(sf::st_set_crs(counties$geometry, NA)))
  nearest <- spdep::knn2nb(spdep::knearneigh(centres, 3))
  by_distance <- spdep::nb2listw(nearest, lapply(spdep::nbdists(nearest, centres), `^`, -1), "B")
  expect_moran <- function(found, weights) {
    expect_near(found$estimate, spdep::moran.test(values, weights)$estimate, 1e-10)
  }
  for (style in c("W", "B")) {
    found <- moran_test(values, counties, style = style, adjacency = "queen")
    expect_moran(found, spdep::nb2listw(neighbours, style = style))
    found <- moran_test(values, style = style, adjacency = nearest)
    expect_moran(found, spdep::nb2listw(nearest, style = style))
  }
  expect_moran(moran_test(values, adjacency = by_distance), by_distance)
  expected <- spdep::sp.correlogram(neighbours, values, 5, "I", "B")$res[, 1]
  expect_near(correlogram(values, adjacency = neighbours)$moran, expected, 1e-10)
  expect_refusal(correlogram(values, breaks = c(0, 1.5), adjacency = neighbours), "count steps")
})

test_that("a fit's residuals go to their own areas, and steps lead through those without data", {
  residuals <- append(unname(residuals(fit, "pearson")), NA, 6)
  expected <- suppressMessages(correlogram(residuals, counties, adjacency = "queen"))
  expect_equal(correlogram(fit), expected)
  whole <- correlogram(counties$SID79, counties, breaks = c(0, 100), adjacency = "queen")
  expect_equal(c(whole$pairs, correlogram(fit, breaks = c(0, 100))$pairs), choose(100:99, 2))
  expect_equal(correlogram(fit, adjacency = FALSE), correlogram(fit, counties))

  sorted <- counties[order(counties$NAME), ]
  neighbours <- structure(polygon_neighbours(counties), region.id = counties$NAME)
  plain <- glm(SID74 ~ offset(log(expected)), poisson, sorted)
  found <- moran_test(plain, adjacency = neighbours, id = ~NAME)
  unsorted <- moran_test(update(plain, data = counties), adjacency = "queen")
  expect_equal(found$estimate, unsorted$estimate)
})
