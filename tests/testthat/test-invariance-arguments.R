# An argument takes effect, or a condition says that it cannot. An argument that has no case in
# helper-arguments.R fails here.

skip_on_cran()
for (package in c("car", "emmeans", "ggplot2", "insight", "lmtest", "MASS", "performance", "sf")) {
  skip_if_not_installed(package)
}

namespace <- asNamespace("spacreg")
objects <- new.env()
eval(argument_objects, objects)

# The exports, and the methods of all generics but our internal ones.
public_functions <- function() {
  is_ours <- function(name) exists(name, namespace, inherits = FALSE)
  methods <- getNamespaceInfo(namespace, "S3methods")
  is_internal <- vapply(unlist(methods[, 1]), is_ours, NA)
  list(
    exports = Filter(is_ours, getNamespaceExports(namespace)),
    methods = unlist(methods[!is_internal, 3])
  )
}

# The call with `values` put into its call of the function `name`, or of that method's generic.
with_values_in <- function(call, name, values) {
  is_target <- function(call) {
    called <- sub(".*::", "", deparse1(call[[1]], backtick = FALSE))
    called == name || startsWith(name, paste0(called, ".")) || called == "autoplot"
  }
  if (!is_target(call)) {
    call[[2]] <- with_values_in(call[[2]], name, values)
    return(call)
  }
  named <- as.list(match.call(namespace[[name]], call))
  named[names(values)] <- values
  as.call(named)
}

# A fit's record of what it was asked for is no effect.
without_echo <- function(value) {
  if (inherits(value, "ggplot")) {
    return(list(value$data, value$labels$title))
  }
  if (!inherits(value, c("spacreg_fit", "geostat_select"))) {
    return(if (is.list(value) && !is.data.frame(value)) lapply(value, without_echo) else value)
  }
  results <- c("coefficients", "covariance", "iterations", "scale", "ac", "ac.glm", "plot", "table")
  lapply(unclass(value)[intersect(results, names(value))], without_echo)
}

# All that a call gives, prints and draws; and the messages of our own conditions.
outcome_of_call <- function(call) {
  withr::local_seed(1)
  withr::local_pdf(NULL)
  grDevices::dev.control("enable")
  said <- character()
  note <- function(condition) said <<- c(said, conditionMessage(condition))
  printed <- utils::capture.output(value <- tryCatch(
    suppressMessages(suppressWarnings(
      withCallingHandlers(eval(call, objects), spacreg_warning = note)
    )),
    error = function(error) {
      note(error)
      "failed"
    }
  ))
  figure <- lapply(grDevices::recordPlot()[[1]], function(step) as.list(step[[2]])[-1])
  # As text, an environment that is new in each call is no difference.
  effect <- deparse(list(without_echo(value), printed, figure), control = "showAttributes")
  list(effect = effect, said = said, failed = identical(value, "failed"))
}

expect_effect <- function(name, argument, value, call, usual) {
  label <- sprintf("`%s` of %s", argument, name)
  is_told <- is.call(value) && identical(value[[1]], quote(told))
  values <- if (is_told) as.list(value)[-1] else list(value)
  names(values)[1] <- if (argument == "...") "unheard_of" else argument
  found <- outcome_of_call(with_values_in(call, name, values))
  if (is_told) {
    is_new <- !found$said %in% usual$said
    testthat::expect_true(any(is_new), label = paste(label, "is told"))
  } else {
    testthat::expect_false(found$failed, label = paste(label, "fails:", toString(found$said)))
    is_same <- identical(found$effect, usual$effect)
    testthat::expect_false(is_same, label = paste(label, "changes nothing:"))
  }
}

test_that("each public function has a case, and no case is left over", {
  expect_setequal(names(argument_cases), unlist(public_functions()))
})

test_that("each argument takes effect, or is told not to", {
  methods <- public_functions()$methods
  for (name in names(argument_cases)) {
    case <- argument_cases[[name]]
    arguments <- names(formals(namespace[[name]]))
    arguments <- if (name %in% methods) arguments[-1] else arguments
    values <- c(case$values, usual_values)
    expect_equal(setdiff(arguments, names(values)), character(), label = paste("Untried in", name))
    expect_true(all(names(case$values) %in% arguments), label = paste("No stale value in", name))
    usual <- outcome_of_call(case$call)
    expect_false(usual$failed, label = paste(name, "fails:", toString(usual$said)))
    # Otherwise any value would seem to have an effect.
    expect_identical(outcome_of_call(case$call)$effect, usual$effect, label = paste(name, "again"))
    for (argument in intersect(arguments, names(values))) {
      if (!identical(values[[argument]], quote(open))) {
        expect_effect(name, argument, values[[argument]], case$call, usual)
      }
    }
  }
})
