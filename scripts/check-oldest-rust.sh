#!/usr/bin/env bash
# Type-checks what users build with the Rust that Cargo.toml names as the oldest.
set -euo pipefail
cd "$(dirname "$0")/.."
# shellcheck source=scripts/packages.sh
. scripts/packages.sh

scripts/setup.sh build
version=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' Cargo.toml)

if from_conda_forge "rust-$version" "rust=$version"; then
  export PATH=$tools/rust-$version/bin:$PATH
elif has rustup && rustup --quiet toolchain install --profile minimal --no-self-update "$version" >&2; then
  export RUSTUP_TOOLCHAIN=$version
else
  say "Rust $version cannot be had from conda-forge or rustup, so this check was SKIPPED"
  exit
fi

cargo --version
cargo check --locked --target-dir "$tools/oldest-rust" --workspace --all-features \
  --exclude gqlcache-tests --exclude gqlcache-bench
