cells <- lattice_data("gaussian", 12, 10)
cells$soil <- gl(3, 1, 120, c("clay", "loam", "sand"))[withr::with_seed(1, sample(120))]
cells$wet <- cells$x2 > 0
cells$response <- cells$response + cells$x1 * (cells$soil == "loam")

subset_formula <- function(labels, kept) reformulate(c("1", labels[kept]), "response")

test_that("each subset has the columns of its own formula", {
  formulas <- list(
    response ~ x1 * soil, response ~ soil * wet + x1:soil, response ~ 0 + soil + wet + x1,
    response ~ x1 + as.character(soil) + poly(x2, 2):wet
  )
  for (contrasts in c("contr.treatment", "contr.sum")) {
    withr::local_options(contrasts = c(contrasts, "contr.poly"))
    for (formula in formulas) {
      input <- model_input(list(formula = formula, data = cells), read_family("gaussian"))
      labels <- attr(input$terms, "term.labels")
      has <- all_subsets(input)$has[-1, ]
      designs <- subset_designs(input, has)
      for (k in seq_len(nrow(has))) {
        own <- reformulate(labels[has[k, ]], intercept = attr(input$terms, "intercept") == 1)
        wanted <- model.matrix(own, cells)
        found <- designs$x[, designs$columns[[k]], drop = FALSE]
        expect_equal(dim(found), dim(wanted))
        expect_equal(tcrossprod(found), tcrossprod(wanted))
      }
    }
  }
})

test_that("spind's selectors equal single fits where a factor is in an interaction", {
  labels <- c("x1", "soil", "x1:soil")
  formulas <- lapply(0:7, function(k) subset_formula(labels, bitwAnd(k, c(1, 2, 4)) > 0))
  fits <- lapply(formulas, GEE, "gaussian", cells, ~ x + y, "exchangeable", scale.fix = TRUE)
  found <- mmiGEE(fits[[8]])$result[paste(1:8), ]
  expect_equal(unname(found[, "QIC"]), round(vapply(fits, `[[`, 0, "QIC"), 1))
  expect_equal(found["5", names(coef(fits[[5]]))[-1]], round(coef(fits[[5]])[-1], 5))

  cells$count <- lattice_data("poisson", 12, 10)$response
  for (family in c("gaussian", "poisson")) {
    table <- transform(cells, response = if (family == "poisson") count else response)
    full <- WRM(formulas[[8]], family, table, ~ x + y, convention = "spind")
    found <- mmiWMRR(full, scale = 1)$result
    for (k in c(5, 6, 7)) {
      single <- scaleWMRR(formulas[[k]], family, table, ~ x + y, pad = list(padzone = 1.1))
      slopes <- found[paste(k), 2:(match("df", colnames(found)) - 1)]
      expect_near(sort(slopes), sort(coef(single)[-1]), 1e-4)
    }
  }
})

test_that("geostat_select() equals single fits where a term's coding depends on the others", {
  formula <- response ~ x1:soil + x1:wet
  for (family in list(NULL, "poisson")) {
    table <- transform(cells, response = if (is.null(family)) response else round(abs(response)))
    selection <- off_bounds(
      geostat_select(formula, table, ~ x + y, correlation = "exponential", family = family)
    )
    single <- function(terms) {
      c(logLik(off_bounds(update(selection$best, reformulate(terms, "response")))))
    }
    wanted <- vapply(selection$table$terms, single, 0, USE.NAMES = FALSE)
    expect_equal(selection$table$logLik, wanted, tolerance = 1e-5)
  }
})
