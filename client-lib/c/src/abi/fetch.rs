//! Queries and mutations, whose requests the app sends.

use std::ffi::{c_char, c_int};

use super::{borrow, start, with_client};
use crate::boundary::{Failure, bytes, guard, required, text};
use crate::transport::server_response;
use crate::{GqlcacheClient, GqlcacheStatus};

/// Runs {"query", "variables"?, "operationName"?, "fetchPolicy"?, ...} without waiting, with or
/// without a daemon. `*id` receives its id, unless `id` is NULL.
///
/// If it needs the server, the event {"event": "request", "id", "body", ...} asks you to POST
/// "body", and to answer with gqlcache_respond() or gqlcache_fail(). The outcome is the event
/// {"event": "reply", "id", "result" | "error"}, whose result is
/// {"data", "source", "stale", "ageMs", "errors"?, "extensions"?, "warnings"?}.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gqlcache_query(
    client: *const GqlcacheClient,
    params: *const c_char,
    id: *mut u64,
    error: *mut *mut c_char,
) -> GqlcacheStatus {
    unsafe { start(client, id, error, |client| client.query(text(params, "params")?)) }
}

/// Like gqlcache_query(), but it follows the cache, and fetches again when it must, until
/// gqlcache_unwatch(). Each outcome is the event {"event": "result", "id", "result" | "error"}.
/// An error does not end it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gqlcache_watch_query(
    client: *const GqlcacheClient,
    params: *const c_char,
    id: *mut u64,
    error: *mut *mut c_char,
) -> GqlcacheStatus {
    unsafe { start(client, id, error, |client| client.watch_query(text(params, "params")?)) }
}

/// Makes a gqlcache_watch_query() ask the server again. Any other id is ignored.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gqlcache_refetch(client: *const GqlcacheClient, id: u64) {
    unsafe { with_client(client, |client| client.watches.refetch(id)) };
}

/// Runs a mutation as gqlcache_query() runs a query: {"query", "variables"?, "optimisticData"?,
/// "effects"?, "invalidates"?, ...}. Its result shows in every app.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gqlcache_mutate(
    client: *const GqlcacheClient,
    params: *const c_char,
    id: *mut u64,
    error: *mut *mut c_char,
) -> GqlcacheStatus {
    unsafe { start(client, id, error, |client| client.mutate(text(params, "params")?)) }
}

/// Hands back the server's response to a "request" event, whatever its HTTP `status`. `headers` is
/// NULL, or the response's "Name: value" lines, which may say how long the data stays fresh.
/// A request that is no longer wanted is ignored.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gqlcache_respond(
    client: *const GqlcacheClient,
    request: u64,
    status: c_int,
    headers: *const c_char,
    body: *const c_char,
    error: *mut *mut c_char,
) -> GqlcacheStatus {
    guard(unsafe { error.as_mut() }, || {
        let client = unsafe { borrow(client) }?;
        let status = u16::try_from(status).ok().filter(|status| (100..1000).contains(status));
        let status = status.ok_or_else(|| Failure::argument("status", "not an HTTP status"))?;
        let headers = unsafe { bytes(headers) }.unwrap_or_default();
        let body = required(unsafe { bytes(body) }, "body")?;
        client.requests.answer(request, server_response(status, headers, body));
        Ok(None)
    })
}

/// Says that a "request" event got no response, as when the network is down. `reason` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gqlcache_fail(
    client: *const GqlcacheClient,
    request: u64,
    reason: *const c_char,
) {
    let reason = String::from_utf8_lossy(unsafe { bytes(reason) }.unwrap_or(b"no response"));
    unsafe { with_client(client, |client| client.requests.answer(request, Err(reason.into()))) };
}
