#!/usr/bin/env bash
# Installs the daemon, the CLI and a launchd agent for this user, or removes them again.
#
#   scripts/install-macos.sh install|uninstall
#
# PREFIX, DESTDIR and BUILD_DIR are as in scripts/install.sh.
set -euo pipefail
cd "$(dirname "$0")/.."

say() { printf 'install: %s\n' "$*" >&2; }

destdir=${DESTDIR:-}
prefix=${PREFIX:-$HOME/.local}
[[ $prefix != \~/* ]] || prefix=$HOME/${prefix#*/}
if [[ $prefix != /* ]]; then
  say "PREFIX must be an absolute path"
  exit 1
fi
bin=${prefix%/}/bin
built=${BUILD_DIR:-${CARGO_TARGET_DIR:-target}/release}
agent=$HOME/Library/LaunchAgents/gqlcached.plist
log=$HOME/Library/Logs/gqlcache/gqlcached.log
domain=gui/$(id -u)

# A path as XML text, and that as a replacement for sed.
escaped() { printf '%s\n' "$1" | sed -e 's/&/\&amp;/g; s/</\&lt;/g' -e 's/[\\&|]/\\&/g'; }

# It fails if the agent is not loaded.
unload() { [ -n "$destdir" ] || launchctl bootout "$domain/gqlcached" 2>/dev/null || true; }

case ${1:-} in
  install)
    unload
    mkdir -p "$destdir$bin" "$destdir${agent%/*}" "$destdir${log%/*}"
    install -m 755 "$built/gqlcached" "$built/gqlcache" "$destdir$bin"
    sed "s|@PROGRAM@|$(escaped "$bin/gqlcached")|; s|@LOG@|$(escaped "$log")|" \
      packaging/gqlcached.plist >"$destdir$agent"
    [ -n "$destdir" ] || launchctl bootstrap "$domain" "$agent"
    say "installed in $destdir$bin, with the agent $destdir$agent"
    ;;
  uninstall)
    unload
    rm -f "$destdir$agent" "$destdir$bin/gqlcached" "$destdir$bin/gqlcache"
    say "removed from $destdir$bin; the caches and the configuration stay"
    ;;
  *)
    say "usage: $0 install|uninstall"
    exit 1
    ;;
esac
