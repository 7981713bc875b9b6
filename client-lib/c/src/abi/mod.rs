//! The functions that take a client. Each checks its pointers, and calls the safe `Client`.

mod cache;
mod events;
mod fetch;
mod queue;

use std::ffi::c_char;

pub use cache::*;
pub use events::*;
pub use fetch::*;
pub use queue::*;

use crate::boundary::{Failure, guard, or_fallback, required};
use crate::client::Client;
use crate::{GqlcacheClient, GqlcacheStatus};

unsafe fn borrow<'a>(client: *const GqlcacheClient) -> Result<&'a Client, Failure> {
    Ok(&required(unsafe { client.as_ref() }, "client")?.0)
}

/// The body of a function that starts something, and gives the id that its events will have.
unsafe fn start(
    client: *const GqlcacheClient,
    id: *mut u64,
    error: *mut *mut c_char,
    body: impl FnOnce(&Client) -> Result<u64, Failure>,
) -> GqlcacheStatus {
    guard(unsafe { error.as_mut() }, || {
        let started = body(unsafe { borrow(client) }?)?;
        if let Some(id) = unsafe { id.as_mut() } {
            *id = started;
        }
        Ok(None)
    })
}

/// The body of a function that has no status. Returns `None` for a NULL client, or after a panic.
unsafe fn with_client<T>(
    client: *const GqlcacheClient,
    body: impl FnOnce(&Client) -> T,
) -> Option<T> {
    or_fallback(None, || unsafe { borrow(client) }.ok().map(body))
}
