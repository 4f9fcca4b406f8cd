# areal_glm() beside spatialreg, spdep and mgcv.
# Parts: errors, polygons, icar, memory.

source("tools/bench/common.R")

# Each side is given its neighbours in the form that it takes, made beforehand.
against_spatialreg <- function(task, formula, data, neighbours) {
  weights <- spdep::nb2listw(neighbours)
  fit_peer <- function(method) {
    suppressWarnings(spatialreg::errorsarlm(formula, data, weights, method = method))
  }
  tried <- sapply(c("Matrix", "Matrix_J", "LU"), function(method) seconds(fit_peer(method), 1))
  fastest <- names(which.min(tried))
  for (method in c("ML", "REML")) {
    race(
      paste0(task, ", ", method),
      areal_glm(formula, "gaussian", data, NULL, neighbours, method = method),
      paste("errorsarlm,", fastest), fit_peer(fastest)
    )
  }
}

if (is_wanted("errors") && have_peer("spatialreg")) {
  against_spatialreg(
    "25,357 houses",
    log(price) ~ age + I(age^2) + I(age^3) + log(lotsize) + rooms + log(TLA) + beds + syear,
    as.data.frame(spData::house), spData::LO_nb
  )
  against_spatialreg("300 x 300 cells", response ~ x1, sar_lattice(300), queen_neighbours(300))
}

# The Voronoi cells of random points.
voronoi <- function(count) {
  square <- sf::st_as_sfc(sf::st_bbox(c(xmin = 0, ymin = 0, xmax = 1, ymax = 1)))
  points <- sf::st_multipoint(matrix(runif(2 * count), count))
  sf::st_intersection(sf::st_cast(sf::st_voronoi(sf::st_sfc(points))), square)
}

if (is_wanted("polygons") && have_peer("spdep")) {
  polygons <- voronoi(50000)
  race(
    "50,000 polygons", found <- polygon_neighbours(polygons),
    "poly2nb", expected <- spdep::poly2nb(polygons)
  )
  cat("Polygons whose neighbours differ:", sum(!mapply(identical, found, expected)), "\n")
}

if (is_wanted("icar") && have_peer("mgcv")) {
  polygons <- voronoi(3000)
  neighbours <- setNames(c(unclass(polygon_neighbours(polygons))), 1:3000)
  centres <- sf::st_coordinates(sf::st_centroid(polygons))
  areas <- data.frame(region = factor(1:3000), x1 = rnorm(3000))
  areas$count <- rpois(3000, exp(2 + 0.3 * areas$x1 + simulate_field(centres, 0.3, 0.1, 0.5)))
  # mgcv takes no more coefficients than rows, so ten areas are counted twice.
  areas <- rbind(areas, transform(areas[1:10, ], count = rpois(10, count)))
  model <- count ~ x1 + s(region, bs = "mrf", xt = list(nb = neighbours))
  race(
    "ICAR of 3,000 counts",
    fit <- areal_glm(count ~ x1, "poisson", areas, NULL, neighbours, "icar", ~region),
    "bam", peer <- mgcv::bam(model, poisson, areas, discrete = TRUE, nthreads = 2)
  )
  cat("Slopes:", coef(fit)[["x1"]], coef(peer)[["x1"]], "\n")
}

if (is_wanted("memory")) {
  report_call("1e6 cells, Gaussian SAR", setup_of(sar_lattice, 1000), function(cells) {
    areal_glm(response ~ x1, "gaussian", cells, ~ x + y)
  })
  report_call("1e6 cells, Poisson BYM2", setup_of(poisson_lattice, 1000), function(cells) {
    areal_glm(count ~ x1, "poisson", cells, ~ x + y)
  })
}
