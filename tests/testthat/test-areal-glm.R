weights <- awkward_weights()

fit_awkward <- function(formula, family, rows, ...) {
  off_bounds(areal_glm(formula, family, rows, adjacency = weights, id = ~area, ...))
}

test_that("the error models are spatialreg's", {
  skip_if_not_installed("spatialreg")
  skip_if_not_installed("spData")
  columbus <- spData::columbus
  nearest <- spdep::knn2nb(spdep::knearneigh(cbind(columbus$X, columbus$Y), 4), row.names(columbus))
  inverse <- lapply(spdep::nbdists(spData::col.gal.nb, cbind(columbus$X, columbus$Y)), `^`, -1)
  by_distance <- spdep::nb2listw(spData::col.gal.nb, inverse, "B")
  cases <- list(
    list("sar", spData::col.gal.nb, spdep::nb2listw(spData::col.gal.nb)),
    list("sar", nearest, spdep::nb2listw(nearest)),
    list("sar", by_distance, by_distance),
    list("car", spData::col.gal.nb, spdep::nb2listw(spData::col.gal.nb, style = "B")),
    list("car", by_distance, by_distance)
  )
  for (case in cases) {
    model <- CRIME ~ INC + HOVAL
    fit <- areal_glm(model, "gaussian", columbus, NULL, case[[2]], case[[1]], method = "ML")
    peer <- spatialreg::spautolm(model, columbus, case[[3]], family = toupper(case[[1]]))
    expect_near(c(logLik(fit), coef(fit)), c(peer$LL, peer$fit$coefficients), 1e-4)
    expect_near(spatial_parameters(fit) / c(peer$fit$s2, peer$lambda), c(1, 1), 1e-5)
    expect_equal(unname(vcov(fit)), unname(peer$fit$s2 * peer$fit$imat), tolerance = 1e-4)
    expect_equal(attr(logLik(fit), "df"), peer$parameters)
  }
})

test_that("one-way weights with unequal sums let the dependence reach its true limit", {
  skip_if_not_installed("spatialreg")
  withr::local_seed(1)
  sites <- cbind(runif(60), runif(60))
  nearest <- spdep::knn2nb(spdep::knearneigh(sites, 4))
  listw <- spdep::nb2listw(nearest, spdep::nbdists(nearest, sites), "B")
  lag <- spdep::listw2mat(listw)
  limit <- 1 / max(Re(eigen(lag)$values))
  rows <- data.frame(y = solve(diag(60) - 0.99 * limit * lag, rnorm(60)), row.names = NULL)
  fit <- areal_glm(y ~ 1, "gaussian", rows, adjacency = listw, method = "ML")
  peer <- spatialreg::spautolm(y ~ 1, rows, listw)
  expect_gt(peer$lambda, 2 / max(eigen(lag + t(lag))$values))
  expect_near(spatial_parameters(fit)[["dependence"]], peer$lambda, 1e-4)
})

test_that("each structure is at the maximum of its dense likelihood, with islands and gaps", {
  rows <- awkward_areas(repeats = 3)
  rows <- rows[!rows$area %in% c(8, 32, 36), ]
  x <- cbind(1, rows$x1)
  for (structure in c("sar", "car", "icar", "bym2")) {
    for (method in c("ML", "REML")) {
      fit <- fit_awkward(height ~ x1, "gaussian", rows, structure = structure, method = method)
      estimates <- c(fit$dispersion, spatial_parameters(fit))
      dense_at <- function(values) {
        effects <- values[2] * dense_structure(structure, weights, values[3])
        covariance <- effects[rows$area, rows$area] + diag(values[1], nrow(rows))
        dense_regression(rows$height, x, covariance, method == "REML")
      }
      dense <- dense_at(estimates)
      expect_false(fit$on_bound)
      expect_near(c(logLik(fit), coef(fit)), c(dense$loglik, dense$coefficients), 1e-4)
      expect_equal(unname(vcov(fit)), dense$covariance, tolerance = 1e-4)
      for (k in seq_along(estimates)) {
        nudged <- vapply(c(0.995, 1.005), function(factor) {
          dense_at(replace(estimates, k, factor * estimates[k]))$loglik
        }, 0)
        expect_lt(max(nudged), dense$loglik)
      }
    }
  }
})

