//! Records on disk.
//!
//! Whatever a record gains goes after its fields, where a record that lacks it simply ends.

use std::sync::Arc;

use super::field::{Field, Invalidation, Notes};
use super::id::RecordId;
use super::list::List;
use super::pages::{Held, Pages, Run};
use super::parts::{PartWriter, SavedParts};
use super::record::{Eviction, Record};
use super::value::{Member, Value};
use crate::base::codec::{Decoder, Encoder};
use crate::base::store::Edit;
use crate::base::{Text, limits};

const SCALAR: u64 = 0;
const LINK: u64 = 1;
const LIST: u64 = 2;
const OBJECT: u64 = 3;
/// Pages that do not say when they were written, or whether they were full. It is only read.
const UNDATED_PAGES: u64 = 4;
const GAP: u64 = 5;
const PAGES: u64 = 6;
/// As `LIST`, with the ids of parts in place of the items.
const LIST_IN_PARTS: u64 = 7;
/// As `PAGES`, with the ids of parts in place of the cursors.
const PAGES_IN_PARTS: u64 = 8;

impl Record {
    /// Adds the edits that put this record in the place of the saved one, and notes its parts.
    pub fn save(self: &mut Arc<Self>, id: &RecordId, edits: &mut Vec<Edit>) {
        let (key, mut parts) = (id.key().to_vec(), PartWriter::new(&self.saved_parts));
        edits.push(if self.is_empty() {
            Edit::Delete(key)
        } else {
            Edit::Put(key, self.encode(Some(&mut parts)))
        });
        let saved_parts = parts.finish(id, edits);
        if saved_parts != self.saved_parts {
            Arc::make_mut(self).saved_parts = saved_parts;
        }
    }

    /// About what it would take on disk, before compression.
    pub fn encoded_bytes(&self) -> usize {
        self.encode(None).len()
    }

    /// Without `parts`, long lists are spelled out like any other.
    fn encode(&self, mut parts: Option<&mut PartWriter<'_>>) -> Vec<u8> {
        let mut out = Encoder::with_capacity(64 + 48 * self.fields.len());
        out.number(self.retains);
        out.list(self.eviction.as_slice(), |out, eviction| {
            out.stamp(eviction.at);
            out.stamp(eviction.until);
        });
        out.list(&self.fields, |out, field| {
            out.text(&field.name);
            field.value.encode(out, parts.as_deref_mut());
            out.validity(field.validity);
            out.stamp(field.born);
            out.stamp(field.changed);
            out.stamp(field.keep_until);
            out.list(field.notes().displaced.as_slice(), |out, value| {
                value.encode(out, parts.as_deref_mut())
            });
        });
        let is_deletion = self.eviction.is_some_and(|eviction| eviction.is_deletion);
        let fields = self.fields.iter().enumerate();
        let noted: Vec<_> =
            fields.filter(|(_, field)| field.notes().is_beyond_displaced()).collect();
        if is_deletion || !noted.is_empty() {
            out.flag(is_deletion);
            out.list(&noted, |out, (position, field)| {
                out.size(*position);
                field.notes().encode(out);
            });
        }
        out.finish()
    }

    /// Returns `None` if it is damaged, or has a part that is not among `parts`.
    pub fn decode(bytes: &[u8], parts: &SavedParts) -> Option<Self> {
        let from = &mut Decoder::new(bytes);
        let retains = u32::try_from(from.number()?).ok()?.into();
        let eviction = |from: &mut Decoder<'_>| {
            Some(Eviction { at: from.stamp()?, until: from.stamp()?, is_deletion: false })
        };
        let mut eviction = from.list(eviction)?.pop();
        let mut fields = from.list(|from| Field::decode(from, parts))?;
        if !from.is_at_end() {
            let is_deletion = from.flag()?;
            eviction = eviction.map(|eviction| Eviction { is_deletion, ..eviction });
            from.list(|from| fields.get_mut(from.size()?)?.notes_mut().decode(from))?;
        }
        Some(Self { fields, eviction, retains, ..Self::default() })
    }
}

impl Field {
    fn decode(from: &mut Decoder<'_>, parts: &SavedParts) -> Option<Self> {
        Some(Self {
            name: from.text()?,
            value: Value::decode(from, parts, 0)?,
            validity: from.validity()?,
            born: from.stamp()?,
            changed: from.stamp()?,
            keep_until: from.stamp()?,
            notes: from.list(|from| Value::decode(from, parts, 0))?.pop().and_then(|displaced| {
                Notes { displaced: Some(displaced), ..Notes::default() }.boxed()
            }),
        })
    }
}

/// All but the displaced members, which lie with their field.
impl Notes {
    fn encode(&self, out: &mut Encoder) {
        out.stamp(self.reshaped);
        out.list(self.invalidation.as_slice(), |out, invalidation| {
            out.stamp(invalidation.at);
            out.text(&invalidation.cause);
        });
        out.optional_text(self.edited_by.as_deref());
    }

    fn decode(&mut self, from: &mut Decoder<'_>) -> Option<()> {
        self.reshaped = from.stamp()?;
        self.invalidation =
            from.list(|from| Some(Invalidation { at: from.stamp()?, cause: from.text()? }))?.pop();
        self.edited_by = from.optional_text()?;
        Some(())
    }
}

