//! The snippets in `docs/c.md`, compiled as they are printed, and run.

use std::process::Command;
use std::{env, fs};

use gqlcache_tests::{Daemon, manual};

use crate::compile::{build, install, run};

const MANUAL: &str = include_str!("../../../../docs/c.md");

fn output_of(file: &str, source: &str, packages: &[&str]) -> String {
    let daemon = Daemon::start();
    let file = daemon.dir().join(file);
    fs::write(&file, source).unwrap();
    run(Command::new(build(file, packages, daemon.dir())).env("GQLCACHE_SOCKET", daemon.socket()))
}

fn is_installed(package: &str) -> bool {
    let found = Command::new("pkg-config").args(["--exists", package]).status().unwrap().success();
    if !found {
        eprintln!("SKIPPED: this needs the headers of {package}");
    }
    found
}

/// The start of a program whose main loop prints the first `reply`, and exits.
const PRELUDE: &str = r#"
#include <gqlcache.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void handle(const char *event) {
  if (strstr(event, "\"reply\"")) exit(puts(event) < 0);
}

static GqlcacheClient *start_a_call(void) {
  GqlcacheClient *client;
  gqlcache_open("{\"namespace\": \"n\", \"timeoutMs\": 60000}", &client, NULL);
  gqlcache_call_async(client, "get", "{\"query\": \"{ a }\"}", NULL, NULL);
  return client;
}
"#;

#[test]
fn the_first_program_is_built_as_the_manual_says_and_asks_the_cache() {
    let daemon = Daemon::start();
    let home = daemon.dir();
    install(&home.join(".local"));
    fs::write(home.join("app.c"), manual::block(MANUAL, "c", "int main")).unwrap();

    let mut shell = Command::new("sh");
    shell.arg("-ec").arg(manual::block(MANUAL, "sh", "cc app.c")).current_dir(home);
    shell.env_clear().env("PATH", env::var_os("PATH").unwrap()).env("HOME", home);
    let output = run(shell.env("GQLCACHE_SOCKET", daemon.socket()));
    assert!(output.starts_with(r#"answer: {"status":"miss""#), "{output}");
}

#[test]
fn glibs_main_loop_gets_the_events() {
    if !is_installed("glib-2.0") {
        return;
    }
    let (callback, set_up) =
        manual::block(MANUAL, "c", "g_unix_fd_add").split_once("\n\n").unwrap();
    let source = format!(
        r#"#pragma GCC diagnostic ignored "-Wunused-parameter"
        #include <glib-unix.h>
        {PRELUDE}
        {callback}
        int main(void) {{
          GqlcacheClient *client = start_a_call();
          {set_up}
          g_main_loop_run(g_main_loop_new(NULL, FALSE));
          g_source_remove(source);
        }}"#
    );
    assert!(output_of("app.c", &source, &["glib-2.0"]).contains(r#""status":"miss""#));
}

#[test]
fn qts_main_loop_gets_the_events() {
    if !is_installed("Qt6Core") {
        return;
    }
    let set_up = manual::block(MANUAL, "cpp", "QSocketNotifier");
    let source = format!(
        "#include <QCoreApplication>
        #include <QSocketNotifier>
        {PRELUDE}
        struct Reader : QObject {{
          GqlcacheClient *client = start_a_call();
          Reader() {{ {set_up} }}
        }};
        int main(int argc, char **argv) {{
          QCoreApplication app(argc, argv);
          Reader reader;
          return app.exec();
        }}"
    );
    assert!(output_of("app.cpp", &source, &["Qt6Core"]).contains(r#""status":"miss""#));
}
