//! What the manual has a reader give to cargo: its commands, its dependencies and its programs.
//! They are run as they are printed, but for the server's address.

#![cfg(target_os = "linux")]

use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use gqlcache_tests::{Server, World, binary, manual, wait_until};
use tempfile::TempDir;

const CLIENT: &str = include_str!("../../docs/rust-client.md");
const CRATE_README: &str = include_str!("../../client-lib/README.md");
const README: &str = include_str!("../../README.md");
const ADDRESS: &str = "https://api.example.com/graphql";

#[test]
fn the_short_examples_fetch_and_are_then_answered_by_the_cache() {
    let World { daemon, server } = &World::start();
    let commands: Vec<_> = manual::block(CLIENT, "sh", "--example hello").lines().collect();
    assert_eq!(commands.len(), 2);
    for (command, data) in commands.into_iter().zip(["Hello", "Dune"]) {
        let command = command.replace(ADDRESS, &server.url());
        let run = || output(shell(&command, checkout()).env("GQLCACHE_SOCKET", daemon.socket()));
        let first = run();
        assert!(first.contains(data) && first.ends_with("from the Network\n"), "{first}");
        // They have the default deadline, which a busy machine may miss.
        wait_until("the cache answers", || run().ends_with("from the Cache\n"));
    }
}

#[test]
fn a_new_app_builds_with_the_manuals_dependencies_and_comes_to_start_warm() {
    let programs = [("readme-app", README), ("manual-app", CLIENT), ("crate-app", CRATE_README)];
    let built = build_new_app(&programs);
    let (home, server) = (Home::new(), Server::start());
    // The first program starts the daemon that lies beside it, and the others find that one.
    output(Command::new("cp").args(built).arg(binary("gqlcached")).arg(home.0.path()));

    let run = |name: &str| {
        let printed = output(home.command(&home.0.path().join(name)).env("API_URL", server.url()));
        assert!(printed.contains("Dune"), "{name}: {printed}");
        printed
    };
    assert!(run("readme-app").contains("from Network"));
    for (name, _) in programs {
        // On a busy machine the daemon can miss a query's deadline, and the server then answers.
        wait_until("a start is warm", || run(name).contains("from Cache"));
    }
}

/// Builds the program on each page, in a package outside the workspace, and returns their paths.
fn build_new_app(programs: &[(&str, &str)]) -> Vec<PathBuf> {
    // The same folder on each run, so that cargo builds only what has changed.
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("new-app");
    let (app, link) = (folder.join("app"), folder.join("gqlcache"));
    let _ = fs::remove_dir_all(&folder);
    fs::create_dir_all(app.join("src/bin")).unwrap();
    symlink(checkout(), &link).unwrap();

    // The workspace's lock file and profile let it reuse much of what the workspace has built.
    let package = "[package]\nname = \"app\"\nedition = \"2024\"\n[workspace]\n";
    let profile = "[profile.dev]\ndebug = \"line-tables-only\"\npackage.\"*\".debug = false\n";
    let dependencies = manual::block(CLIENT, "toml", "[dependencies]");
    fs::write(app.join("Cargo.toml"), [package, profile, dependencies].concat()).unwrap();
    fs::copy(checkout().join("Cargo.lock"), app.join("Cargo.lock")).unwrap();
    for (name, page) in programs {
        let source = manual::block(page, "rust", ADDRESS)
            .replace(&format!("{ADDRESS:?}"), r#"&std::env::var("API_URL").unwrap()"#);
        fs::write(app.join(format!("src/bin/{name}.rs")), source).unwrap();
    }

    let target = folder.ancestors().nth(2).unwrap();
    output(shell("cargo build", &app).env("CARGO_TARGET_DIR", target));
    fs::remove_file(link).unwrap();
    programs.iter().map(|(name, _)| target.join("debug").join(name)).collect()
}

/// A home folder. The daemon that was started in it ends with it.
struct Home(TempDir);

impl Home {
    /// The user's daemon is the chosen one, so that a service on this machine is left alone.
    fn new() -> Self {
        let home = TempDir::new().unwrap();
        fs::create_dir(home.path().join("gqlcache")).unwrap();
        symlink("socket", home.path().join("gqlcache/choice")).unwrap();
        Self(home)
    }

    fn command(&self, program: &Path) -> Command {
        let mut command = Command::new(program);
        command.env_clear().env("HOME", self.0.path()).env("XDG_RUNTIME_DIR", self.0.path());
        command
    }
}

impl Drop for Home {
    fn drop(&mut self) {
        let _ = self.command(&binary("gqlcache")).arg("stop").output();
    }
}

fn checkout() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

/// A shell without the variables that cargo sets for a test. Some build scripts watch those, and
/// would run again.
fn shell(script: &str, folder: &Path) -> Command {
    let mut shell = Command::new("sh");
    shell.args(["-ec", script]).current_dir(folder).env("CARGO_NET_OFFLINE", "true");
    for (name, _) in env::vars_os() {
        let text = name.to_string_lossy();
        if text.starts_with("CARGO_PKG_") || text.starts_with("CARGO_MANIFEST_") {
            shell.env_remove(name);
        }
    }
    shell
}

fn output(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{command:?}:\n{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}
