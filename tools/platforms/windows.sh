# In an R for Windows under Wine: R CMD INSTALL builds the tarball through configure.win and
# src/Makevars.win, in an awkward folder. The R tests run there, and its fits are set beside this
# machine's. The compilers, make and sh are Linux's, where a user has those of Rtools.

need_command wine wine wine64
need_command x86_64-w64-mingw32-gfortran-win32 gcc-mingw-w64-x86-64-win32 \
  g++-mingw-w64-x86-64-win32 gfortran-mingw-w64-x86-64-win32
[ -f /usr/share/i18n/locales/en_US ] || apt_install locales
need_command unzip unzip
need_command zip zip
unpack_tarball
use_cross_rust

. tools/platforms/wine/toolchain.sh
. tools/platforms/wine/build-r.sh
PATH="$rtools/bin:$PATH"
once make_compilers
once make_windows
once make_r_libraries
once make_r
once make_r_packages
[ -d "$(rustc --print target-libdir --target "$rust_target")" ] || make_rust_library

# Users install the binary, so that is what is tested.
export R_LIBS="Z:$library"
rm -rf "$work/repository"
windows_rscript tools/add-to-repository.R "Z:$source" "Z:$work/repository"
windows_rscript -e "install.packages('spacreg', repos = 'file:///Z:$work/repository', type = 'binary')"

windows_rscript tools/test-r.R
expect_same_fits windows_rscript
