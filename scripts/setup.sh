#!/usr/bin/env bash
# Installs what a make target needs and this machine lacks.
#
#   scripts/setup.sh GROUP...
#
# build    a C++ compiler, libclang and RocksDB
# test     Node.js and the npm packages, Chromium, Python, valgrind, libcurl, Jansson,
#          GLib, bubblewrap, tmux and the systemd tools
# lint     rustfmt, clippy, shellcheck, cargo-deny, actionlint, Node.js and the npm packages
# fuzz     a C++ compiler
# bench    Node.js and the npm packages, Chromium and Redis
# deb      dpkg's packaging tools
# dist     jq, Node.js and the npm packages
# chroot   debootstrap
# vm       debootstrap and qemu
# windows  MinGW, clang, LLVM's archiver and Wine
set -euo pipefail
cd "$(dirname "$0")/.."
# shellcheck source=scripts/packages.sh
. scripts/packages.sh

# Earlier versions lack functions that the daemon calls.
OLDEST_ROCKSDB=7.3

# Prints the path of the first library that matches a pattern.
find_library() {
  local dir
  for dir in /usr/lib/*-linux-gnu* /usr/lib64 /usr/lib /usr/local/lib /opt/homebrew/lib /usr/lib/llvm*/lib; do
    compgen -G "$dir/$1" | sed -n 1p | grep . && return
  done
  return 1
}

need_compiler() {
  has c++ || need "a C++ compiler" g++ gcc-c++ gcc gcc-c++
}

need_cargo() {
  if ! has cargo; then
    say "Rust is missing; install it from https://rustup.rs"
    exit 1
  fi
}

need_libclang() {
  # On macOS it comes with the compiler.
  [ "$(uname)" = Darwin ] || [ -n "${LIBCLANG_PATH:-}" ] || find_library 'libclang.so*' >/dev/null ||
    need libclang libclang-dev clang-devel clang clang-devel
}

need_chromium() {
  [ -n "${CHROMIUM:-}" ] || has chromium || has chromium-browser ||
    need Chromium chromium chromium chromium chromium -
}

need_jq() {
  has jq || need jq jq jq jq jq jq
}

install_npm_packages() {
  local dir=client-lib/node
  has node || need "Node.js 20" nodejs nodejs nodejs nodejs-default node
  has npm || need npm npm npm npm npm-default -
  install_wanted
  if [ "$(node -p 'parseInt(process.versions.node)')" -lt 20 ]; then
    say "this is Node.js $(node --version), and 20 or later is needed; see https://nodejs.org"
    exit 1
  fi
  if [ ! $dir/node_modules/.package-lock.json -nt $dir/package-lock.json ]; then
    say "installing with npm: the packages in $dir/package-lock.json"
    (cd $dir && npm ci --no-audit --no-fund >&2)
  fi
}

# Fails, and says why, if this shared library is too old. Its version is in the name that it links to.
check_rocksdb() {
  local version
  version=$(basename "$(realpath "$1")" | grep -oE '[0-9]+(\.[0-9]+)+') || return 0
  if [ "$(printf '%s\n' "$version" $OLDEST_ROCKSDB | sort -V | sed -n 1p)" != $OLDEST_ROCKSDB ]; then
    say "$1 is RocksDB $version, and $OLDEST_ROCKSDB or later is needed"
    return 1
  fi
}

