//! Fields whose pages share one store name.

mod lists;
pub mod relay;
mod window;

use std::sync::Arc;

use xxhash_rust::xxh3::xxh3_64;

use crate::base::codec::{Decoder, Encoder};
use crate::base::{Stamp, Text, Validity};
use crate::graph::{Member, Value};
use crate::json::{Input, Tape};
use crate::policies::{FieldPolicy, Merge};

/// The page that a field's arguments ask for.
#[derive(Debug)]
pub struct Page {
    /// A hash of the paging arguments.
    place: u64,
    /// A hash of all the arguments.
    request: u64,
    is_later: bool,
    has_args: bool,
    offset: usize,
    limit: Option<usize>,
    after: Option<Text>,
    before: Option<Text>,
    first: Option<usize>,
    last: Option<usize>,
}

/// A value, and the pages that it was made of.
#[derive(Debug, Clone)]
pub struct Paged {
    pub value: Value,
    /// In the order in which they came.
    held: Vec<Held>,
    /// For `offsetLimit`: the offset of the list's first item.
    base: usize,
    /// For `offsetLimit`: the length of the whole list, once a page has shown it.
    end: Option<usize>,
    /// For `relay`: each item's cursor. `nodes`, and links to edges, have no other place for one.
    cursors: Vec<Option<Text>>,
    /// For `relay` with a window: the unbroken stretches of the list.
    runs: Vec<Run>,
}

#[derive(Debug, Clone)]
struct Held {
    place: u64,
    request: u64,
    is_later: bool,
    start: usize,
    len: usize,
    gone: Stamp,
}

#[derive(Debug, Clone, Copy, PartialEq)]
struct Run {
    len: usize,
    at_start: bool,
    at_end: bool,
}

/// One page on its way into a field.
pub struct Arrival<'a> {
    pub page: &'a Page,
    pub policy: &'a FieldPolicy,
    pub value: Value,
    pub validity: Validity,
    /// It answers a lease: the page was fetched again, rather than more being fetched.
    pub is_refetch: bool,
    /// Reads the cursor of an edge that has an id.
    pub cursor_of: &'a dyn Fn(&Value) -> Option<Text>,
}

/// A field's value after a page has arrived.
pub struct Merged {
    pub value: Value,
    /// A read of the page now gives more, or other, than the page.
    pub is_joined: bool,
}

impl Page {
    /// Nothing where each page of the field has a store name of its own.
    pub fn asked(policy: &FieldPolicy, args: Option<&Input>, has_connection: bool) -> Option<Self> {
        let is_shared = policy.key_args.is_some() || (has_connection && policy.merge.is_some());
        if !is_shared && !policy.merge.is_some_and(Merge::joins_lists) {
            return None;
        }
        let names = &policy.page_args;
        let text = |path: &[Text]| {
            args?.at(path)?.content().filter(|text| !text.is_empty()).map(Text::from)
        };
        let number = |path| text(path)?.parse::<u32>().ok().map(|number| number as usize);
        let (offset, limit) = (number(&names.offset).unwrap_or(0), number(&names.limit));
        let (after, before, cursor) =
            (text(&names.after), text(&names.before), text(&["cursor".into()]));
        let (first, last) = (number(&names.first), number(&names.last));
        let place = serde_json::json!([offset, limit, after, before, cursor, first, last]);
        Some(Self {
            place: xxh3_64(place.to_string().as_bytes()),
            request: xxh3_64(args.map(Input::to_string).unwrap_or_default().as_bytes()),
            is_later: offset > 0 || after.is_some() || before.is_some() || cursor.is_some(),
            has_args: args.is_some(),
            offset,
            limit,
            after,
            before,
            first,
            last,
        })
    }

    /// Whether `value` was made from this page, among others. Any first page stands for the first.
    pub fn is_in(&self, value: &Value) -> bool {
        let Value::Paged(paged) = value else { return !self.is_later };
        paged
            .held
            .iter()
            .any(|held| if self.is_later { held.place == self.place } else { !held.is_later })
    }

    /// Whether this page would add to `value` without being a newer copy of some of it.
    pub fn extends(&self, value: &Value) -> bool {
        self.is_later && !self.is_in(value)
    }

