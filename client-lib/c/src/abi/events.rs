//! Waiting for events, and reading them.

use std::ffi::{c_char, c_int, c_void};
use std::ptr::null_mut;

use super::with_client;
use crate::GqlcacheClient;
use crate::boundary::to_c;

/// A descriptor that is readable while there may be events. It is -1 on Windows, or if `client` is
/// NULL. It stays the same until gqlcache_close(). Poll it; do not read or close it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gqlcache_fd(client: *const GqlcacheClient) -> c_int {
    unsafe { with_client(client, |client| client.events.signal().descriptor()) }.unwrap_or(-1)
}

/// On Windows, an event HANDLE that is signalled while there may be events. It is NULL elsewhere,
/// or if `client` is NULL. It stays the same until gqlcache_close(). Wait on it; do not reset or
/// close it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gqlcache_handle(client: *const GqlcacheClient) -> *mut c_void {
    unsafe { with_client(client, |client| client.events.signal().handle()) }.unwrap_or(null_mut())
}

/// The next event, or NULL if there is none. It never waits. Events keep the order of their causes.
///
/// Besides those of calls, watches and requests there are {"event": "connected"},
/// {"event": "disconnected"}, {"event": "purged", "epoch"} and {"event": "warning", "message"}.
/// Pass over events that you do not know.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gqlcache_next_event(client: *const GqlcacheClient) -> *mut c_char {
    let event = unsafe { with_client(client, |client| client.events.pop()) };
    event.flatten().map_or(null_mut(), to_c)
}

/// Ends a watch of any kind; no event of it follows. An id that names no watch is ignored.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gqlcache_unwatch(client: *const GqlcacheClient, id: u64) {
    unsafe { with_client(client, |client| client.watches.stop(id)) };
}
