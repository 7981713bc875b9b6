//! Windows: a named pipe.

use std::os::windows::io::AsRawHandle as _;
use std::os::windows::process::CommandExt as _;
use std::path::Path;
use std::process::Command;
use std::time::Duration;
use std::{fs, io};

use tokio::net::windows::named_pipe::{ClientOptions, NamedPipeClient};
use windows_sys::Win32::Foundation::ERROR_PIPE_BUSY;
use windows_sys::Win32::System::Pipes::GetNamedPipeServerProcessId;
use windows_sys::Win32::System::Threading::{CREATE_NEW_PROCESS_GROUP, DETACHED_PROCESS};

use crate::protocol::socket;

/// tokio's own, since it can be written without a task's context, and does not let whoever serves
/// the pipe act as this user.
pub type Stream = NamedPipeClient;

/// Stands in for the uid of any other user.
const ANOTHER_USER: u32 = u32::MAX;
const BUSY_DELAY: Duration = Duration::from_millis(2);

/// Connects, and returns [`socket::current_uid`] if this user serves the pipe. Anybody may have
/// created its name first.
pub async fn connect(socket: &Path) -> io::Result<(Stream, u32)> {
    let pipe = loop {
        match ClientOptions::new().open(socket::pipe_name(socket)) {
            // The daemon makes another instance of the pipe after each that it accepts.
            Err(error) if error.raw_os_error() == Some(ERROR_PIPE_BUSY as i32) => {
                tokio::time::sleep(BUSY_DELAY).await;
            }
            opened => break opened?,
        }
    };
    // Another user's process usually cannot even be opened.
    let is_own = socket::is_current_user(server_process(&pipe)?).unwrap_or(false);
    Ok((pipe, if is_own { socket::current_uid() } else { ANOTHER_USER }))
}

#[allow(unsafe_code, reason = "tokio cannot ask who serves a pipe")]
fn server_process(pipe: &Stream) -> io::Result<u32> {
    let mut pid = 0;
    // SAFETY: the pipe is open, and `pid` has room for the answer.
    match unsafe { GetNamedPipeServerProcessId(pipe.as_raw_handle(), &mut pid) } {
        0 => Err(io::Error::last_os_error()),
        _ => Ok(pid),
    }
}

/// A pipe ends only when it is dropped.
pub fn shut_down(_stream: &Stream) {}

/// Windows has no system service.
pub fn is_system_daemon_outside_sandbox(_socket: &Path, _uid: u32) -> bool {
    false
}

/// Opens no console, and keeps a Ctrl-C that is meant for the app from the process.
pub fn detach(command: &mut Command) {
    command.creation_flags(DETACHED_PROCESS | CREATE_NEW_PROCESS_GROUP);
}

/// What is under `%LOCALAPPDATA%` is private already.
pub fn create_private_dir(dir: &Path) -> io::Result<()> {
    fs::create_dir_all(dir)
}

/// A folder cannot be synced here. The file system's journal records a rename.
pub fn sync_dir(_dir: &Path) -> io::Result<()> {
    Ok(())
}
