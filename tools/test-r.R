# Runs the package's R tests against the installed package. An argument filters the files.

source("tools/report-tests.R")
Sys.setenv(NOT_CRAN = "true")
options(testthat.summary.max_reports = 100)
filter <- commandArgs(trailingOnly = TRUE)
report_tests(testthat::test_dir(
  "tests/testthat",
  filter = if (length(filter)) filter, package = "spacreg", load_package = "installed",
  reporter = "summary", stop_on_failure = FALSE
))
