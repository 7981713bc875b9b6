//! The socket's side of the daemon: accepting connections, moving their bytes, and the two encodings.

mod accept;

mod connection;

mod codec;

mod batches;
mod output;

pub use accept::serve;
