# Table 1 and Figure 1 of Carl and Kühn (2010), with level = "auto" added. The figure goes to
# docs/figures/.

source("tools/reproduce/common.R")
source("tools/reproduce/true-gee.R")
runs <- runs_argument(1000)

filters <- expand.grid(level = 1:2, wavelet = c("haar", "d4", "la16"), stringsAsFactors = FALSE)
wrms <- paste(filters$wavelet, filters$level)
rhos <- c(0, 0.25, 0.5, 0.75)
cases <- expand.grid(rho = rhos, side = c(30, 50), family = families, stringsAsFactors = FALSE)
published <- read.csv("tools/reproduce/carl-2010-table.csv", check.names = FALSE)

one_case <- function(rho, side, family) {
  datasets <- replicate(runs, simulate_lattice(side, side, rho, family), simplify = FALSE)
  fit <- function(...) vapply(datasets, wrm_outcome, numeric(6), family, ...)
  distances <- as.matrix(dist(datasets[[1]][c("x", "y")]))
  c(
    list(GLM = fit(0), auto = fit("auto"), GEE = gee_outcomes(datasets, family, rho^distances)),
    setNames(Map(fit, filters$level, filters$wavelet), wrms)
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
  c(wrms, "GEE", "auto"),
  function(k, model) {
    ours <- efficiency_of(results[[k]], model)
    paper <- sprintf(" %.2f", na.omit(published[[model]][k]))
    far <- model %in% wrms && abs(distances[k, model]) > 2
    paste(c(sprintf("%.2f (%.2f)", ours[1], ours[2]), paper, if (far) " *"), collapse = "")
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

gains <- sapply(results, function(result) {
  efficiencies <- sapply(c("auto", wrms), function(model) efficiency_of(result, model)[1])
  min(efficiencies[-1]) - efficiencies[1]
})
cat("\nThe best fixed level's efficiency less that of \"auto\":", signif(range(gains), 2), "\n")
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
