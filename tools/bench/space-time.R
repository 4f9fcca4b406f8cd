# Surveys over years: a fit and its totals, against sdmTMB, and against the number of years.
# Parts: the name of a survey, years, memory.

source("tools/bench/common.R")
source("tools/reproduce/helper-years.R")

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

for (name in if (have_peer("sdmTMB")) Filter(is_wanted, names(yearly_surveys))) {
  survey <- yearly_surveys[[name]]
  data <- survey_hauls(survey)
  grid <- survey_cells(survey)
  race(name, our_totals(survey, data, grid), "sdmTMB", peer_totals(survey, data, grid))
}

fit_counts <- function(data, dynamics) {
  suppressWarnings(geostat_glm(
    response ~ 0 + factor(year) + z, "poisson", data, ~ x + y, time = ~year, dynamics = dynamics
  ))
}

cells <- expand.grid(x = ppoints(20), y = ppoints(20), z = 0)
for (dynamics in if (is_wanted("years")) c("independent", "ar1", "walk")) {
  # The length of a search varies with the data, so each turn has its own.
  of_years <- function(years) {
    data <- simulate_survey("poisson", dynamics, years)$hauls
    as.difftime(seconds(spatial_total(fit_counts(data, dynamics), cells), 0.2), units = "secs")
  }
  race(paste("80 years,", dynamics), of_years(80), "8 years", of_years(8))
}

if (is_wanted("memory")) {
  path <- tempfile()
  saveRDS(fit_counts(simulate_survey("poisson", "independent", 20)$hauls, "independent"), path)
  setup <- bquote(function() {
    list(readRDS(.(path)), expand.grid(x = ppoints(1e3), y = ppoints(1e3), z = 0))
  })
  report_call("A million cells by 20 years", eval(setup), function(given) {
    spatial_total(given[[1]], given[[2]])
  })
}
