# What every call of the Rust core shares. R/core-wrappers.R has a function for each entry point.

thread_count <- function() {
  threads <- getOption("spacreg.threads")
  threads <- if (is.null(threads)) {
    available_cores()
  } else {
    check_number(threads, "options(spacreg.threads)", 1, 1024, whole = TRUE)
  }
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

# Runs `call` for a wrapper whose frame is `arguments`, and raises any failure as a condition.
enter_core <- function(arguments, call) {
  # An error in an argument is R's own, so all are evaluated before the handler is in place.
  as.list(arguments)
  reply <- ask_core(call)
  if (reply$status == "memory") {
    # R collects its garbage when it lacks memory itself, but not when the core does.
    gc()
    reply <- ask_core(call)
  }
  while (reply$status == "stopped") {
    resume_stop(reply$value)
    # A handler has resumed from the interrupt, and the workers had stopped.
    reply <- ask_core(call)
  }
  switch(reply$status,
    done = reply$value,
    internal = abort_internal(reply$value),
    memory = abort_memory(reply$value),
    abort(reply$value, kind = reply$status)
  )
}

# The core's reply: a `status` and a `value`.
ask_core <- function(call) {
  runner <- list(threads = thread_count(), progress = shows_progress())
  reply <- withCallingHandlers(call(runner), error = function(e) {
    if (!class_resource_error(e)) abort_internal(list(message = conditionMessage(e)))
  })
  if (is.null(reply)) {
    abort_memory(NA_real_)
  }
  if (reply$status != "refused") {
    return(reply)
  }
  # R raised a condition while it took over the result.
  condition <- reply$value$condition
  if (inherits(condition, "error")) {
    class_memory_error(condition, reply$value$bytes)
  }
  list(status = "stopped", value = condition)
}

abort_internal <- function(fault) {
  abort(
    "spacreg failed internally. This is a bug: please report it with the call, the data and ",
    "the `fault` field of this error.",
    kind = "internal", fields = list(fault = fault)
  )
}

# Raises the interrupt or the time-limit error that was held back while the workers stopped.
resume_stop <- function(condition) {
  if (inherits(condition, "error")) {
    with_memory_errors(stop(condition))
  }
  .Call(wrap__raise_interrupt)
}

shows_progress <- function() isTRUE(getOption("spacreg.progress", interactive()))

# A seed for the core's generators, drawn from R's so that set.seed() governs both.
draw_seed <- function() sum(floor(stats::runif(2L) * 2^26) * c(2^26, 1))
