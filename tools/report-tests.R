# Prints the totals of a testthat run, and fails if any test did.
report_tests <- function(results) {
  results <- as.data.frame(results)
  failed <- results$failed > 0 | results$error
  cat(
    sum(!failed & !results$skipped), "passed,", sum(failed), "failed,", sum(results$skipped),
    "skipped\n"
  )
  if (any(failed)) {
    quit(status = 1)
  }
}
