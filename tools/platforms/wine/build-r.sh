# Sourced by windows.sh: builds R for Windows with R's own Windows makefiles, and the packages that
# the tests need. It has no Tcl/Tk, ICU, OpenMP, cairo, libcurl, zstd or png().

r_home="$work/sources/r-base"

windows_r() {
  in_windows "$r_home/bin/x64/R.exe" "$@"
}

windows_rscript() {
  in_windows "$r_home/bin/x64/Rscript.exe" "$@"
}

# configured SOURCE OPTION... installs a static library among the stand-ins for Rtools.
configured() (
  cd "$work/sources/$1"
  shift
  ./configure --host="$triple" --prefix="$rtools" --disable-shared CC=rtools-gcc "$@"
  make -j 2 install
)

make_r_libraries() {
  fetch_sources pcre2 xz-utils bzip2 zlib
  configured pcre2
  configured xz-utils --disable-xz --disable-xzdec --disable-lzmadec --disable-lzmainfo \
    --disable-scripts --disable-nls --disable-doc
  (
    cd "$work/sources/bzip2"
    make CC=rtools-gcc AR=rtools-ar RANLIB=rtools-ranlib libbz2.a
    cp libbz2.a "$rtools/lib"
    cp bzlib.h "$rtools/include"
    cd ../zlib
    rtools-gcc -O2 -c ./*.c
    rtools-ar crs "$rtools/lib/libz.a" ./*.o
    cp zlib.h zconf.h "$rtools/include"
  )
}

# C functions of these names, which end the process.
traps() {
  printf 'void %s(void) { __builtin_trap(); }\n' "$@"
}

# Run in R's sources.
leave_out_libraries() {
  sed -i -E '/^#define (HAVE|USE)_(ZSTD|LIBDEFLATE)/d' src/gnuwin32/fixed/h/config.h
  sed -i -E 's/ -l(zstd|deflate)//' src/gnuwin32/Makefile
  sed -i 's/ tcltk//' share/make/vars.mk
  # The sockets of parallel share a module with downloads, and pdf() a library with png().
  traps in_do_curlVersion in_do_curlGetHeaders in_do_curlDownload in_newCurlUrl \
    >src/modules/internet/libcurl.c
  traps R_SaveAsPng R_SaveAsJpeg R_SaveAsTIFF >>src/library/grDevices/src/winbitmap.c
  sed -i -E 's/ -DHAVE_(PNG|JPEG|TIFF)//g; s/^all:/PKG_LIBS = -lRgraphapp -lz\n&/' \
    src/library/grDevices/src/Makefile.win
}

make_r() (
  fetch_sources r-base
  cd "$r_home"
  leave_out_libraries
  # Rtools has a newer GCC, which knows C23.
  sed -i '/^#define HAVE_ENUM_BASE_TYPE/d' src/gnuwin32/fixed/h/*config.h
  # R's makefiles read their settings from here.
  cat >src/gnuwin32/MkRules.local <<END
BINPREF64 = rtools-
CSTD = -std=gnu17
EOPTS =
OPENMP =
PTHREAD =
USE_ICU =
USE_CAIRO =
USE_PKG_CONFIG =
CURL_LIBS =
END
  cd src/gnuwin32
  set -- LOCAL_SOFT="$rtools" \
    R_EXE="R_ENABLE_JIT=0 wine $r_home/bin/x64/Rterm.exe --vanilla --no-echo"
  make "$@" MkRules
  make -j 2 "$@" rbuild
  make -j 2 "$@" -C ../library -f Makefile.win all
  make "$@" -C ../library -f Makefile.win metadata
)

# Each comes after those that it needs. Tests that need any other package are skipped.
recommended_packages="lattice nlme MASS Matrix mgcv codetools"
other_packages="r6 rlang cli glue lifecycle magrittr crayon diffobj waldo withr brio desc digest
  evaluate jsonlite praise ps processx callr testthat generics statmod multitaper waveslim gee sp
  zoo lmtest bit bit64 data.table r.methodss3 r.oo r.utils globals listenv parallelly future"

install_windows_package() {
  windows_r CMD INSTALL --no-docs --no-byte-compile --no-test-load "$1"
}

make_r_packages() (
  # shellcheck disable=SC2046,SC2086
  fetch_sources $(printf 'r-cran-%s\n' $other_packages)
  cd "$work/sources"
  # pkgload serves only packages that are not installed, and needs a libuv that Debian strips.
  sed -i -E 's/pkgload *(\([^)]*\))?,//' r-cran-testthat/DESCRIPTION
  # Its tests of C++ code need streams, which Debian has only for msvcrt.
  sed -i 's/-DCOMPILING_TESTTHAT/& -DTESTTHAT_DISABLED/' r-cran-testthat/src/Makevars*
  # ps's configure starts R, and Linux's sh can start only Linux's. So it is told that this is
  # Windows 10, and gets its libraries' names in lower case.
  sed -i -e 's/^RBIN=.*/RBIN=R; unset R_HOME R_ARCH/' -e 's/=`"$RBIN".*/=0x0A00/' \
    -e 's/PowrProf Pdh/powrprof pdh/' r-cran-ps/configure
  export MAKEFLAGS=-j2
  for name in $recommended_packages; do
    install_windows_package r-base/src/library/Recommended/"$name"_*.tar.gz
  done
  for name in $other_packages; do
    install_windows_package "r-cran-$name"
  done
)
