//! This process and others: signals, and detaching.

use std::io;
use std::os::windows::process::CommandExt;
use std::process::Command;

use tokio::signal::windows::{ctrl_break, ctrl_c, ctrl_close};
use windows_sys::Win32::System::Threading::{
    CREATE_BREAKAWAY_FROM_JOB, CREATE_NEW_PROCESS_GROUP, DETACHED_PROCESS,
};

/// Windows has no mask for new files, and no low limit on open ones.
pub fn prepare_process() {}

/// Resolves on Ctrl-C or Ctrl-Break, or when the console closes.
pub fn stop_signal() -> io::Result<impl Future<Output = ()> + use<>> {
    let (mut interrupt, mut quit, mut close) = (ctrl_c()?, ctrl_break()?, ctrl_close()?);
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = quit.recv() => {}
            _ = close.recv() => {}
        }
    })
}

/// The daemon is never a Windows service, so there is nobody to tell.
pub fn tell_service_manager_ready() {}

/// See [`tell_service_manager_ready`].
pub fn tell_service_manager_stopping() {}

/// The clients give their own names.
pub fn process_name(_pid: u32) -> Option<String> {
    None
}

/// Starts a program with no console, outside the app's job, which might end it along with the app.
pub fn spawn_detached(command: &mut Command) -> io::Result<()> {
    let detached = DETACHED_PROCESS | CREATE_NEW_PROCESS_GROUP;
    let spawned = command.creation_flags(detached | CREATE_BREAKAWAY_FROM_JOB).spawn();
    // A job may forbid leaving it.
    spawned.or_else(|_| command.creation_flags(detached).spawn()).map(drop)
}
