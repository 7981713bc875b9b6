//! Walks a stored response beside the graph, to see what has become of it.

use std::sync::Arc;

use super::trace::{ProblemKind, Trace};
use crate::base::digest::{self, Mask, WHOLE};
use crate::base::{Result, Stamp, Text};
use crate::entry::mapping::{MappedField, MappedShape, Mapping};
use crate::entry::{Entry, Head};
use crate::graph::names::{SHARED_ID, STAND_IN};
use crate::graph::{Field, Record, RecordId, Value, View};
use crate::json::{self, Json, Kind, Tape};
use crate::policies::Policies;
use crate::tracking::invalidation::{Invalidated, Rules};
use crate::tracking::journal::Journal;

/// What has become of a response, from the least change to the most.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
pub enum Verdict {
    Unchanged,
    /// Scalars of identified objects have other values, and that is all.
    NewScalars,
    /// Other fields have changed too, but the response still has the right structure.
    Changed,
    /// The graph has another link, another list, or another value inside an unidentified object.
    Contradicted,
    /// Something in it was removed, so it must not be served.
    Broken,
}

pub struct Replayed {
    pub verdict: Verdict,
    /// The response, with the current scalars of identified objects.
    pub text: String,
    /// The response knows better than the graph, which therefore must not answer in its place.
    pub overrules_graph: bool,
    pub trace: Trace,
}

/// All that tells what has happened since an entry was put.
#[derive(Clone, Copy)]
pub struct Present<'a> {
    pub view: View<'a>,
    pub policies: &'a Policies,
    pub rules: &'a Rules,
    pub journal: &'a Journal,
}

impl Present<'_> {
    /// Whether it is certain, with no object loaded, that the entry is its query's fresh answer.
    pub fn spares(&self, entry: &Entry) -> bool {
        let head = &entry.head;
        self.view.layers == 0
            && head.is_mirrored()
            && self.journal.spares(&head.footprint, head.stamp)
            && !self.may_invalidate(entry)
    }

    fn may_invalidate(&self, Entry { head, body }: &Entry) -> bool {
        if self.rules.newest() <= head.validity.written {
            return false;
        }
        let Some(shapes) = Mapping::decode_shapes(&body.mapping) else { return true };
        let holds = |id: RecordId| id.is_root() || head.footprint.has(id.digest());
        shapes.iter().flat_map(|shape| self.invalidated(head, shape)).any(|invalidated| {
            let mut objects = invalidated.objects_since(head.validity.written);
            objects.any(|id| id.map(RecordId::object).is_none_or(holds))
        })
    }

    fn invalidated(&self, head: &Head, shape: &MappedShape) -> Vec<Invalidated> {
        if self.rules.newest() <= head.validity.written {
            return vec![Invalidated::default(); shape.fields.len()];
        }
        shape
            .check_fields(|field| self.rules.check(self.policies, head.operation.as_deref(), field))
    }

    /// Whether these fields of a record may be other than the entry wrote them.
    fn may_have_changed(&self, head: &Head, id: &RecordId, fields: Mask) -> bool {
        !head.is_mirrored()
            || !self.journal.spares_fields(id.digest(), fields, head.stamp)
            || self.view.is_layered(id)
    }
}

pub fn replay(entry: &Entry, present: Present<'_>, trace: Trace) -> Result<Replayed> {
    let Entry { head, body } = entry;
    let mut out = Replayed {
        verdict: Verdict::Unchanged,
        text: String::with_capacity(body.response.len()),
        overrules_graph: false,
        trace,
    };
    let (Some(mapping), Ok(tape)) = (Mapping::decode(&body.mapping), Tape::data(&body.response))
    else {
        out.verdict = Verdict::Broken;
        return Ok(out);
    };
    let may_have_changed =
        |id: &RecordId| id.is_root() || present.may_have_changed(head, id, WHOLE);
    let suspects: Vec<_> = mapping
        .objects
        .iter()
        .map(|(_, id)| id.as_ref().filter(|id| may_have_changed(id)))
        .collect();
    present.view.graph.preload(suspects.iter().flatten().copied().filter(|id| !id.is_root()))?;

    let invalidated = mapping.shapes.iter().map(|shape| present.invalidated(head, shape)).collect();
    let mut replay =
        Replay { head, present, mapping: &mapping, suspects, invalidated, next: 0, out };
    replay.value(tape.root(), Counterpart::UNKNOWN)?;
    mapping.shared_ids.iter().try_for_each(|id| replay.shared_id(id))?;
    if head.is_undone {
        replay
            .broken(|| "some of it was removed or invalidated after the query was sent".to_owned());
    }
    Ok(replay.out)
}

