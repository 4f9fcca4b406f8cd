# Sourced from the repository's root by the scripts that need R, Rust or the installed package.

. tools/find-rust.sh
# Kept between builds, which then take seconds.
CARGO_TARGET_DIR="${CARGO_TARGET_DIR:-$PWD/.build/target}"
export PATH CARGO_TARGET_DIR

tarball="$PWD/spacreg_$(sed -n 's/^Version: //p' DESCRIPTION).tar.gz"

have() {
  command -v "$1" >/dev/null 2>&1
}

fail() {
  echo "ERROR: $1" >&2
  exit 1
}

as_root() {
  if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

# Installs those of the packages that apt has, and leaves the caller to check the result.
apt_install() {
  have apt-get || return 0
  [ -n "${apt_updated:-}" ] || as_root apt-get update -qq || true
  apt_updated=yes
  offered=$(apt-cache show "$@" 2>/dev/null | sed -n 's/^Package: //p' | sort -u)
  # shellcheck disable=SC2086
  [ -z "$offered" ] ||
    as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $offered
}

# need_command COMMAND APT_PACKAGE...
need_command() {
  wanted=$1
  shift
  have "$wanted" || apt_install "$@"
  have "$wanted" || fail "'$wanted' is missing. Install it (on Debian: $*), and run this again."
}

need_toolchain() {
  need_command Rscript r-base-core r-base-dev r-recommended libopenblas0-pthread
  need_command make build-essential
  need_command cc build-essential
  # Debian's -web packages are its current Rust. Elsewhere, configure says what to do.
  have cargo || apt_install cargo-web rustc-web rustfmt-web rust-web-clippy
  have cargo || apt_install cargo rustc rustfmt rust-clippy
  # R uses the user's library once it exists.
  Rscript -e 'if (file.access(.libPaths()[1], 2))
    invisible(dir.create(Sys.getenv("R_LIBS_USER"), FALSE, recursive = TRUE))'
}

absent_r_packages() {
  Rscript -e 'cat(Filter(function(p) !nzchar(system.file(package = p)), commandArgs(TRUE)))' "$@"
}

# From apt where there is one, and otherwise from CRAN.
# shellcheck disable=SC2046,SC2086
need_r_packages() {
  absent=$(absent_r_packages "$@")
  [ -z "$absent" ] || apt_install $(printf 'r-cran-%s\n' $absent | tr '[:upper:]' '[:lower:]')
  absent=$(absent_r_packages "$@")
  [ -z "$absent" ] || Rscript -e 'repos <- sub("@CRAN@", "https://cloud.r-project.org", getOption("repos"))
    install.packages(commandArgs(TRUE), repos = repos)' $absent
  absent=$(absent_r_packages "$@")
  [ -z "$absent" ] || fail "These R packages could not be installed: $absent"
}

# The packages in these fields of DESCRIPTION.
listed_packages() {
  Rscript -e 'cat(gsub("\\(.*?\\)|[,\n]", " ", read.dcf("DESCRIPTION", commandArgs(TRUE))))' "$@"
}

need_suggested_packages() {
  # shellcheck disable=SC2046
  need_r_packages $(listed_packages Suggests)
}

# need_conda PREFIX PACKAGE... makes an environment of conda-forge's packages, unless it is there.
need_conda() {
  have micromamba ||
    fail "'micromamba' is missing. See https://mamba.readthedocs.io, and run this again."
  environment=$1
  shift
  if [ "$(cat "$environment/wanted" 2>/dev/null)" != "$*" ]; then
    rm -rf "$environment"
    micromamba create --yes --quiet --prefix "$environment" --override-channels -c conda-forge "$@"
    echo "$*" >"$environment/wanted"
  fi
}

# in_conda PREFIX COMMAND... The system's libraries hold packages that were built for another R.
# Each thread of this OpenBLAS takes address space that the tests of memory limits count on.
in_conda() {
  env -u R_HOME -u R_LIBS R_LIBS_USER=: R_LIBS_SITE=: OPENBLAS_NUM_THREADS=1 \
    micromamba run --prefix "$@"
}

install_spacreg() {
  R CMD INSTALL --preclean .
}

# check_as_cran FOLDER COMMAND... runs a COMMAND that ends in `CMD check` and any options, and fails
# on a warning. As on CRAN the build is cold and offline. What needs a network is left out.
check_as_cran() (
  folder=$1
  shift
  unset CARGO_TARGET_DIR
  # The manual is set without Inconsolata, which Debian has only among a gigabyte of other fonts.
  export _R_CHECK_CRAN_INCOMING_REMOTE_=false _R_CHECK_SYSTEM_CLOCK_=false R_RD4PDF=times,hyper
  mkdir -p "$folder"
  "$@" --as-cran --output="$folder" "$tarball"
  ! grep -E '^Status:.*(ERROR|WARNING)' "$folder/spacreg.Rcheck/00check.log"
)
