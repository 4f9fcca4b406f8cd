# The type I error of GEE() and scaleWMRR() on the 30 x 30 designs of Carl and Kühn (2010).

source("tools/reproduce/common.R")
runs <- runs_argument(1000)

gee <- function(...) function(family, data) GEE(response ~ x1 + x2, family, data, ~ x + y, ...)
at_scale <- function(...) {
  function(family, data) scaleWMRR(response ~ x1 + x2, family, data, ~ x + y, ...)
}
models <- list(
  fixed = gee("fixed"), exchangeable = gee("exchangeable"), quadratic = gee("quadratic"),
  "scale 1" = at_scale(1), "scale 2" = at_scale(2), "scale 3" = at_scale(3),
  "scale 2 and coarser" = at_scale(2, FALSE)
)

# Over the runs that converge, with the share of the others if it passes 1 %.
one_case <- function(rho, family) {
  rejected <- replicate(runs, {
    data <- simulate_lattice(30, 30, rho, family)
    vapply(models, function(model) {
      fit <- tryCatch(suppressWarnings(model(family, data)), spacreg_error = function(e) NULL)
      if (isTRUE(fit$converged)) fit$p[[3]] < 0.05 else NA
    }, NA)
  })
  failed <- rowMeans(is.na(rejected))
  rates <- percent(rowMeans(rejected, na.rm = TRUE))
  setNames(ifelse(failed > 0.01, sprintf("%s (%s)", rates, percent(failed)), rates), names(models))
}

cases <- expand.grid(rho = c(0, 0.25, 0.5, 0.75), family = families, stringsAsFactors = FALSE)
print_table(
  sprintf("Type I error, %% of %d runs (not converged)", runs),
  cbind(cases[2:1], do.call(rbind, over_cases(cases, one_case)))
)
