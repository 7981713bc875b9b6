#!/usr/bin/env bash
# Fills a folder with the smallest system of this machine's Debian or Ubuntu release. It needs root.
#
#   scripts/debian-root.sh FOLDER [PACKAGE...]
#
# Each set of packages is fetched once, and kept as an archive in target/tools.
set -euo pipefail
root=$(realpath "$1")
shift
cd "$(dirname "$0")/.."
# shellcheck source=scripts/packages.sh
. scripts/packages.sh

suite=$(sed -n 's/^VERSION_CODENAME=//p' /etc/os-release)
include=$(IFS=, && echo "$*")
archive=$tools/root-$suite-$(cksum <<<"$include" | cut -d ' ' -f 1).tar

if [ -e "$archive" ]; then
  as_root tar -xf "$archive" -C "$root"
else
  say "bootstrapping $suite ${include:+with $include}"
  mkdir -p "$tools"
  # In a mount namespace, so that what it mounts cannot outlive it.
  as_root unshare --mount /usr/sbin/debootstrap --variant=minbase ${include:+"--include=$include"} \
    "$suite" "$root" >"$archive.log" || { tail "$archive.log" >&2 && exit 1; }
  as_root find "$root/var/cache/apt/archives" -name '*.deb' -delete
  as_root tar -c -C "$root" . >"$archive.part"
  mv "$archive.part" "$archive"
fi
