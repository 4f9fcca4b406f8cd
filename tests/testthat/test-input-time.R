survey <- years_data("ar1", 20)
by_number <- fit_years(survey, "ar1")
with_times <- function(times) replace(survey, "year", list(times))

test_that("numbers, dates and factors are the same times, with their gaps", {
  steps <- survey$year - 2000
  forms <- list(
    factor(survey$year), as.Date("2020-03-01") + steps, factor(as.Date("2020-03-01") + steps),
    as.POSIXct("2020-03-01", "UTC") + 86400 * steps, ordered(letters[steps], letters[1:9])
  )
  for (times in forms) {
    fit <- fit_years(with_times(times), "ar1")
    expect_equal(spatial_parameters(fit), spatial_parameters(by_number), tolerance = 1e-6)
    expect_equal(
      predict(fit, with_times(times)[1:50, ], "signal"),
      predict(by_number, survey[1:50, ], "signal"), tolerance = 1e-6
    )
    expect_identical(class(spatial_total(fit, years_grid(2))$year), class(times))
  }
  by_name <- geostat_lm(
    gaussian ~ x1, survey, ~ x + y, "exponential", time = "year", dynamics = "ar1"
  )
  expect_same_fit(by_name, by_number)
})

test_that("the levels of a factor are steps in their order, and only those can be predicted", {
  seasons <- with_times(factor(letters[survey$year - 2000], letters[1:9]))
  expect_message(fit <- fit_years(seasons, "ar1"), "equal steps, in their order: a, b")
  new <- years_grid(2)
  expect_equal(
    predict(fit, cbind(new, year = "c")), predict(by_number, cbind(new, year = 2003)),
    tolerance = 1e-6
  )
  day_first <- with_times(factor(sprintf("%02d-03-2020", survey$year - 2000)))
  expect_message(fit_years(day_first, "ar1"), "equal steps")
  expect_refusal(predict(fit, cbind(new, year = "z")), "\"z\", which the fit cannot place")
})

test_that("forecasts of dates are labelled by them", {
  dated <- with_times(as.Date("2020-03-01") + survey$year - 2000)
  cv <- suppressWarnings(cross_validate(fit_years(dated), folds = "future", k = 2))
  expect_equal(unique(as.character(cv$predictions$fold)), c("2020-03-06", "2020-03-10"))
})

test_that("a row without a time is dropped and counted", {
  fit <- fit_years(with_times(replace(survey$year, 3, NA)), "ar1")
  expect_same_fit(fit, fit_years(survey[-3, ], "ar1"))
  expect_output(print(summary(fit, intervals = FALSE)), "1 observation deleted")
})

test_that("bad times are refused with their cause", {
  expect_refusal(fit_years(with_times(2001)), "only one time in the rows used, 2001")
  expect_refusal(fit_years(with_times(factor(2001))), "only one time")
  expect_refusal(fit_years(with_times(paste(survey$year))), "are text, such as \"2001\"")
  expect_refusal(fit_years(with_times(survey$year > 2003)), "numbers, dates or a factor")
  expect_refusal(fit_years(with_times(replace(survey$year, 2, Inf))), "infinite in row 2")
  expect_refusal(fit_years(with_times(seq_len(nrow(survey)))), "its own time")
  fit <- function(...) geostat_lm(gaussian ~ x1, survey, ~ x + y, ...)
  expect_refusal(fit(time = ~ year + x), "must name one column")
  expect_refusal(fit(time = survey$year), "must name one column")
  expect_refusal(fit(time = ~decade), "`time` cannot be evaluated")
  expect_refusal(fit(time = ~year, dynamics = "iid"), "must be one of")
  expect_refusal(fit("independent", time = ~year), "has none")
  expect_warning(off_bounds(fit("exponential", dynamics = "ar1")), "goes with `time`")
})

test_that("new data need their times", {
  new <- years_grid(2)
  expect_refusal(predict(by_number, new), "needs the times in year")
  expect_refusal(predict(by_number, cbind(new, year = c(2001, NA))), "missing in rows 2, 4")
  expect_refusal(spatial_total(by_number, cbind(new, year = c(2001, NA))), "missing in rows 2, 4")
  expect_refusal(predict(by_number, cbind(new, year = "2001")), "is text here")
  expect_refusal(predict(by_number, cbind(new, year = Sys.Date())), "is Date here")
  expect_length(predict(by_number, new, "trend"), 4)
  by_level <- fit_years(survey, formula = gaussian ~ factor(year))
  expect_refusal(predict(by_level, cbind(new, year = 2010)), "or as a random effect")
  empty_cell <- rbind(cbind(new, year = 2001), NA)
  expect_equal(unname(is.na(predict(by_number, empty_cell))), 1:5 == 5)
})
