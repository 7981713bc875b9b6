//! This process and others: signals, and detaching.

use std::os::windows::process::CommandExt;
use std::process::Command;
use std::{io, ptr};

use tokio::signal::windows::{ctrl_break, ctrl_c, ctrl_close};
use windows_sys::Win32::Foundation::{HANDLE_FLAG_INHERIT, SetHandleInformation};
use windows_sys::Win32::System::Threading::{
    CREATE_BREAKAWAY_FROM_JOB, CREATE_NEW_PROCESS_GROUP, DETACHED_PROCESS, GetCurrentProcess,
    GetProcessHandleCount,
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

/// Starts a program with no console and none of the handles that this one inherited, outside the
/// app's job, which might end it along with the app.
pub fn spawn_detached(command: &mut Command) -> io::Result<()> {
    keep_handles_from_children();
    let detached = DETACHED_PROCESS | CREATE_NEW_PROCESS_GROUP;
    let spawned = command.creation_flags(detached | CREATE_BREAKAWAY_FROM_JOB).spawn();
    // A job may forbid leaving it.
    spawned.or_else(|_| command.creation_flags(detached).spawn()).map(drop)
}

/// Otherwise the daemon would hold the app's output open, and whoever reads that would wait for ever.
#[allow(unsafe_code, reason = "the standard library passes on every inheritable handle")]
fn keep_handles_from_children() {
    /// Handles are multiples of four. Few apps have one beyond this, and each try takes time.
    const END: usize = 1 << 18;
    /// Those up to here are tried even if all seem to have been found. Wine counts none.
    const USUAL_END: usize = 1 << 12;

    let mut unseen = 0;
    // SAFETY: the handle stands for this process, and `unseen` has room for the answer.
    unsafe { GetProcessHandleCount(GetCurrentProcess(), &mut unseen) };
    for value in (4..END).step_by(4) {
        let handle = ptr::without_provenance_mut(value);
        // SAFETY: it clears a flag and closes nothing. For a handle that is not open, it fails.
        let is_open = unsafe { SetHandleInformation(handle, HANDLE_FLAG_INHERIT, 0) } != 0;
        unseen = unseen.saturating_sub(is_open.into());
        if unseen == 0 && value >= USUAL_END {
            break;
        }
    }
}
