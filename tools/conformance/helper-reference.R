# Comparisons with reference material that is not part of the repository.

reference_path <- function(...) file.path(Sys.getenv("SPACREG_REFERENCE"), ...)

reference_data <- function(name) {
  if (name == "snouter") {
    return(read.delim(reference_path("data", "snouter.tsv")))
  }
  read.csv(reference_path("data", paste0(name, ".csv")))
}

expect_within <- function(actual, expected, limit, label) {
  testthat::expect_lte(max(abs(actual - expected) / limit), 1, label = label)
}
