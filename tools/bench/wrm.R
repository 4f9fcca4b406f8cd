# WRM() beside the 2008 script and glm(), and the lattice correlogram.
# Parts: script, glm, shapes, large, memory.

source("tools/bench/common.R")
options(warn = -1)

fit_wrm <- function(cells, level = 1, wavelet = "haar") {
  WRM(count ~ x1 + x2 + x3, "poisson", cells, cells[, 1:2], level, wavelet, quiet = TRUE)
}
fit_glm <- function(cells) glm(count ~ x1 + x2 + x3, poisson, cells)

script_path <- reference_path("oracle", "WRMcode-2008.R")
if (is_wanted("script") && have_peer("waveslim") && file.exists(script_path)) {
  script <- new.env()
  source(script_path, local = script)
  cells <- poisson_lattice(101)
  race(
    "101 x 101, Haar level 1", fit_wrm(cells), "2008 script",
    capture.output(script$WRM(count ~ x1 + x2 + x3, "poisson", cells, cells[, 1:2], 1))
  )
}

if (is_wanted("glm")) {
  cells <- poisson_lattice(1000)
  race("1000 x 1000, Haar level 1", fit_wrm(cells), "glm", fit_glm(cells), budget = 20)
  race("1000 x 1000, la16 level 2", fit_wrm(cells, 2, "la16"), "glm", fit_glm(cells))
  race("1000 x 1000, auto", fit_wrm(cells, "auto"), "glm", fit_glm(cells), budget = 20)
  race("1000 x 1000, ten lags", correlogram(cells$count, cells[, 1:2]), "glm", fit_glm(cells))
}

if (is_wanted("shapes")) {
  square <- poisson_lattice(316)
  strip <- transform(square, x = (seq_along(x) - 1) %/% 10, y = (seq_along(x) - 1) %% 10)
  strip$y <- strip$y + strip$x
  atlas <- poisson_lattice(100)
  species <- paste0("species", 1:200)
  atlas[species] <- replicate(200, rpois(1e4, 0.5 + atlas$count), simplify = FALSE)
  for (level in list(1, "auto")) {
    race(
      paste("A diagonal strip of 1e5 cells, level", level), fit_wrm(strip, level),
      "a square", fit_wrm(square, level)
    )
    race(
      paste("200 species on 100 x 100 cells, level", level),
      fit_many(
        species, ~ x1 + x2 + x3, family = "poisson", data = atlas, coord = ~ x + y, level = level
      ),
      "200 calls",
      for (name in species) {
        WRM(reformulate(c("x1", "x2", "x3"), name), "poisson", atlas, ~ x + y, level, quiet = TRUE)
      }
    )
  }
}

fresh <- function(side, level) {
  work <- eval(bquote(function(cells) .(fit_wrm)(cells, .(level))))
  first_call(setup_of(poisson_lattice, side), work)
}

if (is_wanted("large")) {
  small <- poisson_lattice(1000)
  large <- poisson_lattice(3162)
  for (level in list(1, "auto")) {
    task <- paste("1e7 cells, level", level)
    race(task, fit_wrm(large, level), "1e6 cells", fit_wrm(small, level))
    # Without the time that the system takes to supply fresh memory.
    own_time <- function(cells) {
      as.difftime(system.time(fit_wrm(cells, level))[["user.self"]], units = "secs")
    }
    race(paste0(task, ", processor time"), own_time(large), "1e6 cells", own_time(small))
  }
}

if (is_wanted("memory")) {
  report_call("1000 x 1000, glm", setup_of(poisson_lattice, 1000), fit_glm)
  for (level in list(1, "auto")) {
    added <- vapply(c(3162, 1000), function(side) fresh(side, level)[["added"]], 0)
    report(paste("1e7 cells, level", level), added[1], "1e6 cells", added[2], "MB")
  }
}
