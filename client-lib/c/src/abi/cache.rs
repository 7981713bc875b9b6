//! Calls and watches that speak to the cache alone.

use std::ffi::c_char;

use super::{borrow, start};
use crate::boundary::{Failure, guard, text};
use crate::client::Client;
use crate::{GqlcacheClient, GqlcacheStatus};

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
    unsafe { call_with_params(client, "get", params, out) }
}

/// Records a response, with its errors if it has any: {"query", "variables"?, "data", "errors"?,
/// "lease"?, "epoch"?, "tookMs"?, ...} gives {"stored", "persisted", "reason"?}.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gqlcache_put(
    client: *const GqlcacheClient,
    params: *const c_char,
    out: *mut *mut c_char,
) -> GqlcacheStatus {
    unsafe { call_with_params(client, "put", params, out) }
}

/// Gives a lease up, so that another app may fetch: {"lease"} gives {}.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gqlcache_abandon(
    client: *const GqlcacheClient,
    params: *const c_char,
    out: *mut *mut c_char,
) -> GqlcacheStatus {
    unsafe { call_with_params(client, "abandon", params, out) }
}

/// Removes an object or a field: {"id"?, "fieldName"?, "args"?} gives {"evicted", ...}.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gqlcache_evict(
    client: *const GqlcacheClient,
    params: *const c_char,
    out: *mut *mut c_char,
) -> GqlcacheStatus {
    unsafe { call_with_params(client, "evict", params, out) }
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
    let call = |client: &Client| {
        let (method, params) = unsafe { request(method, params) }?;
        Ok(client.start_call(method, params))
    };
    unsafe { start(client, id, error, call) }
}

/// Follows {"query" | "fragment" and "id" | "value", "variables"?, "optimistic"?}, without waiting.
/// `*id` receives the watch's id, unless `id` is NULL.
///
/// The first state and each change are the event {"event": "changed", "id", "status", "data",
/// "cause"?, "ageMs"?, "hasEntry"?}; a slow reader gets only the latest.
/// {"event": "error", "id", "error"} ends the watch, unless its kind is "unavailable".
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gqlcache_watch(
    client: *const GqlcacheClient,
    params: *const c_char,
    id: *mut u64,
    error: *mut *mut c_char,
) -> GqlcacheStatus {
    unsafe { start(client, id, error, |client| client.watch(text(params, "params")?)) }
}

/// Like `gqlcache_call`, for a method that makes no sense without parameters.
unsafe fn call_with_params(
    client: *const GqlcacheClient,
    method: &str,
    params: *const c_char,
    out: *mut *mut c_char,
) -> GqlcacheStatus {
    guard(unsafe { out.as_mut() }, || {
        let params = unsafe { text(params, "params") }?;
        unsafe { borrow(client) }?.call(method, params).map(Some)
    })
}

unsafe fn request<'a>(
    method: *const c_char,
    params: *const c_char,
) -> Result<(&'a str, &'a str), Failure> {
    let params = if params.is_null() { "{}" } else { unsafe { text(params, "params") }? };
    Ok((unsafe { text(method, "method") }?, params))
}
