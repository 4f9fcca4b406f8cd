# Fetches files of Debian 13, whatever Debian this machine runs, because its R is recent.
# Nothing is installed, and the machine's own lists of packages are left alone.

own_apt() {
  apt-get -qq -o Dir::Etc::sourcelist="$work/apt/sources.list" -o Dir::Etc::sourceparts=- \
    -o Dir::State::lists="$work/apt/lists" -o Dir::State::status="$work/apt/status" \
    -o Dir::Cache="$work/apt" -o APT::Sandbox::User="$(id -un)" "$@"
}

# read_index deb|deb-src OPTION..., from the machine's own mirror.
read_index() {
  keyring=/usr/share/keyrings/debian-archive-keyring.gpg
  [ -f "$keyring" ] || apt_install debian-archive-keyring
  # shellcheck disable=SC2016
  mirror=$(apt-get indextargets --format '$(SITE)' 'Label: Debian' | head -n 1)
  [ -n "$mirror" ] || fail "This check needs Debian: apt knows none of its mirrors."
  mkdir -p "$work/apt/lists/partial" "$work/apt/archives/partial"
  : >"$work/apt/status"
  echo "$1 [signed-by=$keyring] $mirror trixie main" >"$work/apt/sources.list"
  shift
  own_apt "$@" update
}

# fetch_sources NAME... unpacks the authors' tarball of each package in $work/sources/NAME.
fetch_sources() {
  read_index deb-src
  for name in "$@"; do
    rm -rf "$work/sources/$name"
    mkdir -p "$work/sources/$name"
    (
      cd "$work/sources/$name"
      own_apt source --tar-only "$name"
      tar -x -f ./*.orig.tar.?z --strip-components=1
      rm ./*.orig*.tar.*
    )
  done
}

# fetch_system ARCHITECTURE NAME... unpacks those packages, with all they need, in $work/root.
fetch_system() {
  architecture="-o APT::Architecture=$1 -o APT::Architectures=$1"
  shift
  rm -rf "$work/apt" "$work/root"
  # shellcheck disable=SC2086
  read_index deb $architecture
  # shellcheck disable=SC2086
  own_apt $architecture install --download-only --no-install-recommends "$@"
  for package in "$work/apt/archives"/*.deb; do
    dpkg-deb --extract "$package" "$work/root"
  done
  ln -s usr/lib "$work/root/lib"
}
