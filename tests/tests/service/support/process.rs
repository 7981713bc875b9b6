//! Programs that a test starts in its own way.

use std::fs;
use std::path::Path;
use std::process::{Child, Command, ExitStatus};

use gqlcache_tests::{binary, wait_until};
use rustix::process::{Pid, Signal, kill_process};
use tempfile::NamedTempFile;

/// A child that is killed when dropped.
pub struct Process {
    child: Child,
    log: NamedTempFile,
}

/// The daemon's command line, with no configuration.
pub fn gqlcached(socket: &Path, data_dir: &Path) -> Command {
    let mut command = Command::new(binary("gqlcached"));
    command.arg("--socket").arg(socket).arg("--data-dir").arg(data_dir);
    command.args(["--config", "/dev/null"]);
    command
}

/// Runs a command that must succeed, and returns its output and then its errors.
#[track_caller]
pub fn run(command: &mut Command) -> String {
    let output = command.output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    let text = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    assert!(output.status.success(), "{command:?}: {}\n{text}", output.status);
    text
}

/// A process's resident bytes: `VmRSS` now, or `VmHWM` at their peak.
pub fn memory(pid: u32, field: &str) -> usize {
    let status = fs::read_to_string(format!("/proc/{pid}/status")).unwrap();
    let line = status.lines().find(|line| line.starts_with(field)).unwrap();
    line.split_whitespace().nth(1).unwrap().parse::<usize>().unwrap() * super::KIB
}

pub fn threads(pid: u32) -> usize {
    fs::read_dir(format!("/proc/{pid}/task")).unwrap().count()
}

impl Process {
    pub fn spawn(command: &mut Command) -> Self {
        let log = NamedTempFile::new().unwrap();
        let child = command.stderr(log.reopen().unwrap()).spawn();
        Self { child: child.unwrap_or_else(|error| panic!("{command:?}: {error}")), log }
    }

    /// Starts a daemon, and waits until it serves.
    #[track_caller]
    pub fn ready(command: &mut Command) -> Self {
        let mut process = Self::spawn(command);
        wait_until("the daemon is ready", || {
            assert!(process.is_running(), "it exited: {}", process.log());
            process.log().contains("is ready")
        });
        process
    }

    /// What a daemon that must refuse to start says.
    #[track_caller]
    pub fn refusal(command: &mut Command) -> String {
        Self::failure(command, 1)
    }

    /// What a program says that must exit with `code`.
    #[track_caller]
    pub fn failure(command: &mut Command, code: i32) -> String {
        let mut process = Self::spawn(command);
        assert_eq!(process.wait().code(), Some(code), "{}", process.log());
        process.log()
    }

    pub fn log(&self) -> String {
        fs::read_to_string(self.log.path()).unwrap()
    }

    pub fn is_running(&mut self) -> bool {
        self.child.try_wait().unwrap().is_none()
    }

    #[track_caller]
    pub fn wait(&mut self) -> ExitStatus {
        wait_until("the process exits", || !self.is_running());
        self.child.wait().unwrap()
    }

    pub fn stop(&mut self, signal: Signal) -> ExitStatus {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
        self.wait()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
