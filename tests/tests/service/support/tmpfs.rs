//! A small file system in a mount namespace of its own, so that no failed test leaves it mounted.

use std::io::Read as _;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

pub struct Tmpfs {
    /// Keeps the namespace alive until its input closes.
    holder: Child,
    at: PathBuf,
}

impl Tmpfs {
    /// Returns `None` if mounting is not allowed, and reports the test as skipped.
    pub fn mount(at: &Path, bytes: usize) -> Option<Self> {
        let mut command = Command::new("unshare");
        if !rustix::process::geteuid().is_root() {
            command.arg("--map-root-user");
        }
        let script = format!(r#"mount -t tmpfs -o size={bytes} none "$0" && echo && exec cat"#);
        command.args(["--mount", "sh", "-c", &script]).arg(at);
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null());
        let tmpfs = command.spawn().ok().map(|holder| Self { holder, at: at.to_owned() });
        let mounted = tmpfs.and_then(|mut tmpfs| {
            tmpfs.holder.stdout.take()?.read_exact(&mut [0]).ok().map(|()| tmpfs)
        });
        if mounted.is_none() {
            super::skip("mounting is not allowed here");
        }
        mounted
    }

    /// The way to it from outside the namespace.
    pub fn path(&self) -> PathBuf {
        format!("/proc/{}/root{}", self.holder.id(), self.at.display()).into()
    }

    /// A program that runs inside the namespace. Only root can start it.
    pub fn command(&self, program: &Path) -> Command {
        let mut command = Command::new("nsenter");
        command.args(["--mount", "--target", &self.holder.id().to_string()]).arg(program);
        command
    }
}

impl Drop for Tmpfs {
    fn drop(&mut self) {
        let _ = self.holder.wait();
    }
}
