//! Watches. A connection numbers its own, and equal ones share one watch of the engine.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use gqlcache_engine::{self as engine, Cache, Source, Subject, WatchId};
use gqlcache_protocol::{Answer, Cause, Changed, Done, Watch, Watching};

use super::Result;
use super::opened::{Opened, at_limit};
use crate::cache::State;
use crate::translate::{self, text};

impl Opened {
    pub fn watch(&mut self, watch: &Watch, number: u64) -> Result<Watching> {
        let most = self.cache.context().config.limits.watches;
        if self.watches.len() >= most {
            return Err(at_limit(most, "watches"));
        }
        let start = |state: &mut State| {
            let subject = subject(&mut state.engine, watch)?;
            let (id, found) = state.engine.watch(subject, watch.optimistic)?;
            let watchers = state.watchers.entry(id).or_default();
            watchers.insert((self.client.id, number), Arc::clone(&self.client.mailbox));
            Ok((id, found))
        };
        let (id, found) = self.cache.with(start).map_err(translate::error)?;
        self.watches.insert(number, id);
        self.client.watches.store(self.watches.len(), Relaxed);
        let Answer { status, age_ms, has_entry, data, .. } = translate::answer(&found, None, 0);
        Ok(Watching { watch: number, status, age_ms, has_entry, data })
    }

    pub fn unwatch(&mut self, number: u64) -> Done {
        if let Some(watch) = self.watches.remove(&number) {
            self.cache.with(|state| self.end_watch(state, number, watch));
            self.client.watches.store(self.watches.len(), Relaxed);
        }
        Done {}
    }

    /// A watch's present state. Returns `None` if it has ended.
    pub fn watch_state(&self, number: u64, cause: Cause) -> Option<Changed> {
        let id = *self.watches.get(&number)?;
        let answer = self.cache.with(|state| state.engine.watch_answer(id));
        Some(Changed { watch: number, ..translate::changed(&answer, cause) })
    }

    pub(super) fn end_watch(&self, state: &mut State, number: u64, watch: WatchId) {
        state.engine.unwatch(watch);
        if let Some(watchers) = state.watchers.get_mut(&watch) {
            watchers.remove(&(self.client.id, number));
            if watchers.is_empty() {
                state.watchers.remove(&watch);
            }
        }
        self.client.mailbox.unwatched(number);
    }
}

fn subject(cache: &mut Cache, watch: &Watch) -> engine::Result<Subject> {
    let variables = text(&watch.variables);
    match (&watch.query, &watch.fragment, &watch.id, &watch.value) {
        (Some(query), None, id, None) => {
            let source = Source::Operation(query, watch.operation_name.as_deref());
            let operation = cache.operation(source, variables)?;
            Ok(match id.as_ref().filter(|id| *id != "ROOT_QUERY") {
                Some(id) => Subject::Fragment(operation, id.clone()),
                None => Subject::Query(operation),
            })
        }
        (None, Some(fragment), Some(id), None) => {
            let source = Source::Fragment(fragment, watch.fragment_name.as_deref());
            Ok(Subject::Fragment(cache.operation(source, variables)?, id.clone()))
        }
        (None, None, None, Some(name)) => Ok(Subject::Value(name.clone())),
        _ => Err(engine::Error::InvalidRequest(
            "watch: give `query`, or `fragment` and `id`, or `value`".to_owned(),
        )),
    }
}
