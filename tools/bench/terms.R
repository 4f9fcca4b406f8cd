# smooth_glm() with smooth and random terms: beside mgcv::bam(), and at scale.

source("tools/bench/common.R")
options(warn = -1)

trees <- read.csv(reference_path("data", "swiss-trees.csv"))
trees <- trees[trees$held_out == 0, ]
model <- reformulate(sprintf("s(%s)", names(trees)[3:7]), "swi13")
report(
  "Swiss trees, five s() and a surface", seconds(smooth_glm(model, "binomial", trees, ~ x + y), 1),
  "bam", seconds(mgcv::bam(
    update(model, . ~ . + s(x, y, k = 200)), binomial, trees, discrete = TRUE, nthreads = 2
  ))
)

counts <- function(n) {
  set.seed(1)
  data <- as.data.frame(matrix(runif(7 * n), n, dimnames = list(NULL, c("x", "y", letters[1:5]))))
  data$eta <- sin(6 * data$x) * cos(5 * data$y) + sin(5 * data$a) + data$b^2
  transform(data, count = rpois(n, exp(data$eta / 2)))
}

data <- counts(1e5)
for (spatial in c("none", "pspline")) {
  times <- vapply(c(1e4, 100), function(levels) {
    data$group <- sample(levels, 1e5, TRUE)
    data$count <- rpois(1e5, exp(data$eta / 2 + rnorm(levels, sd = 0.4)[data$group]))
    seconds(smooth_glm(count ~ a + (1 | group), "poisson", data, ~ x + y, spatial), 1)
  }, 0)
  report(paste("10,000 levels, surface:", spatial), times[1], "100 levels", times[2])
}

used <- first_call(eval(bquote(function() .(counts)(1e6))), function(data) {
  spacreg::smooth_glm(count ~ s(a) + s(b) + s(c) + s(d) + s(e), "poisson", data, ~ x + y)
})
cat(sprintf(
  "1e6 rows, five s() and a surface: %.1f s, peak %.0f MB\n", used[["seconds"]], used[["peak"]]
))
