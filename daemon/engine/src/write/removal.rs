//! Taking data out of the graph, or out of trust, as part of a write.

use super::normalize::Normalized;
use super::options::Options;
use super::order::{Order, Standing};
use super::report::Report;
use crate::base::{Result, Stamp, Text};
use crate::graph::{Drafts, Fields, Invalidation, Reach, RecordId};
use crate::tracking::history::{Event, Kind};

/// Removes fields of an object from every tier that `reach` allows, and says whether any could be seen.
/// Lists drop an object that is left with none, `until` then.
pub fn evict(
    drafts: &mut Drafts<'_>,
    id: &RecordId,
    fields: &Fields,
    until: Stamp,
    reach: Reach,
) -> Result<bool> {
    let is_whole_object = *fields == Fields::All && !id.is_root();
    let mut evicted = false;
    for holder in drafts.graph().holders(id, fields)? {
        evicted |= drafts.edit(&holder, |draft, drafts| {
            if is_whole_object && (reach == Reach::Disk || drafts.layer.is_some()) {
                return Ok(draft.clear(until));
            }
            let names = draft.names().into_iter().filter(|name| fields.include(name));
            let removed = names.filter(|name| draft.remove(name, reach)).count();
            if !id.is_root() {
                draft.evict_if_emptied(until);
            }
            Ok(removed > 0)
        })?;
    }
    Ok(evicted)
}

/// Evicts the fields that a query's errors say are gone or forbidden.
pub fn withdraw(
    options: &Options<'_>,
    drafts: &mut Drafts<'_>,
    data: &Normalized<'_>,
    report: &mut Report,
) -> Result<()> {
    for (id, members) in &data.objects.list {
        for (field, _) in members.fields.iter().filter(|(_, value)| value.is_withdrawn()) {
            let last = drafts.field(id, &field.store_name)?;
            let standing = Order::new(options, id).standing(&field.store_name, None, last.as_ref());
            if standing == Standing::Latest {
                let fields = Fields::Exactly(field.store_name.clone());
                evict(drafts, id, &fields, options.horizon, options.reach)?;
                report.note_removal(id, fields, options.written, Kind::Evicted);
            }
        }
    }
    Ok(())
}

/// Invalidates the objects of a mutation whose result cannot be trusted to be their present state.
pub fn distrust(
    options: &Options<'_>,
    drafts: &mut Drafts<'_>,
    data: &Normalized<'_>,
    cause: &str,
    report: &mut Report,
) -> Result<()> {
    for (id, members) in &data.objects.list {
        if !id.is_root() {
            invalidate(options, drafts, id, &Fields::All, cause, report)?;
            continue;
        }
        for (field, _) in &members.fields {
            let fields = Fields::Exactly(field.store_name.clone());
            invalidate(options, drafts, id, &fields, cause, report)?;
        }
    }
    Ok(())
}

/// Makes fields of an object stale, both those that are stored and those that are on their way.
pub fn invalidate(
    options: &Options<'_>,
    drafts: &mut Drafts<'_>,
    id: &RecordId,
    fields: &Fields,
    cause: &str,
    report: &mut Report,
) -> Result<()> {
    // Its place is the present, since what it doubts may be newer than the write that it stands for.
    let invalidation = Invalidation { at: drafts.stamp, cause: Text::from(cause) };
    for holder in drafts.graph().holders(id, fields)? {
        drafts.edit(&holder, |draft, _| {
            let mut names = draft.names().into_iter().filter(|name| fields.include(name));
            names.try_for_each(|name| draft.invalidate(&name, &invalidation, options.reach))
        })?;
    }
    let kind = Kind::Invalidated { cause: invalidation.cause, args: Vec::new() };
    report.events.push(Event::new(id, fields, invalidation.at, kind));
    Ok(())
}
