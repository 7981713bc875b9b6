//! Turns incoming data into a field's new value, by the policies on the way down.

use super::incoming::{Incoming, Members};
use super::options::{Options, Origin};
use crate::base::{Result, Stamp, TYPENAME, Text, Validity};
use crate::graph::names::COPY_OF;
use crate::graph::{Drafts, Field, Member, RecordId, Value};
use crate::pages::{self, Arrival, Source};
use crate::plan::FieldPlan;
use crate::policies::{Merge, Policies};

pub struct Merger<'a> {
    policies: &'a Policies,
    options: &'a Options<'a>,
    drafts: &'a Drafts<'a>,
    /// Leave out what `@persist` does not mark.
    opted_in_only: bool,
    /// What merging has to write to other objects.
    pub spills: Vec<Spill>,
    /// Some list now holds more than the page that was written.
    pub is_joined: bool,
    /// The result rests on the value that was there.
    pub used_existing: bool,
    /// When the field that holds the value was last invalidated.
    invalidated: Stamp,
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
            invalidated: Stamp::ZERO,
        }
    }

    /// The new value of a field of the object `id`.
    pub fn record_field(
        &mut self,
        id: &RecordId,
        field: &FieldPlan,
        before: Option<&Field>,
        incoming: &Incoming<'_>,
    ) -> Result<Value> {
        let own = before.and_then(|before| before.notes().invalidation.as_ref());
        let invalidations = own.into_iter().chain(field.invalidated.on(Some(id.name())));
        self.invalidated =
            invalidations.map(|invalidation| invalidation.at).max().unwrap_or_default();
        self.field(field, before.map(|before| &before.value), incoming)
    }

    fn field(
        &mut self,
        field: &FieldPlan,
        existing: Option<&Value>,
        incoming: &Incoming<'_>,
    ) -> Result<Value> {
        let validity = self.options.validity(field);
        let merge = self.policy(field, existing, incoming);
        self.used_existing |= merge != Merge::Replace;
        let mut value = self.value(existing, incoming, validity)?;

        if let (Some(page), Some(policy), true) = (&field.page, &field.policy, merge.joins_lists())
        {
            let existing = existing.filter(|_| !self.options.overwrite);
            let rule = field.invalidated.on(None).map_or(Stamp::ZERO, |rule| rule.at);
            let oldest_page = existing.map(|existing| existing.oldest_write(Stamp::NEVER));
            let arrival = Arrival {
                page,
                policy,
                value,
                validity,
                source: match self.options.origin {
                    Origin::App => Source::App,
                    Origin::Query { is_fetch: true } => Source::Fetch,
                    _ => Source::Response,
                },
                is_after_invalidation: oldest_page
                    .is_some_and(|oldest| oldest <= self.invalidated.max(rule)),
                drafts: self.drafts,
            };
            let merged = pages::merge(arrival, existing);
            self.is_joined |= merged.is_joined;
            return Ok(merged.value);
        }
        match existing {
            Some(existing) if merge == Merge::Objects && can_merge(existing, incoming) => {
                value = self.objects(existing.unpaged(), value, incoming)?;
            }
            Some(existing) => value = self.with_absent_members(existing, value, incoming),
            None => {}
        }
        Ok(match &field.page {
            Some(page) => page.label(value, validity),
            None => value,
        })
    }

    /// A member for which the data has no value keeps what it had.
    fn with_absent_members(
        &mut self,
        existing: &Value,
        value: Value,
        incoming: &Incoming<'_>,
    ) -> Value {
        let Incoming::Object(members) = incoming else { return value };
        let absent = members.fields.iter().filter(|(_, value)| value.absence().is_some());
        let kept = absent.filter_map(|(field, _)| existing.member(&field.member_name));
        let kept: Vec<_> = kept.filter(|member| self.still_holds(member)).cloned().collect();
        if kept.is_empty() || existing.typename() != value.typename() {
            return value;
        }
        self.used_existing = true;
        value.with(kept)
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

    pub fn value(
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
                    if value.absence().is_some()
                        || (self.opted_in_only && !members.is_opted_in(field))
                    {
                        continue;
                    }
                    let old = self.member(existing, field)?;
                    merged.push(Member {
                        name: field.member_name.clone(),
                        value: self.field(field, old.as_ref(), value)?,
                        validity: self.options.validity(field),
                    });
                }
                let copy_of = members.shared_id.clone().map(Value::Link);
                merged.extend(copy_of.map(|value| Member {
                    name: COPY_OF.into(),
                    value,
                    validity,
                }));
                Value::object(merged)
            }
            Incoming::Absent(_) => Value::Gap,
        })
    }

    /// Whether an old member may be carried into a new value, which would make it look fresh.
    fn still_holds(&self, member: &Member) -> bool {
        member.validity.gone > self.drafts.stamp && member.validity.written > self.invalidated
    }

    fn member(&self, of: Option<&Value>, field: &FieldPlan) -> Result<Option<Value>> {
        Ok(match of.map(Value::unpaged) {
            Some(Value::Link(id)) => {
                self.drafts.field(id, &field.store_name)?.map(|field| field.value)
            }
            other => other.and_then(|value| value.get(&field.member_name)).cloned(),
        })
    }

    /// `merge: true`: the two are one object, unless their types differ.
    fn objects(
        &mut self,
        existing: &Value,
        value: Value,
        incoming: &Incoming<'_>,
    ) -> Result<Value> {
        let old_type = self.drafts.member(existing, TYPENAME)?.as_ref().and_then(Value::string);
        let new_type: Option<Text> = match incoming {
            Incoming::Link(_, shape) => shape.typename.clone(),
            _ => value.typename(),
        };
        if old_type.zip(new_type).is_some_and(|(old, new)| old != new) {
            return Ok(value);
        }
        let kept = existing.members().iter().filter(|member| self.still_holds(member)).cloned();
        Ok(match (existing, &value) {
            (Value::Object(_), Value::Object(members)) => {
                Value::object(kept.chain(members.iter().cloned()))
            }
            (Value::Object(_), Value::Link(id)) => {
                let members = kept.collect();
                self.spills.push(Spill { id: id.clone(), members, yields: true });
                value
            }
            (Value::Link(id), Value::Object(members)) => {
                let members = members.to_vec();
                self.spills.push(Spill { id: id.clone(), members, yields: false });
                existing.clone()
            }
            _ => value,
        })
    }
}

/// Members cannot move between a record and an unidentified object where the two name them
/// differently, nor can an object that only shares an id be the one that has it.
fn can_merge(existing: &Value, incoming: &Incoming<'_>) -> bool {
    let (Incoming::Link(_, shape) | Incoming::Object(Members { shape, .. })) = incoming else {
        return true;
    };
    let is_copy = matches!(incoming, Incoming::Object(Members { shared_id: Some(_), .. }));
    let moves = matches!(incoming, Incoming::Link(..)) != existing.unpaged().link().is_some();
    let is_named_alike = || shape.fields.iter().all(|field| field.member_name == field.store_name);
    !moves || (is_named_alike() && !is_copy && existing.member(COPY_OF).is_none())
}
