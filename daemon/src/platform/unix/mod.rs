//! Linux and macOS.

mod listener;

mod files;
mod process;
mod stream;

pub use files::*;
pub use listener::{Listener, connect};
pub use process::*;
pub use stream::{Poller, Stream};
