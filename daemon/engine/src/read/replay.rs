//! Walks a stored response beside the graph, to see what has become of it.

use std::sync::Arc;

use super::trace::{ProblemKind, Trace};
use crate::base::Result;
use crate::base::digest::{self, WHOLE};
use crate::entry::mapping::{Form, Mapping, Slot};
use crate::entry::{Entry, Head};
use crate::graph::{Field, Record, RecordId, Value, View};
use crate::json::{self, Input, Json, Kind, Tape};
use crate::plan::names::field_name;
use crate::policies::Policies;
use crate::tracking::invalidation::{Invalidated, Rules, Subject};

/// What has become of a response, from the least change to the most.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
pub enum Verdict {
    Unchanged,
    /// Fields have other values, but the response still has the right structure.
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
    pub trace: Trace,
}

pub fn replay(
    entry: &Entry,
    view: View<'_>,
    policies: &Policies,
    rules: &Rules,
    trace: Trace,
) -> Result<Replayed> {
    let Some((mapping, tape)) =
        Mapping::decode(&entry.body.mapping).zip(Tape::data(&entry.body.response).ok())
    else {
        return Ok(Replayed { verdict: Verdict::Broken, text: String::new(), trace });
    };
    let ids = mapping.objects.iter().filter_map(|(_, id)| id.as_ref());
    view.graph.preload(ids.filter(|id| !id.is_root()))?;

    let head = &*entry.head;
    let check = |form: &Form, slot: &Slot| {
        let Some(name) =
            slot.store_name.as_ref().filter(|_| rules.newest() > head.validity.written)
        else {
            return Invalidated::default();
        };
        let args = Input::parameter(slot.args.as_deref(), "args").unwrap_or(Input::EMPTY);
        let subject =
            Subject { typename: form.typename.as_deref(), field: field_name(name), args: &args };
        rules.check(policies, head.operation.as_deref(), &subject)
    };
    let invalidated =
        mapping.forms.iter().map(|form| form.slots.iter().map(|slot| check(form, slot)).collect());
    let text = String::with_capacity(entry.body.response.len());
    let mut replay = Replay {
        head,
        view,
        mapping: &mapping,
        invalidated: invalidated.collect(),
        next: 0,
        out: Replayed { verdict: Verdict::Unchanged, text, trace },
    };
    replay.value(tape.root(), Counterpart::UNKNOWN)?;
    Ok(replay.out)
}

struct Replay<'a> {
    head: &'a Head,
    view: View<'a>,
    mapping: &'a Mapping,
    /// For each slot of each form.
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
}

impl<'v> Counterpart<'v> {
    const UNKNOWN: Self = Self { value: None, is_news: false };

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
        let Some((form, id)) = mapping.objects.get(self.next) else {
            self.out.verdict = Verdict::Broken;
            return Ok(());
        };
        self.next += 1;
        match (theirs.value, id) {
            (Some(Value::Link(now)), Some(id)) if now != id => {
                self.contradict(theirs, "the link now leads to another object")
            }
            (Some(Value::Scalar(_) | Value::List(_)), _) => {
                self.contradict(theirs, "it is no longer an object")
            }
            _ => {}
        }

        let mut slots = mapping.forms[*form].slots.iter().enumerate();
        self.out.text.push('{');
        for (key, value) in json.members() {
            let Some((index, slot)) = slots.find(|(_, slot)| slot.key == key.as_ref()) else {
                self.out.verdict = Verdict::Broken;
                break;
            };
            json::push_key(&mut self.out.text, &key);
            self.out.trace.path.push_key(&slot.key);
            let invalidated = self.invalidated[*form][index].on(id.as_ref().map(RecordId::name));
            self.out.trace.check_invalidation(invalidated, self.head.validity.written, &slot.key);
            match (&slot.store_name, id) {
                (Some(name), Some(id)) => self.identified(value, slot, id, name, theirs)?,
                (Some(name), None) => self.unidentified(value, slot, name, theirs)?,
                (None, _) => self.keep(value, slot, Counterpart::UNKNOWN)?,
            }
            self.out.trace.path.pop();
        }
        self.out.text.push('}');
        Ok(())
    }

    fn identified(
        &mut self,
        json: Json<'_>,
        slot: &Slot,
        id: &RecordId,
        name: &str,
        parent: Counterpart<'_>,
    ) -> Result<()> {
        let record = self.record(id, name)?;
        let Some(field) =
            record.field(name, self.view.now).filter(|field| field.born <= self.head.stamp)
        else {
            self.broken(|| format!("{}.{name} was removed after the entry was put", id.name()));
            return self.keep(json, slot, Counterpart::UNKNOWN);
        };
        let theirs = self.counterpart(field);
        if !slot.is_leaf || matches!(field.value, Value::Paged(_)) {
            return self.keep(json, slot, theirs);
        }
        // Another query may have put the same object here without its id.
        let elsewhere = parent.value.and_then(|object| object.get(name)).filter(|_| parent.is_news);
        if elsewhere.is_some_and(|other| {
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

    fn unidentified(
        &mut self,
        json: Json<'_>,
        slot: &Slot,
        name: &str,
        parent: Counterpart<'_>,
    ) -> Result<()> {
        let Some(Value::Link(id)) = parent.value else {
            let member =
                parent.value.and_then(|object| object.member(name)).filter(|m| !m.is_assumed());
            return self.keep(json, slot, parent.inner(member.map(|member| &member.value)));
        };
        let record = self.record(id, name)?;
        if self.view.record(id)?.is_evicted(self.view.now) {
            self.out.trace.footprint.add(id.digest(), WHOLE);
            self.broken(|| format!("{} was evicted", id.name()));
        }
        let field = record.field(name, self.view.now);
        let theirs = field.map_or(Counterpart::UNKNOWN, |field| self.counterpart(field));
        self.keep(json, slot, Counterpart { is_news: theirs.is_news || parent.is_news, ..theirs })
    }

    /// Serves the stored value, and compares it with the graph's.
    fn keep(&mut self, json: Json<'_>, slot: &Slot, theirs: Counterpart<'_>) -> Result<()> {
        if !slot.is_leaf {
            return self.value(json, theirs);
        }
        if theirs.is_news
            && theirs.value.is_some_and(|value| !value.unpaged().same(&Value::scalar(json.raw())))
        {
            self.contradict(theirs, "it now has another value");
        }
        self.out.text.push_str(json.raw());
        Ok(())
    }

    fn counterpart<'v>(&mut self, field: &'v Field) -> Counterpart<'v> {
        let is_news = self.head.diverges || field.changed > self.head.stamp;
        if is_news {
            self.reach(Verdict::Changed);
        }
        Counterpart { value: Some(field.displaced.as_deref().unwrap_or(&field.value)), is_news }
    }

    fn record(&mut self, owner: &RecordId, name: &str) -> Result<Arc<Record>> {
        let id = owner.holding(name);
        self.out.trace.footprint.add(id.digest(), digest::mask(name));
        self.view.record(&id)
    }

    fn contradict(&mut self, theirs: Counterpart<'_>, how: &str) {
        if theirs.is_news {
            self.reach(Verdict::Contradicted);
            self.out.trace.note(ProblemKind::Contradicted, || how.to_owned());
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
