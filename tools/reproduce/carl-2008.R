# Table 1 of Carl, Dormann and Kühn (2008): means over the ten snouter responses of each family.

source("tools/reproduce/common.R")
snouter <- reference_snouter()

one_row <- function(family, level) {
  means <- rowMeans(vapply(1:10, function(replicate) {
    response <- sprintf("snouter%d.%d", match(family, families), replicate)
    formula <- reformulate(c("rain", "djungle"), response)
    fit <- WRM(formula, family, snouter, ~ X + Y, level, quiet = TRUE)
    stopifnot(fit$converged)
    c(fit$b[-1], fit$s.e.[-1], moran_test(fit, max_dist = 20)$estimate[[1]])
  }, numeric(5)))
  data.frame(
    Family = family, Level = as.character(level),
    "rain (s.e.)" = sprintf("%#.3g (%#.3g)", means[1], means[3]),
    "djungle (s.e.)" = sprintf("%#.3g (%#.3g)", means[2], means[4]),
    "Moran's I" = sprintf("%#.3g", means[5]),
    check.names = FALSE
  )
}

rows <- lapply(families, function(family) lapply(list(0, 1), one_row, family = family))
print_table("The snouter data", do.call(rbind, unlist(rows, recursive = FALSE)))
