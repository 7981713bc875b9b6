//! Lists that cost no more to edit for being long.
//!
//! A list is one block of items until an edit makes it long. It is then cut into parts, and each
//! later version shares the parts that its edit left alone, in memory and on disk.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use foldhash::HashSet;

const MOST_IN_A_PART: usize = 128;

/// Roughly what an allocation takes beyond its content.
pub(super) const ALLOCATION: usize = 32;

#[derive(Debug, Clone)]
pub enum List<T> {
    Whole(Arc<[T]>),
    InParts(Arc<Vec<Arc<Part<T>>>>),
}

/// Some adjacent items, and what has been worked out about them.
#[derive(Debug)]
pub struct Part<T> {
    pub items: Vec<T>,
    /// Its name on disk.
    pub id: OnceLock<PartId>,
    /// Hashes of what its items are searched by: the ids that they link to, or their cursors.
    pub keys: OnceLock<HashSet<u64>>,
    weight: OnceLock<usize>,
}

/// A hash of a part's encoded items.
pub type PartId = [u8; 16];

impl<T> List<T> {
    pub fn len(&self) -> usize {
        self.block().len() + self.parts().iter().map(|part| part.items.len()).sum::<usize>()
    }

    pub fn is_empty(&self) -> bool {
        self.first().is_none()
    }

    pub fn first(&self) -> Option<&T> {
        self.iter().next()
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = &T> {
        self.block().iter().chain(self.parts().iter().flat_map(|part| &part.items))
    }

    /// Those of the items at `range` that exist.
    pub fn range(&self, range: Range<usize>) -> impl Iterator<Item = &T> {
        self.iter().skip(range.start).take(range.len())
    }

    /// The items with their positions. It passes over the parts that `is_wanted` turns down.
    pub fn search(
        &self,
        is_wanted: impl Fn(&Part<T>) -> bool,
    ) -> impl Iterator<Item = (usize, &T)> {
        let wanted = self.placed_parts().filter(move |(_, part)| is_wanted(part));
        let in_parts = wanted.flat_map(|(place, part)| place.zip(&part.items));
        self.block().iter().enumerate().chain(in_parts)
    }

    /// Whether the two are as long, and `test` holds for the items at each position.
    pub fn matches(&self, other: &Self, test: impl Fn(&T, &T) -> bool) -> bool {
        self.len() == other.len() && self.iter().zip(other.iter()).all(|(a, b)| test(a, b))
    }

    /// Roughly the memory that it takes. `of_item` gives what an item takes beyond its own size.
    pub fn weight(&self, of_item: impl Fn(&T) -> usize) -> usize {
        let of_items = |items: &[T]| {
            ALLOCATION + size_of_val(items) + items.iter().map(&of_item).sum::<usize>()
        };
        let of_part = |part: &Arc<Part<T>>| {
            let keys = 2 * part.items.len() * size_of::<u64>();
            size_of::<Part<T>>() + keys + *part.weight.get_or_init(|| of_items(&part.items))
        };
        of_items(self.block()) + self.parts().iter().map(of_part).sum::<usize>()
    }

    /// A whole list has none.
    pub fn parts(&self) -> &[Arc<Part<T>>] {
        if let Self::InParts(parts) = self { parts } else { &[] }
    }

    /// The items that are in no part.
    fn block(&self) -> &[T] {
        if let Self::Whole(items) = self { items } else { &[] }
    }

    /// Each part with the positions of its items.
    fn placed_parts(&self) -> impl Iterator<Item = (Range<usize>, &Arc<Part<T>>)> {
        self.parts().iter().scan(0, |end, part| {
            *end += part.items.len();
            Some((*end - part.items.len()..*end, part))
        })
    }
}

impl<T: Clone> List<T> {
    /// Puts `new` in the place of the items at `range`, which is cut off at the list's end.
    pub fn splice(&mut self, range: Range<usize>, new: impl IntoIterator<Item = T>) {
        let (len, mut new) = (self.len(), new.into_iter().peekable());
        let range = range.start.min(len)..range.end.min(len);
        if range.is_empty() && new.peek().is_none() {
            return;
        }
        // The parts that touch the range are made again, and so short ones join their neighbours.
        let (mut before, mut after, mut remade) = (Vec::new(), Vec::new(), 0..len);
        for (place, part) in self.placed_parts() {
            if place.end < range.start {
                before.push(Arc::clone(part));
                remade.start = place.end;
            } else if place.start > range.end {
                after.push(Arc::clone(part));
                remade.end = remade.end.min(place.start);
            }
        }
        let kept = |range| self.range(range).cloned();
        let items: Vec<_> =
            kept(remade.start..range.start).chain(new).chain(kept(range.end..remade.end)).collect();

        *self = if before.is_empty() && after.is_empty() && items.len() <= MOST_IN_A_PART {
            items.into()
        } else {
            Self::InParts(Arc::new([before, cut_evenly(&items), after].concat()))
        };
    }

