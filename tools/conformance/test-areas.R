test_that("the error models are spatialreg's on five maps", {
  counties <- as.data.frame(spData::elect80)
  path <- system.file("weights/NY_nb.gal", package = "spData")
  maps <- list(
    columbus = list(CRIME ~ INC + HOVAL, spData::columbus, spData::col.gal.nb),
    ny8 = list(
      Z ~ PEXPOSURE + PCTAGE65P + PCTOWNHOME, spData::nydata,
      spdep::read.gal(path, override.id = TRUE)
    ),
    boston = list(
      log(CMEDV) ~ CRIM + CHAS + I(NOX^2) + I(RM^2) + AGE + log(DIS) + TAX + log(LSTAT),
      spData::boston.c, spData::boston.soi
    ),
    elect80 = list(
      log(pc_turnout) ~ log(pc_college) + log(pc_homeownership) + log(pc_income), counties,
      spData::e80_queen
    ),
    lucas = list(
      log(price) ~ age + I(age^2) + I(age^3) + log(lotsize) + rooms + log(TLA) + beds + syear,
      as.data.frame(spData::house), spData::LO_nb
    )
  )
  for (name in names(maps)) {
    map <- setNames(maps[[name]], c("formula", "data", "neighbours"))
    for (structure in c("sar", "car")) {
      fit <- areal_glm(
        map$formula, "gaussian", map$data, NULL, map$neighbours, structure, method = "ML"
      )
      style <- if (structure == "sar") "W" else "B"
      weights <- spdep::nb2listw(map$neighbours, style = style, zero.policy = TRUE)
      # The peer's sparse method must be told a limit. Many powers of W + I show its eigenvalue.
      vector <- rep(1, nrow(map$data))
      matrix <- spatialreg::as_dgRMatrix_listw(weights)
      for (power in 1:2000) {
        vector <- vector / max(vector)
        vector <- vector + as.vector(matrix %*% vector)
      }
      # Its method "Matrix" has another likelihood for a CAR than its exact one.
      peer <- suppressWarnings(spatialreg::spautolm(
        map$formula, map$data, weights, family = toupper(structure), method = "Matrix_J",
        zero.policy = TRUE, interval = c(0, 0.99999 / (max(vector) - 1)),
        control = list(fdHess = FALSE)
      ))
      ours <- c(logLik(fit), spatial_parameters(fit)[["dependence"]], coef(fit))
      gaps <- abs(ours - c(peer$LL, peer$lambda, peer$fit$coefficients))
      expect_lte(max(gaps), 1e-4, label = paste(name, structure))
    }
  }
})

test_that("the ICAR of the Scottish lip cancers is near mgcv's", {
  districts <- read.csv(reference_path("data", "lip-cancer.csv"))
  neighbours <- lapply(strsplit(districts$neighbours, " "), as.integer)
  model <- cases ~ I(outdoors / 10) + offset(log(expected))
  slope <- coef(summary(areal_glm(model, "poisson", districts, NULL, neighbours, "icar")))[2, ]
  expect_lte(abs(slope[["Estimate"]] - 0.35), 0.01)
  # Ours has the uncertainty of the variance too.
  expect_true(slope[["Std. Error"]] > 0.12 && slope[["Std. Error"]] < 0.14)
})
