# spind's model functions beside spind itself, and on large problems.
# Parts: functions, gee, subsets.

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

# A function that turns one of those calls into work, for the functions of a `package`.
work_of <- function(package, model, data) {
  given <- list2env(list(f = model, d = data, xy = data[c("x", "y")]), NULL, asNamespace(package))
  run <- function(call) capture.output(invisible(suppressMessages(eval(call, given))))
  run(quote(wrm <- WRM(f, "poisson", d, xy, wavelet = "d4")))
  run(quote(gee <- GEE(f, "poisson", d, xy, "exchangeable", scale.fix = TRUE)))
  function(call) function() run(call)
}

if (is_wanted("functions") && have_peer("spind")) {
  pdf(NULL)
  carlina <- read.csv(reference_path("data", "carlinadata.csv"))
  problems <- list(
    carlinadata = list(carlina.horrida ~ aridity + land.use, carlina),
    "60 x 60" = list(response ~ x1 + x2, simulate_lattice(60, 60, 0.5, "poisson"))
  )
  for (problem in names(problems)) {
    ours <- do.call(work_of, c("spacreg", problems[[problem]]))
    theirs <- do.call(work_of, c("spind", problems[[problem]]))
    for (name in names(calls)) {
      task <- paste0(problem, ", ", name)
      tryCatch(
        report_turns(task, "spind", take_turns(ours(calls[[name]]), theirs(calls[[name]]), 1)),
        error = function(e) cat(task, "fails:", conditionMessage(e), "\n")
      )
    }
  }
}

if (is_wanted("gee")) {
  cells <- poisson_lattice(1000)
  model <- count ~ x1 + x2 + x3
  for (corstr in c("fixed", "exchangeable", "quadratic")) {
    race(
      paste("1e6 cells, GEE,", corstr), GEE(model, "poisson", cells, ~ x + y, corstr),
      "glm", glm(model, poisson, cells), budget = 5
    )
  }
}

race_subsets <- function(task, family, cells) {
  model <- reformulate(paste0("x", 1:10), "response")
  fit <- WRM(model, family, cells, ~ x + y, wavelet = "d4")
  race(
    task, mmiWMRR(fit, cells, 1),
    "one fit", scaleWMRR(model, family, cells, ~ x + y, wavelet = "d4"), budget = 5
  )
}

for (family in if (is_wanted("subsets")) c("gaussian", "poisson")) {
  for (side in c(60, 300)) {
    task <- sprintf("%1$d x %1$d, %2$s, 1,024 subsets", side, family)
    cells <- simulate_lattice(side, side, 0.5, family)
    cells[paste0("x", 3:10)] <- replicate(8, simulate_lattice(side, side, 0.5)["x1"])
    race_subsets(task, family, cells)
    if (family == "poisson") {
      cells$response <- rpois(side^2, exp(0.3 * rowSums(cells[paste0("x", 1:10)])))
      race_subsets(paste(task, "of strong covariates"), family, cells)
    }
  }
}
