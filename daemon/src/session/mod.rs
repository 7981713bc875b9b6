//! One connection's state, and what is done around each of its requests.

mod dispatch;

// A file for each family of methods.
mod contents;
mod explain;
mod graph;
mod inspect;
mod lifecycle;
mod put;
mod queries;
mod queue;
mod snapshots;
mod values;
mod watches;

mod opened;
mod outcomes;
mod requests;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use gqlcache_engine::Stamp;
use gqlcache_protocol::{Answer, Cause, Changed, Error, ErrorKind, Get, Reply, Request, socket};
pub use lifecycle::welcome;
use opened::Opened;
use requests::SyncNeed;

use crate::cache::{Event, OpenCache};
use crate::context::Mode;
use crate::daemon::Daemon;
use crate::mailbox::{Mailbox, Ticket};
use crate::platform::Peer;
use crate::storage::SyncPoint;
use crate::upkeep::{disk, memory};
use crate::user::User;

type Result<T, E = Error> = std::result::Result<T, E>;

/// What came of a request.
pub enum Handled {
    Now(Result<Reply>),
    /// The reply may be sent once the disk has synced up to this point.
    AfterSync(Reply, SyncPoint),
    /// The answer comes through the mailbox, under the request's ticket.
    Later,
}

pub struct Session {
    id: u64,
    peer: Peer,
    daemon: Arc<Daemon>,
    user: Arc<User>,
    connected: Instant,
    mailbox: Arc<Mailbox>,
    opened: Option<Opened>,
    /// The last watch's number. It is not reused, even after another `open`.
    watches: u64,
    writer: disk::Writer,
}

impl Session {
    pub fn admit(daemon: &Arc<Daemon>, peer: Peer, mailbox: &Arc<Mailbox>) -> Result<Self> {
        static CONNECTIONS: AtomicU64 = AtomicU64::new(0);
        if daemon.context.mode != Mode::System && peer.uid != socket::current_uid() {
            return Err(Error::new(
                ErrorKind::Forbidden,
                "this daemon serves another user; one started with --system serves all",
            ));
        }
        let (user, most) = (daemon.user(peer.uid), daemon.context.config.limits.connections);
        let one_more = |count: usize| (count < most).then_some(count + 1);
        if user.connections.fetch_update(Relaxed, Relaxed, one_more).is_err() {
            let message = format!("this user is at the limit of {most} connections");
            return Err(Error::new(ErrorKind::TooLarge, message));
        }
        let id = CONNECTIONS.fetch_add(1, Relaxed);
        Ok(Self {
            id,
            peer,
            daemon: Arc::clone(daemon),
            user,
            connected: Instant::now(),
            mailbox: Arc::clone(mailbox),
            opened: None,
            watches: 0,
            writer: disk::Writer::default(),
        })
    }

    pub fn id(&self) -> u64 {
        self.id
    }

    pub fn handle(&mut self, request: &Request, ticket: Ticket) -> Handled {
        let _span = tracing::debug_span!("request", method = request.name()).entered();
        if let (Request::Get(get), Some(Opened { cache, client, .. })) = (request, &self.opened)
            && let Some(answer) = cache.warm_hit(client, get)
        {
            return Handled::Now(Ok(Reply::Answer(answer)));
        }
        let removal_before = self.cache().map(OpenCache::last_removal);
        match contain(|| self.work(request, ticket)) {
            Ok(Some(reply)) => {
                tracing::debug!("answered");
                match self.sync_point_for(request, removal_before) {
                    Some(point) => Handled::AfterSync(reply, point),
                    None => Handled::Now(Ok(reply)),
                }
            }
            Ok(None) => {
                tracing::debug!("waits on a lease");
                Handled::Later
            }
            Err(error) => {
                // The message can quote the request's data, so only the kind is told.
                let event = Event::new("error", format!("{}: {}", request.name(), error.kind));
                match &self.opened {
                    Some(opened) => opened.record(event, Instant::now()),
                    None => tracing::debug!(kind = %error.kind, "failed"),
                }
                Handled::Now(Err(error))
            }
        }
    }

    /// Answers a `get` that was put off, unless the connection has opened another cache since.
    pub fn get_again(&mut self, client: u64, get: Get, ticket: Ticket) -> Handled {
        match &self.opened {
            Some(opened) if opened.client.id != client => {
                let miss = Answer { epoch: opened.cache.epoch(), ..Answer::default() };
                Handled::Now(Ok(Reply::Answer(miss)))
            }
            _ => self.handle(&Request::Get(get), ticket),
        }
    }

    /// The present state of a watch whose change was put off. Returns `None` if it has ended.
    pub fn watch_again(&self, watch: u64, cause: Cause) -> Option<Changed> {
        self.opened.as_ref()?.watch_state(watch, cause)
    }

    fn cache(&self) -> Option<&OpenCache> {
        self.opened.as_ref().map(|opened| &*opened.cache)
    }

    /// Carries a request out, and then keeps the daemon within its limits.
    fn work(&mut self, request: &Request, ticket: Ticket) -> Result<Option<Reply>> {
        let recoveries_before = self.cache().map(OpenCache::recoveries);
        let mut result = self.dispatch(request, ticket);
        // If it ran into a corrupt database, that is an empty one by now. A `put` did not fail, but
        // its data stayed in memory, and went with the rest.
        let has_recovered = self.cache().map(OpenCache::recoveries) > recoveries_before;
        let is_put = matches!(request, Request::Put(_) | Request::PutWith(_));
        if has_recovered && (result.is_err() || is_put) {
            result = self.dispatch(request, ticket);
        }
        memory::balance(&self.daemon, self.cache());
        if let Some(bytes) = requests::added_bytes(request) {
            self.writer.wrote(bytes, &self.daemon, &self.user);
        }
        result
    }

    /// What must be synced before the reply, if anything. `removal_before` is when the cache had
    /// last removed something as the request began.
    fn sync_point_for(
        &self,
        request: &Request,
        removal_before: Option<Stamp>,
    ) -> Option<SyncPoint> {
        let cache = self.cache()?;
        let has_removed = Some(cache.last_removal()) > removal_before;
        let needs_sync = match requests::sync_need(request, has_removed) {
            SyncNeed::Always => true,
            SyncNeed::IfPersisted => cache.database.fault().is_none(),
            SyncNeed::Never => false,
        };
        needs_sync.then(|| cache.database.sync_point())
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.user.environment.monitors.remove(self.id);
        self.opened = None;
        self.user.connections.fetch_sub(1, Relaxed);
    }
}

/// A panic ends one request. A change is drafted aside and then swapped in, so the cache stays sound.
fn contain<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    let fault = |_| {
        Err(Error::new(ErrorKind::Storage, "the daemon failed on this request; its log says where"))
    };
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(fault)
}

#[cfg(test)]
mod tests;
