cells <- lattice_data("gaussian", 12, 10)
fits <- one_fit_of_each_kind(cells)

test_that("every fit answers the usual generics", {
  for (fit in fits) {
    expect_output(print(fit), "Coefficients")
    expect_output(print(summary(fit)), "120 observations")
    expect_named(coef(fit), c("(Intercept)", "x1", "x2"))
    if (!inherits(fit, "boost_glm")) expect_equal(rowMeans(confint(fit)), coef(fit))
    expect_equal(unname(fitted(fit) + residuals(fit, "response")), cells$response)
    expect_equal(nobs(fit), 120)
    expect_s3_class(formula(fit), "formula")
    expect_named(fit_criteria(fit), c("logLik", "df", "AIC", "AICC", "BIC", "MDL", "GCV"))
    expect_type(spatial_parameters(fit), "double")
    expect_equal(unname(predict(fit, cells[9:7, ])), unname(predict(fit)[9:7]))
    expect_identical(is.na(unname(predict(fit, transform(cells[1:2, ], x1 = c(NA, 1))))), 1:2 == 1)
    expect_length(predict(fit, cells[0, ]), 0)
    expect_true("C_plot_new" %in% drawn(plot(fit)))
  }
})

test_that("residuals, intervals and predictions of a plain GLM are those of glm()", {
  counts <- lattice_data()
  fit <- WRM(response ~ x1, "poisson", counts, ~ x + y, 0, quiet = TRUE)
  fit <- update(fit, . ~ . + x2)
  reference <- converged_glm(response ~ x1 + x2, poisson, counts)
  for (type in c("deviance", "pearson", "response", "working")) {
    expect_equal(residuals(fit, type), residuals(reference, type))
  }
  expect_equal(confint(fit, "x1", 0.9), confint.default(reference, "x1", 0.9))
  expect_equal(deviance(fit), deviance(reference))
  expect_equal(
    predict(fit, counts[1:4, ], "response", se.fit = TRUE),
    predict(reference, counts[1:4, ], "response", se.fit = TRUE)[1:2]
  )
})

test_that("fit_criteria() tabulates several fits", {
  points <- point_data()
  plain <- smooth_glm(poisson ~ x1, "poisson", points, ~ x + y, "none")
  surface <- update(plain, spatial = "pspline")
  table <- fit_criteria(GLM = plain, surface)
  expect_identical(row.names(table), c("GLM", "surface"))
  expect_equal(table$AIC[1], AIC(glm(poisson ~ x1, poisson, points)))
  expect_equal(table$minus2l[2], -2 * sum(dpois(points$poisson, fitted(surface), log = TRUE)))
  expect_equal(table$GCV[2], 120 * deviance(surface) / (120 - table$df[2])^2)
  expect_equal(
    fit_criteria(plain, constant = FALSE)[["logLik"]] - table$logLik[1],
    sum(lfactorial(points$poisson))
  )
  expect_warning(fit_criteria(plain, update(plain, subset = 1:100)), "cannot be compared")
})

test_that("Wald tests of whole terms are the F tests of lm()", {
  cells$soil <- gl(3, 1, 120)
  fit <- geostat_lm(response ~ soil * x1 + x2, cells, ~ x + y, "independent")
  reference <- drop1(lm(response ~ soil * x1 + x2, cells), test = "F")[-1, ]
  expect_identical(row.names(drop1(fit)), row.names(reference))
  expect_equal(drop1(fit)$`Pr(>F)`, reference$`Pr(>F)`)
  expect_equal(anova(fit)$Df, c(2, 1, 1, 2))
  counts <- quiet_wrm(level = "auto")
  expect_equal(anova(counts)$`Pr(>Chisq)`, counts$p[-1])
  expect_refusal(anova(fits$boosted), "no valid test")
})

