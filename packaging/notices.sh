#!/usr/bin/env bash
# Prints the licence notices of all that is linked into the daemon and the CLI.
#
#   packaging/notices.sh TARGET [DEBIAN PACKAGE...]    the packages of libraries that are linked in
set -euo pipefail
cd "$(dirname "$0")/.."
triple=$1
shift

seen=$(mktemp -d)
trap 'rm -rf "$seen"' EXIT

heading() { printf '\n\n======== %s ========\n' "$*"; }

echo "gqlcached and gqlcache contain the software below. Where there is a choice of licences,"
echo "it is used under the MIT licence, or else the Apache licence 2.0."

heading "Rust's standard library (MIT OR Apache-2.0), Copyright (c) The Rust Project Contributors"
echo "The texts of both licences are below."

linked=$(cargo tree --locked -p gqlcached -p gqlcache --target "$triple" --edges normal,no-proc-macro \
  --prefix none --format '{p}' | cut -d ' ' -f 1,2 | sort -u)
cargo metadata --locked --format-version 1 --all-features --filter-platform "$triple" |
  jq -r --arg linked "$linked" '.packages[]
    | select(.source and ("\(.name) v\(.version)" | IN($linked | split("\n")[])))
    | [.manifest_path, "\(.name) \(.version) (\(.license))", (.authors | join(", "))] | join("|")' |
  tr -d '\r' | while IFS='|' read -r manifest title authors; do
  heading "$title"
  [ -z "$authors" ] || echo "By $authors"
  # Three deep, for the C and C++ libraries that crates bundle.
  find "${manifest%Cargo.toml}" -maxdepth 3 -type f \
    \( -iname 'licen[cs]e*' -o -iname 'copying*' -o -iname 'copyright*' -o -iname 'notice*' \) |
    sort | while read -r file; do
    # RocksDB and LZ4 also offer the GPL, or have it for programs that are not linked.
    [[ $(head -n 3 "$file") != *"GNU GENERAL PUBLIC LICENSE"* ]] || continue
    # The Apache licence alone would be here a hundred times.
    first=$seen/$(cksum <"$file" | tr ' ' -)
    if [ -e "$first" ]; then
      printf '\n%s: the same text as for %s\n' "${file##*/}" "$(cat "$first")"
    else
      echo "$title" >"$first"
      printf '\n%s:\n%s\n' "${file##*/}" "$(cat "$file")"
    fi
  done
done

for package; do
  heading "$package $(dpkg-query --show --showformat '${Version}' "$package"), from Debian"
  cat "/usr/share/doc/$package/copyright"
done

if [[ $triple = *-linux-* ]]; then
  heading "libstdc++ (GPL-3.0-or-later WITH GCC-exception-3.1), Copyright (C) Free Software Foundation, Inc."
fi
