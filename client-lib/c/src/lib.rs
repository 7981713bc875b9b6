//! The C library. The header is generated from this file and `abi/`, comments included.

#![allow(unsafe_code)]
#![allow(clippy::missing_safety_doc, reason = "the header states the rules once, for all")]
#![allow(clippy::undocumented_unsafe_blocks, reason = "each passes on the caller's own promise")]

// From the top down: a module uses only those in the groups below it.
mod abi;

mod client;

mod params;
mod transport;
mod watches;

mod events;

mod boundary;
mod platform;

use std::ffi::{CString, c_char};
use std::ptr::null_mut;
use std::sync::{Mutex, MutexGuard, PoisonError};

pub use abi::*;
use boundary::{guard, or_fallback, required, text};
use client::Client;

/// A handle on one cache. It reconnects by itself, and restores its watches.
pub struct GqlcacheClient(Client);

/// How a call went. Later releases may add failures.
#[repr(C)]
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum GqlcacheStatus {
    /// It worked. A miss is no failure.
    Ok = 0,
    /// An argument is NULL or not UTF-8, or the library cannot use it. Nothing was sent.
    InvalidArgument = 1,
    /// There is no daemon, or it did not answer in time. Go to the network.
    Unavailable = 2,
    /// The daemon refused the request, and changed nothing. `kind` says why.
    Refused = 3,
    /// A fault in the library.
    Internal = 4,
}

/// The library's release, such as "0.1.0". The text is static: do not free it.
#[unsafe(no_mangle)]
pub extern "C" fn gqlcache_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

/// Makes a client, which connects in the background; no daemon is no failure here.
///
/// `options` holds the parameters of the protocol's `open`, of which only "namespace" is required,
/// and optionally "socket", "trustedUids", "daemon", "timeoutMs", "deadlineMs", "fetchPolicy" and
/// "sendQueued". An unknown option gives a warning. `*client` receives the client, or NULL on
/// failure.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gqlcache_open(
    options: *const c_char,
    client: *mut *mut GqlcacheClient,
    error: *mut *mut c_char,
) -> GqlcacheStatus {
    guard(unsafe { error.as_mut() }, || {
        let client = required(unsafe { client.as_mut() }, "client")?;
        *client = null_mut();
        let opened = Client::open(unsafe { text(options, "options") }?)?;
        *client = Box::into_raw(Box::new(GqlcacheClient(opened)));
        Ok(None)
    })
}

/// Ends a client, with its watches, leases, layers and descriptor. NULL is allowed.
/// An async call that has had no reply yet may or may not take effect.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gqlcache_close(client: *mut GqlcacheClient) {
    if !client.is_null() {
        or_fallback((), || drop(unsafe { Box::from_raw(client) }));
    }
}

/// Releases text that the library handed out. NULL is allowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gqlcache_free(text: *mut c_char) {
    if !text.is_null() {
        drop(unsafe { CString::from_raw(text) });
    }
}

/// Locks a mutex even if it is poisoned, because the panic has been reported already.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