test_that("the arguments of glm()'s methods are honoured or refused", {
  counts <- transform(lattice_data(), twice = 2 * x1)
  fit <- smooth_glm(response ~ x1 + twice + x2, "poisson", counts, spatial = "none", offset = y / 9)
  reference <- converged_glm(response ~ x1 + x2, poisson, counts, offset = y / 9)
  expect_equal(coef(fit, complete = FALSE), coef(reference))
  expect_equal(vcov(fit, complete = FALSE), vcov(reference))
  expect_equal(weights(fit, "working"), weights(reference, "working"))
  expect_equal(sigma(fit), sqrt(deviance(reference) / df.residual(reference)))
  expect_equal(model.matrix(fit, data = counts[1:3, ])[, -3], model.matrix(reference)[1:3, ])
  expect_equal(nrow(model.frame(fit, data = counts[1:3, ])), 3)
  expect_equal(predict(fit, type = "terms")[, -2], predict(reference, type = "terms")[, 1:2])
  expect_equal(summary(fit, correlation = TRUE)$correlation, cov2cor(vcov(reference)))
  expect_refusal(summary(fit, dispersion = 2), "dispersion")
  expect_warning(drop1(fit, test = "LRT"), "Wald")
  skip_if_not_installed("emmeans")
  for (covariance in list(vcov, 4 * vcov(reference))) {
    means <- function(fit) summary(emmeans::emmeans(fit, ~1, vcov. = covariance))[c("emmean", "SE")]
    expect_equal(means(update(fit, . ~ x1 + x2)), means(reference))
  }
})

test_that("sigma() and coeftest() use the fit's own degrees of freedom", {
  skip_if_not_installed("lmtest")
  expect_equal(sigma(fits$grf)^2, sum(residuals(fits$grf)^2) / (120 - fits$grf$edf))
  expect_equal(sigma(fits$fixed)^2, fits$fixed$dispersion)
  for (fit in c(fits[names(located_models)], list(quiet_wrm()))) {
    expect_equal(lmtest::coeftest(fit)[, ], coef(summary(fit)))
  }
})

test_that("boosting gives no test or interval by any route", {
  for (package in c("lmtest", "emmeans", "generics")) skip_if_not_installed(package)
  fit <- fits$boosted
  routes <- alist(
    confint(fit), lmtest::coeftest(fit)[, 4], lmtest::coefci(fit),
    predict(fit, interval = "confidence")[, -1], generics::tidy(fit, conf.int = TRUE)[4:7],
    summary(emmeans::emmeans(fit, ~1), infer = TRUE)[c("asymp.LCL", "p.value")]
  )
  for (route in routes) {
    expect_warning(values <- eval(route), "no valid test")
    expect_identical(unique(is.na(c(unlist(values)))), TRUE)
  }
})

test_that("REML fits with different fixed terms are not compared", {
  small <- geostat_lm(response ~ x1, cells, ~ x + y, "exponential", FALSE, method = "REML")
  for (compare in c(fit_criteria, AIC, BIC)) {
    expect_refusal(compare(small, update(small, . ~ . + x2)), "REML")
    expect_refusal(compare(small, update(small, method = "ML")), "REML")
    expect_equal(nrow(compare(small, off_bounds(update(small, correlation = "spherical")))), 2)
  }
})

test_that("two coefficients of one name draw a warning, and each keeps its own figures", {
  cells <- transform(lattice_data(), soil = gl(2, 1, length(x)), soil2 = x1)
  expect_warning(twins <- quiet_wrm(response ~ soil + soil2, data = cells, level = "auto"), "soil2")
  apart <- quiet_wrm(response ~ soil + x1, data = cells, level = "auto")
  expect_equal(unname(confint(twins)), unname(confint(apart)))

  slopes <- lapply(c("soil2", "x1"), function(name) {
    fit <- suppressWarnings(smooth_glm(
      reformulate(c("soil", name), "response"), "poisson", cells, ~ x + y, knots = 3,
      varying = reformulate(name)
    ))
    c(predict(fit, type = "varying"))
  })
  expect_equal(slopes[[1]], slopes[[2]])

  skip_if_not_installed("lmtest")
  expect_equal(c(lmtest::coeftest(twins)), c(lmtest::coeftest(apart)))
  expect_equal(c(lmtest::coefci(twins)), c(lmtest::coefci(apart)))
})
