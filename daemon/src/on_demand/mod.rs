//! A daemon that an app starts.
//!
//! The app runs `gqlcached --on-demand`, which starts a detached copy of itself and exits. Many
//! apps may do so at once. The copy that gets the data folder's lock serves, and the others leave.

mod crashes;
mod launch;
mod take_over;

use std::time::Duration;

pub use crashes::CrashCount;
pub use launch::launch;
pub use take_over::take_over;

/// How long it stays with no client, unless the configuration says otherwise.
pub const IDLE_EXIT: Duration = Duration::from_secs(600);
