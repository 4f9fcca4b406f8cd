test_that("every row of the spind reference matches", {
  reference <- read.csv(reference_path("reference", "spind.csv"))
  labels <- do.call(paste, reference[1:8])
  for (label in unique(labels)) {
    rows <- reference[labels == label, ]
    case <- rows[1, ]
    data <- reference_data(case$data)
    fit <- WRM(
      as.formula(case$formula), case$family, data, data[match(c("x", "y"), tolower(names(data)))],
      case$level, case$wavelet, case$wtrafo,
      pad = list(padform = case$padform, padzone = case$padzone), convention = "spind"
    )
    expect_identical(names(fit$b), rows$term)
    expect_within(fit$b, rows$estimate, 0.01 * rows$se, label)
    expect_within(fit$s.e., rows$se, 1e-3 * rows$se, label)
    expect_within(fit$AIC, case$AIC, 1e-3 * case$AIC, label)
    expect_within(c(fit$ac.glm[1], fit$ac.wrm[1]), c(case$ac.glm1, case$ac.wrm1), 1e-3, label)
    expect_equal(fit$n.eff, case$n.eff)
  }
})

test_that("spind's other functions give its numbers", {
  reference <- read.csv(reference_path("reference", "spind-more.csv"))
  data <- list(mus = reference_data("musdata"), car = reference_data("carlinadata"))
  for (call in unique(reference$call)) {
    wanted <- reference$value[reference$call == call]
    # spind's GEE is as exact as its solver: gee stops at 1e-3, and geepack at 1e-4.
    limit <- if (grepl("exchangeable", call)) 1e-3 else if (startsWith(call, "GEE")) 1e-4 else 1e-5
    expect_within(unlist(eval(str2lang(call), data)), wanted, limit * pmax(abs(wanted), 1), call)
  }
})

test_that("where spind's iteration leaves an aligned placement, so does ours", {
  mus <- reference_data("musdata")
  fit <- WRM(musculus ~ pollution, "poisson", mus, mus[4:5], convention = "spind")
  expect_within(fit$b, c(-3.1381377, 3.1544), 1e-4, "estimates")
  expect_within(fit$s.e., c(1.35157, 1.217848), 1e-4, "errors")
})
