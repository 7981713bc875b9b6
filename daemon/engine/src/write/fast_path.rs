//! The short way to the disk, for an object that is wholly new or wholly known.
//!
//! Most objects are one or the other, and have only plain fields: scalars, links and lists of those,
//! with no policy to merge them. The outcome is that of writing their fields one by one.

use std::rc::Rc;
use std::sync::Arc;

use super::incoming::{FieldData, Incoming};
use super::options::Options;
use crate::base::{Result, Stamp};
use crate::graph::{Drafts, Field, Record, RecordId, Renewal, Value};
use crate::plan::FieldPlan;

/// Objects of one type at one place nearly always have the same fields, so their set is looked for only among
/// this many of the latest.
const RECENT_SETS: usize = 16;
/// A renewal only puts the rewriting off. This bounds how much of that a full log stands for.
const LARGEST_RENEWED: usize = 16 << 10;

pub struct FastPath<'a> {
    options: &'a Options<'a>,
    sets: Vec<FieldSet>,
}

/// The fields that some objects have.
struct FieldSet {
    /// In the order of the data.
    plans: Vec<Rc<FieldPlan>>,
    /// Their positions, in the order of a record, which is also that of the renewal.
    order: Vec<usize>,
    is_plain: bool,
    renewal: Arc<Renewal>,
    renewed: Vec<RecordId>,
}

impl<'a> FastPath<'a> {
    /// For a write of which the disk gets everything. It knows nothing of the history.
    pub fn new(options: &'a Options<'a>) -> Self {
        Self { options, sets: Vec::new() }
    }

    /// Writes some of an object's fields to the record that holds them, if it can, and says so.
    pub fn take(
        &mut self,
        drafts: &mut Drafts<'_>,
        id: &RecordId,
        fields: &[FieldData<'_>],
    ) -> Result<bool> {
        let Some(saved) = drafts.only_saved(id)? else { return Ok(false) };
        let options = self.options;
        let set = self.set(fields, drafts.stamp);
        if !set.is_plain {
            return Ok(false);
        }
        if saved.is_empty() {
            let Some(record) = set.record(fields, drafts.stamp) else { return Ok(false) };
            drafts.create(id, record, set.renewal.mask());
            return Ok(true);
        }
        let earlier = drafts.graph().hidden_before..options.written;
        let is_renewable = |field: &Field| {
            earlier.contains(&field.validity.written)
                && field.changed < drafts.stamp
                && field.notes().invalidation.is_none()
                && field.is_live(drafts.stamp)
        };
        let is_known = set.is_held_by(&saved, fields, is_renewable)
            && saved.weight() <= LARGEST_RENEWED
            && drafts.graph().renewals.admits(id, &set.renewal);
        set.renewed.extend(is_known.then(|| id.clone()));
        Ok(is_known)
    }

    pub fn finish(self, drafts: &mut Drafts<'_>) {
        let used = self.sets.into_iter().filter(|set| !set.renewed.is_empty());
        drafts.renewed.0.extend(used.map(|set| (set.renewal, set.renewed)));
    }

    fn set(&mut self, fields: &[FieldData<'_>], stamp: Stamp) -> &mut FieldSet {
        let plans = || fields.iter().map(|(plan, _)| plan);
        let is_same =
            |at: &usize| self.sets[*at].plans.iter().map(Rc::as_ptr).eq(plans().map(Rc::as_ptr));
        let at = (0..self.sets.len()).rev().take(RECENT_SETS).find(is_same).unwrap_or_else(|| {
            self.sets.push(FieldSet::new(plans().cloned().collect(), self.options, stamp));
            self.sets.len() - 1
        });
        &mut self.sets[at]
    }
}

impl FieldSet {
    fn new(plans: Vec<Rc<FieldPlan>>, options: &Options<'_>, stamp: Stamp) -> Self {
        let mut order: Vec<_> = (0..plans.len()).collect();
        order.sort_unstable_by_key(|at| &plans[*at].store_name);
        let validities =
            order.iter().map(|at| (plans[*at].store_name.clone(), options.validity(&plans[*at])));
        Self {
            renewal: Arc::new(Renewal::new(stamp, validities.collect())),
            is_plain: plans.iter().all(|plan| plan.page.is_none() && plan.merge().is_none()),
            renewed: Vec::new(),
            plans,
            order,
        }
    }

    /// A record of just these fields, if their values are plain.
    fn record(&self, fields: &[FieldData<'_>], stamp: Stamp) -> Option<Record> {
        let mut record = Record { fields: Vec::with_capacity(fields.len()), ..Record::default() };
        for (at, (name, validity)) in self.order.iter().zip(self.renewal.validities()) {
            record.fields.push(Field {
                name: name.clone(),
                value: value(&fields[*at].1)?,
                validity: *validity,
                born: stamp,
                changed: stamp,
                keep_until: validity.gone,
                notes: None,
            });
        }
        Some(record)
    }

    /// Whether the record has these values, each in a field that `passes`.
    fn is_held_by(
        &self,
        record: &Record,
        fields: &[FieldData<'_>],
        passes: impl Fn(&Field) -> bool,
    ) -> bool {
        let mut held = record.fields.iter();
        self.order.iter().map(|at| &fields[*at]).all(|(plan, incoming)| {
            held.find(|field| field.name == plan.store_name)
                .is_some_and(|field| passes(field) && is_spelled(&field.value, incoming))
        })
    }
}

fn value(incoming: &Incoming<'_>) -> Option<Value> {
    match incoming {
        Incoming::Scalar(text) => Some(Value::scalar(text)),
        Incoming::Link(id, _) => Some(Value::Link(id.clone())),
        Incoming::List(items) => items.iter().map(value).collect::<Option<_>>().map(Value::List),
        Incoming::Untyped(_) | Incoming::Object(_) | Incoming::Absent(_) => None,
    }
}

fn is_spelled(value: &Value, incoming: &Incoming<'_>) -> bool {
    match (value, incoming) {
        (Value::Scalar(known), Incoming::Scalar(text)) => known == text.as_ref(),
        (Value::Link(known), Incoming::Link(id, _)) => known == id,
        (Value::List(known), Incoming::List(items)) => {
            known.len() == items.len() && known.iter().zip(items).all(|(a, b)| is_spelled(a, b))
        }
        _ => false,
    }
}