test_that("counts have the dense Laplace approximation of BYM2", {
  rows <- awkward_areas()
  fit <- fit_awkward(count ~ x1 + offset(log(expected)), "poisson", rows, method = "ML")
  laplace <- function(values) {
    covariance <- values[3] * dense_structure("bym2", weights, values[4])
    trend <- log(rows$expected) + values[1] + values[2] * rows$x1
    effect <- log(rows$count + 0.5) - trend
    for (step in 1:20) {
      mean <- exp(trend + effect)
      effect <- drop(solve(solve(covariance) + diag(mean), rows$count - mean + mean * effect))
    }
    sum(dpois(rows$count, mean, log = TRUE)) - sum(effect * solve(covariance, effect)) / 2 -
      c(determinant(diag(36) + covariance %*% diag(mean))$modulus) / 2
  }
  estimates <- c(coef(fit), spatial_parameters(fit))
  best <- optim(estimates, laplace, control = list(fnscale = -1, reltol = 1e-12))
  expect_near(logLik(fit), laplace(estimates), 1e-4)
  expect_near(estimates, best$par, 1e-3)
})

test_that("an ICAR is mgcv's Markov random field", {
  skip_if_not_installed("mgcv")
  rows <- transform(awkward_areas(repeats = 2), region = factor(area))
  rows <- droplevels(rows[rows$area <= 30, ])
  connected <- weights[1:30, 1:30]
  neighbours <- setNames(unclass(as_nb(connected)), 1:30)
  for (family in c("gaussian", "poisson")) {
    rows$y <- if (family == "gaussian") rows$height else round(10 * rows$count / rows$expected)
    fit <- areal_glm(y ~ x1, family, rows, adjacency = connected, structure = "icar", id = ~area)
    model <- y ~ x1 + s(region, bs = "mrf", xt = list(nb = neighbours))
    peer <- mgcv::gam(model, family, rows, method = "REML")
    expect_near(coef(fit), coef(peer)[1:2], 1e-4)
    ours <- predict(fit, se.fit = TRUE)
    expect_near(unlist(ours), unlist(predict(peer, se.fit = TRUE)), 1e-4)
    variance <- peer$sig2 * peer$smooth[[1]]$S.scale / peer$sp
    expect_equal(unname(spatial_parameters(fit)), unname(variance), tolerance = 1e-3)
  }
})

test_that("an area without a response is kriged from the others, and an island gets the trend", {
  rows <- awkward_areas()
  gaps <- c(9, 31, 35)
  rows$height[gaps] <- NA
  x <- cbind(1, rows$x1)
  for (structure in c("sar", "car")) {
    fit <- fit_awkward(height ~ x1, "gaussian", rows, structure = structure, method = "ML")
    parameters <- spatial_parameters(fit)
    covariance <- parameters[[1]] * dense_structure(structure, weights, parameters[[2]])
    dense <- dense_regression(rows$height[-gaps], x[-gaps, ], covariance[-gaps, -gaps], FALSE)
    kriging <- covariance[gaps, -gaps] %*% solve(covariance[-gaps, -gaps])
    left <- x[gaps, ] - kriging %*% x[-gaps, ]
    variance <- covariance[gaps, gaps] - kriging %*% covariance[-gaps, gaps] +
      left %*% dense$covariance %*% t(left)
    found <- predict(fit, rows[gaps, ], se.fit = TRUE)
    expect_near(logLik(fit), dense$loglik, 1e-5)
    expect_near(found$fit, c(kriging %*% rows$height[-gaps] + left %*% dense$coefficients), 1e-5)
    expect_near(found$se.fit, sqrt(diag(variance)), 1e-5)
    expect_near(found$fit[3], predict(fit, rows[35, ], "trend"), 1e-6)
    total <- spatial_total(fit, rows[gaps, ])
    expect_near(c(total$estimate, total$se), c(sum(found$fit), sqrt(sum(variance))), 1e-5)
  }
  expect_output(print(fit), "36 areas \\(3 without data\\), 52 links, 2 islands, 4 connected parts")
  subsetted <- areal_glm(
    height ~ x1, "gaussian", awkward_areas(), NULL, weights, "car", method = "ML", subset = -gaps
  )
  expect_same_fit(fit, subsetted)
})

