//! One plain connection to the daemon.

mod calls;
mod dial;
mod notes;
mod start;
mod wire;

pub use calls::{Connection, Notifications};
pub use dial::ConnectOptions;
pub(crate) use notes::Notes;
pub use start::start_daemon;
