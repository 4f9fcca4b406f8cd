# Fits and predicts the satellite temperatures of Heaton et al. (2019), beside GpGp.

source("tools/bench/common.R")

setup <- eval(bquote(function() {
  cells <- get(load(.(reference_path("data", "satellite.RData")))[1])
  known <- !is.na(cells$MaskTemp)
  list(train = cells[known, ], test = cells[!known & !is.na(cells$TrueTemp), ])
}))
fit_ours <- function(data) {
  suppressWarnings(geostat_lm(MaskTemp ~ Lon + Lat, data$train, ~ Lon + Lat, "exponential"))
}
rmse <- function(predicted) sqrt(mean((predicted - data$test$TrueTemp)^2))

data <- setup()
fitting <- seconds(fit <- fit_ours(data))
predicting <- seconds(kriged <- predict(fit, data$test, interval = "prediction"))
covered <- mean(kriged[, "lwr"] <= data$test$TrueTemp & data$test$TrueTemp <= kriged[, "upr"])
memory <- first_call(setup, eval(bquote(function(data) {
  predict(.(fit_ours)(data), data$test, interval = "prediction")
})))
cat(sprintf(
  "%d cells in %.1f s, %d predicted in %.1f s; RMSE %.4f, coverage %.1f %%, peak %.0f MB\n",
  nobs(fit), fitting, nrow(kriged), predicting, rmse(kriged[, "fit"]), 100 * covered,
  memory[["peak"]]
))

if (have_peer("GpGp")) {
  sites <- lapply(data, function(cells) as.matrix(cells[c("Lon", "Lat")]))
  peer_fitting <- seconds(peer <- GpGp::fit_model(
    data$train$MaskTemp, sites$train, cbind(1, sites$train), "exponential_isotropic",
    silent = TRUE
  ))
  peer_predicting <- seconds(
    predicted <- GpGp::predictions(peer, sites$test, cbind(1, sites$test), m = 60)
  )
  report("Fit", fitting, "GpGp", peer_fitting)
  report("Predict", predicting, "GpGp", peer_predicting)
  report("Both", fitting + predicting, "GpGp", peer_fitting + peer_predicting)
  cat(sprintf("GpGp's RMSE: %.4f\n", rmse(predicted)))
}
