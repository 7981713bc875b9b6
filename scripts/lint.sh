#!/usr/bin/env bash
# Checks formatting, licences and the hosted workflow, and runs every language's linter with
# warnings denied.
set -euo pipefail
cd "$(dirname "$0")/.."
# shellcheck source=scripts/packages.sh
. scripts/packages.sh

scripts/setup.sh build lint
PATH=$PATH:$tools/lint/bin:$PWD/client-lib/node/node_modules/.bin

# For the linters that set-up cannot install everywhere.
if_installed() {
  if has "$1"; then "$@"; else say "$1 is not installed, so its check was SKIPPED"; fi
}

shellcheck --external-sources .ci/run scripts/*.sh scripts/debian/* packaging/*.sh tests/*/{*.sh,run} \
  tests/release/support/*.sh
if_installed actionlint .github/workflows/*.yml
if_installed cargo-deny --locked --log-level error check licenses sources

# The three workspaces share one target folder, and so the crates that they have in common.
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$PWD/target}
check() {
  cargo fmt --manifest-path "$1/Cargo.toml" --all --check
  cargo clippy --manifest-path "$1/Cargo.toml" --workspace --all-targets "${@:2}" -- -D warnings
}
check . --locked --all-features
check fuzz --no-default-features
check client-lib/examples/notes --locked

npm --prefix client-lib/node run --silent lint
rules=$PWD/client-lib/node/eslint.config.js
for dir in tests/{dist,release,windows}; do
  (cd "$dir" && eslint --config "$rules" . && prettier --print-width 100 --check '**/*.js')
done
