# Coverage of the bands of s(), and the level of the tests of a null smooth and a null random
# effect.

source("tools/reproduce/common.R")
runs <- runs_argument(1000)

one_case <- function(family) {
  means <- rowMeans(replicate(runs, {
    data <- data.frame(a = runif(300), b = runif(300), block = gl(15, 20))
    curve <- sin(5 * data$a) - mean(sin(5 * data$a))
    data$response <- switch(family,
      gaussian = curve + rnorm(300),
      binomial = rbinom(300, 1, plogis(1.5 * curve)),
      poisson = rpois(300, exp(0.5 + curve))
    )
    truth <- curve * if (family == "binomial") 1.5 else 1
    fit <- smooth_glm(response ~ s(a) + s(b) + (1 | block), family, data, spatial = "none")
    band <- predict(fit, type = "terms", terms = "s(a)", se.fit = TRUE)
    c(mean(abs(band$fit - truth) < 1.96 * band$se.fit), summary(fit)$terms[-1, "p-value"] < 0.05)
  }))
  labels <- c("Band covers, %", "Null s() rejected, %", "Null random effect rejected, %")
  data.frame(as.list(setNames(percent(means), labels)), check.names = FALSE)
}

cases <- data.frame(family = families)
print_table(
  sprintf("Terms, %d runs", runs), cbind(cases, do.call(rbind, over_cases(cases, one_case)))
)
