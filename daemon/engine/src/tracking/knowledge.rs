//! What responses have taught about types, where the policies are silent.

use foldhash::HashMap;

use crate::base::store::{self, Edit, Store, space};
use crate::base::{Result, Text};

/// Whether objects of a type meet a type condition. That a type meets itself says that it has been
/// seen as a `__typename`, and so is no interface or union.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Fact {
    pub typename: Text,
    pub condition: Text,
    pub meets: bool,
}

#[derive(Default)]
pub struct Knowledge {
    facts: HashMap<(Text, Text), Known>,
}

#[derive(Clone, Copy, PartialEq)]
struct Known {
    meets: bool,
    saved: bool,
}

impl Knowledge {
    /// Far more than any schema gives rise to. Past it, nothing more is learned.
    const MOST_FACTS: usize = 20_000;
    const LONGEST_NAMES: usize = 256;

    pub fn load(store: &dyn Store) -> Result<Self> {
        let mut facts = HashMap::default();
        store.each(space::FACT, |name, value| {
            if let Some((condition, typename)) = String::from_utf8_lossy(name).split_once(' ') {
                let known = Known { meets: value == [1], saved: true };
                facts.insert((typename.into(), condition.into()), known);
            }
        })?;
        Ok(Self { facts })
    }

    pub fn meets(&self, typename: &Text, condition: &Text) -> Option<bool> {
        self.known(typename, condition).map(|known| known.meets)
    }

    pub fn is_concrete(&self, name: &Text) -> bool {
        self.known(name, name).is_some()
    }

    /// The names that have been seen as a `__typename`.
    pub fn concrete_types(&self) -> impl Iterator<Item = &Text> {
        self.facts
            .keys()
            .filter(|(typename, condition)| typename == condition)
            .map(|(name, _)| name)
    }

    /// Adds the edits that persist those of `facts` that the disk lacks.
    pub fn save(&self, facts: &[Fact], edits: &mut Vec<Edit>) {
        for fact @ Fact { typename, condition, meets } in facts {
            let saved = Some(Known { meets: *meets, saved: true });
            if self.has_room(fact) && self.known(typename, condition) != saved {
                let key = store::key(space::FACT, format!("{condition} {typename}").as_bytes());
                edits.push(Edit::Put(key, vec![u8::from(*meets)]));
            }
        }
    }

    /// Takes `facts` in, and says whether any was news.
    pub fn learn(&mut self, facts: &[Fact], saved: bool) -> bool {
        let mut news = false;
        for fact @ Fact { typename, condition, meets } in facts {
            let before = self.known(typename, condition).filter(|known| known.meets == *meets);
            if self.has_room(fact) {
                news |= before.is_none();
                let saved = saved || before.is_some_and(|known| known.saved);
                self.facts
                    .insert((typename.clone(), condition.clone()), Known { meets: *meets, saved });
            }
        }
        news
    }

    fn known(&self, typename: &Text, condition: &Text) -> Option<Known> {
        self.facts.get(&(typename.clone(), condition.clone())).copied()
    }

    fn has_room(&self, fact: &Fact) -> bool {
        self.facts.len() < Self::MOST_FACTS
            && fact.typename.len() + fact.condition.len() <= Self::LONGEST_NAMES
    }
}
