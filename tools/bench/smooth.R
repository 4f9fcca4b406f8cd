# smooth_glm() beside mgcv, and boost_glm() beside mboost.

source("tools/bench/common.R")
suppressPackageStartupMessages(library(mgcv))

data("birds", package = "TH.data")
model <- SG5 ~ GST + DBH + AOT + AFS + DWC + LOG
tensor <- update(model, . ~ . + te(x_gk, y_gk, k = 12))
peer <- seconds(gam(tensor, poisson, birds, method = "REML"))
for (spatial in c("pspline", "grf")) {
  ours <- seconds(smooth_glm(model, "poisson", birds, ~ x_gk + y_gk, spatial))
  report(paste("Birds,", spatial), ours, "gam, 12 x 12 te()", peer)
}

if (have_peer("mboost")) {
  report("Birds, boosting with AIC", seconds(boost_glm(model, "poisson", birds)), "mboost", seconds(
    AIC(mboost::glmboost(
      model, birds,
      family = mboost::Poisson(), control = mboost::boost_control(mstop = 500)
    ), "classical")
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

points <- poisson_points(1e5)
small <- seconds(fit_surface(points))
report("100,000 points, 20 knots", small, "bam, 22 x 22 te()", seconds(
  bam(count ~ x1 + x2 + te(x, y, k = 22), poisson, points, discrete = TRUE, nthreads = 2), 10
))
points <- poisson_points(1e6)
report("1e6 points", seconds(fit_surface(points)), "1e5 points", small)

memory <- function(n, work) first_call(eval(bquote(function() .(poisson_points)(.(n)))), work)
cat("1e6 points, peak of the whole process:", round(memory(1e6, fit_surface)[["peak"]]), "MB\n")
report(
  "Boosting, 1e6 rows", memory(1e6, fit_boosted)[["added"]],
  "1e5 rows", memory(1e5, fit_boosted)[["added"]], "MB"
)
