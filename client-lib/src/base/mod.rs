//! Small parts that every other module uses.

pub mod error;
pub mod event;
pub mod graphql_error;
pub mod mailbox;
pub mod time;

use std::sync::{Mutex, MutexGuard, PoisonError};

/// Locks a mutex, poisoned or not: one panic in an app must not take the cache with it.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
