# WRM() beside the 2008 script and glm(), and the lattice correlogram.

source("tools/bench/common.R")
options(warn = -1)

fit_wrm <- function(cells, level = 1, wavelet = "haar") {
  WRM(count ~ x1 + x2 + x3, "poisson", cells, cells[, 1:2], level, wavelet, quiet = TRUE)
}
fit_glm <- function(cells) glm(count ~ x1 + x2 + x3, poisson, cells)

if (have_peer("waveslim") && file.exists(reference_path("oracle", "WRMcode-2008.R"))) {
  script <- new.env()
  source(reference_path("oracle", "WRMcode-2008.R"), local = script)
  cells <- poisson_lattice(101)
  report("101 x 101, Haar level 1", seconds(fit_wrm(cells)), "2008 script", seconds(
    capture.output(script$WRM(count ~ x1 + x2 + x3, "poisson", cells, cells[, 1:2], 1))
  ))
}

cells <- poisson_lattice(1000)
plain <- seconds(fit_glm(cells), 10)
report("1000 x 1000, Haar level 1", seconds(fit_wrm(cells)), "glm", plain)
report("1000 x 1000, la16 level 2", seconds(fit_wrm(cells, 2, "la16")), "glm", plain)
report("1000 x 1000, auto", seconds(fit_wrm(cells, "auto")), "glm", plain)
report("1000 x 1000, ten lags", seconds(correlogram(cells$count, cells[, 1:2])), "glm", plain)

square <- poisson_lattice(316)
strip <- transform(square, x = (seq_along(x) - 1) %/% 10, y = (seq_along(x) - 1) %% 10)
strip$y <- strip$y + strip$x
for (level in list(1, "auto")) {
  report(
    paste("A diagonal strip of 1e5 cells, level", level), seconds(fit_wrm(strip, level)),
    "a square", seconds(fit_wrm(square, level))
  )
}

atlas <- poisson_lattice(100)
species <- paste0("species", 1:200)
atlas[species] <- replicate(200, rpois(1e4, 0.5 + atlas$count), simplify = FALSE)
for (level in list(1, "auto")) {
  together <- seconds(fit_many(
    species, ~ x1 + x2 + x3, family = "poisson", data = atlas, coord = ~ x + y, level = level
  ))
  report(paste("200 species on 100 x 100 cells, level", level), together, "200 calls", seconds(
    for (name in species) {
      WRM(reformulate(c("x1", "x2", "x3"), name), "poisson", atlas, ~ x + y, level, quiet = TRUE)
    }
  ))
}

fresh <- function(side, ...) {
  work <- eval(bquote(function(cells) .(fit_wrm)(cells, ..(list(...))), splice = TRUE))
  apply(replicate(3, first_call(lattice_setup(side), work)), 1, median)
}
plain <- first_call(lattice_setup(1000), fit_glm)[["added"]]
report("1000 x 1000, Haar level 1", fresh(1000)[["added"]], "glm", plain, "MB")
report("1000 x 1000, la16 level 2", fresh(1000, 2, "la16")[["added"]], "glm", plain, "MB")
report("1000 x 1000, auto", fresh(1000, "auto")[["added"]], "glm", plain, "MB")

# Repeated calls favour the smaller lattice, whose memory the allocator keeps for the next call.
for (level in list(1, "auto")) {
  task <- paste("1e7 cells, level", level)
  small <- fresh(1000, level)
  large <- fresh(3162, level)
  report(task, large[["added"]], "1e6 cells", small[["added"]], "MB")
  report(paste(task, "(first call)"), large[["seconds"]], "1e6 cells", small[["seconds"]])
  small <- seconds(fit_wrm(cells, level))
  large <- poisson_lattice(3162)
  report(paste(task, "(repeated)"), seconds(fit_wrm(large, level), 20), "1e6 cells", small)
}
