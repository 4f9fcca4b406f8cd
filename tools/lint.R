# Lints all R code, with the package installed.

# lintr reads one file at a time, so the helpers that scripts and tests share are declared to it.
helpers <- Sys.glob(c(
  "tests/testthat/helper-*.R", "tools/helper-*.R", "tools/*/helper-*.R", "tools/*/common.R"
))
for (expression in unlist(lapply(c(helpers, "tools/reproduce/true-gee.R"), parse))) {
  if (identical(expression[[1]], quote(`<-`))) {
    assign(as.character(expression[[2]]), function(...) NULL)
  }
}

files <- dir(c("R", "inst", "tests", "tools", "vignettes"), "\\.(R|Rmd)$", TRUE, TRUE, TRUE)
lints <- Filter(length, lapply(files, lintr::lint))
invisible(lapply(lints, print))
cat(sum(lengths(lints)), "lints in", length(files), "files\n")
quit(status = length(lints) > 0)
