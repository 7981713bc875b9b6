//! Finding the objects of a write that the disk holds already, value for value.

use std::rc::Rc;
use std::sync::Arc;

use super::Options;
use super::incoming::{Entry, Incoming};
use crate::graph::{Drafts, Record, RecordId, Renewal, Renewed, Value};
use crate::plan::FieldPlan;
use crate::{Result, Stamp};

/// Objects of one type at one place nearly always have the same fields, and so share a renewal. It is
/// looked for among this many of the latest.
const RECENT: usize = 16;

#[derive(Default)]
pub struct Renewer {
    pub renewed: Renewed,
    /// The fields of each of its renewals.
    forms: Vec<Vec<Rc<FieldPlan>>>,
}

impl Renewer {
    /// Renews a record, and says so, if writing `fields` to disk would change only their terms.
    pub fn renew(
        &mut self,
        options: &Options<'_>,
        drafts: &Drafts<'_>,
        id: &RecordId,
        fields: &[Entry<'_>],
    ) -> Result<bool> {
        let is_known =
            |record: Arc<Record>| fields.iter().all(|field| holds(&record, field, options, drafts));
        if !drafts.only_saved(id)?.is_some_and(is_known) {
            return Ok(false);
        }
        let form = self.form(options, drafts.stamp, fields);
        let (renewal, ids) = &mut self.renewed.0[form];
        let is_admitted = drafts.graph().renewals.admits(id, renewal);
        ids.extend(is_admitted.then(|| id.clone()));
        Ok(is_admitted)
    }

    fn form(&mut self, options: &Options<'_>, stamp: Stamp, fields: &[Entry<'_>]) -> usize {
        let plans = || fields.iter().map(|(plan, _)| plan);
        let is_same =
            |form: &usize| self.forms[*form].iter().map(Rc::as_ptr).eq(plans().map(Rc::as_ptr));
        (0..self.forms.len()).rev().take(RECENT).find(is_same).unwrap_or_else(|| {
            let terms = plans().map(|plan| (plan.store_name.clone(), options.term(plan))).collect();
            self.renewed.0.push((Arc::new(Renewal::new(stamp, terms)), Vec::new()));
            self.forms.push(plans().cloned().collect());
            self.forms.len() - 1
        })
    }
}

/// Whether the record shows this value, from a write that this one follows.
fn holds(
    record: &Record,
    (plan, incoming): &Entry<'_>,
    options: &Options<'_>,
    drafts: &Drafts<'_>,
) -> bool {
    let earlier = drafts.graph().curtain..options.since.unwrap_or(options.written);
    let is_plain = plan.page.is_none() && plan.merge().is_none();
    is_plain
        && record.field(&plan.store_name, drafts.stamp).is_some_and(|field| {
            earlier.contains(&field.term.written)
                && field.changed < drafts.stamp
                && is_spelled(&field.value, incoming)
        })
}

/// An unidentified object never counts, since its members have terms of their own.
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
