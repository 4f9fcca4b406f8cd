# What a user sees of a fit. A selection stands for itself and for its best fit.
shown <- function(fit, new) {
  model <- if (inherits(fit, "geostat_select")) fit$best else fit
  list(
    printed = utils::capture.output(print(fit), print(summary(model))),
    predicted = stats::predict(model, new, se.fit = TRUE),
    residuals = stats::residuals(model)
  )
}
environment(shown) <- globalenv()

test_that("a saved fit prints and predicts the same in a new process", {
  skip_if_not_installed("callr")
  fits <- one_fit_of_each_kind()
  new <- data.frame(x = c(2.5, 7), y = c(3, 4.5), x1 = 0:1, x2 = 1)
  path <- withr::local_tempfile()
  saveRDS(fits, path)
  reopened <- callr::r(args = list(path, shown, new), function(path, shown, new) {
    library(spacreg)
    lapply(readRDS(path), shown, new)
  })
  here <- lapply(fits, shown, new)
  # testthat prints plain quotes, and a new process curly ones.
  unquoted <- function(x) {
    rapply(x, gsub, "character", how = "replace", pattern = "[^ -&(-~]", replacement = "")
  }
  expect_equal(unquoted(reopened), unquoted(here))
})

test_that("fits saved in each released format still open whole", {
  for (format in seq_len(fit_format_version)) {
    saved <- readRDS(test_path("fixtures", sprintf("format-%d.rds", format)))
    expect_length(saved$fits, c(9, 15, 19)[format])
    for (kind in names(saved$fits)) {
      fit <- saved$fits[[kind]]
      expect_identical(fit$format_version, format)
      now <- shown(fit, saved$new)
      expect_equal(now[c("predicted", "residuals")], saved$results[[kind]], tolerance = 1e-7)
      expect_match(now$printed, "Coefficients", all = FALSE)
      expect_true("C_plot_new" %in% drawn(plot(if (kind == "selection") fit$best else fit)))
    }
  }
})

test_that("saved fits summarise and simulate as their release did", {
  released <- readRDS(test_path("fixtures", "released-draws.rds"))
  for (format in 1:2) {
    saved <- readRDS(test_path("fixtures", sprintf("format-%d.rds", format)))
    expect_equal(summaries_and_draws(saved), released[[format]], tolerance = 1e-5)
  }
})

# The fixture has the summary of each fit of format 2, an anova table, a correlogram, folds and a
# selection, as version 0.2.0 made them and as it printed them.
test_that("results that a release saved print as they did there", {
  saved <- readRDS(test_path("fixtures", "format-2-results.rds"))
  without_legend <- function(lines) lines[lines != "---" & !startsWith(lines, "Signif. codes")]
  for (name in names(saved$results)) {
    printed <- utils::capture.output(print(saved$results[[name]]))
    expect_equal(without_legend(printed), without_legend(saved$printed[[name]]), label = name)
  }
  expect_match(saved$printed$terms, "^s.x1. ", all = FALSE)
  for (result in saved$results[c("correlogram", "folds")]) {
    expect_true("C_plot_new" %in% drawn(plot(result)))
  }
})

# The fixture has three Vecchia fits of version 0.2.0, on cells of 0.1, and what they gave there.
test_that("saved fits keep the order of their sites, on a lattice whose coordinates round", {
  saved <- readRDS(test_path("fixtures", "format-2-decimal-cells.rds"))
  expect_equal(lapply(saved$fits, predict, saved$new, se.fit = TRUE), saved$predicted)
  expect_equal(residuals(saved$fits$kriged, "normalised"), saved$normalised)
})

test_that("a fit of a newer format asks for an update", {
  fit <- quiet_wrm()
  fit$format_version <- 99L
  expect_refusal(predict(fit), "newer spacreg")
})
