//! This process and others: limits, signals, the service manager, and detaching.

use std::os::unix::process::CommandExt;
use std::process::Command;
use std::{fs, io};

use rustix::fs::Mode;
use rustix::process::{self, Resource, Rlimit};
use sd_notify::NotifyState;
use tokio::signal::unix::{SignalKind, signal};

/// macOS states no hard limit on open files, but refuses a soft one above this.
const MACOS_MOST_FILES: u64 = 10_240;

/// Call it before any file is made.
pub fn prepare_process() {
    // RocksDB would make its files readable by all.
    process::umask(Mode::RWXG | Mode::RWXO);
    let maximum = process::getrlimit(Resource::Nofile).maximum;
    let allow = |current| process::setrlimit(Resource::Nofile, Rlimit { current, maximum });
    allow(maximum).or_else(|_| allow(Some(MACOS_MOST_FILES))).ok();
}

/// Resolves on SIGTERM or SIGINT.
pub fn stop_signal() -> io::Result<impl Future<Output = ()> + use<>> {
    // A file that reaches its size limit must fail a write, and not end the process.
    drop(signal(SignalKind::from_raw(libc::SIGXFSZ))?);
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

pub fn tell_service_manager_ready() {
    sd_notify::notify(&[NotifyState::Ready]).ok();
}

pub fn tell_service_manager_stopping() {
    sd_notify::notify(&[NotifyState::Stopping]).ok();
}

/// Returns `None` on a system without `/proc`.
pub fn process_name(pid: u32) -> Option<String> {
    fs::read_to_string(format!("/proc/{pid}/comm")).ok().map(|name| name.trim_end().to_owned())
}

/// Starts a program in a session of its own, with none of the descriptors that this one inherited.
#[allow(unsafe_code, reason = "the standard library has no stable way to do either")]
pub fn spawn_detached(command: &mut Command) -> io::Result<()> {
    let names = fs::read_dir("/dev/fd").or_else(|_| fs::read_dir("/proc/self/fd"))?;
    let descriptors = names.flatten().filter_map(|entry| entry.file_name().to_str()?.parse().ok());
    for descriptor in descriptors.filter(|descriptor| *descriptor > libc::STDERR_FILENO) {
        // SAFETY: it sets a flag and closes nothing. For a descriptor that is not open, it fails.
        unsafe { libc::fcntl(descriptor, libc::F_SETFD, libc::FD_CLOEXEC) };
    }
    // SAFETY: `setsid` is one system call, which is safe between `fork` and `exec`.
    unsafe { command.pre_exec(|| Ok(process::setsid().map(drop)?)) };
    command.spawn().map(drop)
}

/// A client here can ask the system who serves a socket, so there is no proof to give.
pub fn prove(_nonce: &str) -> Option<io::Result<String>> {
    None
}