test_that("the residuals of an error model are those of its dense covariance", {
  rows <- awkward_areas()
  for (structure in c("sar", "car")) {
    fit <- fit_awkward(height ~ x1, "gaussian", rows, structure = structure)
    parameters <- spatial_parameters(fit)
    covariance <- parameters[[1]] * dense_structure(structure, weights, parameters[[2]])
    errors <- rows$height - drop(cbind(1, rows$x1) %*% coef(fit))
    axes <- eigen(covariance, symmetric = TRUE)
    root <- if (structure == "sar") {
      (diag(36) - parameters[[2]] * weights / pmax(rowSums(weights), 1)) / sqrt(parameters[[1]])
    } else {
      axes$vectors %*% (t(axes$vectors) / sqrt(axes$values))
    }
    expect_near(residuals(fit), errors, 1e-8)
    expect_near(residuals(fit, "pearson"), errors / sqrt(diag(covariance)), 1e-6)
    expect_near(residuals(fit, "normalised"), drop(root %*% errors), 1e-6)
    precision <- solve(covariance)
    pulled <- precision %*% cbind(1, rows$x1)
    projection <- precision - pulled %*% solve(crossprod(cbind(1, rows$x1), pulled), t(pulled))
    left_out <- drop(projection %*% rows$height) / diag(projection)
    expect_near(residuals(fit, "loo") / left_out, rep(1, 36), 1e-3)
    draws <- as.matrix(simulate(fit, 4000, seed = 1)) - fitted(fit)
    expect_near(tcrossprod(root %*% draws) / 4000, diag(36), 0.1)
  }
})

test_that("the errors of a SAR under REML are the greater of the model's and a sandwich", {
  rows <- transform(awkward_areas(), height = height + x1^3)
  fit <- fit_awkward(height ~ x1, "gaussian", rows)
  parameters <- spatial_parameters(fit)
  lag <- weights / pmax(rowSums(weights), 1)
  filter <- diag(36) - parameters[["dependence"]] * lag
  x <- cbind(1, rows$x1)
  to_coefficients <- solve(chol(crossprod(filter %*% x)))
  basis <- x %*% to_coefficients
  filtered <- filter %*% basis
  errors <- residuals(fit) / sqrt(parameters[["variance"]])
  innovations <- drop(filter %*% errors)
  scores <- filtered * innovations / sqrt((1 - rowSums(filtered^2)) * (1 + rowSums(weights)))
  axes <- eigen(crossprod((diag(36) + weights) %*% scores))
  slopes <- crossprod(lag %*% basis, innovations) + crossprod(filtered, lag %*% errors)
  of_dependence <- attr(fit$parameters, "covariance")["field dependence", "field dependence"]
  inner <- axes$vectors %*% (pmax(axes$values, 1) * t(axes$vectors)) +
    2 * of_dependence * tcrossprod(slopes)
  expected <- parameters[["variance"]] * to_coefficients %*% inner %*% t(to_coefficients)
  expect_gt(axes$values[1], 1.5)
  expect_equal(unname(vcov(fit)), expected, tolerance = 1e-5)
  expect_near(predict(fit, rows, "trend", TRUE)$se.fit, sqrt(diag(x %*% expected %*% t(x))), 1e-5)
  # A term of no variance leaves it as it is.
  rows$half <- rank(residuals(fit, "normalised")) %% 2
  expect_same_fit(fit_awkward(height ~ x1 + (1 | half), "gaussian", rows), fit, 1e-3)
})

test_that("a strong dependence leaves the error of the intercept right, and its bound is flagged", {
  cells <- expand.grid(x = 1:60, y = 1:60)
  cells$smooth <- sin(cells$x / 20) + cos(cells$y / 15)
  expect_warning(
    fit <- areal_glm(smooth ~ 1, "gaussian", cells, ~ x + y, method = "ML"),
    "dependence is on its upper bound", class = "spacreg_warning_boundary"
  )
  expect_true(fit$on_bound && fit$converged)
  parameters <- spatial_parameters(fit)
  expect_equal(c(vcov(fit)), parameters[[1]] / 3600 / (1 - parameters[[2]])^2, tolerance = 0.01)
})

test_that("families take BYM2 and the other structures, with smooth, random and varying terms", {
  withr::local_seed(1)
  rows <- transform(awkward_areas(repeats = 4), x2 = runif(144), crew = gl(4, 36))
  families <- c("gaussian", "binomial", "poisson", "negbin", "Gamma", "tweedie", "beta")
  structures <- rep_len(c("sar", "car", "icar", "bym2"), length(families))
  for (k in seq_along(families)) {
    rows$y <- draw_response(families[k], rows$height)
    for (structure in unique(c(structures[k], "bym2"))) {
      fit <- suppressWarnings(fit_awkward(
        y ~ x1 + s(x2, k = 5) + (1 | crew), families[k], rows, structure = structure, varying = ~x1
      ))
      expect_true(fit$converged, label = paste(families[k], structure))
      expect_lt(abs(coef(fit)[["x1"]] - 0.4), 3 * errors_of(fit)[["x1"]])
      expect_true(all(is.finite(unlist(predict(fit, rows[1:3, ], "varying", se.fit = TRUE)))))
    }
  }
})

