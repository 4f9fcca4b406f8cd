# spind's model functions beside spind itself, and on large problems.

source("tools/bench/common.R")
options(spacreg.convention = "spind", warn = -1)

calls <- alist(
  WRM = WRM(f, "poisson", d, xy),
  "GEE, fixed" = GEE(f, "poisson", d, xy),
  "GEE, exchangeable" = GEE(f, "poisson", d, xy, "exchangeable"),
  "GEE, quadratic" = GEE(f, "poisson", d, xy, "quadratic"),
  scaleWMRR = scaleWMRR(f, "poisson", d, xy, 2, wavelet = "d4"),
  mmiWMRR = mmiWMRR(wrm, d, 2), mmiGEE = mmiGEE(gee, d), step.spind = step.spind(wrm, d),
  rvi.plot = rvi.plot(f, "poisson", d, xy, 2, wavelet = "d4")
)

times_of <- function(package, model, data) {
  given <- list2env(list(f = model, d = data, xy = data[c("x", "y")]), NULL, asNamespace(package))
  run <- function(call) capture.output(invisible(suppressMessages(eval(call, given))))
  run(quote(wrm <- WRM(f, "poisson", d, xy, wavelet = "d4")))
  run(quote(gee <- GEE(f, "poisson", d, xy, "exchangeable", scale.fix = TRUE)))
  vapply(calls, function(call) tryCatch(seconds(run(call), 0.5), error = function(e) NA), 0)
}

if (have_peer("spind")) {
  pdf(NULL)
  carlina <- read.csv(reference_path("data", "carlinadata.csv"))
  problems <- list(
    carlinadata = list(carlina.horrida ~ aridity + land.use, carlina),
    "60 x 60" = list(response ~ x1 + x2, simulate_lattice(60, 60, 0.5, "poisson"))
  )
  for (name in names(problems)) {
    times <- sapply(c("spacreg", "spind"), times_of, problems[[name]][[1]], problems[[name]][[2]])
    report(paste0(name, ", ", names(calls)), times[, 1], "spind", times[, 2])
  }
}

cells <- poisson_lattice(1000)
model <- count ~ x1 + x2 + x3
plain <- seconds(glm(model, poisson, cells), 8)
for (corstr in c("fixed", "exchangeable", "quadratic")) {
  ours <- seconds(GEE(model, "poisson", cells, ~ x + y, corstr))
  report(paste("1e6 cells, GEE,", corstr), ours, "glm", plain)
}

for (family in c("gaussian", "poisson")) {
  for (side in c(60, 300)) {
    cells <- simulate_lattice(side, side, 0.5, family)
    cells[paste0("x", 3:10)] <- replicate(8, simulate_lattice(side, side, 0.5)["x1"])
    model <- reformulate(paste0("x", 1:10), "response")
    fit <- WRM(model, family, cells, ~ x + y, wavelet = "d4")
    report(
      sprintf("%1$d x %1$d, %2$s, 1,024 subsets", side, family), seconds(mmiWMRR(fit, cells, 1)),
      "one fit", seconds(scaleWMRR(model, family, cells, ~ x + y, wavelet = "d4"), 1)
    )
  }
}
