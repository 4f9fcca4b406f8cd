# Sourced from the package's root. Puts Rust on the PATH, and has the checks of the tools.

oldest_rust=$(sed -n 's/^rust-version = "\(.*\)".*/\1/p' src/rust/Cargo.toml)

# is_recent TOOL
is_recent() {
  printf '%s\n%s\n' "$oldest_rust" "$("$1" --version 2>/dev/null | cut -d ' ' -f 2)" |
    sort -c -t . -k 1,1n -k 2,2n 2>/dev/null
}

# R seldom has rustup's folder on its PATH, and may have an old Rust of the system's there. On
# Windows that folder is in the user's profile, while R's HOME is Documents.
if ! is_recent cargo; then
  rustup_folder="${CARGO_HOME:-${USERPROFILE:-$HOME}/.cargo}/bin"
  if command -v cygpath >/dev/null 2>&1; then
    # The colon of a drive would split the PATH.
    rustup_folder=$(cygpath -u "$rustup_folder")
  fi
  PATH="$rustup_folder:$PATH"
fi

# refuse CAUSE REMEDY
refuse() {
  printf 'ERROR: %s\n%s\n' "$1" "$2" >&2
  exit 1
}

# It prints the versions, which CRAN wants in the log.
check_tools() {
  remedy="spacreg needs cargo and rustc $oldest_rust or newer. Install them with rustup
(https://rustup.rs), or run 'rustup update', and install spacreg again."
  for tool in cargo rustc; do
    "$tool" --version || refuse "Rust is missing: '$tool' was not found or does not run." "$remedy"
    is_recent "$tool" || refuse "$(command -v "$tool") is too old." "$remedy"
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
