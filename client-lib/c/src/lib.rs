//! The C ABI. The header is generated from this file, comments included.

#![allow(unsafe_code)]
#![allow(clippy::missing_safety_doc, reason = "the header states the rules once, for all")]
#![allow(clippy::undocumented_unsafe_blocks, reason = "each passes on the caller's own promise")]

mod boundary;
mod client;
mod events;

use std::ffi::{CString, c_char, c_int};
use std::ptr::null_mut;

use boundary::{Failure, guard, or_fallback, required, text, to_c};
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
/// and optionally "socket" and "timeoutMs". `*client` receives the client, or NULL on failure.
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

/// Looks a query up: {"query", "variables"?, "lease"?, "document"?, ...} gives
/// {"status", "data", "epoch", "lease"?, "document"?, ...}.
///
/// With "lease": "onMiss" it waits while another app fetches, so a main loop should use
/// gqlcache_call_async(). Hand a lease back with gqlcache_put() or gqlcache_abandon().
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gqlcache_get(
    client: *const GqlcacheClient,
    params: *const c_char,
    out: *mut *mut c_char,
) -> GqlcacheStatus {
    unsafe { gqlcache_call(client, c"get".as_ptr(), params, out) }
}

/// Records a response: {"query", "variables"?, "data", "errors"?, "lease"?, "epoch"?, ...} gives
/// {"stored", "persisted", "reason"?}.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gqlcache_put(
    client: *const GqlcacheClient,
    params: *const c_char,
    out: *mut *mut c_char,
) -> GqlcacheStatus {
    unsafe { gqlcache_call(client, c"put".as_ptr(), params, out) }
}

/// Gives a lease up, so that another app may fetch: {"lease"} gives {}.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gqlcache_abandon(
    client: *const GqlcacheClient,
    params: *const c_char,
    out: *mut *mut c_char,
) -> GqlcacheStatus {
    unsafe { gqlcache_call(client, c"abandon".as_ptr(), params, out) }
}

/// Removes an object or a field: {"id"?, "fieldName"?, "args"?} gives {"evicted", ...}.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gqlcache_evict(
    client: *const GqlcacheClient,
    params: *const c_char,
    out: *mut *mut c_char,
) -> GqlcacheStatus {
    unsafe { gqlcache_call(client, c"evict".as_ptr(), params, out) }
}

/// Logs out: removes the namespace's data from memory and disk, and gives {"epoch"}.
/// After a failure, take it that the data is still there.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gqlcache_purge(
    client: *const GqlcacheClient,
    out: *mut *mut c_char,
) -> GqlcacheStatus {
    unsafe { gqlcache_call(client, c"purge".as_ptr(), std::ptr::null(), out) }
}

/// Calls any method of the protocol but `open`, `watch`, `unwatch` and `monitor`.
/// NULL `params` stand for {}.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gqlcache_call(
    client: *const GqlcacheClient,
    method: *const c_char,
    params: *const c_char,
    out: *mut *mut c_char,
) -> GqlcacheStatus {
    guard(unsafe { out.as_mut() }, || {
        let (method, params) = unsafe { request(method, params) }?;
        unsafe { borrow(client) }?.call(method, params).map(Some)
    })
}

/// Starts gqlcache_call() without waiting. The outcome is the event
/// {"event": "reply", "id", "result" | "error"}. `*id` receives its id, unless `id` is NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gqlcache_call_async(
    client: *const GqlcacheClient,
    method: *const c_char,
    params: *const c_char,
    id: *mut u64,
    error: *mut *mut c_char,
) -> GqlcacheStatus {
    guard(unsafe { error.as_mut() }, || {
        let (method, params) = unsafe { request(method, params) }?;
        let started = unsafe { borrow(client) }?.start_call(method, params);
        unsafe { id.as_mut() }.into_iter().for_each(|id| *id = started);
        Ok(None)
    })
}

/// Follows {"query" | "fragment" and "id" | "value", "variables"?, "optimistic"?}, without waiting.
/// `*id` receives the watch's id, unless `id` is NULL.
///
/// The first state and each change are the event {"event": "changed", "id", "status", "data",
/// "cause"?, "ageMs"?}; a slow reader gets only the latest. {"event": "error", "id", "error"} ends
/// the watch, unless its kind is "unavailable".
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gqlcache_watch(
    client: *const GqlcacheClient,
    params: *const c_char,
    id: *mut u64,
    error: *mut *mut c_char,
) -> GqlcacheStatus {
    guard(unsafe { error.as_mut() }, || {
        let started = unsafe { borrow(client) }?.watch(unsafe { text(params, "params") }?)?;
        unsafe { id.as_mut() }.into_iter().for_each(|id| *id = started);
        Ok(None)
    })
}

/// Ends a watch; no event of it follows. An id that names no watch is ignored.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gqlcache_unwatch(client: *const GqlcacheClient, id: u64) {
    if let Ok(client) = unsafe { borrow(client) } {
        or_fallback((), || client.events.unwatch(id));
    }
}

/// A descriptor that is readable while there may be events, or -1 if `client` is NULL.
/// It stays the same until gqlcache_close(). Poll it; do not read or close it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gqlcache_fd(client: *const GqlcacheClient) -> c_int {
    unsafe { borrow(client) }.map_or(-1, |client| client.events.descriptor())
}

/// The next event, or NULL if there is none. It never waits.
///
/// Besides those of calls and watches there are {"event": "connected"}, {"event": "disconnected"}
/// and {"event": "purged", "epoch"}. Pass over events that you do not know.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gqlcache_next_event(client: *const GqlcacheClient) -> *mut c_char {
    let next = || unsafe { borrow(client) }.ok()?.events.next();
    or_fallback(None, next).map_or(null_mut(), to_c)
}

unsafe fn borrow<'a>(client: *const GqlcacheClient) -> Result<&'a Client, Failure> {
    Ok(&required(unsafe { client.as_ref() }, "client")?.0)
}

unsafe fn request<'a>(
    method: *const c_char,
    params: *const c_char,
) -> Result<(&'a str, &'a str), Failure> {
    let params = if params.is_null() { "{}" } else { unsafe { text(params, "params") }? };
    Ok((unsafe { text(method, "method") }?, params))
}
