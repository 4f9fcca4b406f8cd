# smooth_glm() beside mgcv, and boost_glm() beside mboost.
# Parts: birds, points, memory.

source("tools/bench/common.R")
suppressPackageStartupMessages(library(mgcv))

data("birds", package = "TH.data")
model <- SG5 ~ GST + DBH + AOT + AFS + DWC + LOG
tensor <- update(model, . ~ . + te(x_gk, y_gk, k = 12))
for (spatial in if (is_wanted("birds")) c("pspline", "grf")) {
  race(
    paste("Birds,", spatial), smooth_glm(model, "poisson", birds, ~ x_gk + y_gk, spatial),
    "gam, 12 x 12 te()", gam(tensor, poisson, birds, method = "REML")
  )
}

if (is_wanted("birds") && have_peer("mboost")) {
  race("Birds, boosting with AIC", boost_glm(model, "poisson", birds), "mboost", AIC(
    mboost::glmboost(
      model, birds,
      family = mboost::Poisson(), control = mboost::boost_control(mstop = 500)
    ),
    "classical"
  ))
}

poisson_points <- function(n) {
  set.seed(1)
  points <- data.frame(x = runif(n), y = runif(n), x1 = rnorm(n), x2 = rnorm(n))
  surface <- sin(6 * points$x) * cos(5 * points$y)
  points$count <- rpois(n, exp(0.3 * points$x1 + 0.6 * surface))
  points
}
fit_surface <- function(points) smooth_glm(count ~ x1 + x2, "poisson", points, ~ x + y)
fit_boosted <- function(points) suppressWarnings(boost_glm(count ~ x1 + x2 + x, "poisson", points))

if (is_wanted("points")) {
  points <- poisson_points(1e5)
  race(
    "100,000 points, 20 knots", fit_surface(points), "bam, 22 x 22 te()",
    bam(count ~ x1 + x2 + te(x, y, k = 22), poisson, points, discrete = TRUE, nthreads = 2)
  )
}

if (is_wanted("memory")) {
  report_call("A surface, 1e6 points", setup_of(poisson_points, 1e6), fit_surface)
  report_call("Boosting, 1e6 points", setup_of(poisson_points, 1e6), fit_boosted)
}
