//! Removing the objects that nothing reaches.

use super::commit::Change;
use super::live_set::LiveSet;
use super::{Cache, Cause};
use crate::base::digest::WHOLE;
use crate::base::store::space;
use crate::base::{Error, Result, Stamp};
use crate::entry::Listed;
use crate::graph::{Drafts, Record, RecordId, Scanned};
use crate::read::{Trace, Verdict, replay};
use crate::tracking::removals::Fields;

const MOST_RETAINS: usize = 100_000;
const MOST_LISTED: usize = 100_000;
/// How many objects wait to have their links followed. The next pass finds the rest.
const MOST_PENDING: usize = 50_000;

/// What a collection removed.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Collected {
    /// The first ids.
    pub removed: Vec<String>,
    /// How many there were.
    pub count: u64,
}

impl Cache {
    /// Keeps an object from [`Cache::gc`] until it is released, or its owner disconnects.
    pub fn retain(&mut self, owner: u64, id: &str) -> Result<()> {
        if self.retained.len() >= MOST_RETAINS {
            return Err(Error::TooLarge(format!(
                "the cache is at its limit of {MOST_RETAINS} retained objects"
            )));
        }
        *self.retained.entry((owner, RecordId::object(id).digest())).or_default() += 1;
        Ok(())
    }

    /// Undoes one of the owner's retains, or else one that a write implied.
    pub fn release(&mut self, owner: u64, id: &str) -> Result<()> {
        let id = RecordId::object(id);
        match self.retained.remove(&(owner, id.digest())) {
            Some(1) => {}
            Some(count) => drop(self.retained.insert((owner, id.digest()), count - 1)),
            None => {
                let mut drafts = Drafts::new(&self.graph, None, self.timeline.stamp());
                drafts.edit(&id, |draft, _| {
                    draft.release();
                    Ok(())
                })?;
                self.commit(Change::from(drafts), Cause::Write)?;
            }
        }
        Ok(())
    }

    /// Removes the objects that no root field, retain or live entry reaches, in any tier.
    pub fn gc(&mut self) -> Result<Collected> {
        let now = self.timeline.now();
        let marks = self.mark(now)?;
        let (objects, mut after) = (RecordId::new(space::OBJECT, ""), None);
        let mut collected = Collected::default();
        loop {
            let mut step = self.graph.scan(&objects, after.as_ref())?;
            let Some(last) = step.last() else { return Ok(collected) };
            after = Some(last.id.clone());
            step.retain(|found| !marks.has(found.id.digest()));
            self.collect(&step, now, &mut collected)?;
        }
    }

    fn collect(
        &mut self,
        garbage: &[Scanned],
        now: Stamp,
        collected: &mut Collected,
    ) -> Result<()> {
        let mut change = Change::at(self.timeline.stamp());
        for Scanned { id, saved, bytes } in garbage {
            if self.graph.view(true, now).over(id, saved.clone()).exists(now) {
                collected.count += 1;
                collected
                    .removed
                    .extend((collected.removed.len() < MOST_LISTED).then(|| id.name().to_owned()));
            }
            if *bytes > 0 {
                change.saved.push((id.clone(), Record::empty()));
                change.replaced_on_disk.add(id.digest(), WHOLE);
            }
            change.unsaved.push((id.clone(), Record::empty()));
            change.replaced.add(id.digest(), WHOLE);
            change.changes.changed.add(id.digest(), WHOLE);
        }
        let mut changes = self.apply(change)?;
        for found in garbage {
            self.evict_from_layers(&found.id, &Fields::All, &mut changes);
        }
        self.publish(changes, 0, Cause::Evict);
        Ok(())
    }

    fn mark(&self, now: Stamp) -> Result<LiveSet> {
        let mut marks = LiveSet::default();
        self.mark_entries(&mut marks, now)?;
        for (_, digest) in self.retained.keys() {
            marks.add(*digest);
        }
        self.graph.each(&RecordId::new(space::ROOT, ""), |found| {
            self.follow(found, &mut marks, now).map(drop)
        })?;

        // A mark can be set without its object having been visited, so go on until a pass adds none.
        let mut has_grown = true;
        while std::mem::take(&mut has_grown) {
            self.graph.each(&RecordId::new(space::OBJECT, ""), |found| {
                let is_retained =
                    self.tiers(&found.id, &found.saved).any(|record| record.retains > 0);
                if is_retained || marks.has(found.id.digest()) {
                    marks.add(found.id.digest());
                    has_grown |= self.follow(found, &mut marks, now)?;
                }
                Ok(())
            })?;
        }
        Ok(marks)
    }

    /// LiveSet all that a record leads to, and says whether any of it was new.
    fn follow(&self, from: &Scanned, marks: &mut LiveSet, now: Stamp) -> Result<bool> {
        let (mut pending, mut has_grown) = (Vec::new(), false);
        let mut next = Some((from.id.clone(), from.saved.clone()));
        while let Some((id, saved)) = next {
            for field in self.tiers(&id, &saved).flat_map(|record| record.live(now)) {
                field.value.each_link(&mut |link| {
                    if marks.add(link.digest()) {
                        has_grown = true;
                        pending.extend((pending.len() < MOST_PENDING).then(|| link.clone()));
                    }
                });
            }
            next = pending
                .pop()
                .map(|id| self.graph.load(&id).map(|saved| (id, saved)))
                .transpose()?;
        }
        Ok(has_grown)
    }

    /// A record in each tier, hidden or not: a link that is hidden now shows again later.
    fn tiers<'a>(
        &'a self,
        id: &'a RecordId,
        saved: &'a Record,
    ) -> impl Iterator<Item = &'a Record> {
        std::iter::once(saved)
            .chain(self.graph.unsaved().filter_map(|tier| tier.get(id)).map(AsRef::as_ref))
    }

    fn mark_entries(&self, marks: &mut LiveSet, now: Stamp) -> Result<()> {
        let (store, budget) = (&*self.graph.store, self.graph.loaded.borrow().weight());
        let mut after = None;
        loop {
            let step = self.entries.scan(store, after)?;
            let Some(last) = step.last() else { return Ok(()) };
            after = Some(last.head.key);
            for Listed { head, .. } in step.iter().filter(|listed| listed.head.validity.gone > now)
            {
                let is_whole = || {
                    let Some((entry, _)) = self.entries.get(store, head.key)? else {
                        return Ok(false);
                    };
                    let replayed = replay(
                        &entry,
                        self.graph.view(false, now),
                        &self.policies,
                        &self.rules,
                        Trace::new(false),
                    )?;
                    self.graph.loaded.borrow_mut().shrink(budget);
                    Ok::<_, Error>(replayed.verdict != Verdict::Broken)
                };
                // An entry that a `restore` hides is back after a restart.
                if head.stamp < self.graph.hidden_before || self.is_untouched(head) || is_whole()? {
                    marks.add_all(&head.footprint);
                }
            }
        }
    }
}
