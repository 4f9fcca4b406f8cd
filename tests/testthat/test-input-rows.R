cells <- lattice_data("gaussian", 12, 10)
cells$x2[c(2, 50, 51)] <- NA
shuffle <- withr::with_seed(1, sample(120))
reordered <- list(cells[shuffle, ], unnamed_rows(cells[shuffle, ]))
quarter <- 1 + (cells$x > 6) + 2 * (cells$y > 5)

test_that("rows are found by their values, then by their names, then by position", {
  for (table in reordered) {
    expect_equal(match_rows(cells, table, "table"), order(shuffle))
    expect_equal(match_rows(cells, transform(table, x1 = 2 * x1), "table"), order(shuffle))
    expect_null(match_rows(cells, table[-1, ], "table"))
  }
  expect_equal(match_rows(cells, transform(cells, x1 = x1[shuffle]), "table"), 1:120)
  # Equal rows cannot be told apart where a column that was changed parts them.
  known <- data.frame(soil = c(1, 1, 2, 2), depth = 1:4)
  expect_null(match_rows(known, data.frame(soil = c(2, 1, 2, 1), depth = 5:8), "table"))

  named <- `row.names<-`(cells, paste0("plot", 1:120))
  other <- data.frame(oak = 1:120, row.names = row.names(named))
  expect_equal(match_rows(named, other[shuffle, , drop = FALSE], "table"), order(shuffle))
  expect_equal(match_rows(cells[shuffle, ], data.frame(oak = 1:120), "table"), 1:120)
  expect_warning(
    rows <- match_rows(cells, data.frame(oak = 1:120, row.names = shuffle), "table"),
    "paired by position", class = "spacreg_warning_input"
  )
  expect_equal(rows, 1:120)
})

test_that("spind's selectors take the data in any order, with or without incomplete rows", {
  xy <- as.matrix(cells[1:2])
  wrm <- WRM(response ~ x1 + x2, "gaussian", cells[-(1:2)], xy, convention = "spind")
  gee <- GEE(response ~ x1 + x2, "gaussian", cells, ~ x + y, "exchangeable", scale.fix = TRUE)
  for (table in c(reordered, list(na.omit(reordered[[2]])))) {
    expect_equal(mmiWMRR(wrm, table, 1), mmiWMRR(wrm, scale = 1))
    expect_equal(mmiGEE(gee, table), mmiGEE(gee))
    expect_equal(mmiGEE(replace(gee, "specification", NULL), table), mmiGEE(gee))
    expect_equal(step.spind(wrm, table, trace = FALSE), step.spind(wrm, trace = FALSE))
  }
})

test_that("fits to the same rows in other orders are compared row for row", {
  model <- function(data) geostat_lm(response ~ x1 + x2, data, ~ x + y, "exponential", FALSE)
  fit <- model(cells)
  for (table in c(reordered, list(na.omit(reordered[[2]])))) {
    for (folds in list(quarter, 1:120)) {
      cv <- cross_validate(one = fit, other = model(table), folds = folds)
      predicted <- split(cv$predictions$predicted, cv$predictions$model)
      expect_equal(predicted$other, predicted$one, tolerance = 1e-4)
    }
  }
  fewer <- lm(response ~ x1, unnamed_rows(na.omit(reordered[[2]])))
  more <- lm(response ~ x1, cells)
  expect_message(cv <- cross_validate(fewer, more, folds = "random"), "117 rows")
  expect_equal(cv$scores$rmse[2], cv$scores$rmse[1])
})

test_that("folds may be made from the complete rows, and rsample's in another order", {
  fit <- lm(response ~ x1 + x2, cells)
  wanted <- cross_validate(fit, folds = quarter)$scores
  as_blocks <- function(ids) {
    splits <- lapply(1:4, function(k) list(which(ids != k), which(ids == k)))
    structure(list(folds_ids = ids, folds_list = splits), class = "cv_spatial")
  }
  blocks <- as_blocks(quarter[!is.na(cells$x2)])
  expect_equal(cross_validate(fit, folds = blocks)$scores, wanted)
  expect_equal(cross_validate(fit, folds = blocks$folds_list)$scores, wanted)
  expect_refusal(cross_validate(fit, folds = as_blocks(quarter[1:100])), "120 rows or from the 117")
  skip_if_not_installed("rsample")
  table <- unnamed_rows(cbind(cells, quarter)[shuffle, ])
  for (made_from in list(table, na.omit(table))) {
    folds <- rsample::group_vfold_cv(made_from, quarter)
    expect_equal(cross_validate(fit, folds = folds)$scores, wanted)
  }
  expect_refusal(cross_validate(fit, folds = rsample::vfold_cv(table[1:99, ])), "from 99 rows")
})

