# The one door to the Rust core.

thread_count <- function() {
  threads <- getOption("spacreg.threads") %||% available_cores()
  threads <- check_number(threads, "options(spacreg.threads)", 1, 1024, whole = TRUE)
  checking <- nzchar(Sys.getenv("_R_CHECK_PACKAGE_NAME_")) ||
    !tolower(Sys.getenv("_R_CHECK_LIMIT_CORES_")) %in% c("", "false")
  as.integer(if (checking) min(threads, 2) else threads)
}

# The core's count respects CPU affinity and container quotas. It reads files, so it is kept.
available_cores <- local({
  cores <- NULL
  function() {
    cores <<- cores %||% .Call(wrap__available_cores)
    cores
  }
})

# `arguments` is a named list of double, integer, logical or character vectors.
core <- function(task, arguments) {
  reply <- .Call(wrap__run_task, task, arguments, thread_count(), shows_progress())
  failure <- reply[["failure"]]
  if (is.null(failure)) {
    return(reply)
  }
  switch(failure,
    interrupt = {
      signalCondition(structure(list(), class = c("interrupt", "condition")))
      invokeRestart("abort")
    },
    internal = abort(
      "spacreg failed internally in the task ", task, ". This is a bug: please report it ",
      "with the call and the data.",
      kind = "internal"
    ),
    abort(reply$message, kind = failure)
  )
}

shows_progress <- function() isTRUE(getOption("spacreg.progress", interactive()))

# A seed for the core's generators, drawn from R's so that set.seed() governs both.
draw_seed <- function() sum(floor(stats::runif(2L) * 2^26) * c(2^26, 1))