    /// Exactly this page, cut from what is held. Nothing if that has a gap in it.
    pub fn window(&self, policy: &FieldPolicy, value: &Value) -> Option<Value> {
        let Value::Paged(paged) = value else { return value.is_null().then_some(Value::NULL) };
        let list = paged.value.at(&policy.list)?;
        let cut = match policy.merge {
            Some(Merge::Relay) => window::cut_connection(self, paged, list)?,
            _ => lists::cut(self, paged, list.items()?)?,
        };
        Some(paged.value.with_at(&policy.list, cut))
    }

    /// Notes which page a value is, for a field whose pages replace each other.
    pub fn label(&self, value: Value, validity: Validity) -> Value {
        if !self.is_later {
            return value;
        }
        let held = vec![self.held(0, 0, validity)];
        Value::Paged(Arc::new(Paged { held, ..Paged::new(value.unpaged().clone()) }))
    }

    fn held(&self, start: usize, len: usize, validity: Validity) -> Held {
        let Self { place, request, is_later, .. } = *self;
        Held { place, request, is_later, start, len, gone: validity.gone }
    }
}

impl Arrival<'_> {
    /// Merges the page into `existing` by a policy that joins lists.
    pub fn merge(mut self, existing: Option<&Value>) -> Merged {
        let policy = self.policy;
        // A list of scalars inside a wrapper comes as one leaf.
        if let Some(Value::Scalar(text)) = self.value.at(&policy.list)
            && let Ok(tape) = Tape::data(text)
        {
            self.value =
                self.value.with_at(&policy.list, Value::from_json(tape.root(), self.validity));
        }
        let mut paged = self.resume(existing);
        let is_relay = policy.merge == Some(Merge::Relay);
        let list = self.value.at(&policy.list);
        let Some(list) = list.filter(|list| {
            if is_relay { matches!(list, Value::Object(_)) } else { list.items().is_some() }
        }) else {
            return self.without_list(existing, paged);
        };

        let old = paged.value.at(&policy.list).cloned().unwrap_or(Value::NULL);
        let (old_items, items) =
            (old.items().unwrap_or_default(), list.items().unwrap_or_default());
        let (joined, is_joined) = match policy.merge {
            Some(Merge::Relay) => relay::merge(&self, &mut paged, &old, list),
            Some(Merge::OffsetLimit) => lists::place(&self, &mut paged, old_items, items),
            Some(Merge::ById) => lists::unite(&self, &mut paged, old_items, items),
            _ => lists::append(&self, &mut paged, old_items, items),
        };
        paged.value = rewrap(&paged.value, &self.value, &policy.list, joined);
        Merged { value: Value::Paged(Arc::new(paged)), is_joined: is_joined && !policy.window }
    }

    /// The pages to merge into.
    fn resume(&self, existing: Option<&Value>) -> Paged {
        let paged = match existing {
            Some(Value::Paged(paged)) => Paged::clone(paged),
            // What `restore` or `modify` left passes for a first page.
            Some(value) if !value.is_null() => {
                let held = Held {
                    place: 0,
                    request: 0,
                    is_later: false,
                    start: 0,
                    len: 0,
                    gone: Stamp::NEVER,
                };
                Paged { held: vec![held], ..Paged::new(value.clone()) }
            }
            _ => Paged::new(Value::NULL),
        };
        // An expired page would keep the list incomplete for ever, and `concat` cannot replace a page.
        let has_expired = paged.held.iter().any(|held| held.gone <= self.validity.written);
        let repeats_opening = self.is_refetch
            && self.policy.merge == Some(Merge::Concat)
            && paged.held.first().is_some_and(|held| held.request == self.page.request);
        let starts_over = !self.page.is_later && (has_expired || repeats_opening);
        if starts_over { Paged::new(Value::NULL) } else { paged }
    }

    /// A null, or a wrapper whose list was not selected, leaves the pages that are held alone.
    fn without_list(self, existing: Option<&Value>, mut paged: Paged) -> Merged {
        let is_wrapper =
            self.value.at(&self.policy.list).is_none() && !self.value.members().is_empty();
        if paged.held.is_empty() || existing.is_none() || !(is_wrapper || self.page.is_later) {
            return Merged { value: self.page.label(self.value, self.validity), is_joined: false };
        }
        if let Some(list) = paged.value.at(&self.policy.list).filter(|_| is_wrapper) {
            paged.value = rewrap(&paged.value, &self.value, &self.policy.list, list.clone());
        }
        Merged { value: Value::Paged(Arc::new(paged)), is_joined: false }
    }
}

