# Sourced by configure. Sets CARGO_DIR, or stops with what is missing.

needed=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' src/rust/Cargo.toml)
PATH="$PATH:${CARGO_HOME:-$HOME/.cargo}/bin"

refuse() {
  echo "ERROR: $1" >&2
  echo "spacreg needs cargo and rustc $needed or newer. Install them with rustup" >&2
  echo "(https://rustup.rs), or run 'rustup update', and install spacreg again." >&2
  exit 1
}

for tool in cargo rustc; do
  "$tool" --version 2>/dev/null || refuse "Rust is missing: '$tool' was not found or does not run."
done

found=$(rustc --version | cut -d ' ' -f 2)
oldest=$(printf '%s\n%s\n' "$needed" "$found" | sort -t . -k 1,1n -k 2,2n | head -n 1)
[ "$oldest" = "$needed" ] || refuse "Rust $found is too old."

CARGO_DIR=$(dirname "$(command -v cargo)")
