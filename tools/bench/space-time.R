# Surveys over years: a fit and its totals, against sdmTMB, and against the number of years.
# An argument keeps the cases that match it.

source("tools/bench/common.R")
source("tools/reproduce/helper-years.R")
wanted <- c(commandArgs(trailingOnly = TRUE), ".")[1]

our_totals <- function(survey, data, grid) {
  fit <- suppressWarnings(fit_ours(survey, data))
  suppressMessages(spatial_total(fit, grid, area = 4))
}

peer_totals <- function(survey, data, grid) {
  fit <- fit_peer(survey, data)
  cells <- sdmTMB::replicate_df(grid, "year", unique(data$year))
  predicted <- predict(fit, cells, return_tmb_object = TRUE, offset = numeric(nrow(cells)))
  sdmTMB::get_index(predicted, area = 4, bias_correct = TRUE)
}

has_peer <- have_peer("sdmTMB")
for (name in grep(wanted, names(yearly_surveys), value = TRUE)) {
  survey <- yearly_surveys[[name]]
  data <- survey_hauls(survey)
  grid <- survey_cells(survey)
  ours <- seconds(our_totals(survey, data, grid), budget = 10)
  report(name, ours, "sdmTMB", if (has_peer) seconds(peer_totals(survey, data, grid)) else NA)
}

fit_counts <- function(data, dynamics) {
  suppressWarnings(geostat_glm(
    response ~ 0 + factor(year) + z, "poisson", data, ~ x + y, time = ~year, dynamics = dynamics
  ))
}

cells <- expand.grid(x = ppoints(20), y = ppoints(20), z = 0)
for (dynamics in c("independent", "ar1", "walk")[grepl(wanted, "years")]) {
  of_years <- function(years) {
    data <- simulate_survey("poisson", dynamics, years)$hauls
    seconds(budget = 1, spatial_total(fit_counts(data, dynamics), cells))
  }
  # The length of a search varies with the data, so each size has several.
  long <- median(replicate(3, of_years(80)))
  report(paste("80 years,", dynamics), long, "8 years", median(replicate(7, of_years(8))))
}

if (grepl(wanted, "memory")) {
  path <- tempfile()
  saveRDS(fit_counts(simulate_survey("poisson", "independent", 20)$hauls, "independent"), path)
  setup <- bquote(function() {
    list(readRDS(.(path)), expand.grid(x = ppoints(1e3), y = ppoints(1e3), z = 0))
  })
  found <- first_call(eval(setup), function(given) spatial_total(given[[1]], given[[2]]))
  cat(sprintf("A million cells by 20 years: %.0f s, a peak of %.0f MB\n", found[1], found[3]))
}
