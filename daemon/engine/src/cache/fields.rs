//! Fields as they are stored, with no query to describe them.

use super::{Cache, object_id};
use crate::base::{Error, Lifetime, Result, Stamp, TYPENAME, Text, Validity};
use crate::document::ast::OperationKind;
use crate::graph::names;
use crate::graph::{Draft, Drafts, Keep, Reach, RecordId, Value, value};
use crate::json::{Json, Kind};
use crate::policies;
use crate::write::private;

/// A field that is written by its store name.
pub(super) struct StoreField<'a> {
    pub typename: Option<&'a str>,
    pub name: &'a str,
    pub lifetime: Lifetime,
    pub reach: Reach,
}

impl Cache {
    /// Those of an object's fields that exist, as a JSON object of store values.
    pub fn read_fields(
        &self,
        id: Option<&str>,
        names: &[String],
        optimistic: bool,
    ) -> Result<String> {
        let mut names: Vec<_> = names.iter().map(Text::from).collect();
        names.sort_unstable();
        names.dedup();
        let id = object_id(id);
        let values = names
            .iter()
            .map(|name| self.store_value(&id, name, optimistic))
            .collect::<Result<Vec<_>>>()?;
        let mut out = String::new();
        value::write_object(
            &mut out,
            names.iter().zip(&values).filter_map(|(name, value)| Some((name, value.as_ref()?))),
        );
        Ok(out)
    }

    /// Writes a value that no query describes. Says whether it is news, and whether the policies
    /// kept some of it off the disk.
    pub(super) fn set_store_value(
        &self,
        draft: &mut Draft,
        field: &StoreField<'_>,
        value: Value,
        stamp: Stamp,
    ) -> (bool, bool) {
        let keep = if field.reach == Reach::Disk {
            private::screen(&self.policies, field.typename, field.name, &value)
        } else {
            Keep::InMemory
        };
        let is_withheld = field.reach == Reach::Disk && !matches!(keep, Keep::Saved);
        (draft.set(&field.name.into(), value, self.validity(field, stamp), keep), is_withheld)
    }

    pub(super) fn validity(&self, field: &StoreField<'_>, stamp: Stamp) -> Validity {
        let of_type = self.policies.of(field.typename);
        let of_field =
            of_type.fields.get(names::field_name(field.name)).and_then(|policy| policy.ttl);
        field.lifetime.at_most(policies::shortest(of_type.ttl, of_field)).starting(stamp, stamp)
    }

    /// The type whose policies apply to an object.
    pub(super) fn typename(&self, drafts: &Drafts<'_>, id: &RecordId) -> Result<Option<Text>> {
        if id.is_root() {
            return Ok(Some(self.policies.root_type(OperationKind::Query).clone()));
        }
        Ok(drafts.field(id, TYPENAME)?.and_then(|field| field.value.string()))
    }

    pub(super) fn store_value(
        &self,
        id: &RecordId,
        name: &str,
        optimistic: bool,
    ) -> Result<Option<Value>> {
        let now = self.timeline.now();
        let record = self.graph.view(optimistic, now).record(&id.holding(name))?;
        Ok(record.field(name, now).map(|field| field.value.clone()))
    }
}

pub(super) fn store_values<'t>(json: Json<'t>, what: &str) -> Result<Json<'t>> {
    if json.kind() == Kind::Object {
        Ok(json)
    } else {
        Err(Error::InvalidData(format!("{what}: expected an object")))
    }
}
