# Each target installs what it needs and this machine lacks. The logic is in scripts/.

TARGET := $(or $(CARGO_TARGET_DIR),target)
INSTALLER := scripts/install$(if $(filter Darwin,$(shell uname)),-macos).sh

.PHONY: help demo test lint check-release check-platforms check-oldest-rust test-dist test-systemd \
	test-windows soak fuzz bench build run install uninstall deb dist
.NOTPARALLEL:

help:
	@sed -n 's/^\([a-z-]*\):.*## /\1|/p' Makefile | awk -F '|' '{ printf "%-19s%s\n", $$1, $$2 }'

demo: ## Show separate apps sharing one persistent cache
	@scripts/setup.sh build
	cargo build --locked -p gqlcached -p gqlcache-tests
	@"$(TARGET)/debug/demo"

test: ## Run every test, with the long loops shortened
	@scripts/test.sh

lint: ## Check formatting and licences, and run the linters
	@scripts/lint.sh

check-release: ## Check that programs and data of the last release still work (guards in ARGS)
	@tests/release/run $(ARGS)

check-platforms: ## Type-check for Windows and macOS
	@scripts/check-platforms.sh $(ARGS)

check-oldest-rust: ## Type-check with the oldest Rust that is supported
	@scripts/check-oldest-rust.sh

test-dist: dist ## Install the npm tarballs in a bare Debian, and run an app on them (needs root)
	@tests/dist/run --bare

test-systemd: ## Try the Debian package in a virtual machine, through a power cut (needs root)
	@tests/systemd/run

test-windows: ## Cross-build for Windows, and run the end-to-end tests under Wine
	@tests/windows/run

soak: build ## Run the service's and the queue's tests at full length, and measure memory
	@scripts/setup.sh test
	GQLCACHE_SOAK=1 GQLCACHED="$$(realpath "$(TARGET)/release/gqlcached")" GQLCACHE="$$(realpath "$(TARGET)/release/gqlcache")" \
		cargo test --locked -p gqlcache-tests --test service --test offline -- --include-ignored --nocapture

fuzz: ## Fuzz the frame decoder and the document compiler (FUZZ_SECONDS each)
	@scripts/fuzz.sh

bench: ## Measure the daemon beside its peers (options in ARGS)
	@tests/bench/run $(ARGS)

build: ## Build the daemon, the CLI and the C library in target/release
	@scripts/build.sh

run: build ## Run the daemon in the foreground (options in ARGS)
	@"$(TARGET)/release/gqlcached" $(ARGS)

install: build ## Install for this user, or as root for all (SCOPE, PREFIX, LIBDIR, DESTDIR)
	@$(INSTALLER) install

uninstall: ## Undo install, given the same variables
	@$(INSTALLER) uninstall

deb: build ## Build a Debian package in target/debian
	@scripts/setup.sh deb
	@scripts/deb.sh

dist: ## Build the programs and npm tarballs that an app ships, in target/dist
	@packaging/dist.sh
