#!/usr/bin/env bash
# Packs the npm package, and the one that brings it the programs for one platform.
#
#   packaging/npm.sh PLATFORM FOLDER OUT
#
# PLATFORM  as Node names it, such as linux-x64
# FOLDER    holds bin/, LICENSE and NOTICES
set -euo pipefail
platform=$1 programs=$(realpath "$2") out=$(realpath "$3")
cd "$(dirname "$0")/../client-lib/node"

# Each has a job in the hosted workflow. Publish them all before the main package.
PLATFORMS='["darwin-arm64", "darwin-x64", "linux-arm64", "linux-x64", "win32-x64"]'

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
pack() { (cd "$1" && npm pack --silent --ignore-scripts --pack-destination "$out" >/dev/null); }

# The optional dependencies are added here, because `npm ci` in a checkout would ask the registry
# for them.
npm pack --silent --pack-destination "$work" >/dev/null
(cd "$work" && tar -xzf ./*.tgz)
jq --argjson platforms "$PLATFORMS" '.version as $version
  | .optionalDependencies = ($platforms | map({key: "gqlcache-\(.)", value: $version}) | from_entries)
  | del(.scripts, .devDependencies, .overrides, .prettier)' package.json >"$work/package/package.json"
pack "$work/package"

cp -R "$programs" "$work/programs"
jq --arg os "${platform%-*}" --arg cpu "${platform#*-}" '{
    name: "gqlcache-\($os)-\($cpu)",
    version,
    description: "The daemon and the CLI of gqlcache, for \($os) on \($cpu)",
    license,
    os: [$os],
    cpu: [$cpu],
    preferUnplugged: true
  } + if $os == "linux" then {libc: ["glibc"]} else {} end' package.json >"$work/programs/package.json"
pack "$work/programs"
