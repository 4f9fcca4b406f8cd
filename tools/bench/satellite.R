# Fits and predicts the satellite temperatures of Heaton et al. (2019), beside GpGp.
# Parts: memory, peer.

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

krige <- function(fit, data) predict(fit, data$test, interval = "prediction")

data <- setup()
fit <- fit_ours(data)
kriged <- krige(fit, data)
covered <- mean(kriged[, "lwr"] <= data$test$TrueTemp & data$test$TrueTemp <= kriged[, "upr"])
cat(sprintf(
  "%d cells fitted, %d predicted; RMSE %.4f, coverage %.1f %%\n",
  nobs(fit), nrow(kriged), rmse(kriged[, "fit"]), 100 * covered
))

if (is_wanted("memory")) {
  report_call("Both", setup, eval(bquote(function(data) .(krige)(.(fit_ours)(data), data))))
}

if (is_wanted("peer") && have_peer("GpGp")) {
  sites <- lapply(data, function(cells) as.matrix(cells[c("Lon", "Lat")]))
  race("Fit", fit_ours(data), "GpGp", peer <- GpGp::fit_model(
    data$train$MaskTemp, sites$train, cbind(1, sites$train), "exponential_isotropic",
    silent = TRUE
  ))
  race(
    "Predict", krige(fit, data),
    "GpGp", predicted <- GpGp::predictions(peer, sites$test, cbind(1, sites$test), m = 60)
  )
  cat(sprintf("GpGp's RMSE: %.4f\n", rmse(predicted)))
}
