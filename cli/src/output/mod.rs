//! Data goes to stdout and remarks to stderr. Only a terminal gets colour and alignment.

mod listing;
mod printer;
pub mod table;
pub mod text;
pub mod units;

pub use listing::Listing;
pub use printer::Output;
