//! The README's Rust app, shipped with the daemon beside it. `tests/dist` runs its JavaScript apps.

use std::path::Path;
use std::process::Command;
use std::{env, fs};

use gqlcache_tests::{Server, binary, wait_until};
use tempfile::TempDir;

mod app {
    include!(concat!(env!("OUT_DIR"), "/app.rs"));

    #[test]
    #[ignore = "the other test runs it, in a process of its own"]
    fn run() {
        main().unwrap();
    }
}

/// A home folder. The daemon that was started in it ends with it.
struct Home(TempDir);

impl Home {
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

#[test]
fn it_starts_the_daemon_and_later_starts_warm() {
    if Path::new("/run/gqlcache/socket").exists() {
        return eprintln!("SKIPPED: the app would use the system's daemon");
    }
    let (home, server) = (Home(TempDir::new().unwrap()), Server::start());
    let app = home.0.path().join("app");
    fs::copy(env::current_exe().unwrap(), &app).unwrap();
    fs::copy(binary("gqlcached"), app.with_file_name("gqlcached")).unwrap();
    let run = || {
        let mut command = home.command(&app);
        command.args(["app::run", "--ignored", "--nocapture"]).env("API_URL", server.url());
        let output = command.output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        let printed = String::from_utf8(output.stdout).unwrap();
        assert!(printed.contains("Dune"), "{printed}");
        printed
    };

    assert!(run().contains("from Network"));
    // On a busy machine the daemon can miss a query's deadline, and the server then answers.
    wait_until("a start is warm", || run().contains("from Cache"));
}
