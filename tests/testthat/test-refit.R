cells <- lattice_data("gaussian", 12, 10)
cells$block <- gl(6, 20)
cells$effort <- withr::with_seed(2, runif(120, 1, 3))
cells$grouped <- cells$response + withr::with_seed(3, rnorm(6, sd = 2))[cells$block]
fold <- rep(1:3, 40)

# Each takes its `setting` and its data from variables, as a call in a loop does.
models_with_setting <- list(
  wrm = list(list(1, 2), quote(WRM(model, "gaussian", table, ~ x + y, setting, quiet = TRUE))),
  gee = list(list("exchangeable", "fixed"), quote(GEE(model, "gaussian", table, ~ x + y, setting))),
  scale = list(list(1, 2), quote(scaleWMRR(model, "gaussian", table, ~ x + y, setting))),
  smooth = list(list(4, 7), quote(smooth_glm(model, "gaussian", table, ~ x + y, knots = setting))),
  lm = list(list("exponential", "independent"), quote(geostat_lm(model, table, ~ x + y, setting))),
  glm = list(
    list(5, 10), quote(geostat_glm(model, "gaussian", table, ~ x + y, neighbours = setting))
  ),
  boost = list(list(30, 5), quote(boost_glm(model, "gaussian", table, setting)))
)

# The predictions of each fold from a direct fit to the others.
fold_by_fold <- function(fit_to, data = cells) {
  predicted <- numeric(nrow(data))
  for (k in unique(fold)) {
    fit <- suppressWarnings(fit_to(data[fold != k, ]))
    predicted[fold == k] <- suppressWarnings(predict(fit, data[fold == k, ], type = "response"))
  }
  predicted
}

held_out <- function(...) {
  predictions <- suppressWarnings(cross_validate(..., folds = fold))$predictions
  predictions$predicted[order(predictions$row)]
}

test_that("every model is refitted as it was made, after its variables change or go", {
  for (case in models_with_setting) {
    workspace <- function(table) {
      env <- list2env(list(table = table, setting = case[[1]][[1]], power = 2))
      env$model <- eval(quote(response ~ x1 + I(x2^power)), env)
      env
    }
    env <- workspace(cells)
    fit <- suppressWarnings(eval(case[[2]], env))
    predicted <- predict(fit, cells)
    wanted <- fold_by_fold(function(data) eval(case[[2]], workspace(data)))
    list2env(list(table = cells[120:1, ], setting = case[[1]][[2]], power = 3), env)
    expect_equal(held_out(fit), wanted, tolerance = 1e-3)
    expect_identical(predict(fit, cells), predicted)
    rm(list = names(env), envir = env)
    expect_equal(held_out(fit), wanted, tolerance = 1e-3)
  }
})

test_that("a response, weights and an offset from outside the data follow their rows", {
  responses <- cbind(cells$response, cells$grouped)
  fits <- list()
  for (k in 1:2) {
    given <- cells$effort^k
    fits[[k]] <- smooth_glm(
      responses[, k] ~ x1, "gaussian", cells, spatial = "none", weights = given, offset = given
    )
  }
  wanted <- fold_by_fold(function(data) lm(response ~ x1 + offset(effort), data, weights = effort))
  expect_equal(held_out(fits[[1]]), wanted, tolerance = 1e-6)
  listed <- as.list(cells)
  fit <- smooth_glm(response ~ listed$x1, "gaussian", cells, spatial = "none")
  expect_refusal(cross_validate(fit, folds = fold), "listed\\$x1 from outside")
})

test_that("a saved fit is refitted in a new process, with the user's own function", {
  skip_if_not_installed("callr")
  path <- withr::local_tempfile()
  callr::r(args = list(path, cells), function(path, cells) {
    assign("survey", cells, globalenv())
    evalq(envir = globalenv(), {
      library(splines)
      shift <- 5
      softened <- function(v) log(v + shift)
      fit <- spacreg::smooth_glm(
        response ~ softened(x1) + ns(x2, 2) + effort, "gaussian", survey, spatial = "none"
      )
    })
    saveRDS(get("fit", globalenv()), path)
  })
  fit <- readRDS(path)
  direct <- function(data) glm(response ~ log(x1 + 5) + splines::ns(x2, 2) + effort, data = data)
  expect_equal(held_out(fit), fold_by_fold(direct), tolerance = 1e-6)
  expect_equal(unadvised(drop1(fit, k = 2))$AIC, drop1(direct(cells))$AIC, tolerance = 1e-6)
})