test_that("BYM2 has independent effects only where the data can show them", {
  rows <- awkward_areas()
  fit <- fit_awkward(height ~ x1, "gaussian", rows, structure = "bym2", method = "ML")
  expect_named(spatial_parameters(fit), "variance")
  expect_output(print(summary(fit)), "spatial part alone")
  effects <- spatial_parameters(fit) * dense_structure("bym2", weights, 1)
  covariance <- effects + diag(fit$dispersion, 36)
  dense <- dense_regression(rows$height, cbind(1, rows$x1), covariance, FALSE)
  expect_near(logLik(fit), dense$loglik, 1e-4)
  expect_refusal(fit_awkward(count ~ x1, "quasipoisson", rows), "Use \"poisson\"")
})

test_that("Gaussian weights divide a noise beside the areas' effects", {
  rows <- awkward_areas()
  fit <- off_bounds(areal_glm(height ~ x1, "gaussian", rows, NULL, weights, weights = expected))
  parameters <- spatial_parameters(fit)
  covariance <- parameters[[1]] * dense_structure("sar", weights, parameters[[2]]) +
    diag(fit$dispersion / rows$expected)
  dense <- dense_regression(rows$height, cbind(1, rows$x1), covariance, TRUE)
  expect_near(logLik(fit), dense$loglik, 1e-4)
})

test_that("a dependence is tested against least squares on one degree of freedom", {
  rows <- awkward_areas()
  fit <- areal_glm(height ~ x1, "gaussian", rows, adjacency = weights, method = "ML")
  plain <- lm(height ~ x1, rows)
  gain <- 2 * c(logLik(fit) - logLik(plain))
  expect_equal(anova(fit, plain)[2, "Pr(>Chisq)"], pchisq(gain, 1, lower.tail = FALSE))
  expect_near(anova(update(fit, method = "REML"), plain)$Chisq[2], gain, 1e-5)
  expect_refusal(anova(fit, update(fit, . ~ . + expected, structure = "car")), "not nested")
  larger <- update(fit, . ~ . + expected)
  reversed <- update(larger, data = rows[36:1, ], adjacency = weights[36:1, 36:1], id = 1:36)
  expect_equal(anova(fit, reversed)$Chisq, anova(fit, larger)$Chisq, tolerance = 1e-5)
  expect_refusal(anova(fit, update(larger, adjacency = weights[36:1, 36:1])), "its neighbours")
})

test_that("a spatial share of 1 leaves the variance a finite interval", {
  counties <- north_carolina()
  longitudes <- vapply(counties$geometry, function(shape) sf::st_bbox(shape)[["xmin"]], 0)
  counties$cases <- round(counties$expected * exp(longitudes / 3 + 27))
  fit <- areal_glm(cases ~ offset(log(expected)), "poisson", counties)
  expect_equal(spatial_parameters(fit)[["spatial_share"]], 1)
  limits <- confint(fit, "ran_pars")
  expect_true(all(is.finite(limits)) && limits["spatial_share", 2] == 1)
})

test_that("folds, refits and many responses keep the whole graph", {
  withr::local_seed(1)
  rows <- awkward_areas()
  fit <- areal_glm(count ~ x1 + offset(log(expected)), "poisson", rows, adjacency = weights)
  folds <- rep(1:2, 18)
  found <- suppressWarnings(cross_validate(fit, folds = folds))$predictions
  by_hand <- off_bounds(update(fit, data = transform(rows, count = replace(count, folds == 1, NA))))
  expected <- predict(by_hand, rows[folds == 1, ], "response")
  expect_equal(found$predicted[found$fold == 1], unname(expected), tolerance = 1e-3)

  blocks <- suppressWarnings(cross_validate(fit, k = 3))
  alike <- outer(blocks$folds, blocks$folds, `==`)
  expect_gt(mean(alike[weights == 1]), 1.5 * mean(alike))
  buffered <- spacreg:::area_folds("buffer", 36, 1, fit$areas$links, 1:36)$folds
  expect_equal(buffered[[8]]$out, c(2, 7, 8, 9, 14))

  shuffled <- rows[sample(36), ]
  many <- fit_many(
    "count", ~ x1 + offset(log(expected)), areal_glm, "poisson", shuffled, adjacency = weights,
    id = ~area
  )
  expect_equal(many$estimate, unname(coef(fit)), tolerance = 1e-4)
})