test_that("folds given twice leave the error of a difference nearly as it was", {
  folds <- lapply(1:10, function(k) list(which(1:120 %% 10 != k - 1), which(1:120 %% 10 == k - 1)))
  error <- function(folds) {
    cv <- cross_validate(lm(response ~ x1, cells), lm(response ~ 1, cells), folds = folds)
    max(cv$scores$difference_se)
  }
  # Only the correction for the number of folds differs.
  expect_equal(error(c(folds, folds)), error(folds) * sqrt((1 - 1 / 10) / (1 - 1 / 20)))
})

test_that("means, responses and coordinates given apart are paired with their own rows", {
  named <- `row.names<-`(cells, paste0("plot", 1:120))
  direct <- glm(response ~ x1 + x2, data = named[shuffle, ])
  expect_equal(aic.calc(response ~ x1 + x2, "gaussian", named, fitted(direct))$AIC, AIC(direct))

  many <- function(responses, data, coord) {
    fit_many(responses, ~x1, family = "gaussian", data = data, coord = coord, level = 1)
  }
  wanted <- many("response", cells, ~ x + y)
  expect_message(found <- many(named[shuffle, "response", drop = FALSE], named[1:3], ~ x + y))
  expect_equal(found, wanted)
  expect_message(found <- many("response", cells, reordered[[2]][1:2]), "another order")
  expect_equal(found, wanted)
  expect_warning(found <- many(reordered[[2]]["response"], cells, ~ x + y), "by position")
  permuted <- transform(cells, response = response[shuffle])
  expect_equal(found, many("response", permuted, ~ x + y))
  expect_warning(many(data.frame(oak = cells$response), reordered[[1]], ~ x + y), "by position")
  expect_silent(many(cbind(oak = reordered[[1]]$response), reordered[[1]], ~ x + y))

  fit <- smooth_glm(response ~ x1 + x2, "gaussian", cells, spatial = "none")
  expect_equal(moran_test(fit, reordered[[2]][1:2])$statistic, moran_test(fit, ~ x + y)$statistic)
  skip_if_not_installed("generics")
  fitted <- generics::augment(fit, cells)$.fitted
  expect_equal(generics::augment(fit, reordered[[2]])$.fitted, fitted[shuffle])
  expect_equal(generics::augment(fit, reordered[[2]][c("x", "y")])$.fitted, fitted[shuffle])
})

test_that("residuals of lm() find their sites after the data were sorted", {
  for (formula in c(exp(response) ~ x1 + x2, round(response) ~ I(x1 > 0))) {
    data <- cells
    environment(formula) <- environment()
    fit <- lm(formula, data)
    wanted <- moran_test(fit, ~ x + y)$statistic
    data <- reordered[[2]]
    expect_equal(moran_test(fit, data[1:2])$statistic, wanted)
    expect_equal(moran_test(fit, cells[1:2])$statistic, wanted)
  }
})

test_that("sorted rows that cannot be told apart are not paired in silence", {
  data <- transform(cells, class = round(response))
  fit <- lm(class ~ poly(x1, 2), data)
  data <- unnamed_rows(data[shuffle, ])
  expect_warning(moran_test(fit, data[1:2]), "another order than at the fit")

  data <- cells
  fit <- lm(response ~ 1, data)
  wanted <- moran_test(fit, data[1:2])$statistic
  data$response <- data$response[shuffle]
  expect_warning(found <- moran_test(fit, data[1:2])$statistic, "another order than at the fit")
  expect_equal(found, wanted)

  skip_if_not_installed("generics")
  bare <- data.frame(class = round(cells$response), wet = cells$x1 > 0)
  fit <- geostat_lm(class ~ wet, bare, cells[1:2], "exponential", nugget = FALSE)
  expect_refusal(generics::augment(fit, unnamed_rows(bare[shuffle, ])), "cannot be told apart")
  expect_equal(generics::augment(fit, bare[shuffle, ])$.resid, unname(resid(fit))[shuffle])
})
