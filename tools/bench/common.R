# Shared by the scripts in this folder. Run each from the repository's root, on an idle machine.

library(spacreg)
set.seed(1)

reference_path <- function(...) file.path(Sys.getenv("SPACREG_REFERENCE", "../shared"), ...)

# The first argument of a script keeps the parts that match it.
is_wanted <- function(part) grepl(c(commandArgs(trailingOnly = TRUE), ".")[1], part)

# The median seconds of the calls of `work()` that fit in a `budget` of seconds, or of one call.
# Work that is done by another program returns its own time, as a difftime.
one_turn <- function(work, budget = 0.2) {
  times <- numeric()
  gc()
  while (sum(times) < budget && length(times) < 50) {
    start <- Sys.time()
    value <- work()
    taken <- if (inherits(value, "difftime")) value else Sys.time() - start
    times <- c(times, as.numeric(taken, units = "secs"))
    rm(value)
  }
  median(times)
}

# An expression as a function, which evaluates it in the `caller` each time.
as_work <- function(expression, caller) {
  force(caller)
  function() eval(expression, caller)
}

seconds <- function(expression, budget = 3) {
  one_turn(as_work(substitute(expression), parent.frame()), budget)
}

# The times of two functions. A shared machine's speed drifts, so they take turns, and `ours` has
# the first and the last. `theirs` gets three to nine turns, or fewer if three would take a minute.
take_turns <- function(ours, theirs, budget = 10) {
  times <- list(ours = one_turn(ours), theirs = numeric())
  repeat {
    times$theirs <- c(times$theirs, one_turn(theirs))
    times$ours <- c(times$ours, one_turn(ours))
    turns <- length(times$theirs)
    if (turns == 9 || sum(unlist(times)) > if (turns < 3) 40 else budget) {
      return(times)
    }
  }
}

# The ratio of the medians. Its spread is the range of the ratios of neighbouring turns.
report_turns <- function(task, peer, times) {
  neighbours <- c(head(times$ours, -1), tail(times$ours, -1)) / times$theirs
  report(task, median(times$ours), peer, median(times$theirs), spread = range(neighbours))
}

# Times the expression `ours` beside `theirs`, which is that of a `peer`.
race <- function(task, ours, peer, theirs, budget = 10) {
  works <- lapply(c(substitute(ours), substitute(theirs)), as_work, parent.frame())
  report_turns(task, peer, take_turns(works[[1]], works[[2]], budget))
}

# One call of `work(setup())` in a new R process: its `seconds`, the `peak` of the resident memory
# in megabytes, and what that `added` to the memory held after `setup()`. Linux only.
first_call <- function(setup, work) {
  callr::r(args = list(setup, work), function(setup, work) {
    source("tools/bench/common.R")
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

report <- function(task, ours, peer, theirs, unit = "s", spread = NULL) {
  figure <- function(value) paste(signif(value, 3), unit)
  ratio <- function(value, ends) {
    paste0(signif(value, 3), if (length(ends)) sprintf(" (%.3g to %.3g)", min(ends), max(ends)))
  }
  cat(sprintf(
    "%s: %s; %s: %s; ratio %s, or 1 / %s\n", task, figure(ours), peer, figure(theirs),
    ratio(ours / theirs, spread), ratio(theirs / ours, 1 / spread)
  ))
}

report_call <- function(task, setup, work) {
  used <- first_call(setup, work)
  cat(sprintf(
    "%s: %.3g s, %.0f MB added, a peak of %.0f MB\n",
    task, used[["seconds"]], used[["added"]], used[["peak"]]
  ))
  invisible(used)
}

have_peer <- function(package) {
  found <- requireNamespace(package, quietly = TRUE)
  if (!found) {
    cat(package, "is not installed, so its comparison is skipped.\n")
  }
  found
}

# Counts with three predictors and a smooth spatial error, on a full lattice.
poisson_lattice <- function(side, seed = 1) {
  set.seed(seed)
  cells <- data.frame(x = rep(seq_len(side), side), y = rep(seq_len(side), each = side))
  wave <- function(period) sin(cells$x / period) * cos(cells$y / (period + 2))
  cells[c("x1", "x2", "x3")] <- lapply(c(3, 5, 9), function(period) wave(period) + rnorm(side^2))
  cells$count <- rpois(side^2, exp(0.5 + 0.3 * cells$x1 - 0.2 * cells$x2 + 0.4 * wave(7)))
  cells
}

# Scattered sites under a field whose range is a tenth of the map, with three kinds of response.
field_survey <- function(n, seed = 1) {
  set.seed(seed)
  sites <- data.frame(x = runif(n), y = runif(n), x1 = rnorm(n))
  field <- spacreg::simulate_field(sites[1:2], 1, 0.1, correlation = "exponential")
  sites$z <- sites$x1 + field + rnorm(n, sd = 0.4)
  sites$count <- rpois(n, exp(0.3 * sites$x1 + field))
  sites$present <- rbinom(n, 1, plogis(0.5 * sites$x1 + field))
  sites
}

queen_weights <- function(side) {
  band <- Matrix::bandSparse(side, k = -1:1) * 1
  weights <- Matrix::drop0(Matrix::kronecker(band, band) - Matrix::Diagonal(side^2))
  weights / Matrix::rowSums(weights)
}

# A SAR error of dependence 0.7 among queen neighbours, by the series of its inverse.
sar_lattice <- function(side, seed = 1) {
  set.seed(seed)
  cells <- data.frame(x = rep(seq_len(side), side), y = rep(seq_len(side), each = side))
  weights <- queen_weights(side)
  error <- innovation <- rnorm(side^2)
  for (step in 1:60) {
    error <- innovation + 0.7 * as.vector(weights %*% error)
  }
  cells$x1 <- rnorm(side^2)
  cells$response <- cells$x1 + error
  cells
}

queen_neighbours <- function(side) {
  weights <- queen_weights(side)
  neighbours <- unname(split(weights@i + 1L, rep(seq_len(side^2), diff(weights@p))))
  structure(neighbours, class = "nb", region.id = as.character(seq_len(side^2)), sym = TRUE)
}

# A function that makes data of some `size`, as the `setup` of first_call().
setup_of <- function(make, size) eval(bquote(function() .(make)(.(size))))
