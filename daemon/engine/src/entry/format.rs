//! One entry, and its form on disk.

use std::sync::Arc;

use crate::base::codec::{Decoder, Encoder};
use crate::base::store::{self, Edit, space};
use crate::base::{Stamp, Text, Validity, digest};
use crate::operation::Key;
use crate::tracking::footprint::Footprint;

/// All of an entry but its response. Listings and upkeep read only this.
#[derive(Debug)]
pub struct Head {
    pub key: Key,
    /// When it was put.
    pub stamp: Stamp,
    pub validity: Validity,
    /// When its response arrived, from which it ages.
    pub received: Stamp,
    /// It holds something that the graph does not, so the journal cannot vouch for it.
    pub has_own_data: bool,
    /// Some of it was out of date when it arrived, so only the graph may answer its query.
    pub is_undone: bool,
    /// The graph may have more to say than the response, even if nothing has changed since.
    pub diverges: bool,
    pub operation: Option<Text>,
    pub selection: Key,
    pub variables: Text,
    pub app: Text,
    /// The size of the response.
    pub bytes: usize,
    /// The fields that it wrote.
    pub footprint: Footprint,
}

#[derive(Debug)]
pub struct Body {
    pub response: Arc<str>,
    pub document: Arc<str>,
    /// An encoded [`Mapping`]. Most reads never need it.
    pub mapping: Vec<u8>,
}

#[derive(Debug)]
pub struct Entry {
    pub head: Arc<Head>,
    pub body: Body,
}

impl Key {
    pub(crate) fn within(self, space: u8) -> Vec<u8> {
        store::key(space, &self.0)
    }

    /// Stands for the entry in a footprint.
    pub(crate) fn digest(self) -> u64 {
        digest::hash(&self.0)
    }

    pub(crate) fn deletions(self) -> [Edit; 3] {
        [space::HEAD, space::BODY, space::USED].map(|space| Edit::Delete(self.within(space)))
    }
}

impl Entry {
    pub fn edits(&self) -> [Edit; 2] {
        let key = self.head.key;
        [
            Edit::Put(key.within(space::HEAD), self.head.encode()),
            Edit::Put(key.within(space::BODY), self.body.encode()),
        ]
    }

    pub fn weight(&self) -> usize {
        let Body { response, document, mapping } = &self.body;
        let footprint = size_of_val(self.head.footprint.records());
        512 + response.len()
            + document.len()
            + mapping.len()
            + self.head.variables.len()
            + footprint
    }
}

impl Head {
    /// Whether the graph held exactly its response when it was put.
    pub fn is_mirrored(&self) -> bool {
        !self.diverges && !self.has_own_data
    }

    /// Roughly what the whole entry takes on disk, before compression.
    pub fn saved_bytes(&self) -> usize {
        256 + self.bytes + self.variables.len() + 2 * size_of_val(self.footprint.records())
    }

    pub(super) fn expired(key: Key) -> Self {
        Self {
            key,
            stamp: Stamp::ZERO,
            validity: Validity::default(),
            received: Stamp::ZERO,
            has_own_data: false,
            is_undone: false,
            diverges: true,
            operation: None,
            selection: key,
            variables: "{}".into(),
            app: Text::default(),
            bytes: 0,
            footprint: Footprint::default(),
        }
    }

    fn encode(&self) -> Vec<u8> {
        let mut out = Encoder::with_capacity(256 + size_of_val(self.footprint.records()));
        out.stamp(self.stamp);
        out.validity(self.validity);
        out.flag(self.diverges);
        out.optional_text(self.operation.as_deref());
        out.bytes(&self.selection.0);
        out.text(&self.variables);
        out.text(&self.app);
        out.size(self.bytes);
        self.footprint.encode(&mut out);
        out.stamp(self.received);
        out.flag(self.has_own_data);
        out.flag(self.is_undone);
        out.finish()
    }

    pub(super) fn decode(key: Key, bytes: &[u8]) -> Option<Self> {
        let from = &mut Decoder::new(bytes);
        let mut head = Self {
            key,
            received: Stamp::ZERO,
            has_own_data: false,
            is_undone: false,
            stamp: from.stamp()?,
            validity: from.validity()?,
            diverges: from.flag()?,
            operation: from.optional_text()?,
            selection: Key(from.bytes()?.try_into().ok()?),
            variables: from.text()?,
            app: from.text()?,
            bytes: u32::try_from(from.size()?).ok()? as usize,
            footprint: Footprint::decode(from)?,
        };
        head.received = head.validity.written;
        if !from.is_at_end() {
            head.received = from.stamp()?;
            head.has_own_data = from.flag()?;
            head.is_undone = from.flag()?;
        }
        Some(head)
    }
}

impl Body {
    fn encode(&self) -> Vec<u8> {
        let mut out = Encoder::with_capacity(
            32 + self.response.len() + self.document.len() + self.mapping.len(),
        );
        out.text(&self.response);
        out.text(&self.document);
        out.bytes(&self.mapping);
        out.finish()
    }

    pub(super) fn decode(bytes: &[u8]) -> Option<Self> {
        let from = &mut Decoder::new(bytes);
        Some(Self {
            response: from.text()?,
            document: from.text()?,
            mapping: from.bytes()?.to_vec(),
        })
    }
}
