# Sourced by windows.sh: what stands in for Windows, for Rtools and for rustup's Windows target.

triple=x86_64-w64-mingw32
rust_target=x86_64-pc-windows-gnu
# The compilers' wrappers, and the libraries that R needs.
rtools="$work/rtools"

WINEPREFIX="$work/wine"
WINEDEBUG=-all
# Without these, Wine offers to download .NET and a browser.
WINEDLLOVERRIDES="mscoree=;mshtml="
export WINEPREFIX WINEDEBUG WINEDLLOVERRIDES

# Runs a Windows program in UTF-8, as Windows 10 does R. Wine takes that from a named locale only.
in_windows() {
  env -u LC_ALL -u R_HOME LOCPATH="$work/locales" LANG=en_US.UTF-8 LC_CTYPE=en_US.UTF-8 \
    HOST_PATH="$PATH" wine "$@"
}

# Debian's MinGW links the old msvcrt.dll, and shared runtimes. R needs the UCRT, and Rtools links
# statically. So the linker first looks in a folder that has those under the names it asks for.
make_compilers() {
  mkdir -p "$rtools/bin" "$rtools/lib" "$rtools/include"
  for runtime in gfortran quadmath stdc++; do
    ln -sf "$("$triple-gcc-win32" -print-file-name="lib$runtime.a")" "$rtools/lib"
  done
  ln -sf "$("$triple-gcc-win32" -print-file-name=libucrt.a)" "$rtools/lib/libmsvcrt.a"
  # Windows ignores the case of a file's name, and some packages count on that.
  for header in Windows Psapi PowrProf WinIoCtl Wincrypt Winsvc; do
    echo "#include <$header.h>" | tr '[:upper:]' '[:lower:]' >"$rtools/include/$header.h"
  done
  for compiler in gcc g++ gfortran; do
    printf '#!/bin/sh\nexec %s -D_UCRT -I"%s/include" -L"%s/lib" -static-libgcc "$@" -lutf8\n' \
      "$triple-$compiler-win32" "$rtools" "$rtools" >"$rtools/bin/rtools-$compiler"
    chmod +x "$rtools/bin/rtools-$compiler"
  done
  for tool in ar as dlltool nm objdump ranlib strip windres; do
    ln -sf "$(command -v "$triple-$tool")" "$rtools/bin/rtools-$tool"
  done
  rtools-gcc -O2 -c -o "$work/read-utf8.o" tools/platforms/wine/read-utf8.c
  rtools-ar crs "$rtools/lib/libutf8.a" "$work/read-utf8.o"
}

make_windows() {
  mkdir -p "$work/locales"
  localedef -i en_US -f UTF-8 "$work/locales/en_US.UTF-8"
  wineboot --init
  winecfg -v win10
  system="$WINEPREFIX/drive_c/windows/system32"
  rtools-gcc -shared -o "$system/bcryptprimitives.dll" tools/platforms/wine/process-prng.c
  # cli needs this, and Debian's static build does not link with the UCRT.
  cp "$(rtools-gcc -print-file-name=libwinpthread-1.dll)" "$system"
  for command in sh make cp rm cat zip; do
    rtools-gcc -o "$system/$command.exe" tools/platforms/wine/host-command.c -lshlwapi
  done
}

# conda-forge has no standard library for this target, so it is built from source and put where
# rustup would put it. The package then builds with no special flag.
make_rust_library() {
  rm -rf "$work/std"
  cargo new --lib --vcs none --name empty "$work/std"
  RUSTC_BOOTSTRAP=1 RUSTFLAGS="-C embed-bitcode=yes" \
    cargo build --release -Z build-std=std,panic_unwind --target "$rust_target" \
    --manifest-path "$work/std/Cargo.toml" --target-dir "$work/std/target"
  libraries=$(rustc --print target-libdir --target "$rust_target")
  rm -rf "$libraries"
  mkdir -p "$libraries"
  cp "$work/std/target/$rust_target/release/deps"/lib*.r* "$libraries"
}
