# Checks the release tarball on Linux, Windows and macOS, and builds the binaries that need no Rust.
# A tag publishes them as an R repository on the project's GitHub Pages, which must be switched on
# and allowed to deploy from tags.
name: check

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  tarball:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v6
      - uses: r-lib/actions/setup-r@v2
        with:
          use-public-rspm: true
      - uses: r-lib/actions/setup-r-dependencies@v2
      - run: tools/release
      - uses: actions/upload-artifact@v6
        with:
          name: tarball
          path: spacreg_*.tar.gz
          if-no-files-found: error

  check:
    needs: tarball
    name: ${{ matrix.os }}, R ${{ matrix.r }}
    runs-on: ${{ matrix.os }}
    # R-devel, and the packages that it breaks, must not hold back a release's binaries.
    continue-on-error: ${{ matrix.r == 'devel' }}
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest, macos-latest, macos-15-intel]
        r: [release, oldrel-1]
        include:
          - {os: ubuntu-latest, r: devel}
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v6
      - uses: r-lib/actions/setup-r@v2
        with:
          r-version: ${{ matrix.r }}
          use-public-rspm: true
      - uses: r-lib/actions/setup-r-dependencies@v2
        with:
          extra-packages: any::rcmdcheck
      - if: runner.os == 'Windows'
        run: rustup target add x86_64-pc-windows-gnu
      - uses: actions/download-artifact@v7
        with:
          name: tarball
      - name: R CMD check
        shell: Rscript {0}
        env:
          NOT_CRAN: "true"
          _R_CHECK_CRAN_INCOMING_: "false"
        run: |
          rcmdcheck::rcmdcheck(
            Sys.glob("spacreg_*.tar.gz"),
            args = c("--as-cran", "--no-manual"), error_on = "warning"
          )
      # The repository has the source for Linux, once.
      - id: publish
        if: runner.os != 'Linux' || matrix.r == 'release'
        run: Rscript tools/add-to-repository.R spacreg_*.tar.gz repository
      - if: steps.publish.outcome == 'success'
        uses: actions/upload-artifact@v6
        with:
          name: repository-${{ matrix.os }}-${{ matrix.r }}
          path: repository
          if-no-files-found: error

  publish:
    if: github.ref_type == 'tag'
    needs: check
    runs-on: ubuntu-latest
    permissions:
      pages: write
      id-token: write
    environment: github-pages
    steps:
      - uses: actions/download-artifact@v7
        with:
          pattern: repository-*
          merge-multiple: true
          path: repository
      - uses: actions/upload-pages-artifact@v4
        with:
          path: repository
      - uses: actions/deploy-pages@v4
