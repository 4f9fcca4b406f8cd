skip_if_not_installed("sf")
skip_if_not_installed("terra")
skip_if_not_installed("tibble")

cells <- lattice_data("gaussian", 12, 10)[-c(5, 60), ]
cells <- transform(cells, x = 500000 + 100 * x, y = 5600000 + 100 * y)
as_points <- function(data, crs = 32632) sf::st_as_sf(data, coords = c("x", "y"), crs = crs)
raster <- terra::rast(cells, type = "xyz", crs = "EPSG:32632")

test_that("a data frame, a tibble, points, polygons and a raster give the same fit", {
  polygons <- sf::st_buffer(as_points(cells), 50, endCapStyle = "SQUARE")
  for (model in located_models) {
    plain <- model(response ~ x1 + x2, cells, ~ x + y)
    expect_same_fit(model(response ~ x1 + x2, tibble::as_tibble(cells), ~ x + y), plain)
    for (data in list(as_points(cells), polygons, raster)) {
      expect_same_fit(model(response ~ ., data), plain, 1e-4)
    }
  }
  boosted <- function(data) off_bounds(boost_glm(response ~ x1 + x2, "gaussian", data, 50))
  expect_same_fit(boosted(raster), boosted(cells))
})

test_that("predictions follow the order of sf data, in any reference system, or fill a raster", {
  new <- transform(cells[c(40, 20, 100), ], x = x + 30)
  for (model in located_models) {
    fit <- model(response ~ x1, as_points(cells))
    expected <- predict(fit, new, newcoord = ~ x + y)
    expect_equal(predict(fit, as_points(new)), expected)
    expect_equal(predict(fit, sf::st_transform(as_points(new), 4326)), expected, tolerance = 1e-6)
    map <- predict(fit, raster, se.fit = TRUE)
    expect_named(map, c("fit", "se.fit"))
    expect_equal(terra::extract(map, as.matrix(cells[1:2]))$fit, unname(predict(fit)))
    expect_equal(sum(is.na(terra::values(map[["fit"]]))), 2)
  }
})

test_that("longitude and latitude give distances on the sphere, in km", {
  points <- transform(point_data(), x = (x + 355) %% 360 - 180, y = 60 + y / 2)
  features <- as_points(points, 4326)
  radians <- points[1:2] * pi / 180
  cosine <- outer(sin(radians$y), sin(radians$y)) +
    outer(cos(radians$y), cos(radians$y)) * cos(outer(radians$x, radians$x, "-"))
  km <- 6371.0088 * acos(pmin(cosine[lower.tri(cosine)], 1))
  breaks <- c(0, 50, 100, 400)
  expect_equal(correlogram(points$x1, features, breaks)$pairs, as.vector(table(cut(km, breaks))))

  projected <- sf::st_transform(
    features, "+proj=aeqd +lon_0=180 +lat_0=62.5 +R=6371008.8 +units=km"
  )
  for (model in located_models[c("pspline", "grf", "geostat")]) {
    expect_equal(
      spatial_parameters(model(gaussian ~ x1, features)),
      spatial_parameters(model(gaussian ~ x1, projected)),
      tolerance = 0.02
    )
  }
})

test_that("lines are refused", {
  line <- sf::st_sf(z = 1, geometry = sf::st_sfc(sf::st_linestring(diag(2))))
  expect_refusal(geostat_lm(z ~ 1, line), "points or polygons")
})
