# Compares two files of save-fits.R: the first from another platform, the second from this one.

library(spacreg)
source("tools/helper-fixtures.R")

# Those of test-fit.R: for a release's summaries, and for what a saved fit predicts.
fitting_tolerance <- 1e-5
reopening_tolerance <- 1e-7

files <- commandArgs(trailingOnly = TRUE)
there <- readRDS(files[1])
here <- readRDS(files[2])

# The largest mean relative difference among the parts of two results.
difference <- function(a, b) {
  if (is.list(a)) {
    stopifnot(identical(names(a), names(b)))
    return(max(mapply(difference, a, b)))
  }
  stopifnot(identical(is.na(a), is.na(b)))
  if (identical(a, b)) 0 else sum(abs(a - b), na.rm = TRUE) / sum(abs(b), na.rm = TRUE)
}

estimates <- function(fit) {
  fit <- if (inherits(fit, "geostat_select")) fit$best else fit
  list(coefficients = coef(fit), errors = sqrt(diag(vcov(fit))), fitted = fitted(fit))
}

compare <- function(size, kind) {
  foreign <- there[[size]]$fits[[kind]]
  own <- here[[size]]$fits[[kind]]
  results <- there[[size]]$results[[kind]]
  utils::capture.output(print(foreign), print(summary(foreign)))
  data.frame(
    size, kind,
    estimates = difference(estimates(foreign), estimates(own)),
    predictions = difference(results, here[[size]]$results[[kind]]),
    reopened = difference(fit_results(foreign, there[[size]]$new), results)
  )
}

kinds <- stack(lapply(here, function(saved) names(saved$fits)))
table <- suppressWarnings(do.call(rbind, Map(compare, as.character(kinds$ind), kinds$values)))
print(table, digits = 2, row.names = FALSE)
stopifnot(
  "The platforms' fits differ." = c(table$estimates, table$predictions) <= fitting_tolerance,
  "A fit predicts otherwise once it is reopened here." = table$reopened <= reopening_tolerance
)
