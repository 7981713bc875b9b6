//! A daemon whose file-system calls are traced, and can be made to fail. See `faults.c`.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use gqlcache_tests::{Daemon, binary};
use tempfile::TempDir;

use super::{root, run};

pub struct Faults(TempDir);

impl Faults {
    pub fn new() -> Self {
        let faults = Self(TempDir::new().unwrap());
        let source = root().join("tests/tests/service/support/faults.c");
        let mut compile = Command::new("cc");
        run(compile
            .args(["-shared", "-fPIC", "-o"])
            .arg(faults.file("faults.so"))
            .arg(source)
            .arg("-ldl"));
        faults
    }

    /// A command that runs on the files of `daemon`, which is stopped. It begins a new trace.
    pub fn command(&self, daemon: &Daemon) -> Command {
        fs::write(self.file("trace"), "").unwrap();
        let mut command = Command::new(binary("gqlcached"));
        command.arg("--socket").arg(daemon.socket()).arg("--data-dir").arg(daemon.data_dir());
        command.arg("--config").arg(daemon.config_file());
        command.env("LD_PRELOAD", self.file("faults.so")).env("FAULTS_DATA", daemon.data_dir());
        command
            .env("FAULTS_TRACE", self.file("trace"))
            .env("FAULTS_NO_THREADS", self.file("no-threads"));
        command
    }

    /// The names of the calls so far.
    pub fn calls(&self) -> Vec<String> {
        fs::read_to_string(self.file("trace")).unwrap().lines().map(str::to_owned).collect()
    }

    pub fn forbid_threads(&self) {
        fs::write(self.file("no-threads"), "").unwrap();
    }

    pub fn allow_threads(&self) {
        fs::remove_file(self.file("no-threads")).unwrap();
    }

    fn file(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }
}
