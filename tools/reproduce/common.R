# Shared by the scripts in this folder. Each takes the number of runs as its argument, and
# prints Markdown tables.

library(spacreg)
options(spacreg.threads = 1)

families <- c("gaussian", "binomial", "poisson")

reference_file <- function(name) {
  file.path(Sys.getenv("SPACREG_REFERENCE", "../shared"), "data", name)
}

reference_snouter <- function() read.delim(reference_file("snouter.tsv"))

runs_argument <- function(default) as.integer(c(commandArgs(trailingOnly = TRUE), default)[1])

# Calls `one()` for each row of `cases`, in parallel, each from its own seed.
over_cases <- function(cases, one, seeds = seq_len(nrow(cases))) {
  results <- parallel::mclapply(seq_len(nrow(cases)), function(k) {
    set.seed(seeds[k])
    do.call(one, as.list(cases[k, , drop = FALSE]))
  }, mc.cores = parallel::detectCores(), mc.preschedule = FALSE)
  for (result in Filter(function(result) inherits(result, "try-error"), results)) {
    stop(result)
  }
  results
}

# The `cases` whose values match a `pattern`, each with the row that `one()` gives. A case has the
# same seed whichever others are run.
matching_cases <- function(cases, one, pattern) {
  kept <- grep(pattern, do.call(paste, cases))
  cases <- cases[kept, , drop = FALSE]
  cbind(cases, do.call(rbind, over_cases(cases, one, seeds = kept)))
}

print_table <- function(title, table) {
  row <- function(cells) paste("|", paste(cells, collapse = " | "), "|")
  body <- apply(as.matrix(format(table, justify = "none", trim = TRUE)), 1, row)
  writeLines(c("", paste("###", title), "", row(names(table)), row(rep("---", ncol(table))), body))
}

# Estimates, errors, whether the 95 % intervals hold `truth`, convergence, and whether the fit
# warns of its size.
wrm_outcome <- function(data, family, level, wavelet = "haar", truth = c(0, 1, 0), robust = FALSE) {
  small <- FALSE
  fit <- suppressWarnings(withCallingHandlers(
    WRM(response ~ x1 + x2, family, data, ~ x + y, level, wavelet, quiet = TRUE),
    spacreg_warning_small = function(warning) small <<- TRUE
  ))
  limits <- suppressWarnings(confint(fit, robust = robust))
  c(
    slope = fit$b[["x2"]], covers = unname(limits[, 1] <= truth & truth <= limits[, 2]),
    converged = fit$converged, small = small
  )
}

# The ratio of two mean squared errors from the same runs, with its Monte Carlo error.
efficiency <- function(errors, baseline) {
  ratio <- mean(errors^2) / mean(baseline^2)
  c(ratio, sd(errors^2 - ratio * baseline^2) / (sqrt(length(errors)) * mean(baseline^2)))
}

draw_tweedie <- function(mean, power = 1.5, dispersion = 2) {
  jumps <- rpois(length(mean), mean^(2 - power) / (dispersion * (2 - power)))
  scale <- dispersion * (power - 1) * mean^(power - 1)
  rgamma(length(mean), jumps * (2 - power) / (power - 1), scale = scale)
}

percent <- function(share) sprintf("%.1f", 100 * share)
