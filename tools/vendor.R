# Writes src/rust/vendor.tar.xz, inst/AUTHORS and inst/COPYRIGHTS. tools/release runs it in a copy
# of the package.

setwd("src/rust")
targets <- c(
  "x86_64-unknown-linux-gnu", "aarch64-unknown-linux-gnu", "x86_64-unknown-linux-musl",
  "x86_64-apple-darwin", "aarch64-apple-darwin", "x86_64-pc-windows-gnu", "x86_64-unknown-freebsd",
  "aarch64-pc-windows-gnullvm"
)

run <- function(command, ...) {
  output <- system2(command, c(...), stdout = TRUE)
  stopifnot(is.null(attr(output, "status")))
  output
}

invisible(run("cargo", "vendor --locked --quiet --versioned-dirs --respect-source-config vendor"))
tree <- run("cargo", "tree --locked --edges no-dev --prefix none", paste("--target", targets))
built <- intersect(dir("vendor"), sub("^(\\S+) v(\\S+).*", "\\1-\\2", tree))

# Cargo reads the manifest of every locked crate, even of one that no supported platform builds.
prune <- function(crate) {
  folder <- file.path("vendor", crate)
  if (crate %in% built) {
    unbuilt <- c("tests", "test_data", "benches", "examples", ".github", "Cargo.lock")
    unlink(file.path(folder, unbuilt), TRUE)
  } else {
    unlink(setdiff(dir(folder, full.names = TRUE), file.path(folder, "Cargo.toml")), TRUE)
    dir.create(file.path(folder, "src"))
    file.create(file.path(folder, "src", "lib.rs"))
  }
  # The checksum of the crate stays; those of its files no longer hold.
  path <- file.path(folder, ".cargo-checksum.json")
  writeLines(sub('"files":\\{.*?\\}', '"files":{}', readLines(path, warn = FALSE)), path)
}

credit <- function(crate) {
  manifest <- readLines(file.path("vendor", crate, "Cargo.toml"), encoding = "UTF-8")
  manifest <- paste(manifest, collapse = "\n")
  field <- function(pattern) regmatches(manifest, regexec(pattern, manifest, perl = TRUE))[[1]][2]
  listed <- field("(?s)\nauthors = \\[(.*?)\\]\n")
  authors <- gsub(' *<.*|"', "", unlist(regmatches(listed, gregexpr('"[^"]*"', listed))))
  licence <- field('\nlicense = "(.*?)"')
  stopifnot(!is.na(licence))
  if (!length(authors)) {
    authors <- paste("The developers of", field('\nname = "(.*?)"'))
  }
  sprintf("%s (%s): %s", crate, licence, paste(authors, collapse = ", "))
}

writeLines(useBytes = TRUE, con = "../../inst/AUTHORS", c(
  "The Rust crates that the source tarball bundles, with their licences and authors.",
  "The licence texts that they ship are in src/rust/vendor.tar.xz, and the notices of code that",
  "they were derived from are in the tarball's inst/COPYRIGHTS.", "",
  vapply(sort(built, method = "radix"), credit, "")
))
# Some crates, such as faer, carry the notices of code that they were derived from.
notices <- dir(file.path("vendor", built), "^(COPYING[.]|NOTICE)", full.names = TRUE)
stopifnot(any(grepl("faer-.*EIGEN", notices)))
writeLines(useBytes = TRUE, con = "../../inst/COPYRIGHTS", unlist(lapply(notices, function(path) {
  c(paste("====", sub("^vendor/", "", path)), readLines(path, warn = FALSE), "")
})))

manifests <- unlist(lapply(file.path("vendor", built, "Cargo.toml"), readLines))
rust_version <- function(lines) {
  numeric_version(gsub("[^0-9.]", "", grep("^rust-version = ", lines, value = TRUE)))
}
stated <- rust_version(readLines("Cargo.toml"))
stopifnot(
  "A crate needs a newer Rust than Cargo.toml states." = all(
    rust_version(manifests)[, 1:2] <= stated
  ),
  "DESCRIPTION states another Rust version." = grepl(
    sprintf("rustc (>= %s)", stated), read.dcf("../../DESCRIPTION", "SystemRequirements"),
    fixed = TRUE
  )
)
invisible(lapply(dir("vendor"), prune))
invisible(run("tar", "-cf vendor.tar vendor"))
invisible(run("xz", "-9 --force vendor.tar"))
unlink("vendor", recursive = TRUE)
megabytes <- file.size("vendor.tar.xz") / 1e6
cat(sprintf("Vendored %d crates in %.1f MB.\n", length(built), megabytes))
stopifnot("The archive must stay under 10 MB." = megabytes < 10)
