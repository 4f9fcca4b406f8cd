# Correlated random slopes beside lme4 and glmmTMB.

source("tools/bench/common.R")
options(warn = -1)

data <- data.frame(a = rnorm(5e4), b = rnorm(5e4), g = gl(1000, 50))
effects <- matrix(rnorm(3000), 1000) %*% chol(0.1 * diag(3) + 0.05)
eta <- 0.5 * data$a + rowSums(cbind(1, data$a, data$b) * effects[data$g, ])
data <- transform(data, z = eta + rnorm(5e4), count = rpois(5e4, exp(eta)))

model <- z ~ a + b + (a + b | g)
race(
  "50,000 rows, three effects in 1,000 groups, Gaussian",
  smooth_glm(model, "gaussian", data, spatial = "none"),
  "lmer", lme4::lmer(model, data, control = lme4::lmerControl(calc.derivs = FALSE))
)
model <- count ~ a + b + (a + b | g)
race(
  "The same, Poisson",
  smooth_glm(model, "poisson", data, spatial = "none", method = "laplace"),
  "glmmTMB", glmmTMB::glmmTMB(model, data, poisson, REML = TRUE)
)
