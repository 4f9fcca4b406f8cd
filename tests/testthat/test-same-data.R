for (package in c("sf", "terra", "raster", "stars", "tibble", "data.table", "units")) {
  skip_if_not_installed(package)
}

as_points <- function(data, crs = 32632, ...) {
  sf::st_as_sf(data, coords = c("x", "y"), crs = crs, ...)
}

# The same cells as users may hold them, each with its `coord`.
forms_of <- function(cells) {
  raster <- terra::rast(cells, type = "xyz", crs = "EPSG:32632")
  padding <- transform(cells[1:9, ], x1 = NA)
  list(
    list(tibble::as_tibble(cells), ~ x + y),
    list(data.table::as.data.table(cells), c("x", "y")),
    list(cells[sample(nrow(cells)), ], ~ x + y),
    list(rbind(padding, cells, transform(cells[1:3, ], x = NA)), ~ x + y),
    list(cells, ~ I(x / 1000) + I(y / 1000)),
    list(as_points(cells)),
    list(raster),
    list(raster::stack(raster)),
    list(stars::st_set_dimensions(stars::st_as_stars(raster), names = c("x", "y", "band")))
  )
}

test_that("every way of giving the same data gives the same fit, predictions and diagnostics", {
  skip_on_cran()
  for (seed in 1:2) {
    withr::local_seed(seed)
    cells <- lattice_data("gaussian", 9 + seed, 9, seed = seed)[-sample(90, 4), ]
    cells <- transform(cells, x = 5e5 + 100 * x, y = 5.6e6 + 100 * y)
    new <- transform(cells[sample(80, 5), ], x = x - 30 * sign(x - mean(x)))
    seen <- function(fit) {
      spatial <- !is.null(fit$coord_source$crs)
      list(
        coef(fit), vcov(fit), predict(fit, if (spatial) as_points(new) else new, se.fit = TRUE),
        correlogram(fit)$moran, moran_test(fit)$statistic
      )
    }
    for (model in located_models) {
      expected <- seen(model(response ~ x1 + x2, cells, ~ x + y))
      for (form in forms_of(cells)) {
        expect_equal(seen(do.call(model, c(response ~ x1 + x2, form))), expected, tolerance = 1e-3)
      }
    }
  }
})

cells <- lattice_data("gaussian", 9, 9)

test_that("predictions come back in the class of the raster", {
  forms <- forms_of(cells)[7:9]
  fit <- located_models$grf(response ~ x1, forms[[1]][[1]])
  expected <- terra::values(predict(fit, forms[[1]][[1]]))[, 1]
  expect_equal(raster::values(predict(fit, forms[[2]][[1]])), expected)
  expect_equal(c(predict(fit, forms[[3]][[1]])$fit), expected)
})

test_that("a coord formula wins over a geometry, and a missing reference system is told", {
  points <- as_points(transform(
    cells, u = x / 10, v = y / 10, x = 5e5 + 100 * x, y = 5e6 + 100 * y
  ))
  for (model in located_models[c("pspline", "geostat", "latent")]) {
    fit <- model(response ~ x1, points, ~ u + v)
    expect_equal(predict(fit, points), predict(fit), tolerance = 1e-6)
    expect_refusal(predict(fit, points["x1"]), "not a geometry")
    fit <- model(response ~ x1, points)
    expect_refusal(predict(fit, sf::st_set_crs(sf::st_transform(points, 4326), NA)), "no reference")
    expect_warning(predict(fit, sf::st_set_crs(points, NA)), "no reference")
  }
})

test_that("cells across the antimeridian, and longitudes in grads, give the same fit", {
  square <- function(lon, lat) {
    sf::st_polygon(list(cbind(
      (lon + c(-1, 1, 1, -1, -1) / 2 + 180) %% 360 - 180, lat + c(-1, -1, 1, 1, -1) / 2
    )))
  }
  at <- function(lon) {
    sf::st_sf(cells[3:5], geometry = sf::st_sfc(Map(square, lon + cells$x, cells$y), crs = 4326))
  }
  grads <- as_points(transform(cells, x = x / 0.9, y = y / 0.9), 4807)
  for (model in located_models) {
    expected <- model(response ~ x1, at(20))
    for (data in list(at(175), grads)) {
      fit <- model(response ~ x1, data)
      expect_same_fit(fit, expected, 1e-3)
      expect_equal(spatial_parameters(fit), spatial_parameters(expected), tolerance = 1e-2)
    }
  }
})

test_that("empty geometries are missing sites, and points that cannot be projected get NA", {
  points <- as_points(cells, "+proj=ortho +lat_0=0 +lon_0=0")
  empties <- list(
    sf::st_geometrycollection(), sf::st_linestring(), sf::st_polygon(), sf::st_point()
  )
  sf::st_geometry(points) <- sf::st_sfc(
    replace(as.list(sf::st_geometry(points)), 1:4, empties), crs = sf::st_crs(points)
  )
  fit <- located_models$grf(response ~ x1, points)
  expect_same_fit(fit, located_models$grf(response ~ x1, cells[-(1:4), ], ~ x + y))
  behind <- as_points(data.frame(x = c(0, 170), y = 0, x1 = 0), 4326)
  expect_warning(predicted <- predict(fit, behind), "row 2")
  expect_identical(unname(is.na(predicted)), c(FALSE, TRUE))
})
