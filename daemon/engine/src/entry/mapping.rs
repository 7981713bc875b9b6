//! How a stored response maps onto the graph.
//!
//! It is fixed when the response is put. What is learned about types later, and key fields that the
//! query did not select, therefore cannot change what the response is taken to hold.

use crate::base::Text;
use crate::base::codec::{Decoder, Encoder};
use crate::graph::RecordId;
use crate::graph::names::field_name;
use crate::json::Input;
use crate::plan::{FieldPlan, Shape};
use crate::tracking::invalidation::Subject;

#[derive(Default)]
pub struct Mapping {
    pub shapes: Vec<MappedShape>,
    /// For each object in the order written: its shape, and its id if it has one.
    pub objects: Vec<(usize, Option<RecordId>)>,
    /// The ids that the response gave to several objects, which are therefore stored without them.
    pub shared_ids: Vec<RecordId>,
}

/// The keys that objects of one type may have at one place, in order.
pub struct MappedShape {
    pub typename: Option<Text>,
    pub fields: Vec<MappedField>,
}

pub struct MappedField {
    pub key: Text,
    /// A key under which undecided fragments select different fields has none.
    pub store_name: Option<Text>,
    /// Its name in an unidentified object, where that is not the store name.
    pub member_name: Option<Text>,
    /// JSON text.
    pub args: Option<Text>,
    pub is_leaf: bool,
    /// Its value was not written to the graph.
    pub is_entry_only: bool,
}

impl Mapping {
    /// Notes that an object begins, and returns its position.
    pub fn open(&mut self, shape: &Shape, is_entry_only: impl Fn(&FieldPlan) -> bool) -> usize {
        let position = shape.mapped_as.get().unwrap_or_else(|| {
            let fields = shape.fields.iter().map(|field| MappedField {
                key: field.key.clone(),
                store_name: (!field.ambiguous).then(|| field.store_name.clone()),
                member_name: Some(field.member_name.clone())
                    .filter(|name| *name != field.store_name),
                args: field.args.as_ref().map(|args| args.to_string().into()),
                is_leaf: field.child.is_none(),
                is_entry_only: is_entry_only(field),
            });
            self.shapes
                .push(MappedShape { typename: shape.typename.clone(), fields: fields.collect() });
            self.shapes.len() - 1
        });
        shape.mapped_as.set(Some(position));
        self.objects.push((position, None));
        self.objects.len() - 1
    }

    pub fn identify(&mut self, position: usize, id: &RecordId) {
        self.objects[position].1 = Some(id.clone());
    }

    /// Whether the response holds something that the graph does not.
    pub fn has_own_data(&self) -> bool {
        !self.shared_ids.is_empty() || self.fields().any(|field| field.is_entry_only)
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut out = Encoder::with_capacity(16 * self.objects.len());
        out.list(&self.shapes, |out, shape| {
            out.optional_text(shape.typename.as_deref());
            out.list(&shape.fields, |out, field| {
                out.text(&field.key);
                out.optional_text(field.store_name.as_deref());
                out.optional_text(field.args.as_deref());
                out.flag(field.is_leaf);
            });
        });
        out.list(&self.objects, |out, (shape, id)| {
            out.size(*shape);
            out.optional_text(id.as_ref().map(RecordId::name));
        });
        // Most mappings need none of the rest, and end here.
        if self.has_own_data() || self.fields().any(|field| field.member_name.is_some()) {
            for field in self.fields() {
                out.optional_text(field.member_name.as_deref());
                out.flag(field.is_entry_only);
            }
            out.list(&self.shared_ids, |out, id| out.text(id.name()));
        }
        out.finish()
    }

    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let from = &mut Decoder::new(bytes);
        let mut shapes = from.list(MappedShape::decode)?;
        let objects = from.list(|from| {
            let shape = from.size().filter(|shape| *shape < shapes.len())?;
            Some((shape, from.optional_text()?.map(RecordId::object)))
        })?;
        if from.is_at_end() {
            return Some(Self { shapes, objects, shared_ids: Vec::new() });
        }
        for field in shapes.iter_mut().flat_map(|shape| &mut shape.fields) {
            field.member_name = from.optional_text()?;
            field.is_entry_only = from.flag()?;
        }
        let shared_ids = from.list(|from| from.text().map(RecordId::object))?;
        Some(Self { shapes, objects, shared_ids })
    }

    /// Just enough of the shapes to tell which invalidations match.
    pub fn decode_shapes(bytes: &[u8]) -> Option<Vec<MappedShape>> {
        Decoder::new(bytes).list(MappedShape::decode)
    }

    fn fields(&self) -> impl Iterator<Item = &MappedField> {
        self.shapes.iter().flat_map(|shape| &shape.fields)
    }
}

impl MappedShape {
    /// What `check` says of each field that has a place in the graph.
    pub fn check_fields<T: Default>(&self, check: impl Fn(&Subject<'_>) -> T) -> Vec<T> {
        let of_field = |field: &MappedField| {
            let name = field_name(field.store_name.as_ref()?);
            let args = Input::parameter(field.args.as_deref(), "args").unwrap_or(Input::EMPTY);
            Some(check(&Subject { typename: self.typename.as_deref(), field: name, args: &args }))
        };
        self.fields.iter().map(|field| of_field(field).unwrap_or_default()).collect()
    }

    fn decode(from: &mut Decoder<'_>) -> Option<Self> {
        let field = |from: &mut Decoder<'_>| {
            Some(MappedField {
                key: from.text()?,
                store_name: from.optional_text()?,
                member_name: None,
                args: from.optional_text()?,
                is_leaf: from.flag()?,
                is_entry_only: false,
            })
        };
        Some(Self { typename: from.optional_text()?, fields: from.list(field)? })
    }
}
