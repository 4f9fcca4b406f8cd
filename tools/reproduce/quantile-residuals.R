# How often a 5 % Kolmogorov-Smirnov test rejects the quantile residuals. Run from the repository's
# root. Each run has 300 sites and an exponential field of variance 0.5.

source("tools/reproduce/common.R")
source("tests/testthat/helper-data.R")
runs <- runs_argument(500)

true <- c("gaussian", "binomial", "poisson", "negbin", "Gamma", "tweedie", "beta")
cases <- data.frame(
  model = c(rep("geostat_glm", 7), "geostat_lm", rep("smooth_glm", 2)),
  data = c(true, "gaussian", "poisson", "negbin"),
  family = c(true, "gaussian", "poisson", "poisson")
)

one_case <- function(model, data, family) {
  rejected <- replicate(runs, {
    points <- data.frame(x = runif(300), y = runif(300), x1 = rnorm(300))
    field <- if (model == "smooth_glm") {
      sin(4 * points$x) * cos(3 * points$y)
    } else {
      simulate_field(points[1:2], 0.5, 0.15, correlation = "exponential")
    }
    points$response <- draw_response(data, 0.3 * points$x1 + field)
    fit <- suppressWarnings(switch(model,
      geostat_glm = geostat_glm(response ~ x1, family, points, ~ x + y),
      geostat_lm = geostat_lm(response ~ x1, points, ~ x + y, "exponential"),
      smooth_glm = smooth_glm(response ~ x1, family, points, ~ x + y, knots = 8)
    ))
    ks.test(residuals(fit, "quantile"), "pnorm")$p.value < 0.05
  })
  percent(mean(rejected))
}

print_table(
  sprintf("%d runs", runs), cbind(cases, "Rejected, %" = unlist(over_cases(cases, one_case)))
)
