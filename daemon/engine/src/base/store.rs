//! The disk, as the engine sees it: sorted keys and atomic batches.

use crate::base::Result;

/// Where a cache keeps what it persists. Failures are [`Error::Storage`](crate::Error::Storage).
pub trait Store: Send {
    /// Calls `found` with the position and the value of each key that exists.
    fn get(&self, keys: &[&[u8]], found: &mut dyn FnMut(usize, &[u8])) -> Result<()>;

    /// Visits in order the keys that start with `prefix` and sort after `after`, until `visit`
    /// returns false.
    fn scan(&self, prefix: &[u8], after: &[u8], visit: &mut Visit<'_>) -> Result<()>;

    /// Applies all of the edits, in order, or none.
    fn write(&self, edits: &[Edit]) -> Result<()>;
}

/// Takes a key and its value, and says whether to go on.
pub type Visit<'a> = dyn FnMut(&[u8], &[u8]) -> bool + 'a;

/// One change to a [`Store`].
#[derive(Debug)]
pub enum Edit {
    /// Sets a key.
    Put(Vec<u8>, Vec<u8>),
    /// Removes a key.
    Delete(Vec<u8>),
    /// Removes every key that starts with this byte.
    Clear(u8),
}

/// The first byte of each kind of key.
pub(crate) mod space {
    /// An entry's response.
    pub const BODY: u8 = b'b';
    /// Something learned about a type.
    pub const FACT: u8 = b'f';
    /// An entry's times, variables and footprint.
    pub const HEAD: u8 = b'h';
    /// An invalidation.
    pub const RULE: u8 = b'i';
    /// A slot of the journal.
    pub const JOURNAL: u8 = b'j';
    /// The one record of counters.
    pub const META: u8 = b'm';
    /// A slot of the log of renewals.
    pub const RENEWAL: u8 = b'n';
    /// An object.
    pub const OBJECT: u8 = b'o';
    /// A part of a long list.
    pub const PART: u8 = b'p';
    /// A root field.
    pub const ROOT: u8 = b'r';
    /// When an entry was last read.
    pub const USED: u8 = b'u';
    /// A named value.
    pub const VALUE: u8 = b'v';
    /// A slot of the history.
    pub const HISTORY: u8 = b'x';
}

pub(crate) fn key(space: u8, name: &[u8]) -> Vec<u8> {
    [&[space], name].concat()
}

impl dyn Store + '_ {
    /// Decodes one key's value. One that does not decode counts as absent.
    pub(crate) fn load<T>(
        &self,
        key: &[u8],
        decode: impl Fn(&[u8]) -> Option<T>,
    ) -> Result<Option<T>> {
        let mut value = None;
        self.get(&[key], &mut |_, bytes| value = decode(bytes))?;
        Ok(value)
    }

    /// Visits all of a space that is known to be small. Names come without the space's byte.
    pub(crate) fn each(&self, space: u8, mut visit: impl FnMut(&[u8], &[u8])) -> Result<()> {
        self.scan(&[space], &[], &mut |key, value| {
            visit(&key[1..], value);
            true
        })
    }
}
