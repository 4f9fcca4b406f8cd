#!/bin/sh
# Run from src/ by Makevars: build-rust.sh TARGET_DIR TARGET.
# A release tarball carries its crates and builds offline; a checkout lets cargo fetch them.
set -e
cd ..
. ./tools/find-rust.sh
cd src
check_target "$2"
set -- --target-dir "$1" --target "$2"

if [ -f rust/vendor.tar.xz ]; then
  trap 'rm -rf rust/vendor rust/.cargo' EXIT
  tar -x -f rust/vendor.tar.xz -C rust
  # CRAN allows two cores, and no writing to the user's home.
  CARGO_HOME="$(pwd)/rust/.cargo"
  export CARGO_HOME
  set -- "$@" --offline --jobs 2 \
    --config 'source.crates-io.replace-with="vendored"' \
    --config 'source.vendored.directory="rust/vendor"'
fi

cargo build --release --locked --lib --manifest-path rust/Cargo.toml "$@"
