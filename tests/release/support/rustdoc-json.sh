#!/bin/sh
# rustdoc with JSON output, which is unstable. Set for cargo itself, this variable would rebuild
# most dependencies.
RUSTC_BOOTSTRAP=1 exec rustdoc "$@" -Z unstable-options --output-format json --cap-lints allow
