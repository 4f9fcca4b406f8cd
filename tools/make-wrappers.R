# Writes R/core-wrappers.R from the signatures of the installed package's Rust entry points.

entries <- .Call(spacreg:::wrap__get_spacreg_metadata)$functions
wrapper <- function(entry) {
  arguments <- vapply(entry$args, `[[`, "", "name")
  if (!"runner" %in% arguments) {
    return(NULL)
  }
  listed <- paste(setdiff(arguments, "runner"), collapse = ", ")
  c(
    "", sprintf("core_%s <- function(%s) {", entry$rust_name, listed),
    sprintf("  enter_core(environment(), function(runner) {"),
    sprintf("    .Call(wrap__%s, %s, runner)", entry$rust_name, listed), "  })", "}"
  )
}
writeLines(
  c("# Written by tools/make-wrappers.R from src/rust/src/.", unlist(lapply(entries, wrapper))),
  c(commandArgs(trailingOnly = TRUE), "R/core-wrappers.R")[1]
)