test_that("refits keep the contrasts and the convention that the fit was made under", {
  fit <- withr::with_options(
    list(contrasts = c("contr.sum", "contr.poly"), spacreg.convention = "spind"),
    WRM(grouped ~ x1 + block + effort, "gaussian", cells, ~ x + y)
  )
  smaller <- refit(specification_of(fit), grouped ~ x1 + block)
  expect_s3_class(smaller, "wrm_spind")
  expect_named(coef(smaller), setdiff(names(coef(fit)), "effort"))
})

test_that("step(), add1() and drop1() refit the fit's own model on its own rows", {
  table <- transform(cells, x2 = replace(x2, 1:7, NA))
  complete <- table[-(1:7), ]
  family <- "gaussian"
  fit <- smooth_glm(response ~ x1 + x2, family, table, spatial = "none", na.action = na.exclude)
  direct <- glm(response ~ x1 + x2, data = complete)
  table <- NULL
  family <- "poisson"
  expect_equal(drop1(fit, k = 2)$AIC, drop1(direct)$AIC)
  expect_equal(add1(fit, ~ . + effort + x)$AIC, add1(direct, ~ . + effort + x)$AIC)
  chosen <- step(fit, trace = 0)
  expect_equal(coef(chosen), coef(step(direct, trace = 0)))
  expect_equal(which(is.na(fitted(chosen))), 1:7, ignore_attr = TRUE)
  expect_identical(environment(formula(chosen)), environment())
  skip_if_not_installed("MASS")
  expect_equal(coef(MASS::stepAIC(fit, trace = 0)), coef(chosen))
  skip_if_not_installed("lmtest")
  smaller <- lm(response ~ x1, complete)
  expect_equal(lmtest::lrtest(fit, "x2")$LogLik, c(logLik(direct), logLik(smaller)))
  expect_equal(lmtest::waldtest(fit, "x2")$F[2], drop1(direct, test = "F")["x2", "F value"])
})

test_that("update() takes the variables as they are now", {
  power <- 2
  table <- cells
  fit <- smooth_glm(response ~ I(x1^power) + x2, "gaussian", table, spatial = "none")
  power <- 3
  table <- cells[1:60, ]
  expect_equal(coef(update(fit, . ~ . - x2)), coef(lm(response ~ I(x1^power), table)))
})

test_that("a term to add may be a later column, and must be known in the fit's rows", {
  table <- cells
  fit <- smooth_glm(response ~ x1, "gaussian", table, spatial = "none")
  table$later <- table$x2^2
  table$partial <- replace(table$x2, 3, NA)
  wanted <- add1(glm(response ~ x1, data = table), ~ . + later)$AIC
  table <- unnamed_rows(table[order(table$x2), ])
  expect_equal(add1(fit, ~ . + later)$AIC, wanted)
  expect_refusal(add1(fit, ~ . + partial), "missing in row 3")
})

test_that("selection keeps random effects, can add one, and keeps a varying coefficient's mean", {
  plain <- function(formula) smooth_glm(formula, "gaussian", cells, spatial = "none")
  mixed <- plain(grouped ~ x1 + (1 | block))
  upwards <- step(plain(grouped ~ (1 | block)), list(upper = ~ . + x1), trace = 0)
  expect_equal(AIC(upwards), AIC(mixed))
  expect_equal(add1(plain(grouped ~ x1), ~ . + (1 | block))["(1 | block)", "AIC"], AIC(mixed))
  expect_equal(AIC(step(plain(grouped ~ x1), ~ . + (1 | block), trace = 0)), AIC(mixed))

  varying <- unadvised(
    smooth_glm(response ~ x1 + x2, "gaussian", cells, ~ x + y, knots = 4, varying = ~ x1 + x2)
  )
  expect_true(all(is.na(drop1(varying, k = 2)[c("x1", "x2"), ])))
  expect_equal(coef(step(varying, trace = 0)), coef(varying))
  skip_if_not_installed("MASS")
  expect_equal(coef(MASS::stepAIC(varying, trace = 0)), coef(varying))
  upwards <- MASS::stepAIC(plain(grouped ~ (1 | block)), list(upper = ~ . + x1), trace = 0)
  expect_equal(AIC(upwards), AIC(mixed))
})

