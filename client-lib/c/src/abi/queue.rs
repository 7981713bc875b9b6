//! Mutations that wait in the queue until the server can be reached.

use std::ffi::c_char;

use super::{start, with_client};
use crate::boundary::text;
use crate::client::Client;
use crate::{GqlcacheClient, GqlcacheStatus};

/// Like gqlcache_mutate(), but the mutation waits on disk until some app has sent it. It also takes
/// "tempIds", the strings that stand for ids in "optimisticData".
///
/// The event {"event": "enqueued", "id", "mutationId"} says that it is on disk, and the "reply"
/// comes when it has been sent or refused. With no daemon it is sent directly, or fails.
/// To list, retry and dismiss, call "queue", "retry" and "dismiss" with gqlcache_call().
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gqlcache_enqueue(
    client: *const GqlcacheClient,
    params: *const c_char,
    id: *mut u64,
    error: *mut *mut c_char,
) -> GqlcacheStatus {
    unsafe { start(client, id, error, |client| client.enqueue(text(params, "params")?)) }
}

/// Follows the queue until gqlcache_unwatch(). Its present state and each change are the event
/// {"event": "queued", "id", "waiting", "failed"}. Errors are as for gqlcache_watch().
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gqlcache_watch_queue(
    client: *const GqlcacheClient,
    id: *mut u64,
    error: *mut *mut c_char,
) -> GqlcacheStatus {
    unsafe { start(client, id, error, |client| Ok(client.watch_queue())) }
}

/// Tries the queue again without waiting for the backoff, as when the network or the login is back.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gqlcache_send_now(client: *const GqlcacheClient) {
    unsafe { with_client(client, Client::send_now) };
}
