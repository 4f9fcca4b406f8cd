hurdle_data <- function(n = 150, seed = 1) {
  rows <- point_data(n, seed)[c("x", "y", "x1", "x2", "binomial")]
  withr::local_seed(seed)
  rows$effort <- runif(n, 1, 3)
  eta <- 0.4 * rows$x2 + simulate_field(rows[1:2], 0.4, 2, correlation = "exponential")
  mean <- rows$effort * exp(eta)
  above_zero <- function(zero, quantile, ...) quantile(runif(n, zero, 1), ...)
  amounts <- list(
    Gamma = rgamma(n, 3, 3 / mean), lognormal = rlnorm(n, log(mean), 0.5),
    beta = draw_response("beta", eta), poisson = above_zero(dpois(0, mean), qpois, mean),
    negbin = above_zero(dnbinom(0, 2, mu = 3 * mean), qnbinom, 2, mu = 3 * mean)
  )
  cbind(rows, lapply(amounts, `*`, rows$binomial))
}

survey <- hurdle_data()
new <- transform(survey[1:6, ], x = x + 0.2)
fit_hurdle <- function(formula, family, presence = TRUE, ...) {
  off_bounds(geostat_glm(formula, family, survey, ~ x + y, presence = presence, ...))
}
whole <- fit_hurdle(Gamma ~ x1 + x2 + offset(log(effort)), "Gamma")

test_that("a hurdle fit is its two parts fitted apart, and the offset is the positive one's", {
  presence <- geostat_glm(binomial ~ x1 + x2, "binomial", survey, ~ x + y)
  for (family in c("Gamma", "lognormal", "beta", "poisson", "negbin")) {
    formula <- reformulate(c("x1", "x2", "offset(log(effort))"), family)
    fit <- fit_hurdle(formula, family)
    own <- sub("^(poisson|negbin)", "truncated_\\1", family)
    positive <- off_bounds(geostat_glm(formula, own, survey[survey$binomial == 1, ], ~ x + y))
    expect_equal(unname(coef(fit)), unname(c(coef(presence), coef(positive))))
    expect_equal(vcov(fit, part = "positive"), vcov(positive))
    expect_equal(c(logLik(fit)), c(logLik(presence)) + c(logLik(positive)))
    expect_equal(nobs(fit), 150)
    means <- function(data) {
      predict(presence, data, "response") * predict(positive, data, "response")
    }
    expect_equal(predict(fit, new, "response"), means(new))
    expect_equal(fitted(fit), means(survey), tolerance = 1e-6)
    expect_equal(predict(fit, new, part = "presence"), predict(presence, new))
    expect_equal(spatial_total(fit, new)$estimate, sum(means(new)))
  }
})

test_that("truncated counts and the lognormal have the likelihoods of their densities", {
  positive <- survey[survey$binomial == 1, ]
  densities <- list(
    truncated_poisson = function(y, mu, fit) dpois(y, mu) / (1 - dpois(0, mu)),
    truncated_negbin = function(y, mu, fit) {
      size <- fit$family_parameters[["size"]]
      dnbinom(y, size, mu = mu) / (1 - dnbinom(0, size, mu = mu))
    },
    lognormal = function(y, mu, fit) {
      sdlog <- fit$family_parameters[["sdlog"]]
      dlnorm(y, log(mu) - sdlog^2 / 2, sdlog)
    }
  )
  for (family in names(densities)) {
    y <- positive[[sub("truncated_", "", family)]]
    fit <- off_bounds(geostat_glm(
      reformulate("x2", sub("truncated_", "", family)), family, positive, ~ x + y
    ))
    eta <- fit$linear.predictors
    expect_equal(
      log_densities(fit$distribution, y, eta), log(densities[[family]](y, exp(eta), fit))
    )
    expect_equal(sum(fitted(fit)), sum(y), tolerance = 0.02)
    draws <- as.matrix(simulate(fit, 2000, 1))
    expect_equal(mean(draws), mean(fitted(fit)), tolerance = 0.01)
    expect_gt(min(draws), 0)
  }
})

