//! How a stored response maps onto the graph.
//!
//! It is fixed when the response is put. What is learned about types later, and key fields that the
//! query did not select, therefore cannot change what the response is taken to hold.

use crate::base::Text;
use crate::base::codec::{Decoder, Encoder};
use crate::graph::RecordId;
use crate::json::Input;
use crate::plan::Shape;

#[derive(Default)]
pub struct Mapping {
    pub forms: Vec<Form>,
    /// For each object in the order written: its form, and its id if it has one.
    pub objects: Vec<(usize, Option<RecordId>)>,
}

/// The keys that objects of one type may have at one place, in order.
pub struct Form {
    pub typename: Option<Text>,
    pub slots: Vec<Slot>,
}

pub struct Slot {
    pub key: Text,
    /// Nothing where the value has no place in the graph.
    pub store_name: Option<Text>,
    /// JSON text.
    pub args: Option<Text>,
    pub is_leaf: bool,
}

impl Mapping {
    /// Notes that an object begins, and returns its position.
    pub fn open(&mut self, shape: &Shape) -> usize {
        let form = shape.mapped_as.get().unwrap_or_else(|| {
            let slots = shape.fields.iter().map(|field| Slot {
                key: field.key.clone(),
                store_name: (!field.ambiguous).then(|| field.store_name.clone()),
                args: field.args.as_ref().map(|args| Input::to_string(args).into()),
                is_leaf: field.child.is_none(),
            });
            self.forms.push(Form { typename: shape.typename.clone(), slots: slots.collect() });
            self.forms.len() - 1
        });
        shape.mapped_as.set(Some(form));
        self.objects.push((form, None));
        self.objects.len() - 1
    }

    pub fn identify(&mut self, position: usize, id: &RecordId) {
        self.objects[position].1 = Some(id.clone());
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut out = Encoder::with_capacity(16 * self.objects.len());
        out.list(&self.forms, |out, form| {
            out.optional_text(form.typename.as_deref());
            out.list(&form.slots, |out, slot| {
                out.text(&slot.key);
                out.optional_text(slot.store_name.as_deref());
                out.optional_text(slot.args.as_deref());
                out.flag(slot.is_leaf);
            });
        });
        out.list(&self.objects, |out, (form, id)| {
            out.size(*form);
            out.optional_text(id.as_ref().map(RecordId::name));
        });
        out.finish()
    }

    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let from = &mut Decoder::new(bytes);
        let slot = |from: &mut Decoder<'_>| {
            Some(Slot {
                key: from.text()?,
                store_name: from.optional_text()?,
                args: from.optional_text()?,
                is_leaf: from.flag()?,
            })
        };
        let forms = from
            .list(|from| Some(Form { typename: from.optional_text()?, slots: from.list(slot)? }))?;
        let objects = from.list(|from| {
            let form = from.size().filter(|form| *form < forms.len())?;
            Some((form, from.optional_text()?.map(RecordId::object)))
        })?;
        Some(Self { forms, objects })
    }
}
