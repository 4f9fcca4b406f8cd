# Runs the package's R tests against the installed package. An argument filters the files.
# Most tests keep one core busy, so two files run at a time.

source("tools/report-tests.R")
Sys.setenv(NOT_CRAN = "true", TESTTHAT_PARALLEL = "true", TESTTHAT_CPUS = "2")
options(testthat.summary.max_reports = 100)
filter <- commandArgs(trailingOnly = TRUE)
report_tests(testthat::test_dir(
  "tests/testthat",
  filter = if (length(filter)) filter, package = "spacreg", load_package = "installed",
  reporter = "summary", stop_on_failure = FALSE
))
