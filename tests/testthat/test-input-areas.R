weights <- awkward_weights()
rows <- transform(awkward_areas(), name = paste0("area", 36:1))
fit_with <- function(adjacency, data = rows, ...) {
  areal_glm(height ~ x1, "gaussian", data, adjacency = adjacency, ...)
}
usual <- fit_with(weights)
named <- structure(weights, dimnames = list(rows$name, rows$name))
pairs <- which(weights > 0, arr.ind = TRUE)

test_that("every form of the same neighbours gives the same fit", {
  expect_same_fit(fit_with(as_nb(weights)), usual)
  expect_same_fit(fit_with(apply(weights > 0, 1, which)), usual)
  expect_same_fit(fit_with(weights > 0), usual)
  expect_same_fit(fit_with(named[, 36:1]), usual)
  expect_same_fit(fit_with(as.data.frame(named)), usual)
  expect_message(both <- fit_with(pairs), "islands: row number 35, 36")
  expect_same_fit(both, usual)
  expect_same_fit(suppressMessages(fit_with(pairs[pairs[, 1] < pairs[, 2], ])), usual)
  once <- pairs[pairs[, 1] < pairs[, 2], ]
  expect_same_fit(fit_with(rbind(cbind(once, 1), cbind(1:36, 1:36, 0))), usual)
  expect_message(fit_with(rbind(once, 2:1, 35:36)), "other 52 count one way")
  skip_if_not_installed("Matrix")
  sparse <- Matrix::Matrix(weights, sparse = TRUE)
  expect_same_fit(fit_with(sparse), usual)
  expect_same_fit(fit_with(Matrix::sparseMatrix(pairs[, 1], pairs[, 2], dims = c(36, 36))), usual)
  skip_if_not_installed("spdep")
  standardised <- spdep::nb2listw(as_nb(weights), zero.policy = TRUE)
  expect_same_fit(fit_with(standardised), usual)
  expect_same_fit(fit_with(standardised, structure = "icar"), fit_with(weights, structure = "icar"))
  expect_refusal(fit_with(standardised, structure = "car"), "different weights")
})

test_that("ids make the order of rows of no account", {
  sorted <- unnamed_rows(rows[order(rows$x1), ])
  by_name <- data.frame(from = rows$name[pairs[, 1]], to = rows$name[pairs[, 2]])
  lists <- setNames(lapply(1:36, function(i) rows$name[weights[i, ] > 0]), rows$name)
  by_row_names <- `row.names<-`(sorted, sorted$name)
  for (adjacency in list(named, as_nb(weights, rows$name), by_name, lists)) {
    expect_same_fit(suppressMessages(fit_with(adjacency, sorted, id = ~name)), usual)
    expect_same_fit(suppressMessages(fit_with(adjacency, by_row_names)), usual)
  }
  expect_same_fit(fit_with(weights, sorted, id = "area"), usual)
  expect_same_fit(fit_with(weights, sorted, id = sorted$area), usual)
})

test_that("a list that disagrees with the rows is an error that shows where", {
  swapped <- rows[c(1, 3, 2, 4:36), ]
  expect_refusal(fit_with(weights, swapped), "reordered.*position 2: .* \"2\", .* name is \"3\"")
  expect_refusal(fit_with(pairs, swapped), "reordered")
  mismatch <- "position 2: its id is \"area35\", and `name` is \"area34\""
  expect_refusal(fit_with(named, unnamed_rows(swapped)), mismatch)
  expect_refusal(fit_with(as_nb(weights, 1:36), rows[-5, ]), "36 areas .* 35 rows.*position 5")
  other_subset <- as_nb(weights[-5, -5], (1:36)[-5])
  expect_refusal(fit_with(other_subset, rows[-9, ]), "position 5: its id is \"6\"")
  misspelled <- transform(rows, name = replace(name, 4, "Area33"))
  expect_refusal(fit_with(named, misspelled, id = ~name), "Unknown id \"Area33\" in row 4")
  by_name <- cbind(rows$name[pairs[, 1]], rows$name[pairs[, 2]])
  expect_refusal(fit_with(by_name, misspelled, id = ~name), "has \"area33\", which the data lack")
  expect_refusal(fit_with(by_name), "Without `id`, pairs must be numbers")
  codes <- structure(weights, dimnames = list(36:1, 36:1))
  leftover <- `row.names<-`(transform(rows, code = 36:1), c(2:36, 1))
  expect_refusal(fit_with(codes, leftover), "row names or their `area`")
  expect_same_fit(fit_with(`rownames<-`(codes, NULL), leftover, id = ~code), usual)
  by_code <- setNames(lapply(1:36, function(i) (36:1)[weights[i, ] > 0]), 36:1)
  expect_refusal(fit_with(by_code, leftover, id = ~code), "its names or its positions")
  expect_refusal(fit_with(weights, id = ~district), "`id` names district")
  expect_refusal(fit_with(weights, id = 1:3), "each of the 36 rows")
})

