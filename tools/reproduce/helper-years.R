# Surveys over years, real and simulated, for the scripts that judge and time their models.

# `cutoff` is that of sdmTMB's mesh, in km.
yearly_survey <- function(data, formula, family, dynamics, cutoff, hurdle = FALSE) {
  list(
    data = data, formula = formula, family = family, dynamics = dynamics, cutoff = cutoff,
    hurdle = hurdle
  )
}

yearly_surveys <- list(
  "Cod, Tweedie" = yearly_survey("cod", density ~ 0 + factor(year), "tweedie", "independent", 5),
  "Cod, hurdle" = yearly_survey("cod", density ~ 0 + factor(year), "Gamma", "independent", 5, TRUE),
  Dogfish = yearly_survey(
    "dogfish", catch_weight ~ 0 + factor(year) + offset(log(area_swept)), "tweedie", "ar1", 8
  ),
  Pollock = yearly_survey("pollock", abundance ~ 0 + factor(year), "tweedie", "ar1", 50)
)

read_survey_file <- function(name) {
  read.csv(file.path(Sys.getenv("SPACREG_REFERENCE", "../shared"), "data", paste0(name, ".csv")))
}

survey_hauls <- function(survey) read_survey_file(survey$data)

# The pollock survey has no grid, so the stations of one year stand for it.
survey_cells <- function(survey) {
  if (survey$data != "pollock") {
    return(read_survey_file(paste0(survey$data, "-grid")))
  }
  hauls <- survey_hauls(survey)
  hauls[hauls$year == 2019, c("X", "Y")]
}

fit_ours <- function(survey, data, ...) {
  geostat_glm(
    survey$formula, survey$family, data, ~ X + Y,
    time = ~year, dynamics = survey$dynamics, presence = survey$hurdle, ...
  )
}

peer_offset <- function(data) if ("area_swept" %in% names(data)) log(data$area_swept)

fit_peer <- function(survey, data) {
  suppressMessages(sdmTMB::sdmTMB(
    reformulate("0 + factor(year)", survey$formula[[2]]), data,
    sdmTMB::make_mesh(data, c("X", "Y"), cutoff = survey$cutoff),
    time = "year", offset = peer_offset(data),
    family = if (survey$hurdle) sdmTMB::delta_gamma() else sdmTMB::tweedie(),
    spatiotemporal = c(independent = "iid", ar1 = "ar1")[[survey$dynamics]]
  ))
}

# A lasting field of variance 0.6 and one for each year, of 0.4 or for a walk of 0.1 a year, at the
# rows of `places`. Both are exponential, with a range of 0.15 on the unit square.
simulate_fields <- function(places, dynamics, years) {
  fields <- as.matrix(simulate_field(places[c("x", "y")], 1, 0.15, 0.5, nsim = years + 1))
  yearly <- sqrt(if (dynamics == "walk") 0.1 else 0.4) * fields[, -1]
  if (dynamics == "walk") {
    yearly[, 1] <- 0
  }
  carried <- c(independent = 0, ar1 = 0.6, walk = 1)[[dynamics]]
  fresh <- if (dynamics == "ar1") sqrt(1 - carried^2) else 1
  for (year in seq_len(years)[-1]) {
    yearly[, year] <- carried * yearly[, year - 1] + fresh * yearly[, year]
  }
  sqrt(0.6) * fields[, 1] + yearly
}

# `hauls` at new `sites` each year, and `cells` of a grid in each year with their true `mean`. The
# covariate `z` is such a sum of fields too, and has no effect.
simulate_survey <- function(family, dynamics, years = 8, sites = 150, side = 20) {
  hauls <- data.frame(year = rep(seq_len(years), each = sites))
  hauls[c("x", "y")] <- runif(2 * nrow(hauls))
  grid <- expand.grid(x = (seq_len(side) - 0.5) / side, y = (seq_len(side) - 0.5) / side)
  rows <- rbind(hauls, merge(data.frame(year = seq_len(years)), grid))
  place <- c(seq_len(nrow(hauls)), nrow(hauls) + rep(seq_len(nrow(grid)), each = years))
  places <- rbind(hauls[c("x", "y")], grid)
  field <- function(dynamics) simulate_fields(places, dynamics, years)[cbind(place, rows$year)]
  rows$z <- field("independent")
  amount <- exp(0.5 + 0.3 * sin(rows$year) + field(dynamics))
  chance <- if (family == "hurdle") plogis(0.5 + field(dynamics)) else 1
  rows$mean <- if (family == "gaussian") log(amount) else chance * amount
  count <- nrow(rows)
  rows$response <- switch(family,
    gaussian = rnorm(count, log(amount), 0.3),
    poisson = rpois(count, amount),
    # A power of 1.5 and a dispersion of 2.
    tweedie = rgamma(count, rpois(count, sqrt(amount)), scale = sqrt(amount)),
    hurdle = rbinom(count, 1, chance) * rgamma(count, 2, scale = amount / 2)
  )
  list(hauls = rows[seq_len(nrow(hauls)), ], cells = rows[-seq_len(nrow(hauls)), ])
}