test_that("truncated counts equal glmmTMB, and the lognormal a Gaussian model of its log", {
  skip_if_not_installed("glmmTMB")
  positive <- transform(survey[survey$binomial == 1, ], place = glmmTMB::numFactor(x, y), all = 1)
  by_ml <- function(formula, family, ...) {
    off_bounds(geostat_glm(formula, family, positive, ~ x + y, method = "ML", ...))
  }
  families <- list(poisson = glmmTMB::truncated_poisson(), negbin = glmmTMB::truncated_nbinom2())
  for (name in names(families)) {
    fit <- by_ml(reformulate("x2", name), families[[name]], nugget = FALSE)
    formula <- reformulate(c("x2", "exp(place + 0 | all)"), name)
    peer <- glmmTMB::glmmTMB(formula, positive, families[[name]])
    expect_near(c(logLik(fit)), c(logLik(peer)), 2e-3)
    expect_near(coef(fit), glmmTMB::fixef(peer)$cond, 5e-3)
  }
  fit <- by_ml(lognormal ~ x2, "lognormal")
  logs <- by_ml(log(lognormal) ~ x2, "gaussian")
  expect_near(c(logLik(fit)), c(logLik(logs)) - sum(log(positive$lognormal)), 1e-3)
  expect_near(coef(fit), coef(logs) + c(spatial_parameters(logs)[["nugget"]] / 2, 0), 5e-3)
  plain <- smooth_glm(lognormal ~ x2, "lognormal", positive, spatial = "none")
  expect_near(
    c(logLik(plain)), c(logLik(lm(log(lognormal) ~ x2, positive))) - sum(log(positive$lognormal)),
    1e-6
  )
})

test_that("the presence part takes its own terms, on the rows that both can use", {
  survey$x2[4] <- NA
  fit <- off_bounds(geostat_glm(
    Gamma ~ x1, "Gamma", survey, ~ x + y, presence = ~ . + s(x2), offset = log(effort),
    na.action = na.exclude
  ))
  expect_equal(names(coef(fit, part = "presence")), c("(Intercept)", "x1"))
  expect_equal(rownames(summary(fit, intervals = FALSE)$terms), "presence_s(x2)")
  expect_equal(nobs(fit, part = 2), sum(survey$Gamma[-4] > 0))
  expect_equal(unname(is.na(fitted(fit))), 1:150 == 4)
  expect_equal(fitted(fit)[-4], predict(fit, survey, "response")[-4], tolerance = 1e-6)
  expect_equal(row.names(anova(fit)), c("x1", "s(x2)"))
  expect_same_fit(off_bounds(update(fit$parts$presence)), fit$parts$presence)
})

test_that("weights, a subset and times go to both parts", {
  survey <- transform(survey, year = rep(1:3, 50), weight = rep_len(c(1, 2, 1, 0), 150))
  fit <- function(formula, family, data, ...) {
    suppressWarnings(geostat_glm(
      formula, family, data, ~ x + y, time = ~year, weights = weight, subset = x > 1, ...
    ))
  }
  both <- fit(Gamma ~ x2, "Gamma", survey, presence = TRUE)
  expect_same_fit(both$parts$presence, fit(binomial ~ x2, "binomial", survey))
  expect_same_fit(both$parts$positive, fit(Gamma ~ x2, "Gamma", survey[survey$Gamma > 0, ]))
  expect_equal(nobs(both), sum(survey$x > 1 & survey$weight > 0))
})

test_that("the presence formula has its own variables, and a term is one in any order", {
  cubed <- local({
    power <- 3
    ~ I(x2^power)
  })
  expected <- fit_hurdle(Gamma ~ x1, "Gamma", ~ I(x2^3))
  expect_equal(predict(fit_hurdle(Gamma ~ x1, "Gamma", cubed), new), predict(expected, new))
  table <- anova(fit_hurdle(Gamma ~ x1 * x2, "Gamma", ~ 0 + x2:x1))
  expect_equal(table$Df, c(1, 1, 2))
})

