#!/usr/bin/env bash
# Runs as root inside the virtual machine that `run` boots. Never run it anywhere else.
set -euo pipefail
[ -e /root/today.deb ] || exit 2
phase=$1
cd /

finish() {
  if [ $? = 0 ]; then
    echo "$phase: passed"
  else
    journalctl --no-pager --lines 30 --unit gqlcached
    echo "$phase: FAILED"
  fi
}
trap finish EXIT

ok() { echo "ok $*"; }

# expect TEXT COMMAND...: the command prints that text, whether or not it succeeds.
expect() {
  local printed
  printed=$("${@:2}" 2>&1) || true
  [[ $printed = *"$1"* ]] || { echo "\`${*:2}\` printed no \"$1\", but: $printed" && return 1; }
}

eventually() {
  for _ in {1..300}; do
    ! "$@" >/dev/null 2>&1 || return 0
    sleep 0.2
  done
  "$@"
}

as() {
  runuser -u "$1" -- env HOME="/home/$1" XDG_RUNTIME_DIR="/run/user/$(id -u "$1")" "${@:2}"
}
cli() { as "$1" gqlcache --json -n shop "${@:2}"; }
# An emulated machine can take longer to start the daemon than the CLI waits.
activate() { eventually cli "$1" call hello; }
unit() { systemctl show --property "$1" gqlcached.service; }

BOOK="query Book(\$id: ID!) { book(id: \$id) { id title } }"
put() { cli "$1" put "$BOOK" "{\"book\": {\"__typename\": \"Book\", \"id\": \"$2\", \"title\": \"$3\"}}" --var "id=$2" >/dev/null; }
get() { cli "$1" get "$BOOK" --var "id=$2"; }
set_value() { cli alice call setValue "{\"name\": \"$1\", \"value\": \"$2\", \"persist\": true}" >/dev/null; }
get_value() { cli alice call getValue "{\"name\": \"$1\"}"; }

before_power_cut() {
  local user pid
  for user in alice bob carol; do useradd --create-home $user; done

  dpkg --install /root/released.deb >/dev/null
  activate alice
  put alice 1 Dune
  set_value theme dark
  pid=$(unit MainPID)
  dpkg --install /root/today.deb >/dev/null
  [ "$(unit MainPID)" != "$pid" ]
  expect enqueue cli alice call hello
  expect Dune get alice 1
  expect dark get_value theme
  ok "an upgrade from the release restarts the daemon, and keeps the data"

  systemctl stop gqlcached.service
  activate alice
  expect Dune get alice 1
  expect ActiveState=active unit ActiveState
  expect gqlcache stat --format %U "/proc/$(unit MainPID | cut -d = -f 2)"
  ok "the socket starts the service, under its own account"

  put bob 2 Emma
  expect '"miss"' get bob 1
  expect '"miss"' get alice 2
  cli bob purge --yes >/dev/null
  expect Dune get alice 1
  ok "two users are kept apart"

  put alice 2 Kim
  systemctl kill --signal KILL gqlcached.service
  eventually expect NRestarts=1 unit NRestarts
  activate alice
  expect Kim get alice 2
  ok "after a kill it restarts, with every write"

  loginctl enable-linger carol
  eventually as carol systemctl --user enable --now gqlcached.socket
  activate carol
  put carol 1 Ulysses
  expect /home/carol/.cache/gqlcache cli carol status
  ok "the user units give a user a daemon of her own"

  mkdir -p /etc/gqlcache
  printf 'log = "info"\nno_such_key = 1\n' >/etc/gqlcache/config.toml
  systemctl restart gqlcached.service 2>/dev/null || true
  # A unit that is going to be restarted is "activating".
  expect ActiveState=failed unit ActiveState
  expect /etc/gqlcache/config.toml as alice gqlcache doctor
  # That request has had systemd try again, until it gives the socket up.
  eventually [ ! -e /run/gqlcache/socket ]
  expect "config.toml: line 2" as alice gqlcache doctor
  rm /etc/gqlcache/config.toml
  systemctl reset-failed gqlcached.service gqlcached.socket
  systemctl restart gqlcached.socket
  ok "a bad configuration stops the unit, and doctor names the line"

  activate alice
  put alice 3 Persuasion
  sync
  cli alice evict Book:2 >/dev/null
  cli alice invalidate Book:3 >/dev/null
  set_value draft unsent
  cli alice call enqueue '{"query": "mutation { borrow { id } }"}' >/dev/null
}

after_power_cut() {
  expect ActiveState=inactive unit ActiveState
  activate alice
  expect Dune get alice 1
  expect '"miss"' get alice 2
  expect '"stale"' get alice 3
  expect unsent get_value draft
  expect borrow cli alice call queue
  ok "a power cut undoes no eviction, invalidation, named value or queued mutation"

  dpkg --remove gqlcache >/dev/null
  expect ActiveState=inactive unit ActiveState
  [ ! -e /run/gqlcache/socket ]
  [ -d /var/cache/gqlcache/users ]
  dpkg --purge gqlcache >/dev/null
  [ ! -e /var/cache/gqlcache ]
  ok "removal stops it and leaves the caches, and a purge removes those"
}

"$phase"
