# smooth_glm() with smooth and random terms: beside mgcv::bam(), and at scale.
# Parts: swiss, levels, memory.

source("tools/bench/common.R")
options(warn = -1)

if (is_wanted("swiss")) {
  trees <- read.csv(reference_path("data", "swiss-trees.csv"))
  trees <- trees[trees$held_out == 0, ]
  model <- reformulate(sprintf("s(%s)", names(trees)[3:7]), "swi13")
  with_surface <- update(model, . ~ . + s(x, y, k = 200))
  race(
    "Swiss trees, five s() and a surface", smooth_glm(model, "binomial", trees, ~ x + y),
    "bam", mgcv::bam(with_surface, binomial, trees, discrete = TRUE, nthreads = 2)
  )
}

# Each level's rows are strewn over the whole map.
counts <- function(n, levels = 1) {
  set.seed(1)
  data <- as.data.frame(matrix(runif(7 * n), n, dimnames = list(NULL, c("x", "y", letters[1:5]))))
  eta <- sin(6 * data$x) * cos(5 * data$y) + sin(5 * data$a) + data$b^2
  data$group <- sample(levels, n, TRUE)
  data$count <- rpois(n, exp(eta / 2 + rnorm(levels, sd = 0.4)[data$group]))
  data
}
fit_levels <- function(data, spatial = "pspline") {
  smooth_glm(count ~ a + (1 | group), "poisson", data, ~ x + y, spatial)
}

if (is_wanted("levels")) {
  many <- counts(1e5, 1e4)
  few <- counts(1e5, 100)
  for (spatial in c("none", "pspline")) {
    race(
      paste("10,000 levels, surface:", spatial), fit_levels(many, spatial),
      "100 levels", fit_levels(few, spatial)
    )
  }
}

if (is_wanted("memory")) {
  report_call(
    "10,000 levels and a surface", eval(bquote(function() .(counts)(1e5, 1e4))), fit_levels
  )
  report_call("1e6 rows, five s() and a surface", setup_of(counts, 1e6), function(data) {
    smooth_glm(count ~ s(a) + s(b) + s(c) + s(d) + s(e), "poisson", data, ~ x + y)
  })
}