test_that("draws, intervals, residuals and totals are those of the whole", {
  for (family in c("Gamma", "negbin")) {
    fit <- fit_hurdle(reformulate("x1 + x2", family), family)
    draws <- as.matrix(simulate(fit, 20000, 1, new))
    found <- predict(fit, new, "response", se.fit = TRUE, interval = "prediction", level = 0.8)
    expect_equal(rowMeans(draws), found$fit[, "fit"], tolerance = 0.03)
    expect_equal(
      rowMeans(draws > 0), predict(fit, new, "response", part = "presence"), tolerance = 0.02
    )
    expect_true(all(rowMeans(draws <= found$fit[, "upr"]) > 0.88))
    expect_true(all(rowMeans(draws < found$fit[, "upr"]) < 0.93))
    means <- as.matrix(simulate(fit, 4000, 1, survey, type = "mean"))
    expect_near(spatial_total(fit, survey)$se / sd(colSums(means)), 1, 0.15)
    quantiles <- withr::with_seed(1, residuals(fit, "quantile"))
    expect_gt(ks.test(quantiles, "pnorm")$p.value, 0.01)
    expect_equal(residuals(fit, "response"), fit$y - fitted(fit))
    expect_equal(sign(residuals(fit, "pearson")), sign(residuals(fit)))
  }
  parts <- lapply(whole$parts, predict, new)
  expect_equal(predict(whole, new), plogis(parts$presence, log.p = TRUE) + parts$positive)
})

test_that("held-out scores are those of the parts together, and compare with a Tweedie's", {
  folds <- rep(1:2, 75)
  tweedie <- fit_hurdle(formula(whole), "tweedie", NULL)
  cv <- suppressWarnings(cross_validate(whole, tweedie, folds = folds))
  scores <- function(part) {
    rows <- suppressWarnings(cross_validate(part, folds = folds))$predictions
    replace(numeric(150), rows$row, rows$log_score)
  }
  rows <- cv$predictions[cv$predictions$model == "whole", ]
  expected <- scores(whole$parts$presence) + scores(whole$parts$positive)
  expect_equal(rows$log_score, expected[rows$row], tolerance = 1e-4)
  expect_false(anyNA(cv$scores[c("log_score", "crps", "coverage")]))
})

test_that("tests and comparisons take both parts at once", {
  apart <- lapply(whole$parts, anova)
  expect_equal(anova(whole)$Chisq, apart$presence$Chisq + apart$positive$Chisq)
  expect_equal(anova(whole)$Df, c(2, 2))
  large <- fit_hurdle(Gamma ~ x1 + x2, "Gamma", method = "ML")
  small <- fit_hurdle(Gamma ~ x2, "Gamma", ~x1, method = "ML")
  table <- anova(large, small)
  expect_equal(table$Chisq[2], 2 * c(logLik(large) - logLik(small)))
  expect_equal(table$Df[2], 2)
  tweedie <- fit_hurdle(Gamma ~ x1 + x2, "tweedie", NULL, method = "ML")
  expect_equal(sort(compare_fits(large, tweedie)$AIC), sort(c(AIC(large), AIC(tweedie))))
  expect_refusal(anova(large, tweedie), "its family")
  expect_refusal(AIC(whole, fit_hurdle(Gamma ~ x1, "Gamma")), "REML")
  limits <- confint(whole, c("positive_shape", "presence_x1", "presence_range"))
  expect_equal(limits[3, ], confint(whole, "range", part = "presence")[1, ])
  expect_output(print(summary(whole)), "positive_shape")
})

