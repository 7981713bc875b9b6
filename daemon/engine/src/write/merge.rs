//! Turns incoming data into a field's new value, by the policies on the way down.

use super::Options;
use super::incoming::{Incoming, Members};
use crate::base::{Result, TYPENAME, Text, Validity};
use crate::graph::{Drafts, Member, RecordId, Value};
use crate::pages::Arrival;
use crate::plan::FieldPlan;
use crate::policies::{Merge, Policies};

pub struct Merger<'a> {
    pub policies: &'a Policies,
    pub options: &'a Options<'a>,
    pub drafts: &'a Drafts<'a>,
    /// Leave out what `@persist` does not mark.
    pub opted_in_only: bool,
    /// What merging has to write to other objects.
    pub spills: Vec<Spill>,
    /// Some list now holds more than the page that was written.
    pub is_joined: bool,
    /// The result rests on the value that was there.
    pub used_existing: bool,
}

/// An unidentified object has turned out to be an identified one.
pub struct Spill {
    pub id: RecordId,
    pub members: Vec<Member>,
    /// The members are older than whatever the object has.
    pub yields: bool,
}

impl<'a> Merger<'a> {
    pub fn new(
        policies: &'a Policies,
        options: &'a Options<'a>,
        drafts: &'a Drafts<'a>,
        opted_in_only: bool,
    ) -> Self {
        Self {
            policies,
            options,
            drafts,
            opted_in_only,
            spills: Vec::new(),
            is_joined: false,
            used_existing: false,
        }
    }

    pub fn field(
        &mut self,
        field: &FieldPlan,
        existing: Option<&Value>,
        incoming: &Incoming<'_>,
    ) -> Result<Value> {
        let validity = self.options.validity(field);
        let value = self.value(existing, incoming, validity)?;
        let merge = self.policy(field, existing, incoming);
        self.used_existing |= merge != Merge::Replace;

        if let (Some(page), Some(policy), true) = (&field.page, &field.policy, merge.joins_lists())
        {
            let drafts = self.drafts;
            let cursor_of = &|edge: &Value| {
                let Value::Link(id) = edge else { return None };
                drafts.field(id, "cursor").ok()??.value.string()
            };
            let is_refetch = self.options.since.is_some();
            let arrival = Arrival { page, policy, value, validity, is_refetch, cursor_of };
            let merged = arrival.merge(existing.filter(|_| !self.options.overwrite));
            self.is_joined |= merged.is_joined;
            return Ok(merged.value);
        }
        let value = match existing {
            Some(existing) if merge == Merge::Objects => {
                self.objects(existing.unpaged(), value, incoming)?
            }
            _ => value,
        };
        Ok(match &field.page {
            Some(page) => page.label(value, validity),
            None => value,
        })
    }

    /// The field's own policy, or else that of the object's type, or else the cache's.
    pub fn policy(
        &self,
        field: &FieldPlan,
        existing: Option<&Value>,
        incoming: &Incoming<'_>,
    ) -> Merge {
        let (Incoming::Link(_, shape) | Incoming::Object(Members { shape, .. })) = incoming else {
            return field.merge().unwrap_or(Merge::Replace);
        };
        let is_same_type = || {
            matches!(incoming, Incoming::Object(_))
                && shape.typename.is_some()
                && existing.and_then(Value::typename) == shape.typename
        };
        let everywhere =
            (self.policies.merge_unidentified && is_same_type()).then_some(Merge::Objects);
        field.merge().or(shape.policy.merge).or(everywhere).unwrap_or(Merge::Replace)
    }

    fn value(
        &mut self,
        existing: Option<&Value>,
        incoming: &Incoming<'_>,
        validity: Validity,
    ) -> Result<Value> {
        Ok(match incoming {
            Incoming::Scalar(text) => match existing {
                // Sharing the text spares an allocation.
                Some(Value::Scalar(old)) if old == text.as_ref() => Value::Scalar(old.clone()),
                _ => Value::scalar(text),
            },
            Incoming::Untyped(json) => Value::from_json(*json, validity),
            Incoming::Link(id, _) => Value::Link(id.clone()),
            // Nothing says that an item is the one that stood at its place before.
            Incoming::List(items) => Value::List(
                items.iter().map(|item| self.value(None, item, validity)).collect::<Result<_>>()?,
            ),
            Incoming::Object(members) => {
                let mut merged = Vec::with_capacity(members.fields.len());
                for (field, value) in &members.fields {
                    if self.opted_in_only && !super::is_opted_in_field(field, &members.shape) {
                        continue;
                    }
                    let old = self.member(existing, &field.store_name)?;
                    let value = self.field(field, old.as_ref(), value)?;
                    merged.push(Member {
                        name: field.store_name.clone(),
                        value,
                        validity: self.options.validity(field),
                    });
                }
                Value::object(merged)
            }
        })
    }

    fn member(&self, of: Option<&Value>, name: &str) -> Result<Option<Value>> {
        Ok(match of.map(Value::unpaged) {
            Some(Value::Link(id)) => self.drafts.field(id, name)?.map(|field| field.value),
            other => other.and_then(|value| value.get(name)).cloned(),
        })
    }

    /// `merge: true`: the two are one object, unless their types differ.
    fn objects(
        &mut self,
        existing: &Value,
        value: Value,
        incoming: &Incoming<'_>,
    ) -> Result<Value> {
        let old_type = self.member(Some(existing), TYPENAME)?.as_ref().and_then(Value::string);
        let new_type: Option<Text> = match incoming {
            Incoming::Link(_, shape) => shape.typename.clone(),
            _ => value.typename(),
        };
        if old_type.zip(new_type).is_some_and(|(old, new)| old != new) {
            return Ok(value);
        }
        let now = self.drafts.stamp;
        let unexpired =
            existing.members().iter().filter(|member| member.validity.gone > now).cloned();
        Ok(match (existing, &value) {
            (Value::Object(_), Value::Object(members)) => {
                Value::object(unexpired.chain(members.iter().cloned()))
            }
            (Value::Object(_), Value::Link(id)) => {
                self.spills.push(Spill {
                    id: id.clone(),
                    members: unexpired.collect(),
                    yields: true,
                });
                value
            }
            (Value::Link(id), Value::Object(members)) => {
                self.spills.push(Spill {
                    id: id.clone(),
                    members: members.to_vec(),
                    yields: false,
                });
                existing.clone()
            }
            _ => value,
        })
    }
}
