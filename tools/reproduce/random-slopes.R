# Correlated random slopes: the coverage of their mean and of each group's effects, the level of
# their test, and the maximum beside lme4's on small designs whose covariance is often singular.

source("tools/reproduce/common.R")
runs <- runs_argument(1000)

respond <- function(family, eta) {
  switch(family,
    gaussian = eta + rnorm(length(eta)),
    binomial = rbinom(length(eta), 1, plogis(eta)),
    poisson = rpois(length(eta), exp(eta))
  )
}

# Effects of standard deviation 0.6 and 0.4 and correlation 0.5. Skewed ones break the model.
one_case <- function(family, groups, effects) {
  fit <- function(data) {
    suppressWarnings(
      smooth_glm(response ~ a + (a | g), family, data, spatial = "none", method = "laplace")
    )
  }
  outcomes <- replicate(runs, {
    data <- data.frame(a = rnorm(20 * groups), g = gl(groups, 20))
    white <- if (effects == "normal") rnorm(2 * groups) else rexp(2 * groups) - 1
    drawn <- matrix(white, groups) %*% chol(matrix(c(0.36, 0.12, 0.12, 0.16), 2))
    data$response <- respond(family, drawn[data$g, 1] + (0.5 + drawn[data$g, 2]) * data$a)
    sloped <- fit(data)
    limits <- confint(sloped)["a", ]
    predicted <- as.data.frame(ranef(sloped, condVar = TRUE))
    data$response <- respond(family, 0.5 * data$a)
    c(
      covered = limits[[1]] < 0.5 && 0.5 < limits[[2]],
      effects_covered = mean(abs(predicted$condval - c(drawn)) < qnorm(0.975) * predicted$condsd),
      singular = sloped$on_bound, converged = sloped$converged,
      rejected = summary(fit(data))$terms[, "p-value"] < 0.05
    )
  })
  labels <- paste0(
    c("Slope covered", "Effects covered", "Singular", "Converged", "Null term rejected"), ", %"
  )
  data.frame(as.list(setNames(percent(rowMeans(outcomes)), labels)), check.names = FALSE)
}

cases <- expand.grid(
  family = families, groups = c(10, 40), effects = c("normal", "skewed"), stringsAsFactors = FALSE
)
print_table(
  sprintf("Correlated slopes, %d runs", runs),
  cbind(cases, do.call(rbind, over_cases(cases, one_case)))
)

# Our restricted log-likelihood less lme4's, for so many effects whose covariance has some `rank`.
gain_on_lme4 <- function(effects, rank) {
  groups <- sample(c(5, 10, 25), 1)
  data <- data.frame(g = gl(groups, sample(c(6, 15), 1)))
  data[c("x", "y", "a", "b", "c")] <- runif(5 * nrow(data))
  slopes <- c("a", "b", "c")[seq_len(effects - 1)]
  loadings <- 10^runif(1, -1, 1) * matrix(rnorm(rank * effects), rank, effects)
  drawn <- matrix(rnorm(groups * rank), groups, rank) %*% loadings
  data$z <- rowSums(cbind(1, scale(data[slopes])) * drawn[data$g, ]) + rnorm(nrow(data))
  model <- reformulate(c("a", sprintf("(%s | g)", paste(slopes, collapse = " + "))), "z")
  suppressMessages(suppressWarnings(
    logLik(geostat_lm(model, data, ~ x + y, "independent", method = "REML")) -
      logLik(lme4::lmer(model, data))
  ))
}

designs <- subset(expand.grid(effects = 2:4, rank = 0:4), rank <= effects)
gains <- unlist(over_cases(designs, function(effects, rank) {
  replicate(ceiling(runs / 20), gain_on_lme4(effects, rank))
}))
print_table("The maximum beside lme4's", data.frame(
  Fits = length(gains), "Ours lower by 1e-4" = sum(gains < -1e-4),
  "Our largest shortfall" = signif(-min(gains), 2), "lme4's lower by 0.01" = sum(gains > 0.01),
  check.names = FALSE
))
