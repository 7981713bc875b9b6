#!/usr/bin/env bash
# Runs cargo on the last release, which it takes from git history into target/released/source. What
# cargo builds goes to target/released. Exits with 77 if this clone lacks that commit.
#
#   scripts/released-cargo.sh COMMAND [OPTION...]
set -euo pipefail
cd "$(dirname "$0")/.."

RELEASE=40f8b62

if ! git cat-file -e "$RELEASE^{commit}" 2>/dev/null; then
  echo "This clone's history lacks the release, $RELEASE. \`git fetch --unshallow\` brings it." >&2
  exit 77
fi

mkdir -p "${CARGO_TARGET_DIR:-target}"
target=$(realpath "${CARGO_TARGET_DIR:-target}")
source=$target/released/source
if [ ! -e "$source/.$RELEASE" ]; then
  rm -rf "$target/released"
  mkdir -p "$source"
  # Dated now, so that cargo does not take what it built from another commit for them.
  git archive $RELEASE | tar -xm -C "$source"
  touch "$source/.$RELEASE"
fi

# Built dependencies are shared with today's build. The project's own crates have the same names and
# versions in both, so a profile setting that touches only them keeps the two apart.
apart=()
for crate in gqlcached gqlcache gqlcache-{client,engine,protocol}; do
  apart+=(--config "profile.dev.package.$crate.debug=false" --config "profile.release.package.$crate.strip=true")
done
CARGO_BUILD_BUILD_DIR=$target CARGO_TARGET_DIR=$target/released \
  exec cargo "$@" --locked --manifest-path "$source/Cargo.toml" "${apart[@]}"
