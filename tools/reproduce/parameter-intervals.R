# How often the 95 % intervals of variances, ranges and family parameters hold the truth.
# A second argument keeps the cases whose model and data match it, as in "glm poisson".

source("tools/reproduce/common.R")
runs <- runs_argument(1000)
wanted <- c(commandArgs(trailingOnly = TRUE)[-1], ".")[1]
sites <- 200

# "skewed" data are Gaussian but for their noise, which is exponential. "faint" ones are Gaussian,
# with a field of variance 0.04.
draw_survey <- function(data, range) {
  survey <- data.frame(x = runif(sites), y = runif(sites))
  fields <- simulate_field(survey, 1, range, correlation = "exponential", nsim = 2)
  eta <- 1 + 0.5 * fields[, 1] + fields[, 2]
  response <- switch(data,
    gaussian = eta + rnorm(sites, sd = 0.5),
    faint = eta - 0.8 * fields[, 2] + rnorm(sites, sd = 0.5),
    skewed = eta + rexp(sites, 2),
    poisson = rpois(sites, exp(eta + rnorm(sites, sd = 0.5))),
    negbin = rnbinom(sites, size = 2, mu = exp(eta)),
    tweedie = draw_tweedie(exp(eta))
  )
  cbind(survey, x1 = fields[, 1], response)
}

true_values <- function(data, range) {
  switch(data,
    negbin = c(size = 2),
    tweedie = c(power = 1.5),
    faint = c(variance = 0.04, range = range, nugget = 0.25),
    c(variance = 1, range = range, nugget = 0.25)
  )
}

one_run <- function(model, data, range) {
  survey <- draw_survey(data, range)
  fit <- suppressWarnings(if (model == "geostat_lm") {
    geostat_lm(response ~ x1, survey, ~ x + y, "exponential")
  } else {
    geostat_glm(response ~ x1, data, survey, ~ x + y)
  })
  truth <- true_values(data, range)
  limits <- confint(fit, names(truth))
  # A missing interval holds nothing.
  covers <- (limits[, 1] <= truth & truth <= limits[, 2]) %in% TRUE
  cbind(covers, is_open = limits[, 2] %in% Inf)
}

cases <- expand.grid(
  range = c(0.05, 0.15), model = c("geostat_glm", "geostat_lm"),
  data = c("poisson", "tweedie", "negbin", "gaussian", "skewed", "faint"), stringsAsFactors = FALSE
)
for_lm <- cases$data %in% c("skewed", "faint")
cases <- subset(cases, data == "gaussian" | for_lm == (model == "geostat_lm"))
cases <- subset(cases, grepl(wanted, paste(model, data)))
rows <- over_cases(cases, function(range, model, data) {
  shares <- Reduce(`+`, replicate(runs, one_run(model, data, range), simplify = FALSE)) / runs
  data.frame(
    Model = model, Data = data, Range = range, Parameter = names(true_values(data, range)),
    "Covered, %" = percent(shares[, "covers"]), "No upper limit, %" = percent(shares[, "is_open"]),
    check.names = FALSE
  )
})
print_table("Intervals of parameters", do.call(rbind, rows))
