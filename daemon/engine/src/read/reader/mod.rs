//! Answering a selection from the graph.

mod lists;

use std::sync::Arc;

use super::trace::{ProblemKind, Trace};
use crate::base::digest::{self, WHOLE};
use crate::base::{Error, Result, Stamp, TYPENAME, Text, Validity, limits};
use crate::document::ast::OperationKind;
use crate::graph::names::{COPY_OF, STAND_IN};
use crate::graph::{List, Record, RecordId, Value, View};
use crate::json::{self, Input};
use crate::pages::layout::{Layout, TOTAL_COUNT};
use crate::plan::{FieldPlan, Mode, Node, Planner, Shape, names};
use crate::policies::dotted;
use crate::tracking::footprint::KNOWLEDGE;

const ONLY_IN_AN_ENTRY: &str =
    "is kept only for the query that brought it, since it was under @stream or had two values";

/// What the graph holds of a selection.
pub struct Reading {
    /// What there is. A read that is not thorough stops at the first thing missing.
    pub text: String,
    pub is_complete: bool,
    pub trace: Trace,
}

/// Reads the planned operation, starting at the object `id`.
///
/// With `entry_written`, the query has an entry, whose TTL counts in place of the fields' own.
pub fn read(
    planner: &Planner<'_>,
    view: View<'_>,
    id: &RecordId,
    entry_written: Option<Stamp>,
    trace: Trace,
) -> Result<Reading> {
    let mut reader = Reader {
        planner,
        view,
        entry_written,
        trace,
        out: String::new(),
        is_complete: true,
        lacks_local: false,
        values: 0,
    };
    let node = planner.top(id.is_root() && planner.mode == Mode::Strict);
    reader.link(&node, id)?;
    if reader.lacks_local && reader.out == "{}" {
        reader.miss(ProblemKind::Missing, || "none of the local fields is stored".to_owned());
    }
    Ok(Reading { text: reader.out, is_complete: reader.is_complete, trace: reader.trace })
}

struct Reader<'a> {
    planner: &'a Planner<'a>,
    view: View<'a>,
    entry_written: Option<Stamp>,
    trace: Trace,
    out: String,
    is_complete: bool,
    lacks_local: bool,
    values: usize,
}

