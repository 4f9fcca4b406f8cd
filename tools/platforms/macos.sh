# For Apple silicon, without running anything: the workspace is checked and linted, and the package
# is built through configure and linked. Zig has the linker, and the list of what macOS exports.

need_command bsdtar libarchive-tools
need_conda "$work/zig" zig
unpack_tarball
use_cross_rust

target=aarch64-apple-darwin
(
  cd src/rust
  cargo check --locked --workspace --all-targets --target "$target"
  cargo clippy --locked --workspace --target "$target" -- -D warnings
)

# As on a Mac: its name, BSD's tar, and no xz.
mkdir -p "$work/bin"
printf '#!/bin/sh\n[ "$*" = -s ] && echo Darwin || /bin/uname "$@"\n' >"$work/bin/uname"
printf '#!/bin/sh\nexit 127\n' >"$work/bin/xz"
chmod +x "$work/bin/uname" "$work/bin/xz"
ln -sf "$(command -v bsdtar)" "$work/bin/tar"

# A library with the names that R exports. A call of anything but these and macOS's fails to link.
zig_cc="$work/zig/bin/zig cc -target aarch64-macos"
nm --dynamic --defined-only "$(R RHOME)/lib/libR.so" | awk '{ print "char " $3 ";" }' >"$work/R.c"
$zig_cc -w -shared -o "$work/libR.dylib" "$work/R.c"

# configure names the target for this R's processor, which is Intel's.
PATH="$work/bin:$PATH" cross_install <<END
TARGET = $target
CC = $zig_cc
CFLAGS =
SHLIB_LINK = \$(CC) -shared
LIBR = "$work/libR.dylib" -lunwind
END

# These would link. macOS has a madvise(), but its advice has other numbers than Linux's.
of_linux='_madvise|/sys/devices|/proc/(self|cpuinfo)'
if grep -a -o -E "$of_linux" "$library/spacreg/libs/spacreg.so"; then
  fail "The library for macOS reaches for something of Linux."
fi
