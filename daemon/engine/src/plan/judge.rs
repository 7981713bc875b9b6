//! Judging undecided fragments by the keys that a response has.

use std::collections::BTreeMap;

use super::collect::Candidate;
use crate::base::Text;

/// Whether each type condition is met, where there is evidence.
pub type Verdicts = BTreeMap<Text, bool>;

/// A key that only the fragments under some undecided conditions select.
pub struct Clue {
    key: Text,
    conditions: Vec<Text>,
    /// It would be there if they were met.
    promised: bool,
}

pub fn clues(candidates: &[Candidate<'_>]) -> Vec<Clue> {
    let mut by_key = BTreeMap::<&Text, Vec<&Candidate<'_>>>::new();
    for candidate in candidates {
        by_key.entry(&candidate.field.key).or_default().push(candidate);
    }
    let clue = |(key, all): (&Text, Vec<&Candidate<'_>>)| {
        let is_common = |condition: &&Text| all.iter().all(|each| each.guard.contains(condition));
        let conditions: Vec<_> = all[0].guard.iter().filter(is_common).cloned().collect();
        let promised = all.iter().any(|each| each.guard.len() == 1 && each.scope.is_promised());
        // Clients add `__typename` everywhere, so it says nothing.
        let is_evidence = !conditions.is_empty() && key != crate::base::TYPENAME;
        is_evidence.then(|| Clue { key: key.clone(), conditions, promised })
    };
    by_key.into_iter().filter_map(clue).collect()
}

/// A key that is there outweighs one that is not.
pub fn verdicts(clues: &[Clue], has: impl Fn(&str) -> bool) -> Verdicts {
    let mut verdicts = Verdicts::new();
    for Clue { key, conditions, promised } in clues {
        if has(key) {
            verdicts.extend(conditions.iter().map(|condition| (condition.clone(), true)));
        } else if *promised {
            verdicts.entry(conditions[0].clone()).or_insert(false);
        }
    }
    verdicts
}