test_that("dredge() ranks the fit's own model, with its random and varying terms", {
  skip_if_not_installed("MuMIn")
  withr::local_options(na.action = "na.fail")
  subsets <- c("1", "x1", "x2", "x1 + x2")
  ranked <- function(fit) suppressMessages(unadvised(MuMIn::dredge(fit)))
  for (bar in c("(1 | block)", "(1 + effort || block)")) {
    correlation <- "independent"
    fits <- lapply(paste("grouped ~", subsets, "+", bar), function(text) {
      geostat_lm(as.formula(text), cells, ~ x + y, correlation)
    })
    correlation <- "exponential"
    table <- ranked(fits[[4]])
    expect_equal(sort(c(table$logLik)), sort(vapply(fits, logLik, 0)), tolerance = 1e-6)
    best <- MuMIn::get.models(table, 1)[[1]]
    expect_equal(c(logLik(best)), c(table$logLik[1]))
  }
  fits <- lapply(list(response ~ x1, response ~ x1 + x2), function(formula) {
    unadvised(smooth_glm(formula, "gaussian", cells, ~ x + y, knots = 4, varying = ~x1))
  })
  expect_equal(sort(c(ranked(fits[[2]])$logLik)), sort(vapply(fits, logLik, 0)), tolerance = 1e-6)
})

test_that("a fit without a specification is refitted only if its call gives the same model", {
  for (case in models_with_setting) {
    env <- list2env(list(table = cells, setting = case[[1]][[1]]))
    env$model <- eval(quote(response ~ x1 + x2), env)
    fit <- suppressWarnings(eval(case[[2]], env))
    older <- replace(fit, "specification", NULL)
    expect_equal(held_out(older), held_out(fit))
    env$setting <- case[[1]][[2]]
    expect_refusal(held_out(older), "now gives another model")
    rm("setting", envir = env)
    expect_refusal(held_out(older), "cannot be fitted again.*setting")
  }
  saved <- readRDS(test_path("fixtures", "format-2.rds"))$fits$pspline
  expect_refusal(step(saved, trace = 0), "cannot be fitted again")
})

test_that("a glm() keeps its own family, and a gam() whose settings have changed is refused", {
  counts <- transform(lattice_data("poisson", 12, 10), x2 = replace(x2, 4, NA))
  fits <- list()
  for (family in c("poisson", "gaussian")) {
    fits[[family]] <- glm(response ~ splines::ns(x1, 3), family, counts, subset = !is.na(x2))
  }
  direct <- function(data) glm(response ~ splines::ns(x1, 3), poisson, na.omit(data))
  expect_equal(held_out(fits$poisson), fold_by_fold(direct, counts)[-4])
  skip_if_not_installed("mgcv")
  method <- "REML"
  fit <- mgcv::gam(response ~ s(x, k = 6) + x1, data = cells, method = method)
  predictions <- cross_validate(fit, folds = fold)$predictions
  wanted <- fold_by_fold(function(data) update(fit, data = data))
  expect_equal(predictions$predicted, wanted[predictions$row])
  method <- "GCV.Cp"
  expect_refusal(cross_validate(fit, folds = fold), "now gives another model")
})

test_that("a term added from data that have changed since the fit is never silent", {
  withr::local_seed(1)
  plots <- data.frame(z = rnorm(60), a = rnorm(60), habitat = rep(1:6, 10))
  fit <- smooth_glm(z ~ a, gaussian, plots, spatial = "none")
  before <- add1(fit, ~ . + habitat)
  plots$habitat <- factor(plots$habitat)
  expect_warning(after <- add1(fit, ~ . + habitat), "habitat has changed since the fit")
  expect_equal(after, before)
  plots <- transform(plots, depth = runif(60))[-1, ]
  depth <- runif(60)
  expect_refusal(add1(fit, ~ . + depth), "do not have the fit's rows")
})

test_that("a fit that step() keeps still prints all its terms, and add1() offers only new ones", {
  withr::local_seed(1)
  plots <- data.frame(a = rnorm(60), b = rnorm(60), g = gl(6, 10))
  plots$z <- 3 * plots$a + rnorm(6)[plots$g] + rnorm(60)
  fit <- smooth_glm(z ~ a + (1 | g), gaussian, plots, spatial = "none")
  expect_output(print(step(fit, trace = 0)), "z ~ a + (1 | g)", fixed = TRUE)
  expect_identical(row.names(add1(fit, ~ . + b)), c("<none>", "b"))
})

test_that("a term added from outside the data warns once their rows have moved", {
  data <- lattice_data("gaussian", 12, 10)
  fit <- geostat_lm(response ~ x1, data, ~ x + y, "exponential", nugget = FALSE)
  slope <- data$x2
  expect_equal(expect_silent(add1(fit, ~ . + slope))$AIC, add1(fit, ~ . + x2)$AIC)
  data <- data[order(data$x1), ]
  slope <- data$x2
  expect_warning(add1(fit, ~ . + slope), "as they were then")
  expect_warning(add1(fit, ~ . + data$x2), "as they were then")
  expect_silent(add1(fit, ~ . + x2))
})
