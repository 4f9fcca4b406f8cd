script <- new.env()
sys.source(reference_path("oracle", "WRMcode-2008.R"), script)

# NULL where the script fails.
run_script <- function(...) {
  utils::capture.output(fit <- tryCatch(
    suppressWarnings(suppressMessages(script$WRM(...))),
    error = function(e) NULL
  ))
  if (all(is.finite(fit$b))) fit
}

compare <- function(formula, family, data, level, wavelet) {
  coord <- data[c("x", "y")]
  theirs <- run_script(formula, family, data, coord, level, wavelet)
  if (is.null(theirs)) {
    return(FALSE)
  }
  ours <- WRM(formula, family, data, coord, level, wavelet, quiet = TRUE)
  label <- paste(deparse(formula), family, nrow(data), level, wavelet)
  expect_within(ours$b, theirs$b, 0.01 * theirs$s.e., label)
  expect_within(ours$s.e., theirs$s.e., 1e-3 * theirs$s.e., label)
  expect_within(ours$resid, theirs$resid, 1e-3, label)
  expect_within(ours$p, theirs$p, 1e-3, label)
  TRUE
}

masks <- list(
  full = function(d) d,
  ragged = function(d) d[(d$x - 9)^2 + (d$y - 11)^2 < 90 & (d$x * d$y) %% 11 != 3, ],
  oblong = function(d) d[d$y <= 11, ]
)

for (family in c("gaussian", "binomial", "poisson")) {
  test_that(paste("estimates, errors and residuals match the script:", family), {
    set.seed(1)
    cells <- simulate_lattice(21, 21, 0.5, family, beta = c(0.2, 0.6, 0))
    cases <- expand.grid(
      mask = names(masks), level = 0:3, wavelet = c("haar", "d4", "la8", "la16"),
      stringsAsFactors = FALSE
    )
    compared <- unlist(.mapply(function(mask, level, wavelet) {
      compare(response ~ x1 + x2, family, masks[[mask]](cells), level, wavelet)
    }, cases, NULL))
    expect_gte(sum(compared), 44)
  })
}

test_that("successes and failures match the script", {
  set.seed(2)
  cells <- simulate_lattice(19, 15, 0.5)
  cells$trials <- sample(3:9, nrow(cells), replace = TRUE)
  cells$hits <- rbinom(nrow(cells), cells$trials, plogis(cells$response / 2))
  for (wavelet in c("haar", "la8")) {
    expect_true(compare(cbind(hits, trials - hits) ~ x1 + x2, "binomial", cells, 1, wavelet))
  }
})

test_that("fields, correlograms and printed output match the script on its own data", {
  snouter <- reference_data("snouter")
  for (case in list(c("snouter1.1", "gaussian"), c("snouter2.1", "binomial"))) {
    formula <- reformulate(c("rain", "djungle"), case[1])
    theirs <- run_script(formula, case[2], snouter, snouter[, 1:2], 1, plot = TRUE)
    ours <- WRM(formula, case[2], snouter, snouter[, 1:2], 1, quiet = TRUE)
    expect_identical(names(ours)[1:10], names(theirs))
    for (field in names(theirs)[-1]) {
      expect_equal(attributes(ours[[field]]), attributes(theirs[[field]]), label = field)
      expect_within(ours[[field]], theirs[[field]], 1e-3, field)
    }
  }
  expect_equal(
    acpart(snouter$X, snouter$Y, snouter$rain, snouter$snouter1.1),
    script$acpart(snouter$X, snouter$Y, snouter$rain, snouter$snouter1.1)
  )
})

test_that("the 30 snouter responses give Table 1 of the 2008 paper", {
  snouter <- reference_data("snouter")
  expected <- list(
    gaussian = c(-0.01380, 0.0250, 0.00246, 0.0329, -0.00115, 0.0164),
    binomial = c(-0.00250, 0.00338, 0.00113, 0.0154, -0.00153, 0.00582),
    poisson = c(-0.00101, 0.000951, 0.000165, 0.00207, -0.00114, 0.0175)
  )
  for (k in 1:3) {
    means <- rowMeans(vapply(1:10, function(replicate) {
      formula <- reformulate(c("rain", "djungle"), sprintf("snouter%d.%d", k, replicate))
      fit <- WRM(formula, names(expected)[k], snouter, ~ X + Y, 1, quiet = TRUE)
      expect_true(fit$converged)
      moran <- function(values) moran_test(values, snouter[1:2], 20)$estimate[[1]]
      c(fit$b[-1], fit$s.e.[-1], moran(fit$resid), moran(fit$glm_residuals))
    }, numeric(6)))
    expect_equal(unname(signif(means, 3)), expected[[k]])
  }
})

test_that("musdata fits at Haar level 1, where the script fails", {
  mus <- reference_data("musdata")
  formula <- musculus ~ pollution + exposure
  expect_null(run_script(formula, "poisson", mus, mus[c("x", "y")], 1))
  fit <- WRM(formula, "poisson", mus, ~ x + y, 1, quiet = TRUE)
  expect_true(fit$converged && all(is.finite(fit$s.e.)))
})
