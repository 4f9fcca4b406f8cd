survey <- transform(paired_data(35), group = gl(7, 10), w = rep(1:2, 35))
field <- geostat_lm(gaussian ~ x1, survey, ~ x + y, "exponential", method = "REML")
plain <- lm(gaussian ~ x1, survey)

peer_gls <- function(formula, method) {
  correlation <- nlme::corExp(c(2, 0.3), ~ x + y, nugget = TRUE)
  do.call(nlme::gls, list(formula, survey, correlation, method = method))
}

test_that("tests of nested Gaussian fits are nlme's, by ML where REML would be wrong", {
  table <- anova(update(field, . ~ . + x2), plain, field)
  peers <- list(
    nlme::gls(gaussian ~ x1, survey, method = "ML"), peer_gls(gaussian ~ x1, "ML"),
    peer_gls(gaussian ~ x1 + x2, "ML")
  )
  theirs <- anova(peers[[1]], peers[[2]], peers[[3]])
  expect_near(unlist(table[c("npar", "AIC", "BIC")]), unlist(theirs[c("df", "AIC", "BIC")]), 1e-4)
  expect_near(table$Chisq[-1], theirs$L.Ratio[-1], 1e-4)
  expect_near(table[3, "Pr(>Chisq)"], theirs[3, "p-value"], 1e-4)
  expect_equal(table[2, "Pr(>Chisq)"], mean(pchisq(table$Chisq[2], 1:2, lower.tail = FALSE)))
  expect_output(print(table), "by ML .refitted.*boundary.*Pr.>LR")

  restricted <- anova(field, update(field, correlation = "independent"))
  theirs <- anova(nlme::gls(gaussian ~ x1, survey), peer_gls(gaussian ~ x1, "REML"))
  expect_near(restricted$logLik, theirs$logLik, 1e-4)
})

test_that("tests of counts are glmmTMB's, with half its p-value for a variance", {
  skip_if_not_installed("glmmTMB")
  data <- transform(survey, site = glmmTMB::numFactor(x, y), all = factor(1))
  data$poisson <- data$poisson + c(0, 0, 2, 0, 1, 0, 1)[data$group]
  formulas <- list(poisson ~ 1, poisson ~ x1, poisson ~ x1 + (1 | group))
  ours <- unadvised(lapply(formulas, geostat_glm, "poisson", data, ~ x + y, nugget = FALSE))
  peers <- lapply(formulas, function(formula) {
    glmmTMB::glmmTMB(update(formula, . ~ . + exp(site + 0 | all)), data, poisson)
  })
  table <- do.call(anova, ours)
  theirs <- anova(peers[[1]], peers[[2]], peers[[3]])
  expect_near(table$Chisq[-1], theirs$Chisq[-1], 2e-3)
  expect_near(table[-1, "Pr(>Chisq)"], theirs[-1, "Pr(>Chisq)"] * c(1, 0.5), 1e-3)

  # A conditional likelihood is refitted with its effects integrated out.
  mixed <- unadvised(smooth_glm(formulas[[3]], "poisson", data, spatial = "none"))
  theirs <- logLik(glmmTMB::glmmTMB(formulas[[3]], data, poisson))
  expect_near(anova(mixed, glm(poisson ~ x1, poisson, data))$logLik[2], theirs, 1e-3)
})

test_that("a Gamma glm() is tested and ranked at its best shape", {
  survey$mass <- withr::with_seed(1, rgamma(70, 0.5, exp(-survey$field)))
  peer <- converged_glm(mass ~ x1, Gamma("log"), survey)
  shape <- MASS::gamma.shape(peer)$alpha
  best <- sum(dgamma(survey$mass, shape, shape / fitted(peer), log = TRUE))
  fit <- off_bounds(geostat_glm(mass ~ x1, "Gamma", survey, ~ x + y))
  expect_near(anova(fit, peer)$logLik[1], best, 1e-5)
  flat <- unadvised(smooth_glm(mass ~ x1, "Gamma", survey, ~ x + y, tau2 = 1e-9))
  expect_near(compare_fits(peer, flat)$logLik, c(best, best), 1e-4)
})

