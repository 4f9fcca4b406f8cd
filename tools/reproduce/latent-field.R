# Type I error and coverage of geostat_glm(), and the warnings of smooth_glm(), on 500 sites.
# A second argument keeps the families that match it.

source("tools/reproduce/common.R")
runs <- runs_argument(1000)
wanted <- c(commandArgs(trailingOnly = TRUE)[-1], ".")[1]

draw_survey <- function(family, range, layout, field) {
  xy <- matrix(runif(1000), 500)
  if (layout == "clustered") {
    xy <- xy[rep(1:50, each = 10), ] + rnorm(1000, sd = 0.01)
  }
  fields <- simulate_field(xy, 1, range, correlation = "exponential", nsim = 3)
  data <- data.frame(x = xy[, 1], y = xy[, 2], x1 = fields[, 1], x2 = fields[, 2])
  mean <- exp(1 + 0.5 * data$x1 + field * fields[, 3])
  data$response <- switch(family,
    poisson = rpois(500, mean),
    negbin = rnbinom(500, size = 1.5, mu = mean),
    binomial = rbinom(500, 1, plogis(0.5 * data$x1 + 1.5 * field * fields[, 3]))
  )
  data
}

# Whether the fit rejects x2, covers the slope of x1, and warns that its tests are spoilt.
outcome <- function(fitter, family, data) {
  fit <- suppressWarnings(fitter(response ~ x1 + x2, family, data, ~ x + y))
  limits <- confint(fit)
  doubts <- names(summary(fit)$problems)
  c(
    rejects = prod(limits["x2", ]) > 0, covers = prod(limits["x1", ] - 0.5) < 0,
    warns = any(c("autocorrelation", "overdispersion") %in% doubts), converged = fit$converged
  )
}

one_case <- function(family, range, layout) {
  quasi <- sub("negbin", "quasipoisson", family)
  means <- rowMeans(replicate(runs, {
    data <- draw_survey(family, range, layout, 1)
    c(
      outcome(geostat_glm, family, data), smooth = outcome(smooth_glm, quasi, data),
      none = outcome(smooth_glm, quasi, draw_survey(family, range, layout, 0))
    )
  }))
  shown <- c(
    "Type I, %" = "rejects", "x1 covered, %" = "covers", "Converged, %" = "converged",
    "smooth_glm: type I, %" = "smooth.rejects", "Warns, %" = "smooth.warns",
    "Warns with no field, %" = "none.warns"
  )
  data.frame(lapply(shown, function(name) percent(means[[name]])), check.names = FALSE)
}

cases <- expand.grid(
  layout = c("uniform", "clustered"), range = c(0.03, 0.1),
  family = c("binomial", "poisson", "negbin"), stringsAsFactors = FALSE
)[3:1]
cases <- cases[grepl(wanted, cases$family), ]
print_table(
  sprintf("A latent field, %d runs", runs),
  cbind(cases, do.call(rbind, over_cases(cases, one_case)))
)
