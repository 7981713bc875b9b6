//! Joining a page to those that a field holds.

use super::arrival::{Arrival, Source};
use super::{lists, relay};
use crate::base::Text;
use crate::graph::{Held, List, Member, Pages, Value};
use crate::json::Tape;
use crate::policies::Merge;

/// A field's value after a page has arrived.
pub struct Merged {
    pub value: Value,
    /// A read of the page now gives more, or other, than the page.
    pub is_joined: bool,
}

/// Merges the page into `existing` by a policy that joins lists.
pub fn merge(mut arrival: Arrival<'_>, existing: Option<&Value>) -> Merged {
    let policy = arrival.policy;
    // A list of scalars inside a wrapper comes as one leaf.
    if let Some(Value::Scalar(text)) = arrival.value.at(&policy.list)
        && let Ok(tape) = Tape::data(text)
    {
        let list = Value::from_json(tape.root(), arrival.validity);
        arrival.value = arrival.value.with_at(&policy.list, list);
    }
    let (wrapper, mut pages) = resume(&arrival, existing);
    let is_list = |list: &&Value| match policy.merge {
        Some(Merge::Relay) => matches!(list, Value::Object(_)),
        _ => list.items().is_some(),
    };
    let Some(list) = arrival.value.at(&policy.list).filter(is_list) else {
        return Merged { value: without_list(arrival, wrapper, pages), is_joined: false };
    };

    let old = wrapper.at(&policy.list).unwrap_or(&Value::NULL).clone();
    let [old_items, items] = &[&old, list].map(|list| list.items().cloned().unwrap_or_default());
    let (joined, is_joined) = match policy.merge {
        Some(Merge::Relay) => relay::merge(&arrival, &mut pages, &old, list),
        Some(Merge::OffsetLimit) => lists::place(&arrival, &mut pages, old_items, items),
        Some(Merge::ById) => lists::unite(&arrival, &mut pages, old_items, items),
        _ => lists::concat(&arrival, &mut pages, old_items, items),
    };
    let value = Value::paged(rewrap(&wrapper, &arrival.value, &policy.list, joined), pages);
    Merged { value, is_joined: is_joined && !policy.window }
}

/// The value and the pages to merge into.
fn resume(arrival: &Arrival<'_>, existing: Option<&Value>) -> (Value, Pages) {
    let Some(existing) = existing.filter(|value| value.is_paged() || !value.is_null()) else {
        return (Value::NULL, Pages::default());
    };
    // What `restore` or `modify` left passes for a first page.
    let len = existing.at(&arrival.policy.list).and_then(Value::items).map_or(0, List::len);
    let pages = existing.pages().cloned().unwrap_or_else(|| Pages::of(Held::first(len)));
    // A page that is expired or stale would keep the whole list so for ever.
    let has_expired = pages.held.iter().any(|held| held.gone <= arrival.drafts.stamp);
    let is_stale = arrival.is_after_invalidation && arrival.source != Source::App;
    if !arrival.page.is_later && (has_expired || is_stale) {
        return (Value::NULL, Pages::default());
    }
    (existing.unpaged().clone(), pages)
}

/// A null, or a wrapper whose list was not selected, leaves the pages that are held alone.
fn without_list(arrival: Arrival<'_>, held: Value, pages: Pages) -> Value {
    let Arrival { page, policy, value, validity, .. } = arrival;
    let is_wrapper = value.at(&policy.list).is_none() && !value.members().is_empty();
    if pages.held.is_empty() || !(is_wrapper || page.is_later) {
        return page.label(value, validity);
    }
    match held.at(&policy.list).filter(|_| is_wrapper) {
        Some(list) => Value::paged(rewrap(&held, &value, &policy.list, list.clone()), pages),
        None => Value::paged(held, pages),
    }
}

/// Puts `list` at `path`, and merges the wrapper objects on the way there.
fn rewrap(old: &Value, new: &Value, path: &[Text], list: Value) -> Value {
    let [name, rest @ ..] = path else { return list };
    let Some(member) = new.member(name).or(old.member(name)) else { return new.clone() };
    let inner = |value: &Value| value.get(name).cloned().unwrap_or(Value::NULL);
    let value = rewrap(&inner(old), &inner(new), rest, list);
    old.with_newer(new.members().iter().cloned()).with([Member { value, ..member.clone() }])
}
