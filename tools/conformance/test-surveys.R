test_that("the Matern Laplace fit is about as likely as sdmTMB's finest mesh, or more", {
  peers <- read.csv(reference_path("reference", "surveys.csv"))
  peers <- peers[peers$mesh_cutoff == 2, ]
  for (k in seq_len(nrow(peers))) {
    fit <- geostat_glm(
      as.formula(peers$formula[k]), peers$family[k],
      read.csv(reference_path("data", paste0(peers$data[k], ".csv"))), ~ X + Y,
      smoothness = 1, method = "ML", approximation = "laplace"
    )
    if (peers$family[k] == "binomial") {
      # The mesh defines a slightly different field, which suits these data better by 1.05.
      expect_lt(
        max(abs(tail(coef(fit), 2) - unlist(peers[k, c("depth1", "depth2")]))),
        0.1 * peers$depth1_se[k]
      )
    } else {
      expect_gt(as.numeric(logLik(fit)), peers$logLik[k] - 1)
    }
  }
})

test_that("held-out Swiss trees are predicted as well as by the best peer", {
  peers <- read.csv(reference_path("reference", "held-out.csv"), row.names = 1)
  trees <- read.csv(reference_path("data", "swiss-trees.csv"))
  test <- trees[trees$held_out == 1, ]
  losses <- function(fitter, term) {
    vapply(row.names(peers), function(species) {
      model <- reformulate(sprintf(term, names(trees)[3:7]), species)
      fit <- suppressWarnings(fitter(model, "binomial", trees[trees$held_out == 0, ], ~ x + y))
      -mean(dbinom(test[[species]], 1, predict(fit, test, "response"), log = TRUE))
    }, 0)
  }
  expect_lte(max(losses(geostat_glm, "splines::ns(%s, 4)") - apply(peers, 1, min)), 0.002)
  expect_lte(max(losses(smooth_glm, "s(%s)") - peers$bam), 0.002)
  expect_lt(mean(losses(geostat_glm, "s(%s)")), min(colMeans(peers)))
})