struct Replay<'a> {
    head: &'a Head,
    present: Present<'a>,
    mapping: &'a Mapping,
    /// For each object of the mapping: its id, if its record may have changed.
    suspects: Vec<Option<&'a RecordId>>,
    /// For each field of each shape.
    invalidated: Vec<Vec<Invalidated>>,
    /// The next object's position in the mapping.
    next: usize,
    out: Replayed,
}

/// What the graph has at the place that the walk has reached.
#[derive(Clone, Copy)]
struct Counterpart<'v> {
    value: Option<&'v Value>,
    /// It is not simply what this response wrote.
    is_news: bool,
    /// The field has lost track of what this response wrote, so what it lacks is out of date.
    is_reshaped: bool,
    /// The effect that has edited it since, and when.
    edit: Option<(&'v Text, Stamp)>,
}

impl<'v> Counterpart<'v> {
    const UNKNOWN: Self = Self { value: None, is_news: false, is_reshaped: false, edit: None };

    fn inner(self, value: Option<&'v Value>) -> Self {
        Self { value, ..self }
    }
}

impl Replay<'_> {
    fn value(&mut self, json: Json<'_>, theirs: Counterpart<'_>) -> Result<()> {
        let value = theirs.value.map(Value::unpaged);
        match json.kind() {
            Kind::Object => return self.object(json, theirs.inner(value)),
            Kind::List => return self.list(json, theirs.inner(value)),
            _ if value.is_some_and(|value| !value.is_null()) => {
                self.contradict(theirs, "it is no longer null")
            }
            _ => {}
        }
        self.out.text.push_str(json.raw());
        Ok(())
    }

    fn list(&mut self, json: Json<'_>, theirs: Counterpart<'_>) -> Result<()> {
        let items = theirs.value.and_then(Value::items);
        let items: Option<Vec<_>> =
            items.map(|items| items.iter().filter(|item| !item.is_gap()).collect());
        let items = items.filter(|items| items.len() == json.items().count());
        if theirs.value.is_some() && items.is_none() {
            self.contradict(theirs, "the list now has another length");
        }
        self.out.text.push('[');
        for (index, item) in json.items().enumerate() {
            json::separate(&mut self.out.text);
            self.out.trace.path.push_index(index);
            self.value(item, theirs.inner(items.as_ref().map(|items| items[index])))?;
            self.out.trace.path.pop();
        }
        self.out.text.push(']');
        Ok(())
    }

    fn object(&mut self, json: Json<'_>, theirs: Counterpart<'_>) -> Result<()> {
        let mapping = self.mapping;
        let Some((shape, id)) = mapping.objects.get(self.next) else {
            self.out.verdict = Verdict::Broken;
            return Ok(());
        };
        // Another query may have put the same object here without its id.
        let is_embedded = theirs.is_news && matches!(theirs.value, Some(Value::Object(_)));
        let is_suspect = self.suspects[self.next].is_some() || is_embedded;
        self.next += 1;
        match (theirs.value, id) {
            (Some(Value::Link(now)), Some(id)) if now != id => {
                self.contradict(theirs, "the link now leads to another object");
            }
            (Some(Value::Object(_)), Some(_)) if theirs.is_reshaped => {
                self.contradict(theirs, "it has been another object since");
            }
            (Some(Value::Scalar(_) | Value::List(_)), _) => {
                self.contradict(theirs, "it is no longer an object")
            }
            _ => {}
        }

        let mut fields = mapping.shapes[*shape].fields.iter().enumerate();
        self.out.text.push('{');
        for (key, value) in json.members() {
            let Some((index, field)) = fields.find(|(_, field)| field.key == key.as_ref()) else {
                self.out.verdict = Verdict::Broken;
                break;
            };
            json::push_key(&mut self.out.text, &key);
            self.out.trace.path.push_key(&field.key);
            let rule = self.invalidated[*shape][index].on(id.as_ref().map(RecordId::name));
            self.out.trace.check_invalidation(rule, self.head.validity.written, &field.key);
            match (&field.store_name, id) {
                (Some(name), Some(id)) if field.is_entry_only => {
                    self.entry_only(value, field, id, name)?
                }
                (Some(name), Some(id)) if is_suspect => {
                    self.identified(value, field, id, name, theirs)?
                }
                (Some(name), None) => self.unidentified(value, field, name, theirs)?,
                _ => self.keep(value, field, Counterpart::UNKNOWN)?,
            }
            self.out.trace.path.pop();
        }
        self.out.text.push('}');
        Ok(())
    }

    fn identified(
        &mut self,
        json: Json<'_>,
        mapped: &MappedField,
        id: &RecordId,
        name: &str,
        parent: Counterpart<'_>,
    ) -> Result<()> {
        let record = self.record(id, name)?;
        let Some(field) = self.field_as_put(&record, id, name) else {
            return self.keep(json, mapped, Counterpart::UNKNOWN);
        };
        let is_scalar = mapped.is_leaf && !field.value.is_paged();
        let theirs =
            self.counterpart(field, if is_scalar { Verdict::NewScalars } else { Verdict::Changed });
        if !is_scalar {
            return self.keep(json, mapped, theirs);
        }
        let member_name = mapped.member_name.as_deref().unwrap_or(name);
        let embedded = parent.value.and_then(|object| object.get(member_name));
        if embedded.is_some_and(|other| {
            !other.same(&field.value) && !other.same(&Value::scalar(json.raw()))
        }) {
            self.contradict(parent, "an object with no id has another value here");
        }
        if theirs.is_news {
            field.value.write_json(&mut self.out.text);
        } else {
            self.out.text.push_str(json.raw());
        }
        Ok(())
    }

    /// A field whose value only the entry has. What the graph has counts if it is newer.
    fn entry_only(
        &mut self,
        json: Json<'_>,
        mapped: &MappedField,
        id: &RecordId,
        name: &str,
    ) -> Result<()> {
        let stand_in = format!("{name}{STAND_IN}");
        let record = self.record(id, &stand_in)?;
        if let Some(field) =
            self.field_as_put(&record, id, &stand_in).filter(|f| f.changed > self.head.stamp)
        {
            let theirs = self.counterpart(field, Verdict::Changed);
            self.contradict(theirs, "an effect has changed it");
        }
        let record = self.record(id, name)?;
        let is_newer = |field: &&Field| {
            field.validity.written > self.head.validity.written || field.changed > self.head.stamp
        };
        let theirs = record.field(name, self.present.view.now).filter(is_newer);
        let theirs =
            theirs.map_or(Counterpart::UNKNOWN, |field| self.counterpart(field, Verdict::Changed));
        self.keep_entry_only(json, mapped, theirs)
    }

    fn keep_entry_only(
        &mut self,
        json: Json<'_>,
        mapped: &MappedField,
        newer: Counterpart<'_>,
    ) -> Result<()> {
        self.out.trace.is_timed = true;
        self.out.overrules_graph |= newer.value.is_none();
        self.keep(json, mapped, Counterpart { is_news: true, ..newer })
    }

    fn unidentified(
        &mut self,
        json: Json<'_>,
        mapped: &MappedField,
        name: &str,
        parent: Counterpart<'_>,
    ) -> Result<()> {
        let record;
        let theirs = if let Some(Value::Link(id)) = parent.value {
            if self.present.view.record(id)?.is_evicted(self.present.view.now) {
                self.out.trace.footprint.add(id.digest(), WHOLE);
                self.broken(|| format!("{} was evicted", id.name()));
            }
            record = self.record(id, name)?;
            let field = record.field(name, self.present.view.now);
            let theirs = field
                .map_or(Counterpart::UNKNOWN, |field| self.counterpart(field, Verdict::Changed));
            Counterpart { is_news: theirs.is_news || parent.is_news, ..theirs }
        } else {
            let member_name = mapped.member_name.as_deref().unwrap_or(name);
            let member = parent.value.and_then(|object| object.member(member_name));
            let member = member.filter(|member| !member.is_assumed());
            if mapped.is_entry_only {
                let written = self.head.validity.written;
                let newer =
                    member.filter(|m| m.validity.written > written || parent.edit.is_some());
                return self.keep_entry_only(json, mapped, parent.inner(newer.map(|m| &m.value)));
            }
            parent.inner(member.map(|member| &member.value))
        };
        if theirs.value.is_none() && parent.value.is_some() && parent.is_reshaped {
            self.contradict(parent, "its object has been replaced since");
        }
        self.keep(json, mapped, theirs)
    }

    /// Nothing says which of the objects that share an id a later write to it means.
    fn shared_id(&mut self, id: &RecordId) -> Result<()> {
        let record = self.present.view.record(id)?;
        self.field_as_put(&record, id, SHARED_ID);
        if self.out.trace.check_shared_id(id, &record, self.head.validity.written) {
            self.reach(Verdict::Contradicted);
            self.out.overrules_graph = true;
        }
        Ok(())
    }

    /// Serves the stored value, and compares it with the graph's.
    fn keep(
        &mut self,
        json: Json<'_>,
        mapped: &MappedField,
        theirs: Counterpart<'_>,
    ) -> Result<()> {
        if !mapped.is_leaf {
            return self.value(json, theirs);
        }
        let differs = |value: &Value| !value.unpaged().same(&Value::scalar(json.raw()));
        if theirs.is_news && theirs.value.is_some_and(differs) {
            self.contradict(theirs, "it now has another value");
        }
        self.out.text.push_str(json.raw());
        Ok(())
    }

    /// A field that the entry wrote, unless it has been removed since, which breaks the entry.
    fn field_as_put<'r>(
        &mut self,
        record: &'r Record,
        id: &RecordId,
        name: &str,
    ) -> Option<&'r Field> {
        let field =
            record.field(name, self.present.view.now).filter(|field| field.born <= self.head.stamp);
        if field.is_none() {
            self.broken(|| format!("{}.{name} was removed after the query was sent", id.name()));
        }
        field
    }

    /// `verdict` is what it means for the response if the field has changed.
    fn counterpart<'v>(&mut self, field: &'v Field, verdict: Verdict) -> Counterpart<'v> {
        let is_news = self.head.diverges || field.changed > self.head.stamp;
        if is_news {
            self.reach(verdict);
        }
        self.out.trace.check_field(field);
        let notes = field.notes();
        Counterpart {
            value: Some(field.known()),
            is_news,
            is_reshaped: notes.reshaped > self.head.validity.written,
            edit: notes
                .edited_by
                .as_ref()
                .map(|by| (by, field.changed))
                .filter(|(_, at)| *at > self.head.stamp),
        }
    }

    fn record(&mut self, owner: &RecordId, name: &str) -> Result<Arc<Record>> {
        let id = owner.holding(name);
        self.out.trace.footprint.add(id.digest(), digest::mask(name));
        self.present.view.record(&id)
    }

    fn contradict(&mut self, theirs: Counterpart<'_>, how: &str) {
        if theirs.is_news {
            self.reach(Verdict::Contradicted);
            // Only a fetch completes a list that an effect has edited, so its watches must be told to fetch.
            if let Some((_, at)) = theirs.edit.filter(|(_, at)| *at != Stamp::NEVER) {
                self.out.trace.invalidated = self.out.trace.invalidated.max(at);
            }
            let detail = || theirs.edit.map_or(how.to_owned(), |(by, _)| format!("{how}, by {by}"));
            self.out.trace.note(ProblemKind::Contradicted, detail);
        }
    }

    fn broken(&mut self, detail: impl FnOnce() -> String) {
        self.reach(Verdict::Broken);
        self.out.trace.note(ProblemKind::Evicted, detail);
    }

    fn reach(&mut self, verdict: Verdict) {
        if verdict > self.out.verdict {
            self.out.verdict = verdict;
        }
    }
}