test_that("neighbours that lie far apart draw a warning", {
  counties <- north_carolina()
  neighbours <- polygon_neighbours(counties)
  fit_to <- function(data) off_bounds(areal_glm(SID74 ~ 1, "gaussian", data, NULL, neighbours))
  expect_no_warning(fit_to(counties))
  expect_warning(fit_to(unnamed_rows(counties[order(counties$NAME), ])), "about as far apart")
})

test_that("bad neighbours are refused", {
  expect_refusal(fit_with(replace(weights, 2, -1)), "negative weight \\(from area 2 to 1")
  expect_refusal(fit_with(replace(named, 1, 1)), "self-link \\(from area \"area36\" to \"area36\"")
  expect_refusal(fit_with(replace(weights, 2, NA)), "missing or infinite weight")
  expect_refusal(fit_with(rbind(pairs, pairs[1, ])), "repeated link")
  expect_refusal(fit_with(0 * weights), "No area has a neighbour")
  expect_refusal(fit_with(weights[, -1]), "36 rows and 35 columns")
  expect_refusal(fit_with(replace(as_nb(weights), 3, 40L)), "Element 3 .* neighbour 40")
  expect_refusal(fit_with(NULL), "neighbours are needed")
  expect_refusal(fit_with("bishop"), "\"queen\", \"rook\"")
  expect_refusal(fit_with(4), "a list of neighbours")
  expect_refusal(fit_with("queen", coord = ~ x1 + expected), "no regular lattice.*`adjacency`")
  one_way <- replace(weights, 2, 0)
  expect_refusal(fit_with(one_way, structure = "car"), "one-way.*from area \"1\" to \"2\"")
  expect_message(fit <- fit_with(one_way, structure = "icar"), "symmetric")
  expect_same_fit(fit, fit_with(weights, structure = "icar"))
})

test_that("polygons have spdep's neighbours", {
  skip_if_not_installed("spdep")
  counties <- sf::st_transform(north_carolina(), 26717)
  for (rule in c("queen", "rook")) {
    expected <- spdep::poly2nb(counties, queen = rule == "queen")
    expect_equal(polygon_neighbours(counties, rule), expected, ignore_attr = TRUE)
  }
})

test_that("polygons touch without sharing vertices, across slivers and within holes", {
  skip_if_not_installed("sf")
  ring <- function(x, y, width, height) {
    cbind(x + width * c(0, 1, 1, 0, 0), y + height * c(0, 0, 1, 1, 0))
  }
  box <- function(...) sf::st_polygon(list(ring(...)))
  shapes <- sf::st_sfc(
    box(0, 0, 2, 1), box(1, 1, 2, 1), box(3, 2, 1, 1), box(0, -1.001, 2, 1),
    sf::st_polygon(list(ring(10, 0, 3, 3), ring(11, 1, 1, 1))), box(11, 1, 1, 1)
  )
  lists <- function(...) c(unclass(polygon_neighbours(shapes, ...)))
  expect_equal(lists(), list(2, c(1, 3), 2, 0, 6, 5))
  expect_equal(lists("rook"), list(2, 1, 0, 0, 6, 5))
  expect_equal(lists("rook", snap = 0.01), list(c(2, 4), 1, 0, 1, 6, 5))
  features <- sf::st_sf(y = c(1, 3, 2, 6, 4, 7), geometry = shapes)
  fit <- off_bounds(areal_glm(y ~ 1, "gaussian", features))
  expect_output(print(fit), "6 areas, 3 links, 1 island")
  expect_refusal(polygon_neighbours(sf::st_centroid(shapes)), "must be polygons")
})

