name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

defaults:
  run:
    shell: bash

jobs:
  check:
    name: make ${{ matrix.target }}
    runs-on: ubuntu-24.04
    strategy:
      fail-fast: false
      matrix:
        target: [lint, test, check-release, check-platforms, check-oldest-rust]
    steps:
      - uses: actions/checkout@v4
        with:
          # The last release is built from history.
          fetch-depth: 0
      - uses: actions/setup-node@v4
        with:
          node-version: 20
      # For cargo-deny and actionlint.
      - uses: mamba-org/setup-micromamba@v2
        if: matrix.target == 'lint'
        with:
          init-shell: none
      - uses: Swatinem/rust-cache@v2
        with:
          key: ${{ matrix.target }}
      # The sandbox tests make user namespaces, which Ubuntu forbids by default.
      - run: sudo sysctl kernel.apparmor_restrict_unprivileged_userns=0
      - run: make ${{ matrix.target }}

  package:
    name: package for ${{ matrix.platform }}
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 150
    strategy:
      fail-fast: false
      matrix:
        include:
          # The programs need the glibc that they were built on, so these are the oldest runners.
          - { platform: linux-x64, runner: ubuntu-22.04 }
          - { platform: linux-arm64, runner: ubuntu-22.04-arm }
          - { platform: darwin-arm64, runner: macos-15 }
          - { platform: darwin-x64, runner: macos-15-intel }
          - { platform: win32-x64, runner: windows-2022 }
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 20
      # It keeps the bundled RocksDB, which is most of the time.
      - uses: Swatinem/rust-cache@v2
        with:
          key: ${{ matrix.platform }}
          cache-on-failure: true
      # Windows has no make.
      - run: packaging/dist.sh
      - run: tests/dist/run
      - run: cargo test --locked -p gqlcache-syntax -p gqlcache-protocol -p gqlcache-engine
      - run: cargo build --locked -p gqlcache-c
      - if: runner.os == 'macOS'
        run: make demo
      - uses: actions/upload-artifact@v4
        with:
          name: gqlcache-${{ matrix.platform }}
          path: target/dist
