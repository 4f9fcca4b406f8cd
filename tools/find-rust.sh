# Sourced by configure and build-rust.sh. Puts Rust on the PATH, and has the checks of the tools.

# R seldom has rustup's folder on its PATH. On Windows that folder is in the user's profile,
# while R's HOME is Documents.
rustup_folder="${CARGO_HOME:-${USERPROFILE:-$HOME}/.cargo}/bin"
if command -v cygpath >/dev/null 2>&1; then
  # The colon of a drive would split the PATH.
  rustup_folder=$(cygpath -u "$rustup_folder")
fi
PATH="$PATH:$rustup_folder"

# refuse CAUSE REMEDY
refuse() {
  printf 'ERROR: %s\n%s\n' "$1" "$2" >&2
  exit 1
}

# Run from the package's root. It prints the versions, which CRAN wants in the log.
check_tools() {
  needed=$(sed -n 's/^rust-version = "\(.*\)".*/\1/p' src/rust/Cargo.toml)
  remedy="spacreg needs cargo and rustc $needed or newer. Install them with rustup
(https://rustup.rs), or run 'rustup update', and install spacreg again."
  for tool in cargo rustc; do
    version=$("$tool" --version) ||
      refuse "Rust is missing: '$tool' was not found or does not run." "$remedy"
    echo "$version"
    found=$(echo "$version" | cut -d ' ' -f 2)
    oldest=$(printf '%s\n%s\n' "$needed" "$found" | sort -t . -k 1,1n -k 2,2n | head -n 1)
    [ "$oldest" = "$needed" ] || refuse "$(command -v "$tool") is too old: $found." "$remedy"
  done

  # GNU tar calls xz. That of macOS needs none.
  if [ -f src/rust/vendor.tar.xz ] && ! tar -t -f src/rust/vendor.tar.xz >/dev/null; then
    refuse "'tar' cannot read the bundled crates, for which it needs 'xz'." \
      "Install xz (on Debian and Ubuntu: xz-utils), and install spacreg again."
  fi
}

# Rust's standard library must be there for the system that R was built for.
check_target() {
  [ -d "$(rustc --print target-libdir --target "$1")" ] ||
    refuse "Rust cannot build for this R: it lacks the target $1." \
      "Run 'rustup target add $1', and install spacreg again."
}
