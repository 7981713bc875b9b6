//! The parts of a store field name.
//!
//! Apollo's name comes first: the field's name, its key arguments and its directives. Where `put`
//! keeps values apart that Apollo would mix, a suffix that begins with ` @` follows.

use crate::base::Text;
use crate::document::lexer;

/// Begins each suffix. Apollo's names have no space outside a string.
pub const SUFFIX: &str = " @";

/// Begins the suffix that holds the arguments of a paged field, other than the paging ones.
pub const FILTER: &str = " @filter";

/// The suffix of a stand-in: a field that holds nothing, and stands for a value which only an
/// entry has. Evictions and effects reach the entry through it.
pub const STAND_IN: &str = " @entry";

/// The stand-in of an id that one response gave to several objects.
pub const SHARED_ID: &str = "id @entry";

/// The member in which an object that is stored without its id links to that id.
pub const COPY_OF: &str = " copyOf";

/// Some of an object's fields.
#[derive(Debug, Clone, PartialEq)]
pub enum Fields {
    All,
    /// This field with any arguments, or this store name.
    Named(Text),
    /// This store name, with any suffix.
    Exactly(Text),
}

impl Fields {
    /// What all of their store names begin with.
    pub fn prefix(&self) -> &str {
        match self {
            Self::All => "",
            Self::Named(name) | Self::Exactly(name) => name,
        }
    }

    pub fn include(&self, store_name: &str) -> bool {
        let is_exactly = |name: &str| name == store_name || name == split_suffix(store_name).0;
        match self {
            Self::All => true,
            Self::Named(name) => is_exactly(name) || name == field_name(store_name),
            Self::Exactly(name) => is_exactly(name),
        }
    }
}

/// The field's name, from the front of its store name.
pub fn field_name(store_name: &str) -> &str {
    &store_name[..lexer::name_length(store_name)]
}

/// Splits a store name into Apollo's name and the suffixes.
pub fn split_suffix(store_name: &str) -> (&str, &str) {
    let (mut in_string, mut is_escaped) = (false, false);
    for (at, byte) in store_name.bytes().enumerate() {
        in_string ^= byte == b'"' && !is_escaped;
        is_escaped = byte == b'\\' && !is_escaped;
        if byte == b' ' && !in_string && store_name[at..].starts_with(SUFFIX) {
            return store_name.split_at(at);
        }
    }
    (store_name, "")
}

pub fn is_stand_in(store_name: &str) -> bool {
    store_name.ends_with(STAND_IN)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_string_argument_begins_no_suffix() {
        let name = r#"find({"q":"a \" @b"})"#;
        assert_eq!(split_suffix(name), (name, ""));
        assert_eq!(split_suffix(&format!("{name} @entry")), (name, STAND_IN));
    }
}
