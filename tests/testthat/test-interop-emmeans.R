skip_if_not_installed("emmeans")

test_that("marginal means of a plain GLM are those of glm()", {
  cells <- transform(lattice_data(), soil = gl(4, 52))
  fit <- WRM(response ~ soil + log(x), "poisson", cells, ~ x + y, 0, quiet = TRUE)
  reference <- converged_glm(response ~ soil + log(x), poisson, cells)
  means <- function(model) as.data.frame(emmeans::emmeans(model, "soil", type = "response"))
  expect_equal(unname(as.list(means(fit))[2:6]), unname(as.list(means(reference))[2:6]))
})

test_that("every fit gives the mean of its trend", {
  cells <- lattice_data("gaussian", 12, 10)
  for (fit in Filter(function(fit) !isTRUE(fit$untested), one_fit_of_each_kind(cells))) {
    means <- as.data.frame(emmeans::emmeans(fit, "x1", at = list(x1 = 1, x2 = 0)))
    expect_equal(means$emmean, sum(coef(fit)[1:2]))
    expect_equal(means$SE, sqrt(sum(vcov(fit)[1:2, 1:2])))
  }
})
