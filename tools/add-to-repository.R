# Rscript tools/add-to-repository.R TARBALL FOLDER puts spacreg where install.packages() of this R
# looks for it in a repository: as a binary on Windows and macOS, and as source elsewhere.

arguments <- commandArgs(trailingOnly = TRUE)
stopifnot("Name a tarball and a repository's folder." = length(arguments) == 2)
tarball <- normalizePath(arguments[1], "/", mustWork = TRUE)
type <- .Platform$pkgType
folder <- contrib.url(arguments[2], type)
dir.create(folder, showWarnings = FALSE, recursive = TRUE)
setwd(folder)

if (type == "source") {
  stopifnot(file.copy(tarball, ".", overwrite = TRUE))
} else {
  library <- tempfile()
  dir.create(library)
  status <- tools::Rcmd(c("INSTALL", "--build", "-l", shQuote(library), shQuote(tarball)))
  stopifnot("The binary could not be built." = status == 0)
}
# A Mac's type also names its system and processor.
listed <- tools::write_PACKAGES(".", type = sub("^(mac[.]binary).*", "\\1", type))
stopifnot(listed == 1)