    pub fn insert(&mut self, index: usize, item: T) {
        self.splice(index..index, [item]);
    }

    pub fn remove(&mut self, index: usize) {
        self.splice(index..index + 1, []);
    }

    pub fn truncate(&mut self, len: usize) {
        self.splice(len..usize::MAX, []);
    }
}

impl<T> Part<T> {
    pub fn new(items: Vec<T>) -> Self {
        Self { items, id: OnceLock::new(), keys: OnceLock::new(), weight: OnceLock::new() }
    }
}

/// Parts of about one length, so that none of them starts out short.
fn cut_evenly<T: Clone>(items: &[T]) -> Vec<Arc<Part<T>>> {
    if items.is_empty() {
        return Vec::new();
    }
    let count = items.len().div_ceil(MOST_IN_A_PART);
    let chunks = items.chunks(items.len().div_ceil(count));
    chunks.map(|items| Arc::new(Part::new(items.to_vec()))).collect()
}

impl<T> Default for List<T> {
    fn default() -> Self {
        Self::Whole(Arc::default())
    }
}

impl<T> From<Vec<T>> for List<T> {
    fn from(items: Vec<T>) -> Self {
        Self::Whole(items.into())
    }
}

impl<T> FromIterator<T> for List<T> {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        Self::Whole(items.into_iter().collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_edits_give_what_they_give_on_a_vector() {
        let mut rng = fastrand::Rng::with_seed(1);
        let (mut list, mut model) = (List::default(), Vec::new());
        for _ in 0..2000 {
            let start = rng.usize(..=model.len());
            let (most_removed, most_added) = (1 << rng.usize(..11), 1 << rng.usize(..11));
            let end = model.len().min(start + rng.usize(..most_removed));
            let new: Vec<_> = (0..rng.usize(..most_added)).map(|_| rng.u32(..)).collect();
            list.splice(start..end, new.clone());
            model.splice(start..end, new);

            assert_eq!(list.len(), model.len());
            assert!(list.search(|_| true).eq(model.iter().enumerate()));
            assert!(list.range(start..end).eq(model.iter().take(end).skip(start)));
            assert!(
                list.parts().iter().all(|part| (1..=MOST_IN_A_PART).contains(&part.items.len()))
            );
        }
    }

    #[test]
    fn growing_at_either_end_leaves_the_other_parts_shared_and_few() {
        let mut list = List::default();
        for n in 0..5000 {
            let before = list.clone();
            list.insert(if n % 2 == 0 { 0 } else { n }, n);
            let is_new = |part: &&Arc<_>| !before.parts().iter().any(|old| Arc::ptr_eq(old, part));
            assert!(list.parts().iter().filter(is_new).count() <= 2);
        }
        assert!(list.parts().len() <= 2 * 5000 / MOST_IN_A_PART + 1);
    }
}
