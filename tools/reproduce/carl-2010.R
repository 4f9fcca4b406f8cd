# Table 1 and Figure 1 of Carl and Kühn (2010). The GLM gets four times the runs of the others.

source("tools/reproduce/common.R")
source("tools/reproduce/true-gee.R")
runs <- runs_argument(1000)

filters <- expand.grid(level = 1:2, wavelet = c("haar", "d4", "la16"), stringsAsFactors = FALSE)
wrms <- paste(filters$wavelet, filters$level)
rhos <- c(0, 0.25, 0.5, 0.75)
cases <- expand.grid(rho = rhos, side = c(30, 50), family = families, stringsAsFactors = FALSE)
published <- read.csv("tools/reproduce/carl-2010-table.csv", check.names = FALSE)

one_case <- function(rho, side, family) {
  datasets <- replicate(4 * runs, simulate_lattice(side, side, rho, family), simplify = FALSE)
  fit <- function(datasets, ...) vapply(datasets, wrm_outcome, numeric(6), family, ...)
  first <- datasets[seq_len(runs)]
  fixed <- Map(function(level, wavelet) fit(first, level, wavelet), filters$level, filters$wavelet)
  c(
    list(GLM = fit(datasets, 0)),
    list(GEE = gee_outcomes(first, family, rho^as.matrix(dist(first[[1]][c("x", "y")])))),
    setNames(fixed, wrms)
  )
}
results <- over_cases(cases, one_case)

# Without the runs in which the model did not converge.
efficiency_of <- function(result, model) {
  kept <- which(result[[model]]["converged", ] == 1)
  efficiency(result[[model]]["slope", kept], result$GLM["slope", kept])
}
failures <- function(result, model, outcome) 1 - mean(result[[model]][outcome, ])
by_case <- function(models, cell) {
  cells <- sapply(models, function(model) sapply(seq_along(results), cell, model))
  data.frame(Family = cases$family, Side = cases$side, rho = cases$rho, cells, check.names = FALSE)
}

# The paper's Monte Carlo error is taken to be ours at 1,000 runs.
distances <- sapply(wrms, function(model) {
  ours <- sapply(results, efficiency_of, model)
  (ours[1, ] - published[[model]]) / (ours[2, ] * sqrt(1 + runs / 1000))
})
print_table("Efficiency: ours (Monte Carlo error), then the paper's", by_case(
  c(wrms, "GEE"),
  function(k, model) {
    ours <- efficiency_of(results[[k]], model)
    paper <- if (is.na(published[k, model])) "" else sprintf(" %.2f", published[k, model])
    far <- model %in% wrms && abs(distances[k, model]) > 2
    paste0(sprintf("%.2f (%.2f)", ours[1], ours[2]), paper, if (far) " *")
  }
))
cat(sprintf(
  "\nOf %d figures, %d (*) differ by more than 2 errors of the difference and %d by more than 3.\n",
  length(distances), sum(abs(distances) > 2), sum(abs(distances) > 3)
))

type_one <- function(k, model) failures(results[[k]], model, "covers3")
print_table(
  "Type I error, %",
  by_case(c("GLM", wrms, "GEE"), function(k, model) percent(type_one(k, model)))
)

for (model in c(wrms, "GEE")) {
  worst <- max(sapply(results, failures, model, "converged"))
  cat(model, "did not converge in at most", percent(worst), "% of a cell's runs.\n")
}
