# The table of real surveys in docs/validation.md. An argument keeps the surveys that match it.
# Beside the suggested packages it needs vegan and spatstat.data.

source("tools/reproduce/common.R")
reference_path <- function(...) file.path(Sys.getenv("SPACREG_REFERENCE", "../shared"), ...)
source("tools/conformance/helper-gallery.R")

surveys <- c(reference_surveys, packaged_surveys)
names <- grep(c(commandArgs(trailingOnly = TRUE), ".")[1], names(surveys), value = TRUE)
rows <- over_cases(data.frame(name = names), function(name) {
  figures <- judge_survey(surveys[[name]])
  two <- function(value) sprintf("%.2f", value)
  data.frame(
    Survey = name, Family = surveys[[name]]$family, Rows = figures$rows, Total = two(figures$total),
    "Its error" = two(figures$error), Explained = two(figures$explained),
    "The GAM's" = two(figures$gam), Largest = two(figures$largest),
    "Covered, %" = percent(figures$covered),
    Fails = toString(broken_rules(figures)), check.names = FALSE
  )
})
print_table("Real surveys, held out", do.call(rbind, rows))
