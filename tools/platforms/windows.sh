# In an R for Windows under Wine: R CMD INSTALL builds the tarball through configure.win and
# src/Makevars.win, in an awkward folder. The R tests run there, and its fits are set beside this
# machine's. The compilers, make, sh and cargo are Linux's.

need_command wine wine wine64
need_command x86_64-w64-mingw32-gfortran-win32 gcc-mingw-w64-x86-64-win32 \
  g++-mingw-w64-x86-64-win32 gfortran-mingw-w64-x86-64-win32
[ -f /usr/share/i18n/locales/en_US ] || apt_install locales
need_command unzip unzip
need_command zip zip
need_native_fits
unpack_tarball
use_cross_rust

. tools/platforms/wine/toolchain.sh
. tools/platforms/wine/build-r.sh
PATH="$rtools/bin:$PATH"
for step in make_compilers make_windows make_r_libraries make_r make_r_packages; do
  once "$step" tools/platforms/wine/*
done
[ -d "$(rustc --print target-libdir --target "$rust_target")" ] || make_rust_library

# Users install the binary, so that is what is tested. R builds it in the user's temporary folder.
rm -rf "$work/repository"
mkdir -p "$home/temporary"
echo "TMPDIR=\"Z:$home/temporary\"" >"$work/Renviron"
export R_LIBS="Z:$library" R_ENVIRON_USER="Z:$work/Renviron"
windows_rscript tools/add-to-repository.R "Z:$tarball" "Z:$work/repository"
windows_rscript -e \
  "install.packages('spacreg', repos = 'file:///Z:$work/repository', type = 'binary')"
[ -f "$library/spacreg/libs/x64/spacreg.dll" ] || fail "The binary was not installed."

windows_rscript tools/test-r.R
expect_same_fits windows_rscript