# Points cargo at the system's RocksDB, so that a plain `cargo build` links it too.
link_rocksdb() {
  local config=.cargo/config.toml mark='# Written by scripts/setup.sh.' name=librocksdb.so library settings
  [ "$(uname)" != Darwin ] || name=librocksdb.dylib
  if [ -n "${ROCKSDB_LIB_DIR:-}" ]; then
    [ -e "$ROCKSDB_LIB_DIR/$name" ] || return 0
    check_rocksdb "$ROCKSDB_LIB_DIR/$name" && return
    say "unset ROCKSDB_LIB_DIR, or point it at a later one"
    exit 1
  fi
  if [ -n "$manager" ] && ! find_library $name >/dev/null; then
    need "RocksDB with its development files" librocksdb-dev rocksdb-devel rocksdb rocksdb-devel rocksdb
    install_wanted || true
  fi
  if [ -e "$config" ] && ! grep -qxF "$mark" "$config"; then
    say "$config is yours, so I leave it; set ROCKSDB_LIB_DIR there to link the system's RocksDB"
  elif library=$(find_library $name) && check_rocksdb "$library"; then
    settings=$(printf '%s\n[env]\nROCKSDB_LIB_DIR = "%s"' "$mark" "${library%/*}")
    if [ "$settings" != "$(cat "$config" 2>/dev/null)" ]; then
      mkdir -p .cargo
      echo "$settings" >"$config"
      say "linking the RocksDB in ${library%/*}"
    fi
  else
    rm -f "$config"
    say "no system RocksDB will do: building the bundled one, which is slow (over 20 minutes on two cores)"
  fi
}

install_linters() {
  has shellcheck || need shellcheck shellcheck ShellCheck shellcheck ShellCheck shellcheck
  if ! cargo fmt --version >/dev/null 2>&1 || ! cargo clippy --version >/dev/null 2>&1; then
    say "installing with rustup: rustfmt clippy"
    rustup component add rustfmt clippy
  fi
  # Few distributions package these two. scripts/lint.sh says so if it has to do without.
  { has cargo-deny && has actionlint; } || from_conda_forge lint cargo-deny actionlint || true
}

for group in "$@"; do
  case $group in
    build)
      need_cargo
      # On Windows, Rust's own installer brings the compiler, and LLVM's brings libclang.
      if [ "${OS:-}" != Windows_NT ]; then
        need_compiler
        need_libclang
        install_wanted
        link_rocksdb
      fi
      ;;
    test)
      has python3 || need "Python 3" python3 python3 python python3 python
      has valgrind || need valgrind valgrind valgrind valgrind valgrind -
      has pkg-config || need pkg-config pkg-config pkgconf pkgconf pkgconf pkgconf
      has systemd-analyze || need systemd systemd systemd systemd systemd -
      has bwrap || need bubblewrap bubblewrap bubblewrap bubblewrap bubblewrap -
      has tmux || need tmux tmux tmux tmux tmux tmux
      pkg-config --exists libcurl 2>/dev/null ||
        need "libcurl's headers" libcurl4-openssl-dev libcurl-devel curl libcurl-devel -
      pkg-config --exists jansson 2>/dev/null ||
        need "Jansson's headers" libjansson-dev jansson-devel jansson libjansson-devel jansson
      pkg-config --exists glib-2.0 2>/dev/null ||
        need "GLib's headers" libglib2.0-dev glib2-devel glib2 glib2-devel -
      need_chromium
      install_npm_packages
      ;;
    lint)
      install_linters
      install_npm_packages
      ;;
    fuzz)
      need_cargo
      need_compiler
      ;;
    bench)
      has redis-server || need Redis redis-server redis redis redis redis
      need_chromium
      install_npm_packages
      ;;
    deb)
      has dpkg-shlibdeps || need dpkg-dev dpkg-dev dpkg-dev dpkg dpkg-devel dpkg
      ;;
    dist)
      need_jq
      install_npm_packages
      ;;
    chroot | vm)
      [ -x /usr/sbin/debootstrap ] || need debootstrap debootstrap debootstrap debootstrap debootstrap
      [ "$group" = chroot ] || has qemu-system-x86_64 ||
        need qemu qemu-system-x86 qemu-system-x86 qemu-system-x86 qemu-x86
      ;;
    windows)
      need_jq
      has x86_64-w64-mingw32-g++-posix || need "MinGW with POSIX threads" g++-mingw-w64-x86-64-posix
      has llvm-ar || need "LLVM's archiver" llvm
      has clang || need clang clang
      has wine || { need Wine wine && need Wine wine64; }
      ;;
    *)
      say "unknown group: $group"
      exit 2
      ;;
  esac
  install_wanted
done
