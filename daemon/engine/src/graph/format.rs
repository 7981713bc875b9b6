//! Records on disk.

use std::sync::Arc;

use super::{Eviction, Field, Member, Record, RecordId, Value};
use crate::base::codec::{Decoder, Encoder};
use crate::base::limits;
use crate::pages::Paged;

const SCALAR: u64 = 0;
const LINK: u64 = 1;
const LIST: u64 = 2;
const OBJECT: u64 = 3;
const PAGED: u64 = 4;
const GAP: u64 = 5;

impl Record {
    pub fn encode(&self) -> Vec<u8> {
        let mut out = Encoder::with_capacity(64 + 48 * self.fields.len());
        out.number(self.retains);
        out.list(self.eviction.as_slice(), |out, eviction| {
            out.stamp(eviction.at);
            out.stamp(eviction.until);
        });
        out.list(&self.fields, |out, field| {
            out.text(&field.name);
            field.value.encode(out);
            out.validity(field.validity);
            out.stamp(field.born);
            out.stamp(field.changed);
            out.stamp(field.keep_until);
            out.list(field.displaced.as_slice(), |out, value| value.encode(out));
        });
        out.finish()
    }

    pub fn decode(bytes: &[u8]) -> Self {
        Self::try_decode(bytes).unwrap_or(Self { is_damaged: true, ..Self::default() })
    }

    fn try_decode(bytes: &[u8]) -> Option<Self> {
        let from = &mut Decoder::new(bytes);
        let retains = u32::try_from(from.number()?).ok()?.into();
        let eviction =
            from.list(|from| Some(Eviction { at: from.stamp()?, until: from.stamp()? }))?.pop();
        let fields = from.list(|from| {
            Some(Field {
                name: from.text()?,
                value: Value::decode(from, 0)?,
                validity: from.validity()?,
                born: from.stamp()?,
                changed: from.stamp()?,
                keep_until: from.stamp()?,
                displaced: from.list(|from| Value::decode(from, 0).map(Box::new))?.pop(),
            })
        })?;
        Some(Self { fields, eviction, retains, is_damaged: false })
    }
}

impl Value {
    pub fn encode(&self, out: &mut Encoder) {
        match self {
            Self::Scalar(text) => {
                out.number(SCALAR);
                out.text(text);
            }
            Self::Link(id) => {
                out.number(LINK);
                out.text(id.name());
            }
            Self::List(items) => {
                out.number(LIST);
                out.list(items, |out, item| item.encode(out));
            }
            Self::Object(members) => {
                out.number(OBJECT);
                out.list(members, |out, member| {
                    out.text(&member.name);
                    member.value.encode(out);
                    out.validity(member.validity);
                });
            }
            Self::Paged(paged) => {
                out.number(PAGED);
                paged.value.encode(out);
                paged.encode_pages(out);
            }
            Self::Gap => out.number(GAP),
        }
    }

    fn decode(from: &mut Decoder<'_>, depth: usize) -> Option<Self> {
        let inner = |from: &mut Decoder<'_>| Self::decode(from, depth + 1);
        Some(match from.number().filter(|_| depth <= 2 * limits::JSON_DEPTH)? {
            SCALAR => Self::Scalar(from.text()?),
            LINK => Self::Link(RecordId::object(from.text()?)),
            LIST => Self::List(from.list(inner)?.into()),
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
            PAGED => Self::Paged(Arc::new(Paged::decode_pages(inner(from)?, from)?)),
            GAP => Self::Gap,
            _ => return None,
        })
    }
}
