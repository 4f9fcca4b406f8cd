# The total of a whole survey, as geostat_glm() predicts it from 200 of its rows, and how often the
# interval of spatial_total() holds it.
# A second argument keeps the cases that match it.

source("tools/reproduce/common.R")
runs <- runs_argument(400)
wanted <- c(commandArgs(trailingOnly = TRUE)[-1], ".")[1]

cases <- data.frame(
  survey = c("cod", "cod", "mackerel", "mackerel", rep("pollock", 4)),
  year = c(NA, NA, NA, NA, 1990, 2000, 2005, 2019),
  family = c("tweedie", "tweedie", "negbin", "negbin", rep("tweedie", 4)),
  formula = c(
    "density ~ 1", "density ~ s(depth)", "eggs ~ offset(log(net_area))",
    "eggs ~ s(sqrt(depth)) + s(temperature) + offset(log(net_area))", rep("abundance ~ 1", 4)
  )
)

other_years <- data.frame(
  survey = "pollock",
  year = c(1982, 1985, 1988, 1993, 1996, 2003, 2008, 2010, 2013, 2016, 2018, 2023),
  family = "tweedie", formula = "abundance ~ 1"
)

one_case <- function(survey, year, family, formula) {
  data <- read.csv(reference_file(paste0(survey, ".csv")))
  data <- if (is.na(year)) data else data[data$year == year, ]
  formula <- as.formula(formula)
  y <- data[[all.vars(formula)[1]]]
  errors <- replicate(runs, {
    rows <- sample(nrow(data), 200)
    fit <- suppressWarnings(geostat_glm(formula, family, data[rows, ], ~ X + Y))
    total <- suppressWarnings(spatial_total(fit, data))
    holds <- function(limits) limits[[1]] <= sum(y) && sum(y) <= limits[[2]]
    c(
      c(total$estimate, length(y) * mean(y[rows])) / sum(y) - 1,
      holds(total[c("lower", "upper")]), holds(length(y) * t.test(y[rows])$conf.int)
    )
  })
  root_mean_squares <- sqrt(rowMeans(errors^2))
  data.frame(
    "Bias, %" = percent(mean(errors[1, ])), "The sample mean's, %" = percent(mean(errors[2, ])),
    "RMSE, %" = percent(root_mean_squares[1]),
    "Over the sample mean's" = sprintf("%.2f", root_mean_squares[1] / root_mean_squares[2]),
    "Covered, %" = percent(mean(errors[3, ])), "By the t interval, %" = percent(mean(errors[4, ])),
    check.names = FALSE
  )
}

print_cases <- function(title, cases) {
  cases <- cases[grepl(wanted, paste(cases$survey, cases$year)), ]
  if (nrow(cases)) {
    results <- do.call(rbind, over_cases(cases, one_case))
    print_table(sprintf("%s from 200 rows, %d samples", title, runs), cbind(cases, results))
  }
}

print_cases("Totals", cases)
print_cases("Totals of other years", other_years)
