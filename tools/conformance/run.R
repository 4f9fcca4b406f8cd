# Runs the comparisons in this folder. Run from the repository's root.

folder <- Sys.getenv("SPACREG_REFERENCE", "../shared")
if (!dir.exists(file.path(folder, "reference"))) {
  stop("The reference material is not in ", folder, ". Set SPACREG_REFERENCE to its folder.")
}
Sys.setenv(SPACREG_REFERENCE = normalizePath(folder), TESTTHAT_EDITION = "3")
library(spacreg)
source("tools/report-tests.R")
report_tests(testthat::test_dir("tools/conformance", reporter = "summary", stop_on_failure = FALSE))
