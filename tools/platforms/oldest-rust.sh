# The tarball builds with the first release of the Rust that DESCRIPTION states, in an awkward
# folder and with none of cargo's own files. Its fits are set beside those of this machine's Rust.
# tools/vendor.R holds DESCRIPTION to Cargo.toml, from which $oldest_rust comes.

need_conda "$work/rust" "rust=$oldest_rust.0"
need_native_fits
unpack_tarball

# Cargo would stop if it needed a crate that the tarball lacks.
PATH="$work/rust/bin:$PATH" CARGO_NET_OFFLINE=true CARGO_HOME="$home/no-cargo" \
  CARGO_TARGET_DIR="$home/target" R CMD INSTALL -l "$library" "$source"
[ ! -e "$home/no-cargo" ] || fail "The build wrote to the user's CARGO_HOME."
grep -a -q "rustc version $oldest_rust.0" "$library/spacreg/libs/spacreg.so" ||
  fail "Another Rust than $oldest_rust.0 built the library."

expect_same_fits env R_LIBS="$library" Rscript
