# Type I error, coverage and predicted totals of geostat_glm(), and the warnings of smooth_glm().
# A second argument keeps the cases whose family and number of sites match it, as in "beta 60".

source("tools/reproduce/common.R")
runs <- runs_argument(1000)
wanted <- c(commandArgs(trailingOnly = TRUE)[-1], ".")[1]

# The sites at which a total is predicted.
new_sites <- 200

# The `sites` to fit, and after them uniform new ones. Each row has its true `mean`.
draw_survey <- function(family, sites, range, layout, field) {
  n <- sites + new_sites
  xy <- matrix(runif(2 * n), n)
  if (layout == "clustered") {
    xy[1:sites, ] <- xy[rep(seq_len(sites / 10), each = 10), ] + rnorm(2 * sites, sd = 0.01)
  }
  fields <- simulate_field(xy, 1, range, correlation = "exponential", nsim = 3)
  data <- data.frame(x = xy[, 1], y = xy[, 2], x1 = fields[, 1], x2 = fields[, 2])
  trend <- 0.5 * data$x1
  data$mean <- switch(family,
    binomial = plogis(trend + 1.5 * field * fields[, 3]),
    beta = plogis(trend + 0.7 * field * fields[, 3]),
    exp(1 + trend + field * fields[, 3])
  )
  data$response <- switch(family,
    poisson = rpois(n, data$mean),
    negbin = rnbinom(n, size = 1.5, mu = data$mean),
    binomial = rbinom(n, 1, data$mean),
    tweedie = draw_tweedie(data$mean),
    Gamma = rgamma(n, 2, 2 / data$mean),
    # A draw can round to an end.
    beta = pmin(pmax(rbeta(n, 10 * data$mean, 10 * (1 - data$mean)), 1e-12), 1 - 1e-12)
  )
  data
}

known_rows <- function(data) head(data, -new_sites)

fit_survey <- function(fitter, family, data) {
  suppressWarnings(fitter(response ~ x1 + x2, family, known_rows(data), ~ x + y))
}

# Whether the fit rejects x2, covers the slope of x1, and warns that its tests are spoilt.
outcome <- function(fit) {
  limits <- confint(fit)
  doubts <- names(summary(fit, intervals = FALSE)$problems)
  c(
    rejects = prod(limits["x2", ]) > 0, covers = prod(limits["x1", ] - 0.5) < 0,
    warns = any(c("autocorrelation", "overdispersion") %in% doubts), converged = fit$converged
  )
}

one_run <- function(family, sites, range, layout, with_smooth) {
  data <- draw_survey(family, sites, range, layout, 1)
  fit <- fit_survey(geostat_glm, family, data)
  new <- tail(data, new_sites)
  predicted <- sum(suppressWarnings(predict(fit, new, "response")))
  quasi <- sub("negbin", "quasipoisson", family)
  of_smooth <- if (with_smooth) {
    plain <- draw_survey(family, sites, range, layout, 0)
    c(
      smooth = outcome(fit_survey(smooth_glm, quasi, data)),
      none = outcome(fit_survey(smooth_glm, quasi, plain))
    )
  }
  c(outcome(fit), predicted = predicted, truth = sum(new$mean), of_smooth)
}

one_case <- function(family, sites, range, layout) {
  with_smooth <- sites == 500 && family %in% c("binomial", "poisson", "negbin")
  means <- rowMeans(replicate(runs, one_run(family, sites, range, layout, with_smooth)))
  means[["excess"]] <- means[["predicted"]] / means[["truth"]] - 1
  shown <- c(
    "Type I, %" = "rejects", "x1 covered, %" = "covers", "Total too high, %" = "excess",
    "Converged, %" = "converged", "smooth_glm: type I, %" = "smooth.rejects",
    "Warns, %" = "smooth.warns", "Warns with no field, %" = "none.warns"
  )
  data.frame(lapply(shown, function(name) percent(means[name])), check.names = FALSE)
}

designs <- function(sites, range, layout) {
  all <- c("binomial", "poisson", "negbin", "tweedie", "Gamma", "beta")
  expand.grid(
    layout = layout, range = range, sites = sites, family = all, stringsAsFactors = FALSE
  )[4:1]
}

cases <- rbind(
  designs(500, c(0.03, 0.1), c("uniform", "clustered")), designs(60, c(0.1, 0.3), "uniform")
)
cases <- cases[grepl(wanted, paste(cases$family, cases$sites)), ]
print_table(
  sprintf("A latent field, %d runs", runs),
  cbind(cases, do.call(rbind, over_cases(cases, one_case)))
)