/// An object that is being read.
#[derive(Clone, Copy)]
enum Holder<'v> {
    Root(&'v RecordId),
    Identified(&'v RecordId, &'v Record),
    Unidentified(&'v Value),
}

impl Reader<'_> {
    fn link(&mut self, node: &Node, id: &RecordId) -> Result<()> {
        if id.is_root() {
            return self.object(node, Holder::Root(id));
        }
        let record = self.view.record(id)?;
        if record.exists(self.view.now) {
            return self.object(node, Holder::Identified(id, &record));
        }
        self.trace.footprint.add(id.digest(), WHOLE);
        if record.is_evicted(self.view.now) {
            self.miss(ProblemKind::Evicted, || format!("{} was evicted", id.name()));
        } else if record.fields.is_empty() {
            self.miss(ProblemKind::AbsentObject, || format!("{} is not stored", id.name()));
        } else {
            self.miss(ProblemKind::Expired, || format!("{} has expired", id.name()));
        }
        self.out.push_str("{}");
        Ok(())
    }

    fn object(&mut self, node: &Node, holder: Holder<'_>) -> Result<()> {
        self.count()?;
        let typename = match holder {
            Holder::Root(_) => Some(self.planner.policies.root_type(OperationKind::Query).clone()),
            Holder::Identified(_, record) => record.typename(self.view.now),
            Holder::Unidentified(value) => {
                self.check_copy(value)?;
                value.typename()
            }
        };
        let shape = self.planner.for_reading(node, typename)?;
        self.depend_on(&shape, holder);
        if let Some(condition) = shape.undecided.as_ref().filter(|_| self.is_strict()) {
            let typename = shape.typename.as_deref().unwrap_or("an object with no __typename");
            self.miss(ProblemKind::UndecidedFragment, || {
                format!("nothing says whether {typename} is a {condition}")
            });
        }

        self.out.push('{');
        for field in &shape.fields {
            if !self.is_complete && !self.trace.is_thorough {
                break;
            }
            let is_root_type = || {
                shape.typename.as_ref().is_some_and(|name| self.planner.policies.is_root_type(name))
            };
            if !(field.implied && is_root_type()) {
                self.trace.path.push_key(&field.key);
                self.field(field, holder)?;
                self.trace.path.pop();
            }
        }
        self.out.push('}');
        Ok(())
    }

    /// An object that is stored without the id that it shares is still subject to what befalls that id.
    fn check_copy(&mut self, object: &Value) -> Result<()> {
        let Some(copy_of) = object.member(COPY_OF).filter(|_| self.is_strict()) else {
            return Ok(());
        };
        let Some(id) = copy_of.value.link() else { return Ok(()) };
        let record = self.view.record(id)?;
        self.trace.check_shared_id(id, &record, copy_of.validity.written);
        if record.is_evicted(self.view.now) {
            self.miss(ProblemKind::Evicted, || format!("{} was evicted", id.name()));
        }
        Ok(())
    }

    fn is_strict(&self) -> bool {
        self.planner.mode == Mode::Strict
    }

    /// Apollo's methods go on with a list that `put` has begun under the name of its filter.
    fn name<'f>(&self, field: &'f FieldPlan, holder: Holder<'_>) -> Result<&'f Text> {
        let (Holder::Root(id) | Holder::Identified(id, _)) = holder else {
            return Ok(&field.member_name);
        };
        let Some(name) = &field.filtered_name else { return Ok(&field.store_name) };
        let is_stored = self.view.record(&id.holding(name))?.field(name, self.view.now).is_some();
        Ok(if is_stored { name } else { &field.store_name })
    }

    fn depend_on(&mut self, shape: &Shape, holder: Holder<'_>) {
        if let Holder::Identified(id, _) = holder {
            let fields =
                shape.fields.iter().fold(digest::mask(TYPENAME), |mask, field| mask | field.mask);
            self.trace.footprint.add(id.digest(), fields);
        }
        if shape.rests_on_knowledge {
            self.trace.footprint.add(KNOWLEDGE, WHOLE);
        }
    }

    fn field(&mut self, field: &FieldPlan, holder: Holder<'_>) -> Result<()> {
        let (name, now) = (self.name(field, holder)?, self.view.now);
        let root_record: Arc<Record>;
        let (id, stored) = match holder {
            Holder::Root(root) => {
                let id = root.holding(name);
                self.trace.footprint.add(id.digest(), WHOLE);
                root_record = self.view.record(&id)?;
                (Some(root.name()), root_record.stored(name))
            }
            Holder::Identified(id, record) => (Some(id.name()), record.stored(name)),
            Holder::Unidentified(_) => (None, None),
        };
        let found = match holder {
            Holder::Unidentified(value) => {
                value.member(name).map(|member| (&member.value, member.validity, Stamp::NEVER))
            }
            _ => stored
                .filter(|stored| !stored.value.is_gap())
                .map(|stored| (&stored.value, stored.validity, stored.keep_until)),
        };
        let describe = || format!("{}.{name}", id.unwrap_or("the unidentified object"));

        let strict = self.is_strict();
        let Some((value, validity, keep_until)) =
            found.filter(|(_, validity, _)| !(strict && *validity == Validity::ASSUMED))
        else {
            let is_entry_only = self.trace.is_thorough && self.has_stand_in(holder, name)?;
            let why = if is_entry_only { ONLY_IN_AN_ENTRY } else { "is not stored" };
            return self
                .absent(field, holder, ProblemKind::Missing, || format!("{} {why}", describe()));
        };
        // An object's type does not change, so it does not count towards the age of a result.
        let is_timed = self.entry_written.is_none() && !field.implied;
        if keep_until <= now || (is_timed && validity.gone <= now) {
            return self.absent(field, holder, ProblemKind::Expired, || {
                format!("{} has expired", describe())
            });
        }
        self.trace.kept_until = self.trace.kept_until.min(keep_until);
        if is_timed {
            self.trace.validity = self.trace.validity.and(validity);
            if strict && self.trace.is_thorough && validity.expires <= now {
                self.trace.note(ProblemKind::Expired, || format!("{} is past its TTL", describe()));
            }
        }
        // No server can refresh a local field.
        if strict && !field.client {
            let written = value
                .oldest_write(validity.written)
                .min(self.entry_written.unwrap_or(Stamp::NEVER));
            self.trace.check_invalidation(field.invalidated.on(id), written, &field.name);
            stored.into_iter().for_each(|stored| self.trace.check_field(stored));
        }

        self.show(field, holder, value, describe)
    }

    /// Emits what a read shows of a stored value: its current total, and the page that is asked for.
    fn show(
        &mut self,
        field: &FieldPlan,
        holder: Holder<'_>,
        value: &Value,
        describe: impl Fn() -> String,
    ) -> Result<()> {
        let current = match holder {
            Holder::Unidentified(connection) if field.name == TOTAL_COUNT => {
                self.total_without_deleted(connection, &Layout::of(connection, None))?
            }
            _ => self.with_current_total(field, value)?,
        };
        let value = current.as_ref().unwrap_or(value);
        if field.page.is_none() {
            return self.emit(field, value.unpaged());
        }
        match self.page(field, value)? {
            Some(page) => self.emit(field, &page),
            None => {
                self.miss(ProblemKind::MissingPage, || {
                    format!("{} does not hold this page", describe())
                });
                Ok(())
            }
        }
    }

    fn has_stand_in(&self, holder: Holder<'_>, name: &str) -> Result<bool> {
        let (Holder::Root(id) | Holder::Identified(id, _)) = holder else { return Ok(false) };
        let stand_in = format!("{name}{STAND_IN}");
        Ok(self.view.record(&id.holding(&stand_in))?.field(&stand_in, self.view.now).is_some())
    }

    fn absent(
        &mut self,
        field: &FieldPlan,
        holder: Holder<'_>,
        kind: ProblemKind,
        detail: impl FnOnce() -> String,
    ) -> Result<()> {
        let strict = self.is_strict();
        if let Some(id) = self.redirect(field) {
            return self.emit(field, &Value::Link(id));
        }
        if field.name == TYPENAME && !strict && matches!(holder, Holder::Root(_)) {
            let typename = json::quote(self.planner.policies.root_type(OperationKind::Query));
            return self.emit(field, &Value::scalar(&typename));
        }
        // No server can supply a local field, so its absence is no reason to ask one.
        if strict && field.client {
            self.lacks_local = true;
        } else {
            self.miss(kind, detail);
        }
        Ok(())
    }

    fn redirect(&self, field: &FieldPlan) -> Option<RecordId> {
        let redirect = field.policy.as_ref()?.redirect.as_ref()?;
        let mut keys = Input::EMPTY;
        for (key, argument) in &redirect.keys {
            keys.insert(&dotted(key), field.args.as_ref()?.at(&dotted(argument))?);
        }
        let policy = self.planner.policies.of(Some(&redirect.typename));
        names::identify(&redirect.typename, policy, |path| keys.at(path)).map(|(id, _)| id)
    }

    fn emit(&mut self, field: &FieldPlan, value: &Value) -> Result<()> {
        json::separate(&mut self.out);
        self.out.extend(["\"", &field.key, "\":"]);
        match (&field.child, value) {
            (Some(node), _) => self.value(field, node, value)?,
            (None, Value::List(items)) if items.iter().any(Value::is_gap) => {
                Value::List(items.iter().filter(|item| !item.is_gap()).cloned().collect())
                    .write_json(&mut self.out);
            }
            (None, _) => value.write_json(&mut self.out),
        }
        if self.out.len() > limits::RESULT_BYTES {
            return Err(Error::TooLarge(format!(
                "the result is over the limit of {} bytes",
                limits::RESULT_BYTES
            )));
        }
        Ok(())
    }

    fn value(&mut self, field: &FieldPlan, node: &Node, value: &Value) -> Result<()> {
        match value.unpaged() {
            Value::Link(id) => self.link(node, id)?,
            Value::List(items) => {
                self.preload(value)?;
                self.list(field, node, items)?;
            }
            object @ Value::Object(_) => self.object(node, Holder::Unidentified(object))?,
            scalar => {
                if !scalar.is_null() {
                    self.miss(ProblemKind::Missing, || {
                        "a scalar is stored where an object is selected".to_owned()
                    });
                }
                self.out.push_str("null");
            }
        }
        Ok(())
    }

    fn list(&mut self, field: &FieldPlan, node: &Node, items: &List<Value>) -> Result<()> {
        self.out.push('[');
        for (index, item) in items.iter().enumerate() {
            self.count()?;
            let goes_on = self.is_complete || self.trace.is_thorough;
            if goes_on && self.is_listed(item)? && !self.is_lost_edge(field, item)? {
                json::separate(&mut self.out);
                self.trace.path.push_index(index);
                self.value(field, node, item)?;
                self.trace.path.pop();
            }
        }
        self.out.push(']');
        Ok(())
    }

    fn miss(&mut self, kind: ProblemKind, detail: impl FnOnce() -> String) {
        self.is_complete = false;
        self.trace.note(kind, detail);
    }

    /// Links can form cycles, through which a small graph gives a result of any size.
    fn count(&mut self) -> Result<()> {
        self.values += 1;
        let (limit, unit) = if self.values > limits::RESULT_VALUES {
            (limits::RESULT_VALUES, "objects and list items")
        } else if self.trace.path.depth() > limits::JSON_DEPTH {
            (limits::JSON_DEPTH, "levels of nesting")
        } else {
            return Ok(());
        };
        Err(Error::TooLarge(format!("the result is over the limit of {limit} {unit}")))
    }
}