test_that("effects are the product of the parts' effects", {
  skip_if_not_installed("emmeans")
  rows <- data.frame(x1 = c(-1, 1), x2 = 0, effort = 2)
  effects <- function(fit) effect_layers(fit, rows, TRUE, 0.95)
  expect_equal(
    effects(whole)$fit, effects(whole$parts$presence)$fit * effects(whole$parts$positive)$fit
  )
  at <- lapply(rows, unique)
  means <- summary(emmeans::emmeans(whole, ~x1, at = at, offset = log(2), type = "response"))
  expect_equal(means[[2]], effects(whole)$fit)
  expect_equal(means$SE, effects(whole)$se.fit, tolerance = 0.05)
  expect_equal(get_fit_predict(whole, rows)$estimate, effects(whole)$fit)
  moved <- set_fit_coef(whole, get_fit_coef(whole) + (names(coef(whole)) == "positive_(Intercept)"))
  expect_equal(get_fit_predict(moved, rows)$estimate, exp(1) * effects(whole)$fit)
  line <- Find(function(layer) layer$geom == "line", fit_pages(whole, "effects")[[1]][[1]]$layers)
  effort <- exp(mean(log(survey$effort[survey$Gamma > 0])))
  typical <- data.frame(x1 = line$x, x2 = mean(survey$x2), effort = effort)
  expect_equal(line$y, effect_layers(whole, typical, TRUE, NULL)$fit)
  titles <- vapply(unlist(fit_pages(whole, "field", 20), FALSE), `[[`, "", "main")
  expect_equal(unname(titles), paste("Kriged spatial field:", c("presence", "positive")))
})

test_that("sdmTMB's objects are read, and its Poisson link is refused", {
  delta <- function(positive, link = "logit", type = "standard") {
    parts <- list(binomial(link), positive)
    structure(c(parts, list(delta = TRUE, type = type)), class = "family")
  }
  expect_same_fit(fit_hurdle(formula(whole), delta(Gamma("log")), NULL), whole)
  cloglog <- fit_hurdle(Gamma ~ x2, delta(Gamma("log"), "cloglog"), ~x1)
  expect_equal(family(cloglog, part = "presence")$link, "cloglog")
  linked <- delta(Gamma("log"), type = "poisson_link_delta")
  expect_refusal(fit_hurdle(Gamma ~ 1, linked, NULL), "\"poisson-link\"")
  expect_refusal(smooth_glm(Gamma ~ 1, delta(Gamma("log")), survey, ~ x + y), "only geostat_glm")
})

test_that("bad input is refused with its cause", {
  for (family in c("Gamma", "lognormal", "beta", "truncated_poisson")) {
    expect_refusal(fit_hurdle(beta ~ 1, family, NULL), "presence = TRUE")
  }
  expect_refusal(fit_hurdle(Gamma ~ 1, "tweedie"), "values above zero")
  expect_refusal(fit_hurdle(effort ~ 1, "Gamma"), "no zeros")
  expect_refusal(fit_hurdle(x1 ~ 1, "Gamma"), "cannot be negative")
  expect_refusal(fit_hurdle(I(Gamma * (x < 0.7)) ~ 1, "Gamma"), "Too few positive rows")
  expect_refusal(fit_hurdle(Gamma ~ 1, "Gamma", binomial ~ x1), "without a response")
  expect_refusal(
    fit_hurdle(I(Gamma * (x < 5)) ~ factor(x < 5), "Gamma"), "Only the level \"TRUE\" .* Move it"
  )
  expect_refusal(fit_hurdle(binomial ~ 1, "poisson"), "In the positive part: .* constant")
  expect_refusal(
    fit_hurdle(Gamma ~ 1, "Gamma", start = whole$parts$presence), "only one of the two"
  )
  expect_refusal(coef(whole, part = "zero"), "must be one of")
  expect_refusal(coef(whole$parts$presence, part = "presence"), "has no `presence`")
  expect_refusal(predict(whole, new, "field"), "Give part")
  expect_refusal(hatvalues(whole), "Give part")
})
