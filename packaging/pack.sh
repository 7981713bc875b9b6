#!/usr/bin/env bash
# Packs the two programs, built for this machine: an archive with their licence notices, and the npm
# tarballs.
#
#   packaging/pack.sh OUT DAEMON CLI [DEBIAN PACKAGE...]    the packages of libraries that are linked in
set -euo pipefail
mkdir -p "$1"
out=$(realpath "$1") programs=("$(realpath "$2")" "$(realpath "$3")")
shift 3
cd "$(dirname "$0")/.."

triple=$(rustc -vV | sed -n 's/^host: //p')
name=gqlcache-$(jq -rj .version client-lib/node/package.json)-$triple
stage=$out/$name

mkdir -p "$stage/bin"
cp "${programs[@]}" "$stage/bin"
cp LICENSE "$stage"
packaging/notices.sh "$triple" "$@" >"$stage/NOTICES"
(cd "$out" && tar -czf "$name.tar.gz" "$name")
packaging/npm.sh "$(node -p 'process.platform + "-" + process.arch')" "$stage" "$out"
rm -r "$stage"
