birds <- TH.data::birds

test_that("surfaces match BayesX to 0.1 %", {
  reference <- read.csv(reference_path("reference", "bayesx-birds.csv"))
  labels <- do.call(paste, reference[1:4])
  for (label in unique(labels)) {
    rows <- reference[labels == label, ]
    case <- rows[1, ]
    knots <- if (!is.na(case$knots)) case$knots
    fit <- smooth_glm(
      as.formula(case$formula), case$family, birds, ~ x_gk + y_gk, case$spatial, knots
    )
    criteria <- fit_criteria(fit, constant = FALSE)
    ours <- c(
      coef(fit)[rows$term], sqrt(diag(vcov(fit)))[rows$term], fit$tau2,
      criteria[["df"]], -2 * criteria[["logLik"]], criteria[["GCV"]]
    )
    theirs <- c(rows$estimate, rows$se, case$tau2, case$df, case$minus2l, case$GCV)
    expect_within(ours, theirs, 1e-3 * abs(theirs), label)
  }
})

test_that("boosting matches mboost to 1e-6", {
  reference <- read.csv(reference_path("reference", "mboost-birds.csv"))
  for (rows in split(reference, reference$formula)) {
    fit <- suppressWarnings(boost_glm(as.formula(rows$formula[1]), "poisson", birds))
    expect_identical(fit$selected, rows$term[-1])
    expect_equal(fit$mstop, rows$mstop[1])
    theirs <- c(rows$estimate, rows$AIC[1], rows$df[1])
    expect_within(
      c(coef(fit)[rows$term], AIC(fit), fit$edf), theirs, 1e-6 * pmin(abs(theirs), 1),
      rows$formula[1]
    )
  }
})