/// Puts `list` at `path`, and merges the wrapper objects on the way there.
fn rewrap(old: &Value, new: &Value, path: &[Text], list: Value) -> Value {
    let [name, rest @ ..] = path else { return list };
    let Some(member) = new.member(name).or(old.member(name)) else { return new.clone() };
    let inner = |value: &Value| value.get(name).cloned().unwrap_or(Value::NULL);
    let value = rewrap(&inner(old), &inner(new), rest, list);
    old.with(new.members().iter().cloned().chain([Member { value, ..member.clone() }]))
}

impl Paged {
    fn new(value: Value) -> Self {
        Self { value, held: Vec::new(), base: 0, end: None, cursors: Vec::new(), runs: Vec::new() }
    }

    /// These pages with a value that an app has made of them, in which items may have moved.
    pub fn edited(&self, value: Value) -> Self {
        if value.to_json() == self.value.to_json() {
            return self.clone();
        }
        let held = self.held.iter().map(|held| Held { request: 0, ..held.clone() }).collect();
        Self { held, base: self.base, ..Self::new(value) }
    }

    /// The last page to come, if `page` asks for it again.
    fn repeated(&self, page: &Page) -> Option<&Held> {
        self.held.last().filter(|held| held.request == page.request)
    }

    /// Notes a page, in place of an earlier copy of it.
    fn hold(&mut self, held: Held) {
        self.held.retain(|old| old.place != held.place);
        self.held.push(held);
    }

    pub fn holds_the_same(&self, other: &Self) -> bool {
        let places = |paged: &Self| {
            paged.held.iter().map(|held| held.place).collect::<std::collections::BTreeSet<_>>()
        };
        (self.base, self.end, &self.cursors, &self.runs)
            == (other.base, other.end, &other.cursors, &other.runs)
            && places(self) == places(other)
    }

    pub fn weight(&self) -> usize {
        let cursors = self.cursors.iter().flatten().map(crate::graph::value::text_weight);
        size_of::<Self>()
            + self.value.weight()
            + size_of_val(&*self.held)
            + size_of_val(&*self.cursors)
            + cursors.sum::<usize>()
    }

    pub fn encode_pages(&self, out: &mut Encoder) {
        out.list(&self.held, |out, held| {
            out.hash(held.place);
            out.hash(held.request);
            out.flag(held.is_later);
            out.size(held.start);
            out.size(held.len);
            out.stamp(held.gone);
        });
        out.size(self.base);
        out.list(self.end.as_slice(), |out, end| out.size(*end));
        out.list(&self.cursors, |out, cursor| out.optional_text(cursor.as_deref()));
        out.list(&self.runs, |out, run| {
            out.size(run.len);
            out.flag(run.at_start);
            out.flag(run.at_end);
        });
    }

    pub fn decode_pages(value: Value, from: &mut Decoder<'_>) -> Option<Self> {
        // Small enough that no sum of them overflows.
        let size = |from: &mut Decoder<'_>| from.size().filter(|size| *size < 1 << 40);
        Some(Self {
            value,
            held: from.list(|from| {
                Some(Held {
                    place: from.hash()?,
                    request: from.hash()?,
                    is_later: from.flag()?,
                    start: size(from)?,
                    len: size(from)?,
                    gone: from.stamp()?,
                })
            })?,
            base: size(from)?,
            end: from.list(size)?.pop(),
            cursors: from.list(Decoder::optional_text)?,
            runs: from.list(|from| {
                Some(Run { len: size(from)?, at_start: from.flag()?, at_end: from.flag()? })
            })?,
        })
    }
}
