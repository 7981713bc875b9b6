#!/usr/bin/env bash
# Makes an Apollo app that has yet to install gqlcache's tarballs, with the tests beside it.
#
#   tests/dist/make-app.sh FOLDER TARBALLS_FOLDER
set -euo pipefail
here=$(dirname "$0")
cp "$here"/*.js "$here/../../README.md" "$2"/*.tgz "$1"
cd "$1"
echo '{ "private": true, "type": "module" }' >package.json
npm install --silent --no-audit --no-fund @apollo/client@4 @urql/core@6 graphql@16 rxjs@7
