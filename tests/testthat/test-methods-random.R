# The posterior covariance of lme4's effects, from Henderson's equations at its estimates.
henderson_covariance <- function(model) {
  root <- as.matrix(lme4::getME(model, "Lambda"))
  columns <- cbind(as.matrix(lme4::getME(model, "Z")) %*% root, lme4::getME(model, "X"))
  effects <- seq_len(ncol(root))
  precision <- crossprod(columns) + diag(as.numeric(seq_len(ncol(columns)) %in% effects))
  sigma(model)^2 * root %*% solve(precision)[effects, effects] %*% t(root)
}

test_that("conditional covariances solve Henderson's equations, in any units", {
  skip_if_not_installed("lme4")
  data <- transform(lme4::sleepstudy, seconds = 86400 * Days)
  fit <- function(formula) smooth_glm(formula, gaussian, data, spatial = "none")
  found <- function(formula) attr(ranef(fit(formula), condVar = TRUE)$Subject, "postVar")
  formula <- Reaction ~ Days + (Days | Subject)
  whole <- henderson_covariance(lme4::lmer(formula, data))
  blocks <- vapply(1:18, function(level) whole[2 * level - 1:0, 2 * level - 1:0], diag(2))
  expect_near(c(found(formula) / blocks), rep(1, 72), 1e-3)
  in_seconds <- found(Reaction ~ Days + (seconds | Subject))
  expect_near(c(in_seconds / blocks) * c(1, 86400, 86400, 86400^2), rep(1, 72), 1e-3)
})

test_that("beside a curve, the errors of the effects are mgcv's", {
  skip_if_not_installed("mgcv")
  data <- withr::with_seed(1, {
    data <- data.frame(a = runif(200), b = rnorm(200), g = sample(gl(10, 20), replace = TRUE))
    transform(data, z = sin(6 * a) + rnorm(10)[g] + b * rnorm(10)[g] + rnorm(200, sd = 0.5))
  })
  formula <- z ~ b + s(a, bs = "ps") + s(g, bs = "re") + s(g, b, bs = "re")
  ours <- as.data.frame(ranef(smooth_glm(formula, gaussian, data, spatial = "none"), TRUE))
  theirs <- mgcv::gam(formula, data = data, method = "REML")
  expect_near(ours$condval, tail(coef(theirs), 20), 1e-3)
  expect_near(ours$condsd, tail(sqrt(diag(theirs$Vp)), 20), 1e-3)
})

test_that("conditional variances have lme4's layout, and are zero for a term that has vanished", {
  skip_if_not_installed("lme4")
  data <- transform(lme4::sleepstudy, half = gl(2, 1, 180))
  for (bars in c("(Days | Subject)", "(Days || Subject)", "(1 | Subject) + (1 | half)")) {
    formula <- stats::reformulate(c("Days", bars), "Reaction")
    ours <- ranef(smooth_glm(formula, gaussian, data, spatial = "none"), condVar = TRUE)
    theirs <- ranef(suppressMessages(lme4::lmer(formula, data)))
    shape <- function(effects) rapply(list(attr(effects$Subject, "postVar")), dim, how = "list")
    expect_identical(shape(ours), shape(theirs))
    table <- as.data.frame(ours)
    expect_equal(table[1:4], as.data.frame(theirs)[1:4], tolerance = 1e-3)
    expect_equal(table, getS3method("as.data.frame", "ranef.mer")(ours))
    expect_s3_class(lattice::dotplot(ours)$Subject, "trellis")
  }
  expect_identical(table$condsd[table$grpvar == "half"], c(0, 0))
  expect_output(print(ours), "with conditional variances")
})

test_that("`re.form` names a nested grouping in either order", {
  skip_if_not_installed("lme4")
  ours <- smooth_glm(strength ~ (1 | batch / cask), gaussian, lme4::Pastes, spatial = "none")
  casks <- ranef(ours)$`batch:cask`[with(lme4::Pastes, paste0(batch, ":", cask)), 1]
  for (kept in c(~ (1 | cask:batch), ~ (1 | batch:cask))) {
    expect_near(predict(ours, re.form = kept), coef(ours) + casks, 1e-9)
  }
  expect_refusal(predict(ours, re.form = ~ (1 | cask)), "which the fit lacks")
})
