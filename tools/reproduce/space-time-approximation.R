# The default approximation of a field in time against the exact prior, at about 2,000 rows. Each
# gap is in the exact fit's errors, and for totals it is the largest over the years.

source("tools/reproduce/common.R")
source("tools/reproduce/helper-years.R")
wanted <- c(commandArgs(trailingOnly = TRUE), ".")[1]

cases <- expand.grid(
  dynamics = c("independent", "ar1", "walk"), data = c("gaussian", "poisson", "tweedie", "cod"),
  stringsAsFactors = FALSE
)[2:1]

# With the columns of a simulated survey.
cod_survey <- function() {
  renamed <- function(rows) cbind(rows, x = rows$X, y = rows$Y, z = log(rows$depth))
  hauls <- renamed(read_survey_file("cod"))
  hauls$response <- hauls$density
  list(hauls = hauls, cells = renamed(read_survey_file("cod-grid"))[c(TRUE, FALSE, FALSE), ])
}

one_case <- function(data, dynamics) {
  survey <- if (data == "cod") cod_survey() else simulate_survey(data, dynamics, sites = 250)
  fit <- function(...) {
    suppressWarnings(geostat_glm(
      response ~ 0 + factor(year) + z, sub("cod", "tweedie", data), survey$hauls, ~ x + y,
      time = ~year, dynamics = dynamics, ...
    ))
  }
  default <- fit()
  exact <- fit(neighbours = Inf, start = default)
  totals <- lapply(list(default, exact), function(own) {
    suppressWarnings(spatial_total(own, survey$cells))
  })
  largest <- function(gaps, errors) sprintf("%.3f", max(abs(gaps) / errors))
  data.frame(
    Slope = largest(coef(default)[["z"]] - coef(exact)[["z"]], sqrt(vcov(exact)["z", "z"])),
    Totals = largest(totals[[1]]$estimate - totals[[2]]$estimate, totals[[2]]$se)
  )
}

print_table("The default against exact", matching_cases(cases, one_case, wanted))
