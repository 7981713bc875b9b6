//! The queue's methods: what each does to the mutations and the claim.

use std::collections::{HashSet, VecDeque};
use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use gqlcache_protocol::{
    Completed, Error, ErrorKind, Incident, Json, MutationOutcome, MutationState, QueueList,
    QueueSummary, Queued, QueuedMutation,
};

use super::claims::{Claim, Claims};
use super::items::{Item, Items, with_real_ids};
use super::response::Response;
use super::temp_ids;
use crate::clock::now_ms;
use crate::config::Limits;
use crate::storage::{Mutation, QueueDir, RealIds};
use crate::translate::storage_error;

type Result<T> = std::result::Result<T, Error>;

/// An app may queue a mutation with a temporary id just after that got its real one, before the app
/// has heard. So the real ids of this many mutations are remembered for this long.
const MOST_RECENT_IDS: usize = 256;
const RECENT: Duration = Duration::from_secs(600);

pub struct Queue {
    items: Items,
    claims: Claims,
    /// Newest first.
    recent_ids: VecDeque<(Instant, RealIds)>,
    /// The mutations that were known to have failed after the last change.
    failed: HashSet<String>,
    /// `Some` if the queue has changed since the news were last taken.
    completed: Option<Vec<Completed>>,
}

/// What those who follow the queue must be told.
pub struct News {
    pub completed: Vec<Completed>,
    pub counts: Queued,
}

impl Queue {
    /// It must be [refreshed](Self::refresh) before each use.
    pub fn new(dir: QueueDir) -> Self {
        Self {
            items: Items::new(dir),
            claims: Claims::default(),
            recent_ids: VecDeque::new(),
            failed: HashSet::new(),
            completed: None,
        }
    }

    /// Reads the files if need be, and takes back a claim that has timed out.
    pub fn refresh(&mut self) -> Result<()> {
        if self.items.is_outdated {
            let was_empty = self.is_empty();
            self.items.read().map_err(|error| storage_error("cannot read the queue", error))?;
            if !(was_empty && self.is_empty()) {
                self.note_change(None);
            }
        }
        if self.claims.lapse_if(|claim| claim.deadline <= Instant::now()) {
            self.note_change(None);
        }
        Ok(())
    }

    /// Works out what a new mutation's temporary ids mean, and checks that there is room for it.
    pub fn admit(&self, mutation: Mutation, limits: &Limits) -> Result<Arc<Mutation>> {
        let mutation = self.resolve_ids(mutation);
        let too_large = |limit: String| {
            Err(Error::new(ErrorKind::TooLarge, format!("the queue is at its limit of {limit}")))
        };
        if self.items.list.len() >= limits.queued {
            return too_large(format!("{} mutations", limits.queued));
        }
        let bytes: usize = self.mutations().chain([&mutation]).map(size).sum();
        if bytes as u64 > limits.queue_size.0 {
            return too_large(limits.queue_size.to_string());
        }
        Ok(Arc::new(mutation))
    }

    pub fn push(&mut self, id: &str, mutation: Arc<Mutation>) -> Result<()> {
        self.items.push(id.to_owned(), mutation).map_err(write_error)?;
        self.note_change(None);
        Ok(())
    }

    /// Hands out the first mutation that waits, under `lease`, unless one is being sent.
    pub fn claim(
        &mut self,
        lease: &str,
        holder: u64,
        timeout: Duration,
    ) -> Result<Option<QueuedMutation>> {
        let first = self.items.list.iter().position(|item| !item.has_failed());
        let Some(at) = first.filter(|_| self.claims.current.is_none()) else { return Ok(None) };
        self.items.count_attempt(at).map_err(write_error)?;
        let (item, given) = (&self.items.list[at], Instant::now());
        self.claims.current = Some(Claim {
            lease: lease.to_owned(),
            holder,
            id: item.name.id.clone(),
            mutation: Arc::clone(&item.mutation),
            given,
            deadline: given + timeout,
        });
        self.note_change(None);
        Ok(Some(self.describe(&self.items.list[at])))
    }

    pub fn find_claim(&self, lease: &str) -> Option<&Claim> {
        self.claims.find(lease)
    }

