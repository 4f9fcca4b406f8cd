# Shared by the scripts in this folder. Run each from the repository's root, on an idle machine.

library(spacreg)
set.seed(1)

reference_path <- function(...) file.path(Sys.getenv("SPACREG_REFERENCE", "../shared"), ...)

# The median elapsed seconds of `expression`, repeated until `budget` seconds are spent.
seconds <- function(expression, budget = 3) {
  expression <- substitute(expression)
  caller <- parent.frame()
  times <- numeric()
  while (sum(times) < budget && length(times) < 50) {
    gc()
    start <- Sys.time()
    eval(expression, caller)
    times <- c(times, as.numeric(Sys.time() - start, units = "secs"))
  }
  median(times)
}

# One call of `work(setup())` in a new R process: its `seconds`, the `peak` of the resident memory
# in megabytes, and what that `added` to the memory held after `setup()`. Linux only.
first_call <- function(setup, work) {
  callr::r(args = list(setup, work), function(setup, work) {
    library(spacreg)
    status <- function(field) {
      line <- grep(field, readLines("/proc/self/status"), value = TRUE)
      as.numeric(gsub("[^0-9]", "", line)) / 1024
    }
    data <- setup()
    gc()
    writeLines("5", "/proc/self/clear_refs")
    before <- status("VmRSS")
    time <- system.time(work(data))[["elapsed"]]
    c(seconds = time, added = status("VmHWM") - before, peak = status("VmHWM"))
  })
}

report <- function(task, ours, peer, theirs, unit = "s") {
  figure <- function(value) paste(signif(value, 3), unit)
  cat(sprintf(
    "%s: %s; %s: %s; ratio %s (1 / %s)\n",
    task, figure(ours), peer, figure(theirs), signif(ours / theirs, 3), signif(theirs / ours, 3)
  ), sep = "")
}

have_peer <- function(package) {
  found <- requireNamespace(package, quietly = TRUE)
  if (!found) {
    cat(package, "is not installed, so its comparison is skipped.\n")
  }
  found
}

# Counts with three predictors and a smooth spatial error, on a full lattice.
poisson_lattice <- function(side) {
  set.seed(1)
  cells <- data.frame(x = rep(seq_len(side), side), y = rep(seq_len(side), each = side))
  wave <- function(period) sin(cells$x / period) * cos(cells$y / (period + 2))
  cells[c("x1", "x2", "x3")] <- lapply(c(3, 5, 9), function(period) wave(period) + rnorm(side^2))
  cells$count <- rpois(side^2, exp(0.5 + 0.3 * cells$x1 - 0.2 * cells$x2 + 0.4 * wave(7)))
  cells
}

# `poisson_lattice()` as a function that another process can call.
lattice_setup <- function(side) eval(bquote(function() .(poisson_lattice)(.(side))))
