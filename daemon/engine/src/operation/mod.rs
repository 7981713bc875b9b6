//! A document with its variables: the key that they make, and whether they ask for a page.

mod key;
mod pagination;

pub use key::{Key, Operation};
pub use pagination::{Page, PageNames, Paginated};
