#!/usr/bin/env bash
# Type-checks the workspace for other systems. Nothing is linked or run.
#
#   scripts/check-platforms.sh [windows] [macos]    [default: both]
set -euo pipefail
cd "$(dirname "$0")/.."
# shellcheck source=scripts/packages.sh
. scripts/packages.sh

[ $# -gt 0 ] || set -- windows macos
targets=()
for system; do
  case $system in
    windows) targets+=(x86_64-pc-windows-msvc) ;;
    macos) targets+=(aarch64-apple-darwin) ;;
    *)
      echo "usage: $0 [windows] [macos]" >&2
      exit 2
      ;;
  esac
done

scripts/setup.sh build
use_rust_for "${targets[@]}"
lints=(-D warnings)
if [ -n "${borrowed_rust:-}" ]; then
  export CARGO_TARGET_DIR=$tools/rust-cross/target
  # This is another release of Rust, whose new lints are no fault of the change under test.
  lints=(--cap-lints warn)
fi

host=$(rustc -vV | sed -n 's/^host: //p')
for target in "${targets[@]}"; do
  # The benchmark reads Linux's /proc, and the tests' daemon is driven by Unix signals.
  excluded=(--exclude gqlcache-bench)
  [[ $target != *-windows-* ]] || excluded+=(--exclude gqlcache-tests)
  # Named for the target, these leave what is built for this machine alone. RocksDB's C header is
  # the same everywhere, so it is read with this machine's standard headers.
  suffix=${target//-/_}
  env "CC_$suffix=$PWD/scripts/pretend-compiler.sh" "AR_$suffix=$PWD/scripts/pretend-compiler.sh" \
    "BINDGEN_EXTRA_CLANG_ARGS_$suffix=--target=$host" "ROCKSDB_LIB_DIR=${ROCKSDB_LIB_DIR:-$PWD}" SDKROOT=/ \
    cargo clippy --locked --keep-going --target "$target" --workspace --all-features \
    "${excluded[@]}" -- "${lints[@]}"
done
