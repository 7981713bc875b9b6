//! The short way to the disk, for an object that is wholly new or wholly known.
//!
//! Most objects are one or the other, and have only plain fields: scalars, links and lists of those,
//! with no policy to merge them. The outcome is that of writing their fields one by one.

use std::rc::Rc;
use std::sync::Arc;

use super::Options;
use super::incoming::{FieldData, Incoming};
use crate::base::{Result, Stamp};
use crate::graph::{Drafts, Field, Record, RecordId, Renewal, Value};
use crate::plan::FieldPlan;

/// Objects of one type at one place nearly always have the same form, so it is looked for only among
/// this many of the latest.
const RECENT_FORMS: usize = 16;
/// A renewal only puts the rewriting off. This bounds how much of that a full log stands for.
const LARGEST_RENEWED: usize = 16 << 10;

pub struct FastPath<'a> {
    options: &'a Options<'a>,
    forms: Vec<Form>,
}

/// The fields that some objects have.
struct Form {
    /// In the order of the data.
    plans: Vec<Rc<FieldPlan>>,
    /// Their positions, in the order of a record, which is also that of the renewal.
    order: Vec<usize>,
    is_plain: bool,
    renewal: Arc<Renewal>,
    renewed: Vec<RecordId>,
}

impl<'a> FastPath<'a> {
    /// For a write of which the disk gets everything.
    pub fn new(options: &'a Options<'a>) -> Self {
        Self { options, forms: Vec::new() }
    }

    /// Writes some of an object's fields to the record that holds them, if it can, and says so.
    pub fn take(
        &mut self,
        drafts: &mut Drafts<'_>,
        (object, id): (&RecordId, &RecordId),
        fields: &[FieldData<'_>],
    ) -> Result<bool> {
        let Some(saved) = drafts.only_saved(id)? else { return Ok(false) };
        let options = self.options;
        let form = self.form(fields, drafts.stamp);
        if !form.is_plain {
            return Ok(false);
        }
        if saved.is_empty() {
            let is_removed = |(plan, _): &FieldData<'_>| {
                options
                    .since
                    .is_some_and(|since| options.removals.has(object, &plan.store_name, since))
            };
            let record =
                form.record(fields, drafts.stamp).filter(|_| !fields.iter().any(is_removed));
            return Ok(record
                .map(|record| drafts.create(id, record, form.renewal.mask()))
                .is_some());
        }
        let earlier = drafts.graph().hidden_before..options.since.unwrap_or(options.written);
        let is_renewable = |field: &Field| {
            earlier.contains(&field.validity.written)
                && field.changed < drafts.stamp
                && field.is_live(drafts.stamp)
        };
        let is_known = form.is_held_by(&saved, fields, is_renewable)
            && saved.weight() <= LARGEST_RENEWED
            && drafts.graph().renewals.admits(id, &form.renewal);
        form.renewed.extend(is_known.then(|| id.clone()));
        Ok(is_known)
    }

    pub fn finish(self, drafts: &mut Drafts<'_>) {
        let used = self.forms.into_iter().filter(|form| !form.renewed.is_empty());
        drafts.renewed.0.extend(used.map(|form| (form.renewal, form.renewed)));
    }

    fn form(&mut self, fields: &[FieldData<'_>], stamp: Stamp) -> &mut Form {
        let plans = || fields.iter().map(|(plan, _)| plan);
        let is_same =
            |at: &usize| self.forms[*at].plans.iter().map(Rc::as_ptr).eq(plans().map(Rc::as_ptr));
        let at =
            (0..self.forms.len()).rev().take(RECENT_FORMS).find(is_same).unwrap_or_else(|| {
                self.forms.push(Form::new(plans().cloned().collect(), self.options, stamp));
                self.forms.len() - 1
            });
        &mut self.forms[at]
    }
}

impl Form {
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
                displaced: None,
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
        Incoming::Untyped(_) | Incoming::Object(_) => None,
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
