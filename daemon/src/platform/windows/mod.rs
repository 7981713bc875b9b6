//! Windows.

mod pipe;

mod files;
mod process;
mod secret;

pub use files::*;
pub use pipe::{Listener, Poller, Stream, connect};
pub use process::*;
pub use secret::prove;
