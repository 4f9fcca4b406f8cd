points <- transform(point_data(150), fold = rep(1:5, 30), effort = rep(1:3, 50))

by_hand <- function(fit, type = "response") {
  predicted <- numeric(nrow(points))
  for (k in 1:5) {
    again <- unadvised(update(fit, data = points[points$fold != k, ]))
    predicted[points$fold == k] <- suppressWarnings(
      predict(again, points[points$fold == k, ], type = type),
      classes = "spacreg_warning_extrapolation"
    )
  }
  predicted
}

quiet_cv <- function(...) suppressWarnings(cross_validate(...), classes = "spacreg_warning_refit")

test_that("predictions and scores are those of a loop of refits", {
  skip_if_not_installed("mgcv")
  fits <- list(
    glm = glm(poisson ~ splines::ns(x1, 3), stats::poisson, points, offset = log(effort)),
    gam = mgcv::gam(poisson ~ x1 + s(x, y), family = "poisson", data = points),
    smooth = unadvised(smooth_glm(poisson ~ x1, "poisson", points, ~ x + y, weights = effort)),
    latent = unadvised(geostat_glm(poisson ~ x1, "poisson", points, ~ x + y, offset = log(effort)))
  )
  cv <- do.call(quiet_cv, c(fits, list(folds = points$fold)))
  ordered <- cv$predictions[order(cv$predictions$row), ]
  for (name in names(fits)) {
    expect_equal(ordered$predicted[ordered$model == name], by_hand(fits[[name]]), tolerance = 1e-3)
  }
  losses <- sapply(fits[1:2], function(fit) -dpois(points$poisson, by_hand(fit), log = TRUE))
  expect_equal(cv$scores$log_score[1:2], unname(colMeans(losses)), tolerance = 1e-6)
  expect_equal(cv$scores$rmse[1], sqrt(mean((points$poisson - by_hand(fits$glm))^2)))
  pair <- quiet_cv(fits$glm, fits$gam, folds = points$fold)$scores
  gaps <- tapply(losses[, 1] - losses[, 2], points$fold, mean)
  expect_equal(
    unlist(pair[1, c("difference", "difference_se")]), c(mean(gaps), sd(gaps) / sqrt(5)),
    ignore_attr = TRUE
  )
  expect_equal(cv$folds, points$fold)
  expect_output(print(cv), "5 folds")
})

test_that("folds of geostat_lm() that start from the full fit end where cold refits do", {
  skip_on_cran()
  sites <- withr::with_seed(1, {
    sites <- data.frame(x = runif(600), y = runif(600), x1 = rnorm(600))
    transform(sites, z = x1 + simulate_field(sites[1:2], 1, 0.15, 1, nugget = 0.2))
  })
  folds <- seq_len(600) %% 3
  for (correlation in c("matern", "exponential")) {
    fit <- function(data) geostat_lm(z ~ x1, data, ~ x + y, correlation)
    found <- cross_validate(fit(sites), folds = folds)$predictions
    for (k in 0:2) {
      expected <- predict(fit(sites[folds != k, ]), sites[folds == k, ])
      expect_near(found$predicted[found$fold == k], expected, 1e-3)
    }
  }
})

test_that("scores of binary and count data equal their definitions", {
  binary <- glm(binomial ~ x1 + x, stats::binomial, points)
  chance <- by_hand(binary)
  scores <- cross_validate(binary, folds = points$fold)$scores
  expect_equal(
    scores$auc, mean(outer(chance[points$binomial == 1], chance[points$binomial == 0], ">"))
  )
  expect_equal(scores$crps, mean((points$binomial - chance)^2))
  points$count <- withr::with_seed(1, rpois(150, exp(1 + points$x1 / 2)))
  ours <- smooth_glm(count ~ x1, "poisson", points, spatial = "none")
  cv <- withr::with_seed(
    1, cross_validate(ours, glm(count ~ x1, poisson, points), folds = points$fold)
  )
  expect_equal(cv$scores[1, 2:7], cv$scores[2, 2:7], tolerance = 1e-6, ignore_attr = TRUE)
  exact <- Map(
    function(y, mean) sum((ppois(0:60, mean) - (0:60 >= y))^2), cv$predictions$observed,
    cv$predictions$predicted
  )
  expect_equal(cv$scores$crps[1], mean(unlist(exact)), tolerance = 0.02)
  expect_near(cv$scores$coverage[1], 0.95, 0.04)
})

