# What several platforms' checks share. Each has its own folder, $work.

# As the home folder of many a user has: a space, accents, and characters that a shell reads.
awkward_folder="Jörg & Zoë (Müller)"

# From before `use_cross_rust`.
native_path=$PATH
native_target_dir=$CARGO_TARGET_DIR

# once STEP runs a slow function, unless it has succeeded since the script with its code changed.
once() {
  recipe=$(grep -l "^$1()" tools/platforms/*.sh tools/platforms/*/*.sh | xargs cat | cksum)
  if [ "$(cat "$work/$1.done" 2>/dev/null)" != "$recipe" ]; then
    echo "$1: writing to $work/$1.log"
    rm -f "$work/$1.done"
    "$1" >"$work/$1.log" 2>&1
    echo "$recipe" >"$work/$1.done"
  fi
}

# The checks share one tarball, which is built again when a file in it may have changed.
need_tarball() {
  sources=$(
    git ls-files -z -- ':!docs' ':!tools' ':!cran-comments.md' |
      xargs -0 cksum tools/*-rust.sh tools/release tools/vendor.R
  )
  if [ ! -f "$tarball" ] || [ "$(cat "$work/../tarball.sources" 2>/dev/null)" != "$sources" ]; then
    tools/release
    echo "$sources" >"$work/../tarball.sources"
  fi
}

# conda-forge's Rust with the libraries of other targets, which must be of its very version.
use_cross_rust() {
  version=1.94.0
  need_conda "$work/../rust" "rust=$version" "rust-src=$version" \
    "rust-std-aarch64-unknown-linux-gnu=$version" "rust-std-aarch64-apple-darwin=$version"
  PATH="$work/../rust/bin:$PATH"
  CARGO_TARGET_DIR="$work/target"
  rustc --version
}

# Fails unless cran-comments.md has the heading of each note in a folder of `check_as_cran`.
expect_explained_notes() {
  sed -n -E 's/^\* checking (.*) \.\.\. (\[.*\] )?NOTE.?$/\1/p' "$1/spacreg.Rcheck/00check.log" |
    while read -r heading; do
      grep -q -i -F "**$heading" cran-comments.md ||
        fail "cran-comments.md does not explain the note on $heading."
    done
}

# Sets $source to the unpacked tarball, and $library to an empty library, both in an awkward folder.
unpack_tarball() {
  need_tarball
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
  R_MAKEVARS_USER="$work/Makevars" R CMD INSTALL --no-test-load --no-docs -l "$library" "$source"
}

# expect_same_fits COMMAND... where the COMMAND runs an R script on another platform.
expect_same_fits() {
  rm -rf "$work/fits"
  mkdir -p "$work/fits/library"
  "$@" tools/platforms/save-fits.R "$work/fits/there.rds"
  (
    CARGO_TARGET_DIR=$native_target_dir
    PATH=$native_path
    R CMD INSTALL --preclean --no-docs -l "$work/fits/library" .
    export R_LIBS="$work/fits/library"
    Rscript tools/platforms/save-fits.R "$work/fits/here.rds"
    Rscript tools/platforms/compare-fits.R "$work/fits/there.rds" "$work/fits/here.rds"
  )
}
