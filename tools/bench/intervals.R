# Intervals of a field's parameters, and prediction intervals.

source("tools/bench/common.R")
options(warn = -1)

survey <- function(sites) {
  data <- data.frame(x = runif(sites), y = runif(sites), a = rnorm(sites), all = factor(1))
  field <- simulate_field(data[1:2], 1, 0.05, correlation = "exponential")
  cbind(data, count = rnbinom(sites, 2, mu = exp(1 + 0.5 * data$a + field)))
}

for (sites in c(200, 2000, 20000)) {
  data <- survey(sites)
  fit_counts <- function() geostat_glm(count ~ a, "negbin", data, ~ x + y)
  fit <- fit_counts()
  race(paste("summary(),", sites, "sites"), summary(fit), "the fit", fit_counts(), budget = 3)
}

data <- transform(survey(200), site = glmmTMB::numFactor(x, y))
fit <- geostat_glm(count ~ a, "negbin", data, ~ x + y, method = "ML")
peer <- glmmTMB::glmmTMB(count ~ a + exp(site + 0 | all), data, glmmTMB::nbinom2)
race(
  "The profile of a range, 200 sites", confint(fit, "range", method = "profile"),
  "glmmTMB", confint(peer, 5, method = "uniroot")
)

new <- survey(10000)
for (family in c("negbin", "tweedie")) {
  fit <- geostat_glm(count ~ a, family, data, ~ x + y)
  race(
    paste("Prediction intervals of 10,000 rows,", family),
    predict(fit, new, interval = "prediction"),
    "confidence intervals", predict(fit, new, "response", interval = "confidence"), budget = 3
  )
}