    pub fn claim_deadline(&self) -> Option<Instant> {
        self.claims.current.as_ref().map(|claim| claim.deadline)
    }

    /// Puts the claimed mutation back, if `is_over` picks its claim.
    pub fn end_claim_if(&mut self, is_over: impl Fn(&Claim) -> bool) {
        if self.claims.end_if(is_over) {
            self.note_change(None);
        }
    }

    /// Ends a claim with the server's response. Returns `None` if that decides nothing, because the
    /// mutation is gone or another app has claimed it since.
    pub fn complete(
        &mut self,
        lease: &str,
        response: &Response<'_>,
    ) -> Result<Option<MutationOutcome>> {
        let Some(claim) = self.claims.find(lease) else { return Ok(None) };
        let id = claim.id.clone();
        let current = self.claims.current.as_ref();
        let is_with_another = current.is_some_and(|other| other.id == id && other.lease != lease);
        let waiting = self.items.position(&id).filter(|at| !self.items.list[*at].has_failed());
        let Some(at) = waiting.filter(|_| !is_with_another) else {
            self.end_claim_if(|claim| claim.lease == lease);
            return Ok(None);
        };

        let outcome = if response.is_failure() {
            self.items.set_errors(at, Some(response.errors_to_keep())).map_err(write_error)?;
            self.failed.insert(id.clone());
            MutationOutcome::Failed
        } else {
            self.remove(at, response.data)?;
            MutationOutcome::Sent
        };
        self.claims.end_if(|claim| claim.id == id);
        let mut completed = Completed::new(id, outcome);
        completed.data = response.data.cloned();
        completed.errors = match outcome {
            MutationOutcome::Failed => Some(response.errors_to_keep()),
            _ => response.errors.cloned(),
        };
        self.note_change(Some(completed));
        Ok(Some(outcome))
    }

    /// Returns the mutation, if it was there.
    pub fn dismiss(&mut self, id: &str) -> Result<Option<Arc<Mutation>>> {
        let Some(at) = self.items.position(id) else { return Ok(None) };
        let mutation = Arc::clone(&self.items.list[at].mutation);
        self.remove(at, None)?;
        self.claims.lapse_if(|claim| claim.id == id);
        self.note_change(Some(Completed::new(id.to_owned(), MutationOutcome::Dismissed)));
        Ok(Some(mutation))
    }

    /// Returns the mutation, if it had failed and can be sent again.
    pub fn retry(&mut self, id: &str) -> Result<Option<Arc<Mutation>>> {
        let can_retry =
            |item: &Item| item.has_failed() && !item.is_blocked && !item.mutation.is_unsendable;
        let Some(at) = self.items.position(id).filter(|at| can_retry(&self.items.list[*at])) else {
            return Ok(None);
        };
        self.items.set_errors(at, None).map_err(write_error)?;
        self.note_change(None);
        Ok(Some(Arc::clone(&self.items.list[at].mutation)))
    }