impl Value {
    fn encode(&self, out: &mut Encoder, mut parts: Option<&mut PartWriter<'_>>) {
        match self {
            Self::Scalar(text) => {
                out.number(SCALAR);
                out.text(text);
            }
            Self::Link(id) => {
                out.number(LINK);
                out.text(id.name());
            }
            Self::List(items) => match parts.filter(|_| !items.parts().is_empty()) {
                Some(parts) => {
                    out.number(LIST_IN_PARTS);
                    parts.list(out, items, |out, item| item.encode(out, None));
                }
                None => {
                    out.number(LIST);
                    encode_whole(out, items, |out, item| item.encode(out, None));
                }
            },
            Self::Object(members) => {
                out.number(OBJECT);
                out.list(members, |out, member| {
                    out.text(&member.name);
                    member.value.encode(out, parts.as_deref_mut());
                    out.validity(member.validity);
                });
            }
            Self::Paged(paged) => {
                let cursors = &paged.pages.cursors;
                let is_in_parts = parts.is_some() && !cursors.parts().is_empty();
                out.number(if is_in_parts { PAGES_IN_PARTS } else { PAGES });
                paged.value.encode(out, parts.as_deref_mut());
                paged.pages.encode(out, parts.filter(|_| is_in_parts));
            }
            Self::Gap => out.number(GAP),
        }
    }

    fn decode(from: &mut Decoder<'_>, parts: &SavedParts, depth: usize) -> Option<Self> {
        let inner = |from: &mut Decoder<'_>| Self::decode(from, parts, depth + 1);
        Some(match from.number().filter(|_| depth <= 2 * limits::JSON_DEPTH)? {
            SCALAR => Self::Scalar(from.text()?),
            LINK => Self::Link(RecordId::object(from.text()?)),
            LIST => Self::List(from.list(inner)?.into()),
            LIST_IN_PARTS => Self::List(parts.list(from, inner)?),
            OBJECT => Self::Object(
                from.list(|from| {
                    Some(Member {
                        name: from.text()?,
                        value: inner(from)?,
                        validity: from.validity()?,
                    })
                })?
                .into(),
            ),
            UNDATED_PAGES => Self::paged(inner(from)?, Pages::decode_undated(from, None)?),
            PAGES => Self::paged(inner(from)?, Pages::decode(from, None)?),
            PAGES_IN_PARTS => Self::paged(inner(from)?, Pages::decode(from, Some(parts))?),
            GAP => Self::Gap,
            _ => return None,
        })
    }
}

/// With `parts`, the cursors lie in those.
impl Pages {
    fn encode(&self, out: &mut Encoder, parts: Option<&mut PartWriter<'_>>) {
        out.list(&self.held, |out, held| {
            out.hash(held.place);
            out.hash(held.request);
            out.flag(held.is_later);
            out.size(held.start);
            out.size(held.len);
            out.new_stamp(held.gone);
        });
        out.size(self.base);
        out.list(self.end.as_slice(), |out, end| out.size(*end));
        let cursor =
            |out: &mut Encoder, cursor: &Option<Text>| out.optional_text(cursor.as_deref());
        match parts {
            Some(parts) => parts.list(out, &self.cursors, cursor),
            None => encode_whole(out, &self.cursors, cursor),
        }
        out.list(&self.runs, |out, run| {
            out.size(run.len);
            out.flag(run.at_start);
            out.flag(run.at_end);
        });
        for held in &self.held {
            out.flag(held.is_full);
            out.flag(held.is_from_end);
            out.list(held.written.as_slice(), |out, written| out.new_stamp(*written));
        }
    }

    fn decode(from: &mut Decoder<'_>, parts: Option<&SavedParts>) -> Option<Self> {
        let mut pages = Self::decode_undated(from, parts)?;
        for held in &mut pages.held {
            held.is_full = from.flag()?;
            held.is_from_end = from.flag()?;
            held.written = from.list(Decoder::stamp)?.pop();
        }
        Some(pages)
    }

    fn decode_undated(from: &mut Decoder<'_>, parts: Option<&SavedParts>) -> Option<Self> {
        // Small enough that no sum of them overflows.
        let size = |from: &mut Decoder<'_>| from.size().filter(|size| *size < 1 << 40);
        Some(Self {
            held: from.list(|from| {
                Some(Held {
                    place: from.hash()?,
                    request: from.hash()?,
                    is_later: from.flag()?,
                    start: size(from)?,
                    len: size(from)?,
                    gone: from.stamp()?,
                    ..Held::default()
                })
            })?,
            base: size(from)?,
            end: from.list(size)?.pop(),
            cursors: match parts {
                Some(parts) => parts.list(from, |from| from.optional_text())?,
                None => from.list(Decoder::optional_text)?.into(),
            },
            runs: from.list(|from| {
                Some(Run { len: size(from)?, at_start: from.flag()?, at_end: from.flag()? })
            })?,
        })
    }
}

fn encode_whole<T>(out: &mut Encoder, list: &List<T>, item: impl Fn(&mut Encoder, &T)) {
    out.size(list.len());
    list.iter().for_each(|each| item(out, each));
}