test_that("cells, their polygons and their raster are the same areas", {
  skip_if_not_installed("sf")
  skip_if_not_installed("terra")
  cells <- lattice_data("gaussian", 9, 7)[-c(3, 20), c("x", "y", "x1", "response")]
  cells$response[11] <- NA
  raster <- terra::rast(cells, type = "xyz", crs = "EPSG:32632")
  centres <- sf::st_as_sf(cells, coords = c("x", "y"), crs = 32632)
  polygons <- terra::vect(sf::st_buffer(centres, 0.5, endCapStyle = "SQUARE"))
  distances <- unname(as.matrix(dist(cells[1:2])))
  for (rule in c("queen", "rook")) {
    fit_to <- function(data, ...) areal_glm(response ~ x1, "gaussian", data, ...)
    reach <- c(queen = 1.5, rook = 1.1)[[rule]]
    expected <- fit_to(cells, adjacency = distances > 0 & distances < reach)
    expect_same_fit(fit_to(cells, ~ x + y, rule), expected)
    expect_same_fit(fit_to(polygons, NULL, rule), expected)
    expect_same_fit(fit <- fit_to(raster, NULL, rule), expected)
  }
  expect_no_warning(by_terra <- terra::predict(raster, fit))
  expect_equal(c(terra::values(by_terra)), c(terra::values(predict(fit, raster))))
  mapped <- terra::extract(predict(fit, raster), as.matrix(cells[1:2]))
  expect_near(mapped$fit, predict(expected, cells), 1e-5)
})

test_that("new rows find their areas by id, polygon or point, or as rows of the data", {
  counties <- north_carolina()
  counties$SID74[7] <- NA
  fit <- areal_glm(SID74 ~ offset(log(expected)), "poisson", counties, id = ~NAME)
  expected <- unname(predict(fit, counties))
  expect_true(all(is.finite(expected)))
  some <- counties[c(90, 7, 56), ]
  # This projection has the counties' own datum, so PROJ needs no grid of shifts.
  projected <- sf::st_transform(some["expected"], 26717)
  points <- sf::st_set_geometry(projected, sf::st_point_on_surface(projected$geometry))
  for (new in list(sf::st_drop_geometry(some), projected, points)) {
    expect_equal(unname(predict(fit, new)), expected[c(90, 7, 56)])
  }
  points$geometry[[1]] <- sf::st_point(c(0, -1e5))
  expect_warning(found <- predict(fit, points), "none of the fit's areas in row 90")
  expect_equal(unname(is.na(found)), c(TRUE, FALSE, FALSE))
  expect_refusal(predict(fit, data.frame(NAME = "Kent", expected = 1)), "Unknown id \"Kent\"")
  expect_refusal(predict(fit, data.frame(expected = 1)), "the column NAME")

  for (chosen in list(c(9, 2), 5, 1)) {
    expect_near(predict(usual, unnamed_rows(rows[chosen, ])), rows$height[chosen], 1e-6)
  }
  edited <- transform(rows[9, ], x1 = x1 + 1)
  expect_near(predict(usual, edited), rows$height[9] + coef(usual)[[2]], 1e-6)
  expect_refusal(predict(usual, rows["x1"]), "rows of the fit's own data")
  foreign <- transform(awkward_areas(seed = 2), area = 0, name = "elsewhere")[c(3, 8), ]
  expect_refusal(predict(usual, foreign), "rows of the fit's own data")
})

test_that("rows with one polygon share an area, and an id must keep to its polygon", {
  counties <- north_carolina()
  periods <- rbind(transform(counties, deaths = SID74), transform(counties, deaths = SID79))
  model <- deaths ~ offset(log(expected))
  expect_message(fit <- areal_glm(model, "poisson", periods), "rows 1 and 101 \\(100 repeated")
  expect_same_fit(fit, update(fit, adjacency = polygon_neighbours(counties), id = rep(1:100, 2)))
  expect_refusal(update(fit, id = ~ substr(NAME, 1, 1)), "same `id` in different places")
  expect_refusal(update(fit, id = ~ replace(NAME, 5, NA)), "`id` is missing in row 5")
  expect_output(print(off_bounds(update(fit, id = 1:200))), "200 areas, 1,080 links")
  expect_refusal(fit_with("rook", coord = cbind(1:6, 1:3)[rep(1:6, 6), ], id = ~name), "same cell")
})
