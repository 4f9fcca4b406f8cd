# mra2d() beside waveslim.

source("tools/bench/common.R")

image <- matrix(rnorm(1024^2), 1024)
for (method in c("modwt", "dwt")) {
  race(
    paste("mra2d, 1024 x 1024, la8, J = 3,", method), mra2d(image, "la8", 3, method),
    "waveslim", waveslim::mra.2d(image, "la8", 3, method)
  )
}