test_that("leave-one-out of geostat_lm() is gstat's", {
  skip_if_not_installed("gstat")
  fit <- geostat_lm(gaussian ~ x1, points, ~ x + y, "exponential")
  p <- as.list(spatial_parameters(fit))
  model <- gstat::vgm(p$variance, "Exp", p$range, p$nugget)
  theirs <- gstat::krige.cv(gaussian ~ x1, ~ x + y, points, model, verbose = FALSE)
  cv <- cross_validate(fit, folds = "buffer", size = 0)
  expect_equal(cv$predictions$predicted, theirs$var1.pred, tolerance = 1e-6)
  density <- dnorm(theirs$observed, theirs$var1.pred, sqrt(theirs$var1.var), log = TRUE)
  expect_equal(cv$scores$log_score, -mean(density), tolerance = 1e-6)
})

test_that("blocks keep near sites together, and a buffer keeps them out of the fit", {
  withr::local_seed(1)
  fit <- lm(gaussian ~ 1, points)
  cv <- cross_validate(fit, k = 4, size = 2.5, coord = ~ x + y)
  block <- paste((points$x - min(points$x)) %/% 2.5, (points$y - min(points$y)) %/% 2.5)
  expect_true(all(tapply(cv$folds, block, var) == 0, na.rm = TRUE) && max(cv$folds) == 4)
  expect_true("C_plotXY" %in% drawn(plot(cv)))
  buffered <- cross_validate(fit, folds = "buffer", size = 2, k = 12, coord = ~ x + y)$predictions
  far <- as.matrix(dist(points[1:2]))[buffered$row, ] > 2
  expect_equal(buffered$predicted, unname(drop(far %*% points$gaussian) / rowSums(far)))
  noise <- cross_validate(lm(x2 ~ 1, points), coord = ~ x + y)
  expect_gt(cross_validate(fit, coord = ~ x + y)$size, 2 * noise$size)
})

test_that("coordinates may be a table or a geometry, and a WRM keeps its lattice", {
  skip_if_not_installed("sf")
  cells <- lattice_data()
  features <- sf::st_as_sf(cells, coords = c("x", "y"), crs = 32633)
  for (fit in c(WRM, smooth_glm)) {
    folds <- cells$x %% 4 + 4 * (cells$y > 6)
    extra <- if (identical(fit, WRM)) list(level = "auto", quiet = TRUE) else list(knots = 5)
    given <- list(
      list(quote(cells), ~ x + y), list(quote(cells), quote(cells[1:2])), list(quote(features))
    )
    fits <- lapply(
      given,
      function(place) unadvised(do.call(fit, c(list(response ~ x1, "poisson"), place, extra)))
    )
    scores <- do.call(quiet_cv, c(fits, list(folds = folds)))$scores
    expect_equal(scores$log_score, rep(scores$log_score[1], 3))
  }
})

test_that("folds of blockCV and rsample are read, with rows that the fit dropped", {
  skip_if_not_installed("rsample")
  points$x1[3] <- NA
  fit <- lm(gaussian ~ x1, points)
  expected <- cross_validate(fit, folds = points$fold)
  splits <- lapply(1:5, function(k) list(which(points$fold != k), which(points$fold == k)))
  blocks <- structure(list(folds_list = splits), class = "cv_spatial")
  expect_equal(cross_validate(fit, folds = blocks)$scores, expected$scores)
  expect_equal(
    cross_validate(fit, folds = rsample::group_vfold_cv(points, fold))$scores, expected$scores
  )
  expect_equal(which(is.na(expected$folds)), 3)
  expect_refusal(cross_validate(fit, folds = 1:7), "each of the 150 rows")
  expect_refusal(
    cross_validate(fit, lm(poisson ~ x1, points), folds = "random"), "share their data"
  )
})

test_that("a fold that lacks a level or any presence is reported, and the others stand", {
  points$soil <- ifelse(points$fold == 2 & points$x1 > 0, "peat", c("clay", "sand"))
  points$rare <- as.integer(points$fold == 4 & points$x2 > 0)
  cases <- list(
    "Fold 2.*factor level" = smooth_glm(gaussian ~ soil, "gaussian", points, spatial = "none"),
    "Fold 4.*no presence" = glm(rare ~ x1, stats::binomial, points)
  )
  for (text in names(cases)) {
    expect_warning(cv <- cross_validate(cases[[text]], folds = points$fold), text)
    expect_equal(c(cv$scores$n, nrow(cv$problems)), c(120, 1))
    expect_true(is.finite(cv$scores$log_score))
  }
})

test_that("results follow set.seed() under any plan", {
  skip_on_cran()
  skip_if_not_installed("future")
  fit <- unadvised(geostat_glm(poisson ~ x1, "poisson", points, ~ x + y))
  run <- function() withr::with_seed(1, quiet_cv(fit, glm(poisson ~ x1, "poisson", points), k = 4))
  alone <- run()
  old <- future::plan(future::multisession, workers = 2)
  withr::defer(future::plan(old))
  expect_equal(
    run()[c("scores", "predictions")], alone[c("scores", "predictions")], tolerance = 1e-6
  )
})
