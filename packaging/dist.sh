#!/usr/bin/env bash
# Builds, in target/dist, a daemon and a CLI that need nothing but the C library of this system:
# an archive with their licence notices, and the npm tarballs. docs/shipping.md says how to use them.
#
# PROFILE  cargo's profile [default: release]
set -euo pipefail
cd "$(dirname "$0")/.."

scripts/setup.sh build dist
target=${CARGO_TARGET_DIR:-$PWD/target}
profile=${PROFILE:-release}
built=$target/${profile/#dev/debug}
platform=$(node -p 'process.platform + "-" + process.arch')

# What Debian's RocksDB is built with, and the packages whose notices go with them.
ROCKSDB_NEEDS=(snappy z bz2 lz4 zstd)
DEBIAN_PACKAGES=(librocksdb-dev libsnappy-dev zlib1g-dev libbz2-dev liblz4-dev libzstd-dev)

has_static() { [ -e "$(c++ -print-file-name="lib$1.a")" ]; }

# The linker takes a library from the first folder that has one, so a folder of nothing but
# archives makes those static, whatever a dependency's build script has asked for.
prefer_static() {
  local folder=$built/static library
  rm -rf "$folder"
  mkdir -p "$folder"
  for library; do
    if ! has_static "$library"; then
      echo "dist: there is no static lib$library.a; install the package that has it" >&2
      exit 1
    fi
    ln -s "$(c++ -print-file-name="lib$library.a")" "$folder"
    link_flags+=(-C "link-arg=-l$library")
  done
  link_flags+=(-L "native=$folder" -C link-arg=-lc)
}

link_flags=(-C strip=symbols) system_packages=() exe=
if [[ $platform = linux-* ]] && has_static rocksdb && [ -e /usr/share/doc/librocksdb-dev/copyright ] &&
  grep -qs ROCKSDB_LIB_DIR .cargo/config.toml; then
  prefer_static rocksdb "${ROCKSDB_NEEDS[@]}" stdc++
  system_packages=("${DEBIAN_PACKAGES[@]}")
else
  echo "dist: building the bundled RocksDB, which is slow (over 20 minutes on two cores)" >&2
  export ROCKSDB_COMPILE=1
  case $platform in
    linux-*) prefer_static stdc++ ;;
    win32-*) exe=.exe && export RUSTFLAGS="${RUSTFLAGS:-} -C target-feature=+crt-static" ;;
  esac
fi

rm -rf "$target/dist"
cargo rustc --locked --profile "$profile" -p gqlcached --bin gqlcached -- "${link_flags[@]}"
cargo rustc --locked --profile "$profile" -p gqlcache --bin gqlcache -- -C strip=symbols
programs=("$built"/{gqlcached,gqlcache}"$exe")

if [[ $platform = linux-* ]]; then
  if readelf --dynamic "${programs[@]}" | grep NEEDED | grep -vE '\[(lib(c|m|dl|rt|pthread|gcc_s)\.so|ld-)' >&2; then
    echo "dist: a user's machine may lack the libraries above" >&2
    exit 1
  fi
  echo "dist: the programs need $(readelf -V "${programs[@]}" | grep -oE 'GLIBC_[0-9.]+' | sort -V | tail -n 1) or later" >&2
fi

packaging/pack.sh "$target/dist" "${programs[@]}" ${system_packages[@]+"${system_packages[@]}"}
ls -1 "$target"/dist/*
