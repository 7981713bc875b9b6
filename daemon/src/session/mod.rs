//! One connection's state, and the dispatcher that both encodings reach.

mod contents;
mod explain;
mod graph;
mod inspect;
mod lifecycle;
mod opened;
mod put;
mod queries;
mod queue;
mod requests;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use gqlcache_protocol::{
    Answer, Cause, Changed, Done, Epoch, Error, ErrorKind, Get, Json, Open, Reply, Request,
    VERSION, Welcome, capability, socket,
};
use opened::Opened;
use requests::SyncNeed;
use serde::Serialize;

use crate::cache::Event;
use crate::context::{Mode, RELEASE};
use crate::daemon::Daemon;
use crate::mailbox::{Mailbox, Ticket};
use crate::platform::Peer;
use crate::storage::SyncPoint;
use crate::translate;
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
}

/// What a client that speaks up to `version` is told.
pub fn welcome(version: u16, mode: Mode) -> Welcome {
    let on_demand = (mode == Mode::OnDemand).then_some(capability::ON_DEMAND);
    let of_put = [capability::PUT_TOOK_MS, capability::PUT_LAYER, capability::PUT_EFFECTS];
    let capabilities = Request::NAMES.iter().copied().chain(of_put).chain(on_demand);
    Welcome {
        protocol: version.min(VERSION),
        version: RELEASE.to_owned(),
        capabilities: capabilities.map(str::to_owned).collect(),
    }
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
        if user
            .connections
            .fetch_update(Relaxed, Relaxed, |count| (count < most).then_some(count + 1))
            .is_err()
        {
            return Err(Error::new(
                ErrorKind::TooLarge,
                format!("this user is at the limit of {most} connections"),
            ));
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
        let last_removal =
            |session: &Self| session.opened.as_ref().map(|opened| opened.cache.last_removal());
        let removal_before = last_removal(self);
        match contain(|| self.work(request, ticket)) {
            Ok(Some(reply)) => {
                tracing::debug!("answered");
                let has_removed = last_removal(self) > removal_before;
                let needs_sync = |opened: &&Opened| match requests::sync_need(request, has_removed)
                {
                    SyncNeed::Always => true,
                    SyncNeed::IfPersisted => opened.cache.database.fault().is_none(),
                    SyncNeed::Never => false,
                };
                match self.opened.as_ref().filter(needs_sync) {
                    Some(opened) => Handled::AfterSync(reply, opened.cache.database.sync_point()),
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
        let Some(opened) = self.opened.as_ref().filter(|opened| opened.client.id != client) else {
            return self.handle(&Request::Get(get), ticket);
        };
        Handled::Now(Ok(Reply::Answer(Answer { epoch: opened.cache.epoch(), ..Answer::default() })))
    }

    /// The present state of a watch whose change was put off. Returns `None` if it has ended.
    pub fn watch_again(&self, watch: u64, cause: Cause) -> Option<Changed> {
        let opened = self.opened.as_ref()?;
        let id = *opened.watches.get(&watch)?;
        let answer = opened.cache.with(|state| state.engine.watch_answer(id));
        Some(Changed { watch, ..translate::changed(&answer, cause) })
    }

    fn work(&mut self, request: &Request, ticket: Ticket) -> Result<Option<Reply>> {
        let recoveries =
            |session: &Self| session.opened.as_ref().map(|opened| opened.cache.recoveries());
        let before = recoveries(self);
        let mut result = self.dispatch(request, ticket);
        // The request ran into a corrupt database, which is now an empty one.
        if recoveries(self) > before
            && (result.is_err() || matches!(request, Request::Put(_) | Request::PutWith(_)))
        {
            result = self.dispatch(request, ticket);
        }
        memory::balance(&self.daemon, self.opened.as_ref().map(|opened| &*opened.cache));
        if requests::adds_data(request) {
            disk::check(&self.daemon, &self.user);
        }
        result
    }

    fn dispatch(&mut self, request: &Request, ticket: Ticket) -> Result<Option<Reply>> {
        let not_open =
            || Error::new(ErrorKind::NotOpen, format!("call `open` before `{}`", request.name()));
        let cache = self.opened.as_mut().ok_or_else(not_open);
        match request {
            Request::Hello(_) => json(&welcome(VERSION, self.daemon.context.mode)),
            Request::Open(open) => json(&self.open(open)?),
            Request::Purge(_) => json(&cache?.purge()?),
            Request::Size(_) => json(&cache?.size()),

            Request::Get(get) => return Ok(cache?.get(get, ticket)?.map(Reply::Answer)),
            Request::Peek(peek) => cache?.peek(peek).map(Reply::Answer),
            Request::Put(put) => cache?.put(&put.clone().into()).map(Reply::Stored),
            Request::PutWith(put) => cache?.put(put).map(Reply::Stored),
            Request::RemoveEntry(remove) => json(&cache?.remove_entry(remove)?),
            Request::Abandon(abandon) if queue::is_claim(&abandon.lease) => {
                json(&cache?.abandon_claim(&abandon.lease))
            }
            Request::Abandon(abandon) => json(&cache?.abandon(abandon)),
            Request::Prepare(prepare) => json(&cache?.prepare(prepare)?),
            Request::Invalidate(invalidate) => json(&cache?.invalidate(invalidate)?),
            Request::Watch(watch) => {
                self.watches += 1;
                json(&cache?.watch(watch, self.watches)?)
            }
            Request::Unwatch(unwatch) => json(&cache?.unwatch(unwatch.watch)),
            Request::GetValue(value) => json(&cache?.get_value(value)?),
            Request::SetValue(value) => json(&cache?.set_value(value)?),
            Request::DeleteValue(value) => json(&cache?.delete_value(value)?),

            Request::ReadQuery(read) => json(&cache?.read_query(read)?),
            Request::ReadFragment(read) => json(&cache?.read_fragment(read)?),
            Request::ReadFields(read) => json(&cache?.read_fields(read)?),
            Request::WriteQuery(write) => json(&cache?.write_query(write)?),
            Request::WriteFragment(write) => json(&cache?.write_fragment(write)?),
            Request::Modify(modify) => json(&cache?.modify(modify)?),
            Request::EditList(edit) => json(&cache?.edit_list(edit)?),
            Request::Evict(evict) => json(&cache?.evict(evict)?),
            Request::Identify(identify) => json(&cache?.identify(identify)?),
            Request::Retain(retain) => json(&cache?.retain(retain)?),
            Request::Release(release) => json(&cache?.release(release)?),
            Request::Gc(_) => json(&cache?.gc()?),
            Request::Extract(extract) => json(&cache?.extract(extract)?),
            Request::Restore(restore) => json(&cache?.restore(restore)?),
            Request::RemoveLayer(remove) => json(&cache?.remove_layer(remove)),

            Request::Enqueue(enqueue) => json(&cache?.enqueue(enqueue)?),
            Request::Claim(_) => json(&cache?.claim()?),
            Request::Complete(complete) => json(&cache?.complete(complete)?),
            Request::ListQueue(_) => json(&cache?.list_queue()?),
            Request::Dismiss(dismiss) => json(&cache?.dismiss(dismiss)?),
            Request::Retry(retry) => json(&cache?.retry(retry)?),

            Request::GetHealth(_) => json(&lifecycle::health(&self.user)?),
            Request::Stop(stop) => json(&lifecycle::stop(&self.daemon.context, stop)?),
            Request::Prove(prove) => json(&lifecycle::prove(prove)?),

            Request::GetStatus(_) => json(&inspect::status(&self.daemon, &self.user)),
            Request::ListCaches(_) => json(&inspect::caches(&self.user)),
            Request::ListEntries(list) => json(&cache?.entries(list)?),
            Request::GetEntry(entry) => json(&cache?.entry(entry)?),
            Request::GetObject(object) => json(&cache?.object(object)?),
            Request::Explain(explain) => json(&cache?.explain(explain)?),
            Request::GetSpace(_) => json(&cache?.space()?),
            Request::ListObjects(list) => json(&cache?.objects(list)?),
            Request::ListValues(list) => json(&cache?.values(list)?),
            Request::GetEntryStatus(entries) => json(&cache?.entry_statuses(entries)?),
            Request::CountMatches(matches) => json(&cache?.matches(matches)?),
            Request::GetRecentRequest(recent) => json(&cache?.recent_request(recent)?),
            Request::GetStats(_) => json(&cache?.stats()),
            Request::GetLogs(logs) => json(&cache?.logs(logs)),
            Request::Monitor(_) => {
                self.user.environment.monitors.add(
                    self.id,
                    &self.mailbox,
                    cache.ok().map(|cache| cache.cache.dir.clone()),
                );
                json(&Done {})
            }
            _ => Err(Error::invalid_request(format!(
                "this daemon does not serve `{}`",
                request.name()
            ))),
        }
        .map(Some)
    }

    /// If it fails, the connection keeps the cache that it had.
    fn open(&mut self, open: &Open) -> Result<Epoch> {
        let opened = Opened::new(self, open)?;
        let epoch = opened.cache.epoch();
        self.opened = Some(opened);
        Ok(Epoch { epoch })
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

fn json(result: &impl Serialize) -> Result<Reply> {
    let damaged =
        |error| Error::new(ErrorKind::Storage, format!("what is stored is not JSON: {error}"));
    Json::from_value(result).map(Reply::Json).map_err(damaged)
}

#[cfg(test)]
mod tests {
    use gqlcache_protocol::{Put, Status};

    use super::*;
    use crate::config::Config;
    use crate::context::Context;
    use crate::storage::DataDir;

    #[tokio::test]
    async fn a_panic_with_the_cache_locked_ends_only_its_own_request() {
        let dir = tempfile::tempdir().unwrap();
        let data_dir = DataDir::lock(dir.path()).unwrap().unwrap();
        let daemon =
            Daemon::new(Context::new(Config::default(), Mode::User), data_dir, "socket".into());
        let [mut unlucky, mut other] = [(); 2].map(|()| {
            let mut session = Session::admit(
                &daemon,
                Peer { uid: socket::current_uid(), pid: None },
                &Arc::default(),
            )
            .unwrap();
            session.open(&Open { namespace: "test".into(), ..Open::default() }).unwrap();
            session
        });

        let cache = &unlucky.opened.as_ref().unwrap().cache;
        let error = contain::<()>(|| cache.with(|_| panic!("a secret"))).unwrap_err();
        assert!(error.kind == ErrorKind::Storage && !error.message.contains("secret"));

        let put =
            Put { query: "{a}".into(), data: Json::from_text(r#"{"a":1}"#), ..Put::default() };
        other.handle(&Request::Put(put), Ticket(1));
        let reply =
            unlucky.handle(&Request::Get(Get { query: "{a}".into(), ..Get::default() }), Ticket(1));
        assert!(matches!(
            reply,
            Handled::Now(Ok(Reply::Answer(Answer { status: Status::Hit, .. })))
        ));
    }
}
