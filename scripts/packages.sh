# shellcheck shell=bash
# Sourced by the scripts that install things: the system's package manager, and conda-forge.

say() { printf 'setup: %s\n' "$*" >&2; }
has() { command -v "$1" >/dev/null 2>&1; }

manager=
for candidate in apt-get dnf pacman zypper brew; do
  if has "$candidate"; then
    manager=$candidate
    break
  fi
done

# Tools that the system does not package go here, and nowhere outside the checkout.
tools=${CARGO_TARGET_DIR:-target}/tools
[[ $tools = /* ]] || tools=$PWD/$tools

wanted=()
# need DESCRIPTION APT [DNF PACMAN ZYPPER BREW]
# A name of "-" means that the system has no use for it. With no name, the user must install it.
need() {
  local name
  case $manager in
    apt-get) name=$2 ;;
    dnf) name=${3:-} ;;
    pacman) name=${4:-} ;;
    zypper) name=${5:-} ;;
    brew) name=${6:-} ;;
    *) name= ;;
  esac
  case $name in
    -) ;;
    "")
      say "please install $1 (on Debian, the package $2)"
      exit 1
      ;;
    *) wanted+=("$name") ;;
  esac
}

as_root() {
  if [ "$(id -u)" = 0 ]; then
    "$@"
  elif has sudo; then
    sudo "$@"
  else
    say "there is no sudo here; run as root: $*"
    return 1
  fi
}

# Installs what `need` has gathered.
install_wanted() {
  [ ${#wanted[@]} -gt 0 ] || return 0
  local packages=("${wanted[@]}")
  wanted=()
  say "installing with $manager: ${packages[*]}"
  case $manager in
    apt-get)
      as_root apt-get update -qq || say "the package lists could not all be refreshed"
      as_root env DEBIAN_FRONTEND=noninteractive apt-get -o DPkg::Lock::Timeout=300 \
        install -y -qq --no-install-recommends "${packages[@]}" >/dev/null
      ;;
    dnf) as_root dnf install -y -q "${packages[@]}" ;;
    pacman) as_root pacman -S --needed --noconfirm "${packages[@]}" ;;
    zypper) as_root zypper --non-interactive --quiet install "${packages[@]}" ;;
    brew) brew install --quiet "${packages[@]}" ;;
  esac
}

# from_conda_forge FOLDER PACKAGE...: installs them in $tools/FOLDER, unless that has been done.
from_conda_forge() {
  local prefix=$tools/$1
  shift
  [ ! -e "$prefix/.complete" ] || return 0
  has micromamba || return 1
  say "installing from conda-forge, in $prefix: $*"
  rm -rf "$prefix"
  micromamba create --quiet --yes --prefix "$prefix" --override-channels -c conda-forge "$@" >&2 &&
    touch "$prefix/.complete"
}

# use_rust_for TARGET...: puts a Rust that can build for these targets on the PATH. That is the one
# in use if it has their standard libraries. Next is conda-forge's, which changes nothing outside the
# checkout, and for which this sets $borrowed_rust. Last, rustup adds them to the one in use.
use_rust_for() {
  local target missing=()
  for target; do
    [ -d "$(rustc --print target-libdir --target "$target")" ] || missing+=("$target")
  done
  [ ${#missing[@]} -gt 0 ] || return 0
  # conda-forge has no library for MinGW, so that one is built from rust-src.
  if from_conda_forge rust-cross rust rust-src rust-std-{x86_64-pc-windows-msvc,aarch64-apple-darwin}; then
    export PATH=$tools/rust-cross/bin:$PATH borrowed_rust=yes
  elif has rustup; then
    say "installing with rustup: the standard library for ${missing[*]}"
    rustup --quiet target add "${missing[@]}"
  else
    say "the standard library for ${missing[*]} is needed; install rustup or micromamba"
    exit 1
  fi
}
