//! Windows: named pipes, `%LOCALAPPDATA%`, and security identifiers in place of uids.

#![allow(unsafe_code, reason = "the standard library cannot ask who owns a process")]

use std::os::windows::io::{AsRawHandle as _, FromRawHandle as _, OwnedHandle};
use std::path::{Path, PathBuf};
use std::{env, io, process, ptr, slice};

use windows_sys::Win32::Foundation::LocalFree;
use windows_sys::Win32::Security::Authorization::ConvertSidToStringSidW;
use windows_sys::Win32::Security::{GetTokenInformation, TOKEN_QUERY, TOKEN_USER, TokenUser};
use windows_sys::Win32::System::Threading::{
    OpenProcess, OpenProcessToken, PROCESS_QUERY_LIMITED_INFORMATION,
};

use super::dir_from_env;
use crate::short_hash::short_hash;

pub const HAS_SYSTEM_SERVICE: bool = false;

const PIPE_PREFIX: &str = r"\\.\pipe\";

/// Pipes have one namespace for all users, so the name comes from a folder of this one's.
pub fn user_socket() -> PathBuf {
    pipe_name(Path::new(&env::var_os("LOCALAPPDATA").unwrap_or_default()))
}

/// The pipe that a socket's path stands for: itself if it names a pipe, and otherwise one that is
/// named after its hash.
pub fn pipe_name(socket: &Path) -> PathBuf {
    let text = socket.to_string_lossy().to_ascii_lowercase();
    if text.starts_with(PIPE_PREFIX) {
        socket.to_owned()
    } else {
        format!("{PIPE_PREFIX}gqlcache-{}", short_hash(&text)).into()
    }
}

pub fn current_uid() -> u32 {
    0
}

pub fn data_dir() -> Option<PathBuf> {
    Some(state_dir()?.join("data"))
}

pub fn config_dir() -> Option<PathBuf> {
    state_dir()
}

pub fn state_dir() -> Option<PathBuf> {
    Some(dir_from_env("LOCALAPPDATA")?.join("gqlcache"))
}

pub fn log_dir() -> Option<PathBuf> {
    state_dir()
}

pub fn notes_dir_of_named_socket(socket: &Path) -> Option<PathBuf> {
    Some(state_dir()?.join("notes").join(short_hash(&pipe_name(socket).to_string_lossy())))
}

/// The security identifier of the user that this process acts as, such as `S-1-5-21-…`.
pub fn current_sid() -> io::Result<String> {
    sid_of_process(process::id())
}

/// Whether the process with this id acts as the same user as this one.
pub fn is_current_user(pid: u32) -> io::Result<bool> {
    Ok(sid_of_process(pid)? == current_sid()?)
}

fn sid_of_process(pid: u32) -> io::Result<String> {
    let token = token_of_process(pid)?;
    // A `TOKEN_USER` and the identifier that it points to, which takes at most 68 bytes.
    let mut buffer = [0_u64; 16];
    let (data, size, mut used) = (buffer.as_mut_ptr().cast(), size_of_val(&buffer) as u32, 0);
    // SAFETY: the token is open, and `data` has room for `size` bytes.
    check(unsafe { GetTokenInformation(token.as_raw_handle(), TokenUser, data, size, &mut used) })?;

    let mut text = ptr::null_mut();
    // SAFETY: the call above has put a `TOKEN_USER` in the buffer, which is aligned for one.
    check(unsafe { ConvertSidToStringSidW((*data.cast::<TOKEN_USER>()).User.Sid, &mut text) })?;
    // SAFETY: `text` ends with a zero, and is ours to free.
    unsafe {
        let length = (0..).take_while(|&index| *text.add(index) != 0).count();
        let sid = String::from_utf16_lossy(slice::from_raw_parts(text, length));
        LocalFree(text.cast());
        Ok(sid)
    }
}

fn token_of_process(pid: u32) -> io::Result<OwnedHandle> {
    // SAFETY: the call takes no pointers.
    let process = unsafe { OpenProcess(PROCESS_QUERY_LIMITED_INFORMATION, 0, pid) };
    if process.is_null() {
        return Err(io::Error::last_os_error());
    }
    // SAFETY: the handle is open, and nothing else owns it.
    let process = unsafe { OwnedHandle::from_raw_handle(process) };
    let mut token = ptr::null_mut();
    // SAFETY: the process is open, and `token` has room for a handle.
    check(unsafe { OpenProcessToken(process.as_raw_handle(), TOKEN_QUERY, &mut token) })?;
    // SAFETY: the handle is open, and nothing else owns it.
    Ok(unsafe { OwnedHandle::from_raw_handle(token) })
}

fn check(succeeded: i32) -> io::Result<()> {
    if succeeded == 0 { Err(io::Error::last_os_error()) } else { Ok(()) }
}
