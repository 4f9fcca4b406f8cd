# Type I error of anova(a, b) on 200 sites, for a slope and for variances.

source("tools/reproduce/common.R")
runs <- runs_argument(1000)
sites <- 200

# x2 and the groups have no effect. `field` is the standard deviation of the field.
draw_survey <- function(family, field) {
  survey <- data.frame(x = runif(sites), y = runif(sites), group = gl(20, 1, sites))
  fields <- simulate_field(survey[1:2], 1, 0.1, correlation = "exponential", nsim = 3)
  eta <- 1 + 0.5 * fields[, 1] + field * fields[, 3]
  response <- if (family == "gaussian") rnorm(sites, eta, 0.5) else rpois(sites, exp(eta))
  cbind(survey, x1 = fields[, 1], x2 = fields[, 2], response)
}

# The test of a slope or of a field is by ML, and that of a random effect by REML without a penalty.
# Fits that are made so need no refit.
fit_survey <- function(formula, family, survey, method = "ML") {
  geostat_glm(formula, family, survey, ~ x + y, method = method, penalty = FALSE)
}

p_value <- function(a, b) anova(a, b)[2, "Pr(>Chisq)"]

tests <- list(
  "A random effect" = function(family) {
    formulas <- c(response ~ x1, response ~ x1 + (1 | group))
    do.call(p_value, lapply(formulas, fit_survey, family, draw_survey(family, 0.7), "REML"))
  },
  "A spatial covariate's slope" = function(family) {
    formulas <- c(response ~ x1, response ~ x1 + x2)
    do.call(p_value, lapply(formulas, fit_survey, family, draw_survey(family, 0.7)))
  },
  "The field" = function(family) {
    survey <- draw_survey(family, 0)
    p_value(fit_survey(response ~ x1, family, survey), glm(response ~ x1, family, survey))
  }
)

cases <- expand.grid(
  family = c("poisson", "gaussian"), test = names(tests), stringsAsFactors = FALSE
)
rows <- over_cases(cases, function(family, test) {
  p <- replicate(runs, suppressWarnings(tests[[test]](family)))
  data.frame(
    Family = family, Tested = test, "Type I, %" = percent(mean(p < 0.05)), check.names = FALSE
  )
})
print_table("Likelihood-ratio tests at the 5 % level", do.call(rbind, rows))
