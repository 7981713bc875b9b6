//! A document with its variables.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use crate::base::{Error, Result, digest};
use crate::document::Document;
use crate::json::Input;
use crate::policies::Policies;

/// A compiled document, bound to the variables that matter to it.
#[derive(Debug, Clone)]
pub struct Operation {
    pub(crate) document: Arc<Document>,
    pub(crate) variables: Input,
    pub(crate) key: Key,
}

/// An operation's meaning plus its variables, hashed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Key(pub(crate) [u8; 16]);

impl Operation {
    pub(crate) fn new(
        document: Arc<Document>,
        variables: Option<&str>,
        policies: &Policies,
    ) -> Result<Self> {
        let given = Input::parameter(variables, "variables")?;
        let defaults = document.operation.variables.iter().filter_map(|variable| {
            Some((variable.name.clone(), variable.default.as_ref()?.resolve(&Input::EMPTY)?))
        });
        let variables =
            Input::object(defaults.chain(given.members().iter().cloned()).filter(|(name, _)| {
                document.used_variables.contains(name) || policies.key_variables.contains(name)
            }));
        let text = variables.to_string();
        let key = Key::from(digest::hash_parts(&[document.meaning.as_bytes(), text.as_bytes()]));
        Ok(Self { document, variables, key })
    }

    /// The document.
    pub fn document(&self) -> &Document {
        &self.document
    }

    /// The key under which a query is stored.
    pub fn key(&self) -> Key {
        self.key
    }

    /// The variables that are part of the key, as canonical JSON.
    pub fn variables(&self) -> String {
        self.variables.to_string()
    }

    /// Equal for operations with the same document, whatever their variables.
    pub fn selection(&self) -> Key {
        self.document.meaning.into()
    }
}

impl From<blake3::Hash> for Key {
    fn from(hash: blake3::Hash) -> Self {
        Self(digest::shortened(hash))
    }
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:032x}", u128::from_be_bytes(self.0))
    }
}

impl FromStr for Key {
    type Err = Error;

    fn from_str(hex: &str) -> Result<Self> {
        let number = u128::from_str_radix(hex, 16).ok().filter(|_| hex.len() == 32);
        let wrong = || Error::InvalidRequest(format!("{hex:?} is not a key of 32 hex digits"));
        number.map(|number| Self(number.to_be_bytes())).ok_or_else(wrong)
    }
}
