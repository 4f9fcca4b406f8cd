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

# With their defaults, so by REML, from which a test of a slope has to refit.
fit_survey <- function(formula, family, survey) geostat_glm(formula, family, survey, ~ x + y)

p_value <- function(a, b) anova(a, b)[2, "Pr(>Chisq)"]

tests <- list(
  "A slope, a random effect" = function(family) {
    survey <- draw_survey(family, 0.7)
    null <- fit_survey(response ~ x1, family, survey)
    c(
      "A spatial covariate's slope" = p_value(null, fit_survey(response ~ x1 + x2, family, survey)),
      "A random effect" = p_value(null, fit_survey(response ~ x1 + (1 | group), family, survey))
    )
  },
  "The field" = function(family) {
    survey <- draw_survey(family, 0)
    plain <- glm(response ~ x1, family, survey)
    c("The field" = p_value(fit_survey(response ~ x1, family, survey), plain))
  }
)

cases <- expand.grid(
  family = c("poisson", "gaussian"), test = names(tests), stringsAsFactors = FALSE
)
rows <- over_cases(cases, function(family, test) {
  rejections <- Reduce(`+`, replicate(runs, suppressWarnings(tests[[test]](family)) < 0.05, FALSE))
  data.frame(
    Family = family, Tested = names(rejections), "Type I, %" = percent(rejections / runs),
    check.names = FALSE
  )
})
print_table("Likelihood-ratio tests at the 5 % level", do.call(rbind, rows))
