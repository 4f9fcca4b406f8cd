# Saves one small fit of each kind in the current format, with what it predicts. Run it once for
# each new format version: the fixtures of released versions are never rewritten.

library(spacreg)
source("tools/helper-fixtures.R")

saved <- small_fits()
path <- sprintf("tests/testthat/fixtures/format-%d.rds", saved$fits$fixed$format_version)
stopifnot("This format has its fixture already." = !file.exists(path))
saveRDS(saved, path, compress = "xz")
