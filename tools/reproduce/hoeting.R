# Tables 1 to 4 and the prediction experiment of Hoeting et al. (2006). The paper's sites and
# covariates are unpublished, so each run draws its own, by the paper's description.

source("tools/reproduce/common.R")
runs <- runs_argument(500)

clustered <- function(parents, spread) {
  centres <- matrix(runif(2 * parents, 0, 10), parents)
  sites <- centres[rep_len(seq_len(parents), 100), ] + rnorm(200, sd = spread)
  10 - abs(10 - abs(sites))
}
inhibited <- function(least) {
  sites <- matrix(runif(2, 0, 10), 1)
  while (nrow(sites) < 100) {
    site <- runif(2, 0, 10)
    if (min(colSums((t(sites) - site)^2)) >= least^2) {
      sites <- rbind(sites, site, deparse.level = 0)
    }
  }
  sites
}
patterns <- list(
  "highly clustered" = function() clustered(10, 0.3),
  "lightly clustered" = function() clustered(25, 0.5),
  random = function() matrix(runif(200, 0, 10), 100),
  regular = function() inhibited(0.5),
  grid = function() as.matrix(expand.grid(1:10 - 0.5, 1:10 - 0.5))
)

# Rows 1 to 100 are observed, and the others predicted.
draw_data <- function(pattern, range, smoothness) {
  sites <- rbind(patterns[[pattern]](), patterns$random())
  x <- matrix(sqrt(10 / 12) * rt(1000, 12), 200, dimnames = list(NULL, paste0("X", 1:5)))
  z <- 2 + drop(x %*% c(0.75, 0.5, 0.25, 0, 0)) + simulate_field(sites, 50, range, smoothness)
  data.frame(x = sites[, 1], y = sites[, 2], x, z)
}

one_run <- function(...) {
  data <- split(draw_data(...), rep(c("old", "new"), each = 100))
  result <- geostat_select(z ~ X1 + X2 + X3 + X4 + X5, data$old, ~ x + y, nugget = FALSE)
  criteria <- c(spatial = "AICC", independent = "independent_AICC", MDL = "MDL")
  chosen <- sapply(criteria, function(name) result$table$terms[which.min(result$table[[name]])])
  naive <- reformulate(chosen[["independent"]], "z")
  fits <- list(
    spatial = result$best, independent = geostat_lm(naive, data$old, ~ x + y, nugget = FALSE),
    ignored = lm(naive, data$old)
  )
  errors <- lapply(fits, function(fit) mean((predict(fit, data$new) - data$new$z)^2))
  data.frame(as.list(chosen), error = errors)
}

cases <- rbind(
  data.frame(pattern = names(patterns), range = 4, smoothness = 1),
  data.frame(pattern = "random", range = 4, smoothness = c(0.5, 0.75, 4)),
  data.frame(pattern = "random", range = c(2, 6, 8), smoothness = 1)
)
results <- over_cases(cases, function(...) {
  do.call(rbind, lapply(seq_len(runs), function(run) suppressWarnings(one_run(...))))
})
random <- results[[3]]

models <- c(
  "X1 + X2 + X3", "X1 + X2 + X3 + X5", "X1 + X2 + X3 + X4", "X1 + X2", "1", "X1", "X2"
)
shares <- function(chosen) percent(vapply(models, function(model) mean(chosen == model), 0))
both <- function(result) paste(shares(result$spatial), "/", shares(result$independent))
report <- function(title, columns, labels = names(columns)) {
  print_table(title, data.frame(Model = models, setNames(columns, labels), check.names = FALSE))
}

report("Table 1: the random pattern, % selected", lapply(random[1:3], shares))
report("Table 2: smoothness", lapply(results[c(6, 7, 3, 8)], both), c(0.5, 0.75, 1, 4))
report("Table 3: range", lapply(results[c(9, 3, 10, 11)], both), c(2, 4, 6, 8))
report("Table 4: sampling pattern", lapply(results[1:5], both), names(patterns))
print_table("Mean squared prediction error", data.frame(
  Selection = c("spatial AICC, kriged", "independent AICC, kriged", "independent AICC, by lm()"),
  MSPE = sprintf("%.2f (%.2f)", colMeans(random[4:6]), sapply(random[4:6], sd) / sqrt(runs))
))
