# GPBoost, which runs in Python and times itself. Sourced after common.R.

# R's library path can give Python another installation's libpython.
python <- function(...) system2("python3", ..., env = "LD_LIBRARY_PATH=")

have_gpboost <- function() {
  found <- python("-c 'import gpboost, pandas'", stderr = FALSE) == 0
  if (!found) {
    cat("gpboost is not installed, so its comparison is skipped.\n")
  }
  found
}

# The time of a fit to `data`, and of the means in `newdata`. Both have `x` and `y`.
time_gpboost <- function(model, likelihood, data, newdata = NULL, solver = "iterative",
                         neighbours = 20) {
  both <- rbind(data, newdata)
  path <- tempfile(fileext = ".csv")
  on.exit(unlink(path))
  write.csv(row.names = FALSE, file = path, cbind(
    both[c("x", "y")], is_new = seq_len(nrow(both)) > nrow(data), response = both[[model[[2]]]],
    model.matrix(model, both)
  ))
  arguments <- c("tools/bench/time-gpboost.py", path, likelihood, solver, neighbours)
  said <- python(arguments, stdout = TRUE)
  if (!is.null(attr(said, "status"))) {
    stop("GPBoost has failed.")
  }
  as.difftime(as.numeric(tail(said, 1)), units = "secs")
}