test_that("fits with an effect in two terms, or with other distances, are not tested", {
  mixed <- function(formula) suppressWarnings(geostat_lm(formula, survey, ~ x + y, "independent"))
  twice <- mixed(gaussian ~ x1 + x2 + (x1 | group) + (x2 | group))
  expect_refusal(anova(twice, mixed(gaussian ~ x1 + x2 + (x1 + x2 | group))), "in two terms")
  skip_if_not_installed("sf")
  on_sphere <- sf::st_as_sf(survey, coords = c("x", "y"), crs = 4326)
  wider <- geostat_lm(gaussian ~ x1 + x2, on_sphere, correlation = "exponential")
  expect_refusal(anova(field, wider), "its coordinates")
})

test_that("a surface of a given variance holds no model that lacks it", {
  given <- unadvised(smooth_glm(poisson ~ x1, "poisson", survey, ~ x + y, knots = 4, tau2 = 0.2))
  wider <- unadvised(update(given, . ~ . + x2))
  expect_refusal(anova(wider, glm(poisson ~ x1, poisson, survey)), "freedom to drop its surface")
  expect_equal(anova(unadvised(update(wider, tau2 = NULL)), given, wider)$Df, c(NA, 1, 1))
})

test_that("a surface of no variance has the likelihood of the GLM, whatever its knots", {
  cells <- expand.grid(x = 1:8, y = 1:8)
  cells$count <- 2 + (cells$x + cells$y) %% 2
  for (knots in c(4, 12)) {
    surface <- unadvised(smooth_glm(count ~ 1, "poisson", cells, ~ x + y, knots = knots))
    expect_near(diff(anova(surface, glm(count ~ 1, poisson, cells))$logLik), 0, 1e-4)
  }
  surface <- unadvised(smooth_glm(height ~ moisture, "gaussian", meadow, ~ x + y, knots = 6))
  expect_gt(anova(surface, lm(height ~ moisture, meadow))$Chisq[2], 100)
  expect_refusal(anova(surface, unadvised(update(surface, . ~ . + x, knots = 5))), "such a surface")
})

test_that("fits that were saved by other packages are read with their own methods", {
  skip_if_not_installed("callr")
  skip_if_not_installed("mgcv")
  skip_on_cran()
  fits <- list(mgcv::gam(poisson ~ s(x), poisson, survey), MASS::glm.nb(poisson ~ x1, survey))
  found <- callr::r(function(fits) do.call(spacreg::compare_fits, fits)$AIC, list(fits))
  expect_equal(found, sort(vapply(fits, AIC, 0)))
})

test_that("fits that are not nested are refused, and rows may be in any order", {
  refuses <- function(other, pattern) expect_refusal(anova(field, suppressWarnings(other)), pattern)
  refuses(update(field, . ~ x2 + x), "lacks x1")
  refuses(update(field, . ~ . + x2 + offset(x)), "lacks its offset")
  refuses(update(field, . ~ . + x2, correlation = "spherical"), "lacks such a field")
  refuses(update(field, . ~ . + x2 + x, nugget = FALSE), "lacks its nugget")
  refuses(update(field, . ~ . + x2, weights = w), "lacks its weights")
  refuses(update(field, . ~ . + x2, data = transform(survey, x = rev(x))), "its coordinates")
  refuses(update(field, method = "ML", weights = 0 * w + 3), "same model")
  expect_refusal(anova(field, type = "III"), "Unknown argument: type")
  refuses(peer_gls(gaussian ~ x1, "ML"), "compare_fits")
  expect_refusal(anova(quiet_wrm(), quiet_wrm(response ~ x1)), "no likelihood")
  shuffled <- unnamed_rows(survey[70:1, ])
  expect_equal(anova(field, update(plain, data = shuffled))$Chisq, anova(field, plain)$Chisq)
  turned <- update(field, . ~ . + x2, coord = ~ I(5e5 + 1000 * y) + I(1000 * x))
  expect_near(anova(field, turned)$Chisq[2], anova(field, update(field, . ~ . + x2))$Chisq[2], 1e-4)
  wider <- off_bounds(update(field, correlation = "matern"))
  expect_equal(anova(field, wider)$Df[2], 1)
  expect_equal(anova(field, off_bounds(update(field, anisotropy = TRUE)))$Df[2], 2)
})

