# Table 1 and Figure 1 of Carl and Kühn (2010), with level = "auto" added. The GLM and "auto" get
# four times the runs of the other models. The figure goes to docs/figures/.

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
  fit <- function(datasets, ...) vapply(datasets, wrm_outcome, numeric(5), family, ...)
  first <- datasets[seq_len(runs)]
  fixed <- Map(function(level, wavelet) fit(first, level, wavelet), filters$level, filters$wavelet)
  c(
    list(GLM = fit(datasets, 0), auto = fit(datasets, "auto")),
    list(GEE = gee_outcomes(first, family, rho^as.matrix(dist(first[[1]][c("x", "y")])))),
    setNames(fixed, wrms)
  )
}
results <- over_cases(cases, one_case)

# Over the first `count` runs, without those in which the model did not converge.
efficiency_of <- function(result, model, count = ncol(result[[model]])) {
  kept <- which(result[[model]]["converged", seq_len(count)] == 1)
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
  by_case(c("GLM", wrms, "GEE", "auto"), function(k, model) percent(type_one(k, model)))
)

columns <- c("Efficiency", "Less the best WRM's", "x1 covered, %", "Intercept covered, %")
print_table("level = \"auto\"", by_case(columns, function(k, column) {
  result <- results[[k]]
  best <- min(sapply(wrms, function(model) efficiency_of(result, model)[1]))
  switch(match(column, columns),
    do.call(sprintf, c("%.3f (%.3f)", as.list(efficiency_of(result, "auto")))),
    sprintf("%+.3f", efficiency_of(result, "auto", runs)[1] - best),
    percent(1 - failures(result, "auto", "covers2")),
    percent(1 - failures(result, "auto", "covers1"))
  )
}))
for (model in c(wrms, "GEE", "auto")) {
  worst <- max(sapply(results, failures, model, "converged"))
  cat(model, "did not converge in at most", percent(worst), "% of a cell's runs.\n")
}

models <- c("GLM", wrms, "auto")
style <- list(
  col = c("grey50", rep(c("#E69F00", "#56B4E9", "#009E73"), each = 2), "black"),
  lty = c(1, rep(1:2, 3), 1), lwd = c(rep(1.5, 7), 3)
)
png("docs/figures/type-one-error.png", 1050, 700, res = 110)
par(mfcol = c(2, 3), mar = c(4, 4, 2.5, 1), las = 1)
for (first in seq(1, nrow(cases), by = 4)) {
  plot(
    NA, xlim = range(rhos), ylim = c(0, 65), xlab = "rho", ylab = "Type I error, %",
    main = sprintf("%s, %2$d x %2$d", cases$family[first], cases$side[first])
  )
  rect(-1, 3.5, 1, 6.5, col = "grey88", border = NA)
  do.call(matlines, c(list(rhos, 100 * outer(first + 0:3, models, Vectorize(type_one))), style))
  if (first == 1) {
    do.call(legend, c(list("topleft", models, bty = "n"), style))
  }
}
invisible(dev.off())
