# R CMD check --as-cran of the tarball, on the newest R for which conda-forge has packages. Where it
# has a newer R without them, that gets the check too, but for the tests and the vignettes.

need_command qpdf qpdf
need_command checkbashisms devscripts
need_command pdflatex texlive-latex-base
apt_install texlive-latex-recommended texlive-fonts-recommended texinfo tidy
need_native_fits
# What was newest at the last check may not be so now.
rm -rf "$work/with-packages" "$work/newest"

# conda-forge has no current waveslim, and the others that are left out come with R.
packages=$(listed_packages Imports Suggests Enhances | tr 'A-Z ' 'a-z\n' |
  grep -v -x -E '|graphics|grdevices|stats|utils|parallel|splines|waveslim' | sed 's/^/r-/')
export _R_CHECK_FORCE_SUGGESTS_=false

# With V8, the check also renders the formulas of the help pages.
# shellcheck disable=SC2086
need_conda "$work/with-packages" r-base make $packages r-v8
check_as_cran "$work/whole" in_conda "$work/with-packages" R CMD check
expect_explained_notes "$work/whole"

r_version() {
  in_conda "$1" Rscript -e 'cat(format(getRversion()))'
}

# The one import that is not part of R, and what it needs.
install_nlme() {
  fetch_sources r-base
  recommended="$work/sources/r-base/src/library/Recommended"
  in_conda "$work/newest" R CMD INSTALL "$recommended"/lattice_*.tar.gz "$recommended"/nlme_*.tar.gz
}

need_conda "$work/newest" r-base make
if [ "$(r_version "$work/newest")" != "$(r_version "$work/with-packages")" ]; then
  install_nlme
  check_as_cran "$work/bare" in_conda "$work/newest" R CMD check --no-tests --ignore-vignettes
  expect_explained_notes "$work/bare"
  expect_same_fits in_conda "$work/newest" env R_LIBS="$work/bare/spacreg.Rcheck" Rscript
fi
