# Tests and yearly totals on simulated surveys: 8 years of 150 new sites.
# A second argument keeps the cases that match it.

source("tools/reproduce/common.R")
source("tools/reproduce/helper-years.R")
runs <- runs_argument(500)
wanted <- c(commandArgs(trailingOnly = TRUE)[-1], ".")[1]

cases <- expand.grid(
  dynamics = c("independent", "ar1", "walk"), family = c("hurdle", "poisson", "tweedie"),
  stringsAsFactors = FALSE
)[2:1]

one_run <- function(family, dynamics) {
  survey <- simulate_survey(family, dynamics)
  is_hurdle <- family == "hurdle"
  fit <- suppressWarnings(geostat_glm(
    response ~ 0 + factor(year) + z, if (is_hurdle) "Gamma" else family, survey$hauls, ~ x + y,
    time = ~year, dynamics = dynamics, presence = is_hurdle
  ))
  totals <- suppressWarnings(spatial_total(fit, survey$cells))
  truth <- c(tapply(survey$cells$mean, survey$cells$year, sum))
  c(
    rejects = anova(fit)["z", "Pr(>Chisq)"] < 0.05, error = mean(totals$estimate / truth - 1),
    covers = mean(totals$lower <= truth & truth <= totals$upper), converged = fit$converged
  )
}

one_case <- function(family, dynamics) {
  means <- rowMeans(replicate(runs, one_run(family, dynamics)))
  labels <- c("Type I error, %", "Bias of totals, %", "Totals covered, %", "Converged, %")
  stats::setNames(as.data.frame(t(percent(means))), labels)
}

print_table(sprintf("Simulated surveys, %d runs", runs), matching_cases(cases, one_case, wanted))
