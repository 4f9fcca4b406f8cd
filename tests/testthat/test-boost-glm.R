points <- point_data(80)

# Boosting by its definition, with the n x n hat matrix.
naive_boost <- function(y, x, family, steps, nu = 0.1) {
  x <- cbind(1, scale(x, scale = FALSE))
  eta <- rep(family$linkfun(mean(y)), length(y))
  hat <- matrix(0, length(y), length(y))
  path <- matrix(0, steps, 3, dimnames = list(NULL, c("column", "change", "df")))
  for (step in seq_len(steps)) {
    slopes <- drop(crossprod(x, y - family$linkinv(eta))) / colSums(x^2)
    j <- which.max(slopes^2 * colSums(x^2))
    eta <- eta + nu * slopes[j] * x[, j]
    projection <- tcrossprod(x[, j]) / sum(x[, j]^2)
    hat <- hat + nu * family$variance(family$linkinv(eta)) * projection %*% (diag(length(y)) - hat)
    path[step, ] <- c(j, nu * slopes[j], sum(diag(hat)))
  }
  as.data.frame(path)
}

test_that("the path and its degrees of freedom follow the definition", {
  for (family in list(gaussian(), binomial(), poisson())) {
    points$response <- points[[family$family]]
    fit <- off_bounds(boost_glm(response ~ x1 + x2, family, points, mstop = 60))
    naive <- naive_boost(points$response, points[c("x1", "x2")], family, 60)
    expect_identical(fit$path$column, c("(Intercept)", "x1", "x2")[naive$column])
    expect_equal(fit$path[c("change", "df")], naive[c("change", "df")])
    expect_equal(fit$mstop, which.min(fit$path$AIC))
  }
})

test_that("an optimum at the last step warns", {
  expect_warning(
    fit <- boost_glm(gaussian ~ x1, "gaussian", points, mstop = 3), "Raise `mstop`",
    class = "spacreg_warning_boundary"
  )
  expect_true(fit$on_bound)
})

test_that("formula() has the selected terms and the offset, and feeds smooth_glm()", {
  points$soil <- cut(points$x1, 3)
  points$idle <- resid(lm(x2 ~ poisson + soil + x, points))
  fit <- off_bounds(boost_glm(poisson ~ soil + idle + offset(x / 50), "poisson", points, 20))
  expect_identical(fit$selected, "soil")
  expect_identical(deparse(formula(fit)), "poisson ~ soil + offset(x/50)")
  expect_length(coef(smooth_glm(formula(fit), "poisson", points, ~ x + y)), 3)
  expect_equal(sum(drawn(plot(fit)) == "C_plot_new"), 2)
})

test_that("large counts and more columns than rows are fitted", {
  large <- transform(points, count = round(exp(7 + 0.3 * x1)))
  expect_near(coef(off_bounds(boost_glm(count ~ x1, "poisson", large))), c(7, 0.3), 0.01)
  wide <- data.frame(withr::with_seed(1, matrix(rnorm(30 * 50), 30)))
  wide$response <- 3 * wide$X7 + sin(1:30)
  fit <- off_bounds(boost_glm(response ~ ., "gaussian", wide, mstop = 30))
  expect_identical(names(which.max(coef(fit))), "X7")
  expect_refusal(boost_glm(poisson ~ x1, "quasipoisson", points), "AIC")
})

test_that("a covariate's path goes on past the steps of a surface", {
  fit <- off_bounds(boost_glm(height ~ moisture, "gaussian", meadow, 40, coord = ~ x + y))
  expect_true("surface" %in% fit$path$column)
  path <- spacreg:::path_chart(fit)$layers[[1]]$y
  expect_equal(path[fit$mstop + 1], sd(meadow$moisture) * coef(fit)[["moisture"]])
})