    /// The mutations whose optimistic data shows in `version`, in order, with their ids.
    pub fn optimistic<'a>(
        &'a self,
        version: &'a str,
    ) -> impl Iterator<Item = (&'a str, &'a Arc<Mutation>)> {
        let shows = move |item: &&Item| {
            let mutation = &item.mutation;
            !item.has_failed() && mutation.version == version && mutation.optimistic_data.is_some()
        };
        self.items.list.iter().filter(shows).map(|item| (item.name.id.as_str(), &item.mutation))
    }

    pub fn list(&self) -> QueueList {
        let Queued { waiting, failed, .. } = self.counts();
        QueueList::new(
            waiting,
            failed,
            self.items.list.iter().map(|item| self.describe(item)).collect(),
        )
    }

    pub fn is_empty(&self) -> bool {
        self.items.list.is_empty()
    }

    /// The namespace's name, unless no intact file has it.
    pub fn namespace(&self) -> Option<&str> {
        self.mutations().map(|mutation| mutation.namespace.as_str()).find(|name| !name.is_empty())
    }

    pub fn summary(&self, namespace: &str) -> QueueSummary {
        let Queued { waiting, failed, .. } = self.counts();
        QueueSummary::new(namespace.to_owned(), waiting, failed, self.items.dir.bytes())
    }

    /// One for each damaged file, until it is dismissed.
    pub fn incidents(&self, namespace: &str) -> impl Iterator<Item = Incident> {
        self.items.list.iter().filter(|item| item.is_damaged).map(move |item| {
            let detail =
                format!("The queued mutation {} is corrupt, and cannot be sent.", item.name.id);
            Incident::new(
                now_ms(),
                namespace.to_owned(),
                String::new(),
                "corrupt_mutation".to_owned(),
                detail,
            )
        })
    }

    /// Returns `None` if nothing has changed since the last call.
    pub fn take_news(&mut self) -> Option<News> {
        Some(News { completed: self.completed.take()?, counts: self.counts() })
    }

    fn resolve_ids(&self, mut mutation: Mutation) -> Mutation {
        let declared: HashSet<_> = self.mutations().flat_map(|queued| &queued.temp_ids).collect();
        // To send a queued mutation's id is to mean that one's object, even if it is declared again.
        let variables = &mutation.variables;
        mutation.temp_ids.retain(|id| !(declared.contains(id) && temp_ids::is_in(variables, id)));

        for (_, real_ids) in self.recent_ids.iter().filter(|(at, _)| at.elapsed() < RECENT) {
            let mut real_ids = real_ids.clone();
            real_ids.retain(|id, _| !declared.contains(id));
            mutation = with_real_ids(&mutation, &real_ids).unwrap_or(mutation);
        }
        mutation
    }

    fn mutations(&self) -> impl Iterator<Item = &Mutation> {
        self.items.list.iter().map(|item| &*item.mutation)
    }

    fn counts(&self) -> Queued {
        let failed = self.items.list.iter().filter(|item| item.has_failed()).count();
        Queued::new((self.items.list.len() - failed) as u64, failed as u64)
    }

    fn remove(&mut self, at: usize, result: Option<&Json>) -> Result<()> {
        let real_ids = temp_ids::resolve(&self.items.list[at].mutation, result);
        self.items.remove(at, real_ids.clone()).map_err(write_error)?;
        if !real_ids.is_empty() {
            for (_, older) in &mut self.recent_ids {
                older.retain(|id, _| !real_ids.contains_key(id));
            }
            self.recent_ids.truncate(MOST_RECENT_IDS - 1);
            self.recent_ids.push_front((Instant::now(), real_ids));
        }
        Ok(())
    }

    /// Adds a change to the news, followed by the mutations that have failed because of it.
    fn note_change(&mut self, cause: Option<Completed>) {
        self.items.mark_blocked();
        let news = self.completed.get_or_insert_default();
        news.extend(cause);
        let known = std::mem::take(&mut self.failed);
        for item in self.items.list.iter().filter(|item| item.has_failed()) {
            self.failed.insert(item.name.id.clone());
            if !known.contains(&item.name.id) {
                let mut completed = Completed::new(item.name.id.clone(), MutationOutcome::Failed);
                completed.errors = item.errors();
                news.push(completed);
            }
        }
    }

    fn describe(&self, item: &Item) -> QueuedMutation {
        let (name, mutation) = (&item.name, &item.mutation);
        let state = if item.has_failed() {
            MutationState::Failed
        } else if self.claims.is_claimed(&name.id) {
            MutationState::Claimed
        } else {
            MutationState::Waiting
        };
        let age_ms =
            if item.is_damaged { 0 } else { now_ms().saturating_sub(mutation.queued_at_ms) };
        let mut described = QueuedMutation::new(
            name.id.clone(),
            mutation.query.clone(),
            mutation.variables.clone(),
            name.attempts,
            state,
            mutation.app.clone(),
            age_ms,
        );
        described.operation_name.clone_from(&mutation.operation_name);
        described.errors = item.errors();
        described
    }
}

/// What a mutation counts against the queue's size.
fn size(mutation: &Mutation) -> usize {
    let json = [&mutation.variables].into_iter().chain(&mutation.optimistic_data).map(Json::as_str);
    let text =
        [&mutation.query, &mutation.app].into_iter().chain(&mutation.temp_ids).map(String::as_str);
    json.chain(text).map(str::len).sum()
}

fn write_error(error: io::Error) -> Error {
    storage_error("cannot write to the queue", error)
}
