# areal_glm() beside spatialreg, spdep and mgcv. An argument keeps the parts that match it, among
# "errors", "polygons", "icar" and "memory".

source("tools/bench/common.R")
is_wanted <- function(part) grepl(c(commandArgs(trailingOnly = TRUE), ".")[1], part)

# A SAR error of dependence 0.7 among queen neighbours, by the series of its inverse.
sar_lattice <- function(side) {
  set.seed(1)
  cells <- data.frame(x = rep(seq_len(side), side), y = rep(seq_len(side), each = side))
  band <- Matrix::bandSparse(side, k = -1:1) * 1
  weights <- Matrix::drop0(Matrix::kronecker(band, band) - Matrix::Diagonal(side^2))
  weights <- weights / Matrix::rowSums(weights)
  error <- innovation <- rnorm(side^2)
  for (step in 1:60) {
    error <- innovation + 0.7 * as.vector(weights %*% error)
  }
  cells$x1 <- rnorm(side^2)
  cells$response <- cells$x1 + error
  cells
}

# Each side is given its neighbours in the form that it takes, made beforehand.
against_spatialreg <- function(task, formula, data, neighbours) {
  weights <- spdep::nb2listw(neighbours)
  methods <- c("Matrix", "Matrix_J", "LU")
  theirs <- vapply(methods, function(method) {
    seconds(suppressWarnings(spatialreg::errorsarlm(formula, data, weights, method = method)), 8)
  }, 0)
  for (method in c("ML", "REML")) {
    ours <- seconds(areal_glm(formula, "gaussian", data, NULL, neighbours, method = method), 8)
    peer <- paste("errorsarlm,", names(which.min(theirs)))
    report(paste0(task, ", ", method), ours, peer, min(theirs))
  }
}

if (is_wanted("errors") && have_peer("spatialreg")) {
  against_spatialreg(
    "25,357 houses",
    log(price) ~ age + I(age^2) + I(age^3) + log(lotsize) + rooms + log(TLA) + beds + syear,
    as.data.frame(spData::house), spData::LO_nb
  )
  neighbours <- structure(spdep::cell2nb(300, 300, "queen"), region.id = as.character(1:90000))
  against_spatialreg("300 x 300 cells", response ~ x1, sar_lattice(300), neighbours)
}

# The Voronoi cells of random points.
voronoi <- function(count) {
  square <- sf::st_as_sfc(sf::st_bbox(c(xmin = 0, ymin = 0, xmax = 1, ymax = 1)))
  points <- sf::st_multipoint(matrix(runif(2 * count), count))
  sf::st_intersection(sf::st_cast(sf::st_voronoi(sf::st_sfc(points))), square)
}

if (is_wanted("polygons") && have_peer("spdep")) {
  polygons <- voronoi(50000)
  theirs <- seconds(expected <- spdep::poly2nb(polygons))
  report("50,000 polygons", seconds(found <- polygon_neighbours(polygons)), "poly2nb", theirs)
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
  ours <- seconds(
    fit <- areal_glm(count ~ x1, "poisson", areas, NULL, neighbours, "icar", ~region)
  )
  theirs <- seconds(peer <- mgcv::bam(model, poisson, areas, discrete = TRUE, nthreads = 2))
  report("ICAR of 3,000 counts", ours, "bam(discrete = TRUE)", theirs)
  cat("Slopes:", coef(fit)[["x1"]], coef(peer)[["x1"]], "\n")
}

if (is_wanted("memory")) {
  print(first_call(eval(bquote(function() .(sar_lattice)(1000))), function(cells) {
    areal_glm(response ~ x1, "gaussian", cells, ~ x + y)
  }))
  print(first_call(lattice_setup(1000), function(cells) {
    areal_glm(count ~ x1, "poisson", cells, ~ x + y)
  }))
}
