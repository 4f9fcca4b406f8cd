# On aarch64 Linux under qemu, where NEON takes the place of AVX: the core's tests, and then fits of
# every kind in an R for ARM, beside those of this machine. The R tests would take hours.

need_command qemu-aarch64 qemu-user
apt_install gcc-aarch64-linux-gnu libc6-dev-arm64-cross
need_native_fits
unpack_tarball
use_cross_rust

target=aarch64-unknown-linux-gnu
CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc \
  CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER="qemu-aarch64 -L /usr/aarch64-linux-gnu" \
  cargo test --locked --manifest-path src/rust/Cargo.toml --package spacreg-core --target "$target"

fetch_arm_r() {
  fetch_system arm64 r-base-core r-cran-nlme
}
once fetch_arm_r tools/platforms/arm.sh

# qemu looks for each absolute path under this root first.
root="$work/root"
cross_install <<END
TARGET = $target
CC = aarch64-linux-gnu-gcc
LIBR =
export R_INCLUDE_DIR = $root/usr/share/R/include
END

arm_rscript() {
  libraries=/usr/lib/aarch64-linux-gnu
  R_HOME=/usr/lib/R R_LIBS="$library" R_LIBS_SITE=: R_LIBS_USER=: qemu-aarch64 -L "$root" \
    -E LD_LIBRARY_PATH="/usr/lib/R/lib:$libraries/blas:$libraries/lapack" \
    "$root/usr/lib/R/bin/exec/R" --vanilla --no-echo --file="$1" --args "$2"
}
expect_same_fits arm_rscript
