# Time against size, from 1e3 to 1e6 rows, for each model and its fastest peer. It draws
# docs/figures/sizes.png, and says how steeply our time grows.

source("tools/bench/common.R")
source("tools/bench/gpboost.R")
options(warn = -1)

sizes <- c(1e3, 3e3, 1e4, 3e4, 1e5, 3e5, 1e6)
# A peer goes no further once a call has taken so many seconds.
patience <- 10

lattice_of <- function(n, seed) poisson_lattice(round(sqrt(n)), seed)
areas_of <- function(n, seed) {
  side <- round(sqrt(n))
  list(cells = sar_lattice(side, seed), neighbours = queen_neighbours(side))
}

models <- list(
  "WRM(), Haar level 1" = list(
    data = lattice_of, peer = "spind", has_peer = have_peer("spind"),
    ours = function(data) WRM(count ~ x1 + x2, "poisson", data, ~ x + y, 1, quiet = TRUE),
    theirs = function(data, fit) spind::WRM(count ~ x1 + x2, "poisson", data, data[c("x", "y")])
  ),
  "GEE(), exchangeable" = list(
    data = lattice_of, peer = "spind", has_peer = have_peer("spind"),
    ours = function(data) GEE(count ~ x1 + x2, "poisson", data, ~ x + y, "exchangeable"),
    theirs = function(data, fit) {
      spind::GEE(count ~ x1 + x2, "poisson", data, data[c("x", "y")], "exchangeable")
    }
  ),
  "smooth_glm()" = list(
    data = field_survey, peer = "bam()", has_peer = have_peer("mgcv"),
    ours = function(data) smooth_glm(count ~ x1, "poisson", data, ~ x + y),
    theirs = function(data, fit) {
      mgcv::bam(count ~ x1 + te(x, y, k = 22), poisson, data, discrete = TRUE, nthreads = 2)
    }
  ),
  "boost_glm()" = list(
    data = lattice_of, peer = "mboost", has_peer = have_peer("mboost"),
    ours = function(data) boost_glm(count ~ x1 + x2 + x3, "poisson", data),
    theirs = function(data, fit) {
      AIC(method = "classical", mboost::glmboost(
        count ~ x1 + x2 + x3, data,
        family = mboost::Poisson(), control = mboost::boost_control(mstop = 500)
      ))
    }
  ),
  "geostat_lm(), exponential" = list(
    data = field_survey, peer = "GPBoost", has_peer = have_gpboost(),
    ours = function(data) geostat_lm(z ~ x1, data, ~ x + y, "exponential"),
    theirs = function(data, fit) {
      time_gpboost(z ~ x1, "gaussian", data, NULL, "cholesky", min(fit$neighbours, 30))
    }
  ),
  "geostat_glm(), binary" = list(
    data = field_survey, peer = "GPBoost", has_peer = have_gpboost(),
    ours = function(data) geostat_glm(present ~ x1, "binomial", data, ~ x + y),
    theirs = function(data, fit) {
      time_gpboost(present ~ x1, "bernoulli_logit", data, neighbours = fit$neighbours)
    }
  ),
  "geostat_glm(), counts" = list(
    data = field_survey, peer = "GPBoost", has_peer = have_gpboost(),
    ours = function(data) geostat_glm(count ~ x1, "poisson", data, ~ x + y),
    theirs = function(data, fit) {
      time_gpboost(count ~ x1, "poisson", data, neighbours = fit$neighbours)
    }
  ),
  "areal_glm(), SAR errors" = list(
    data = areas_of, peer = "spatialreg", has_peer = have_peer("spatialreg"),
    ours = function(data) areal_glm(response ~ x1, "gaussian", data$cells, NULL, data$neighbours),
    theirs = function(data, fit) {
      weights <- spdep::nb2listw(data$neighbours)
      start <- Sys.time()
      spatialreg::errorsarlm(response ~ x1, data$cells, weights, method = "Matrix")
      Sys.time() - start
    }
  )
)

# The length of a search varies with the data, so up to 1e5 rows our line has the median of three
# data sets. The peer has the last, in a turn straight after ours.
measure <- function(model) {
  times <- data.frame(rows = sizes, ours = NA_real_, theirs = NA_real_)
  for (k in seq_along(sizes)) {
    ours <- numeric()
    for (seed in if (sizes[k] <= 1e5) 3:1 else 1) {
      data <- model$data(sizes[k], seed)
      fit <- NULL
      ours <- c(ours, one_turn(function() fit <<- model$ours(data)))
    }
    times$ours[k] <- median(ours)
    if (model$has_peer && isTRUE(all(times$theirs[seq_len(k - 1)] < patience))) {
      theirs <- function() model$theirs(data, fit)
      times$theirs[k] <- tryCatch(one_turn(theirs), error = function(e) {
        cat(model$peer, "fails at", sizes[k], "rows:", conditionMessage(e), "\n")
        NA
      })
    }
  }
  times
}

draw_panel <- function(name, times) {
  colours <- c("#0072B2", "#D55E00")
  plot(range(sizes), c(1e-3, 300), "n", log = "xy", axes = FALSE, ann = FALSE)
  abline(h = 10^(-3:2), col = "grey90")
  axis(1, 10^(3:6), expression(10^3, 10^4, 10^5, 10^6))
  axis(2, 10^(-3:2), c("1 ms", "10 ms", "0.1 s", "1 s", "10 s", "100 s"), las = 1)
  title(name, xlab = "Rows", font.main = 1)
  matlines(sizes, times[c("ours", "theirs")], "o", lty = 1, pch = c(16, 17), col = colours)
  legend(
    "bottomright", c(models[[name]]$peer, "spacreg"), col = rev(colours), pch = c(17, 16),
    lty = 1, bty = "n"
  )
}

measured <- lapply(setNames(nm = names(models)), function(name) {
  times <- measure(models[[name]])
  cat(name, "\n")
  print(cbind(times, exponent = c(NA, diff(log(times$ours)) / diff(log(sizes)))), digits = 3)
  times
})

png("docs/figures/sizes.png", 1600, 840, res = 150)
par(mfrow = c(2, 4), mar = c(3.5, 3.7, 2.2, 0.8), mgp = c(2.1, 0.7, 0))
invisible(Map(draw_panel, names(measured), measured))
invisible(dev.off())
