# Writes the example data set, data/meadow.rda. Run from the repository's root.

draw <- function(family) {
  set.seed(2008)
  spacreg::simulate_lattice(30, 30, rho = 0.75, family, beta = c(0.5, 0.6, 0))
}

gaussian <- draw("gaussian")
meadow <- data.frame(
  gaussian[c("x", "y")],
  moisture = round(gaussian$x1, 3),
  grazing = round(gaussian$x2, 3),
  height = round(gaussian$response, 3),
  present = as.integer(draw("binomial")$response),
  count = as.integer(draw("poisson")$response)
)
save(meadow, file = "data/meadow.rda", compress = "xz")
