# What several platforms' checks share. Each has its own folder, $work, within $shared.

# Like many a user's home folder, it has spaces, accents, and characters that a shell reads.
awkward_folder="Jörg & Zoë (Müller)"

# once STEP FILE... runs a slow function, unless it has succeeded since the FILEs last changed.
once() {
  step=$1
  shift
  recipe=$(cksum "$@")
  if [ "$(cat "$work/$step.done" 2>/dev/null)" != "$recipe" ]; then
    echo "$step: writing to $work/$step.log"
    rm -f "$work/$step.done"
    ("$step") >"$work/$step.log" 2>&1
    echo "$recipe" >"$work/$step.done"
  fi
}

release_checksums() {
  git ls-files -z -- ':!docs' ':!tools' ':!cran-comments.md' |
    xargs -0 cksum "$tarball" tools/*-rust.sh tools/release tools/vendor.R 2>&1 || true
}

# The checks share one tarball, which is built again when it or a file in it may have changed.
need_tarball() {
  if [ "$(cat "$shared/tarball.done" 2>/dev/null)" != "$(release_checksums)" ]; then
    tools/release
    release_checksums >"$shared/tarball.done"
  fi
}

# They also share its installation for this machine, with this machine's Rust, and the fits of that.
need_native_fits() (
  work=$shared
  once save_native_fits "$tarball" tools/platforms/save-fits.R tools/helper-fixtures.R
)

save_native_fits() {
  mkdir -p "$shared/library"
  R CMD INSTALL --no-docs -l "$shared/library" "$tarball"
  R_LIBS="$shared/library" Rscript tools/platforms/save-fits.R "$shared/fits.rds"
}

# conda-forge's Rust with the libraries of other targets, which must be of its very version.
use_cross_rust() {
  version=1.94.0
  need_conda "$shared/rust" "rust=$version" "rust-src=$version" \
    "rust-std-aarch64-unknown-linux-gnu=$version" "rust-std-aarch64-apple-darwin=$version"
  PATH="$shared/rust/bin:$PATH"
  CARGO_TARGET_DIR="$work/target"
  rustc --version
}

# Fails unless cran-comments.md has the heading of each note in a folder of `check_as_cran`.
expect_explained_notes() {
  log="$1/spacreg.Rcheck/00check.log"
  headings=$(sed -n -E 's/^\* checking (.*) \.\.\. (\[.*\] )?NOTE$/\1/p' "$log")
  count=$(printf '%s' "$headings" | awk 'END { print NR }')
  grep -q -E "^Status: (OK|$count NOTEs?)\$" "$log" || fail "$log has a note without a heading."
  echo "$headings" | while read -r heading; do
    grep -q -i -F "**$heading" cran-comments.md ||
      fail "cran-comments.md does not explain the note on $heading."
  done
}

# Sets $source to the unpacked tarball, and $library to an empty library, both in an awkward folder.
unpack_tarball() {
  home="$work/$awkward_folder"
  source="$home/spacreg"
  library="$home/library"
  rm -rf "$source" "$library"
  mkdir -p "$library"
  tar -x -f "$tarball" -C "$home"
}

# Installs $source with this machine's R, for another machine. Standard input has the make
# variables that differ there.
cross_install() {
  cat >"$work/Makevars"
  R_MAKEVARS_USER="$work/Makevars" \
    R CMD INSTALL --no-test-load --no-staged-install --no-docs -l "$library" "$source"
}

# expect_same_fits COMMAND... where the COMMAND runs an R script on another platform.
expect_same_fits() {
  rm -f "$work/fits.rds"
  "$@" tools/platforms/save-fits.R "$work/fits.rds"
  R_LIBS="$shared/library" \
    Rscript tools/platforms/compare-fits.R "$work/fits.rds" "$shared/fits.rds"
}
