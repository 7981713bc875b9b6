//! Who is sending a mutation.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Instant;

use crate::storage::Mutation;

const MOST_LAPSED: usize = 8;

#[derive(Clone)]
pub struct Claim {
    pub lease: String,
    /// The client that has it.
    pub holder: u64,
    pub id: String,
    pub mutation: Arc<Mutation>,
    pub given: Instant,
    pub deadline: Instant,
}

#[derive(Default)]
pub struct Claims {
    pub current: Option<Claim>,
    /// Claims that timed out, or whose mutation was dismissed. Their requests may still be answered,
    /// and what the server says then is true.
    lapsed: VecDeque<Claim>,
}

impl Claims {
    pub fn find(&self, lease: &str) -> Option<&Claim> {
        self.current.iter().chain(&self.lapsed).find(|claim| claim.lease == lease)
    }

    pub fn is_claimed(&self, id: &str) -> bool {
        self.current.as_ref().is_some_and(|claim| claim.id == id)
    }

    /// Frees the queue for the next claim, if `has_lapsed`. Returns whether it did.
    pub fn lapse_if(&mut self, has_lapsed: impl FnOnce(&Claim) -> bool) -> bool {
        let Some(claim) = self.current.take_if(|claim| has_lapsed(claim)) else { return false };
        self.lapsed.truncate(MOST_LAPSED - 1);
        self.lapsed.push_front(claim);
        true
    }

    /// Forgets the claims that `is_over` picks. Returns whether the current one was among them.
    pub fn end_if(&mut self, is_over: impl Fn(&Claim) -> bool) -> bool {
        self.lapsed.retain(|claim| !is_over(claim));
        self.current.take_if(|claim| is_over(claim)).is_some()
    }
}
