subset_models <- list(response ~ 1, response ~ x1, response ~ x2, response ~ x1 + x2)

test_that("aic.calc() at a GLM's means is its AIC", {
  for (family in c("gaussian", "binomial", "poisson")) {
    cells <- lattice_data(family)
    plain <- glm(response ~ x1 + x2, family, cells)
    expect_equal(aic.calc(response ~ x1 + x2, family, cells, fitted(plain))$AIC, AIC(plain))
  }
  expect_refusal(aic.calc(response ~ x1, "poisson", cells, -fitted(plain)), "means of the poisson")
})

test_that("mmiWMRR() equals a loop of single fits, and rvi.plot() sums its weights", {
  cells <- lattice_data()
  found <- mmiWMRR(quiet_wrm(data = cells, wavelet = "d4", convention = "spind"), cells, 2)$result
  found <- found[order(rownames(found)), ]
  for (k in 1:4) {
    fit <- scaleWMRR(
      subset_models[[k]], "poisson", cells, ~ x + y, 2, wavelet = "d4", pad = list(padzone = 1.1)
    )
    expect_near(na.omit(found[k, 1:3]), fit$b, 1e-4)
    expect_near(found[k, "logLik"], sum(dpois(cells$response, fit$fitted, log = TRUE)), 0.01)
  }
  importance <- rvi.plot(response ~ x1 + x2, "poisson", cells, ~ x + y, 2, wavelet = "d4")
  expect_equal(importance$rvi[, 2], colSums(found[, "weight"] * !is.na(found[, 2:3])))
})

test_that("mmiGEE() equals a loop of single fits", {
  cells <- lattice_data()
  fits <- lapply(subset_models, GEE, "poisson", cells, ~ x + y, "exchangeable", scale.fix = TRUE)
  found <- mmiGEE(fits[[4]], cells)$result
  expect_equal(unname(found[paste(1:4), "QIC"]), round(sapply(fits, `[[`, "QIC"), 1))
  expect_false(is.unsorted(found[, "QIC"]))
})

test_that("a factor enters and leaves as one term", {
  cells <- transform(lattice_data(), x2 = cut(x2, 3, c("low", "mid", "high")))
  found <- mmiWMRR(quiet_wrm(data = cells, convention = "spind"), scale = 1)$result
  expect_identical(nrow(found), 4L)
  expect_identical(is.na(found[, "x2mid"]), is.na(found[, "x2high"]))
})

test_that("step.spind() on independent models ends where step() does", {
  cells <- lattice_data(rho = 0)
  model <- response ~ x1 * x2 + x + y
  wanted <- attr(terms(step(glm(model, poisson, cells), trace = 0)), "term.labels")
  expect_lt(length(wanted), 5)
  fits <- list(
    quiet_wrm(model, data = cells, level = 0, convention = "spind"),
    GEE(model, "poisson", cells, ~ x + y, "independence", scale.fix = TRUE)
  )
  for (fit in fits) {
    expect_setequal(attr(terms(step.spind(fit, cells, trace = FALSE)$model), "term.labels"), wanted)
  }
  expect_output(step.spind(fits[[1]], steps = 1), "Step 2 drops nothing")
})

test_that("step.spind() keeps the parts of a term that stays", {
  cells <- lattice_data("gaussian", rho = 0)
  cells$response <- cells$response + 2 * cells$x2^2
  fit <- quiet_wrm(response ~ x1 + x2 + I(x2^2), "gaussian", cells, convention = "spind")
  expect_true("x2" %in% attr(terms(step.spind(fit, trace = FALSE)$model), "term.labels"))
})

test_that("selection refuses other fits and other data", {
  expect_refusal(mmiWMRR(quiet_wrm(level = "auto"), scale = 1), "fixed level")
  expect_refusal(mmiGEE(quiet_wrm()), "GEE")
  expect_refusal(step.spind(quiet_wrm(), lattice_data()[1:9, ]), "9 rows")
})

test_that("subsets equal single fits for each family, also where the filter removes a constant", {
  cases <- expand.grid(
    family = c("gaussian", "binomial", "poisson"), side = 15:16, wavelet = c("haar", "d4"),
    stringsAsFactors = FALSE
  )
  for (k in seq_len(nrow(cases))) {
    cells <- lattice_data(cases$family[k], cases$side[k], 16, seed = k)
    single <- function(model) {
      scaleWMRR(
        model, cases$family[k], cells, ~ x + y,
        wavelet = cases$wavelet[k], pad = list(padzone = 1.1)
      )
    }
    full <- quiet_wrm(family = cases$family[k], data = cells, level = 0, wavelet = cases$wavelet[k])
    found <- mmiWMRR(full, scale = 1)$result
    for (j in 1:4) {
      expect_near(na.omit(found[paste(j), 1:3]), single(subset_models[[j]])$b, 1e-5)
    }
  }
})

test_that("each of many subsets of counts equals its single fit, for weak and strong covariates", {
  cells <- lattice_data("poisson", 30, 30)
  names <- paste0("z", 1:6)
  cells[names] <- withr::with_seed(1, replicate(6, rnorm(nrow(cells)), simplify = FALSE))
  for (effect in c(0.05, 0.3)) {
    cells$response <- withr::with_seed(2, rpois(nrow(cells), exp(effect * rowSums(cells[names]))))
    full <- WRM(reformulate(names, "response"), "poisson", cells, ~ x + y, 0, "d4", quiet = TRUE)
    found <- mmiWMRR(full, scale = 1)$result[, 1:7]
    for (k in seq_len(nrow(found))) {
      single <- scaleWMRR(
        reformulate(c("1", names[!is.na(found[k, -1])]), "response"), "poisson", cells, ~ x + y,
        wavelet = "d4", pad = list(padzone = 1.1)
      )
      expect_near(na.omit(found[k, ]), single$b, 1e-4)
    }
  }
})