test_that("compare_fits() has each package's own AIC, with differences and weights", {
  skip_if_not_installed("glmmTMB")
  skip_if_not_installed("mgcv")
  fits <- list(
    glm = glm(poisson ~ x1, poisson, survey), nb = MASS::glm.nb(poisson ~ x1, survey),
    tmb = glmmTMB::glmmTMB(poisson ~ x1 + (1 | group), survey, poisson),
    ours = geostat_glm(poisson ~ x1, "poisson", survey, ~ x + y, method = "ML")
  )
  table <- do.call(compare_fits, fits)
  aic <- sort(vapply(fits, AIC, 0))
  expect_equal(setNames(table$AIC, rownames(table)), aic)
  expect_equal(table$weight, unname(exp(-aic / 2) / sum(exp(-aic / 2))))
  by_bic <- do.call(compare_fits, c(fits, criterion = "BIC"))
  expect_equal(by_bic$difference, unname(sort(vapply(fits, BIC, 0)) - min(vapply(fits, BIC, 0))))
  expect_output(print(by_bic), "df +BIC +difference")

  curve <- mgcv::gam(poisson ~ s(x, y), poisson, survey)
  expect_equal(compare_fits(curve, fits$glm)["curve", "AIC"], AIC(curve))
  expect_refusal(compare_fits(curve, fits$ours), "conditional.*cross_validate")
  expect_near(compare_fits(field, peer_gls(gaussian ~ x1, "REML"))$difference, c(0, 0), 1e-4)
  same <- unadvised(smooth_glm(poisson ~ x1, "poisson", survey, spatial = "none"))
  expect_equal(fit_criteria(fits$glm, constant = FALSE), fit_criteria(same, constant = FALSE))
})

test_that("compare_fits() refuses likelihoods of other data, and points to cross_validate()", {
  refuses <- function(a, b, pattern) {
    expect_refusal(compare_fits(a, b), paste0(pattern, ".*cross_validate"))
  }
  refuses(plain, field, "REML")
  refuses(field, peer_gls(gaussian ~ x2, "REML"), "REML")
  refuses(plain, update(plain, subset = -1), "70 and 69 rows")
  refuses(plain, update(plain, exp(.) ~ .), "responses differ")
  counts <- glm(poisson ~ x1, poisson, survey)
  refuses(counts, lm(poisson ~ x1, survey), "probabilities")
  refuses(counts, update(counts, weights = w), "weights")
  refuses(counts, update(counts, family = quasipoisson), "no likelihood")
  # The responses are the same, and the rows are not.
  ones <- which(survey$binomial == 1)
  seen <- glm(binomial ~ x1, binomial, survey[-ones[1], ])
  refuses(seen, update(seen, data = survey[-ones[2], ]), "rows or their responses")
  expect_refusal(compare_fits(plain), "two or more")
  expect_refusal(compare_fits(plain, 3), "must be a fit")
})

test_that("a table's headings name its tests, and its columns keep their names", {
  table <- anova(quiet_wrm(level = "auto"))
  expect_named(table, c("Df", "Chisq", "Pr(>Chisq)"))
  printed <- capture.output(table)
  expect_match(printed, "Df +Den Df +F +Pr.>F", all = FALSE)
  expect_false(any(grepl("Chisq", printed)))
  expect_output(print(anova(quiet_wrm(level = 0) |> unadvised())), "Chisq +Pr.>Chisq")

  fit <- smooth_glm(gaussian ~ s(x1) + (1 | group), "gaussian", survey, spatial = "none")
  expect_output(print(summary(fit)), "Pr.>F.*s.x1.*Pr.>LR.*group")
  expect_output(print(anova(fit)), "Pr.>F.*s.x1.*Pr.>LR.*group")
  expect_equal(colnames(summary(fit)$terms)[4:5], c("Chisq", "p-value"))
})
