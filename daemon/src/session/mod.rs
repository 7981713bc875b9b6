//! One connection's state, and the dispatcher that both encodings reach.

mod explain;
mod graph;
mod inspect;
mod opened;
mod queries;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use gqlcache_protocol::{
    Done, Epoch, Error, ErrorKind, Json, Open, Reply, Request, VERSION, Welcome, socket,
};
use opened::Opened;
use serde::Serialize;

use crate::cache::Event;
use crate::context::Mode;
use crate::daemon::Daemon;
use crate::mailbox::{Mailbox, Ticket};
use crate::upkeep::{disk, memory};
use crate::user::User;

type Result<T, E = Error> = std::result::Result<T, E>;

/// The process at the other end.
#[derive(Clone, Copy)]
pub struct Peer {
    pub uid: u32,
    pub pid: Option<u32>,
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
pub fn welcome(version: u16) -> Welcome {
    Welcome {
        protocol: version.min(VERSION),
        version: env!("CARGO_PKG_VERSION").to_owned(),
        capabilities: Request::NAMES.iter().map(|name| (*name).to_owned()).collect(),
    }
}

impl Session {
    pub fn admit(daemon: &Arc<Daemon>, peer: Peer) -> Result<Self> {
        static CONNECTIONS: AtomicU64 = AtomicU64::new(0);
        if daemon.context.mode != Mode::System && peer.uid != socket::current_uid() {
            return Err(Error::new(
                ErrorKind::Forbidden,
                "this daemon serves another user; one started with --system serves all",
            ));
        }
        let mailbox = Mailbox::new().map_err(|error| {
            Error::new(
                ErrorKind::TooLarge,
                format!("the daemon can take no more connections: {error}"),
            )
        })?;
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
            mailbox: Arc::new(mailbox),
            opened: None,
            watches: 0,
        })
    }

    pub fn mailbox(&self) -> Arc<Mailbox> {
        Arc::clone(&self.mailbox)
    }

    /// Answers a request. Returns `None` if the answer comes later, through the mailbox, under `ticket`.
    pub fn handle(&mut self, request: &Request, ticket: Ticket) -> Option<Result<Reply>> {
        let _span = tracing::debug_span!("request", method = request.name()).entered();
        match (request, &self.opened) {
            (Request::Hello(_), _) => return Some(json(&welcome(VERSION))),
            (Request::Get(get), Some(Opened { cache, client, .. })) => {
                if let Some(answer) = cache.warm_hit(client, get) {
                    return Some(Ok(Reply::Answer(answer)));
                }
            }
            _ => {}
        }
        let result = contain(|| self.work(request, ticket));
        if let (Err(error), Some(opened)) = (&result, &self.opened) {
            opened.record(
                Event::new("error", format!("{}: {}", request.name(), error.kind)),
                Instant::now(),
            );
        }
        result.transpose()
    }

    fn work(&mut self, request: &Request, ticket: Ticket) -> Result<Option<Reply>> {
        let recoveries =
            |session: &Self| session.opened.as_ref().map(|opened| opened.cache.recoveries());
        let before = recoveries(self);
        let mut result = self.dispatch(request, ticket);
        // The request ran into a corrupt database, which is now an empty one.
        if recoveries(self) > before && (result.is_err() || matches!(request, Request::Put(_))) {
            result = self.dispatch(request, ticket);
        }
        memory::balance(&self.daemon, self.opened.as_ref().map(|opened| &*opened.cache));
        if matches!(
            request,
            Request::Put(_)
                | Request::WriteQuery(_)
                | Request::WriteFragment(_)
                | Request::Modify(_)
                | Request::Restore(_)
                | Request::SetValue(_)
        ) {
            disk::check(&self.daemon, &self.user);
        }
        result
    }

    fn dispatch(&mut self, request: &Request, ticket: Ticket) -> Result<Option<Reply>> {
        let not_open =
            || Error::new(ErrorKind::NotOpen, format!("call `open` before `{}`", request.name()));
        let cache = self.opened.as_mut().ok_or_else(not_open);
        match request {
            Request::Open(open) => json(&self.open(open)?),
            Request::Purge(_) => json(&cache?.purge()?),
            Request::Size(_) => json(&cache?.size()),

            Request::Get(get) => return Ok(cache?.get(get, ticket)?.map(Reply::Answer)),
            Request::Put(put) => cache?.put(put).map(Reply::Stored),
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
            Request::Evict(evict) => json(&cache?.evict(evict)?),
            Request::Identify(identify) => json(&cache?.identify(identify)?),
            Request::Retain(retain) => json(&cache?.retain(retain)?),
            Request::Release(release) => json(&cache?.release(release)?),
            Request::Gc(_) => json(&cache?.gc()?),
            Request::Extract(extract) => json(&cache?.extract(extract)?),
            Request::Restore(restore) => json(&cache?.restore(restore)?),
            Request::RemoveLayer(remove) => json(&cache?.remove_layer(remove)),

            Request::GetStatus(_) => json(&inspect::status(&self.daemon, &self.user)),
            Request::ListCaches(_) => json(&inspect::caches(&self.user)),
            Request::ListEntries(list) => json(&cache?.entries(list)?),
            Request::GetEntry(entry) => json(&cache?.entry(entry)?),
            Request::GetObject(object) => json(&cache?.object(object)?),
            Request::Explain(explain) => json(&cache?.explain(explain)?),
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
    use gqlcache_protocol::{Answer, Get, Put, Status};

    use super::*;
    use crate::config::Config;
    use crate::context::Context;
    use crate::storage::DataDir;

    #[tokio::test]
    async fn a_panic_with_the_cache_locked_ends_only_its_own_request() {
        let dir = tempfile::tempdir().unwrap();
        let data_dir = DataDir::claim(dir.path()).unwrap();
        let daemon =
            Daemon::new(Context::new(Config::default(), Mode::User), data_dir, "socket".into());
        let [mut unlucky, mut other] = [(); 2].map(|()| {
            let mut session =
                Session::admit(&daemon, Peer { uid: socket::current_uid(), pid: None }).unwrap();
            session.open(&Open { namespace: "test".into(), ..Open::default() }).unwrap();
            session
        });

        let cache = &unlucky.opened.as_ref().unwrap().cache;
        let error = contain::<()>(|| cache.with(|_| panic!("a secret"))).unwrap_err();
        assert!(error.kind == ErrorKind::Storage && !error.message.contains("secret"));

        let put =
            Put { query: "{a}".into(), data: Json::from_text(r#"{"a":1}"#), ..Put::default() };
        other.handle(&Request::Put(put), Ticket(1)).unwrap().unwrap();
        let reply =
            unlucky.handle(&Request::Get(Get { query: "{a}".into(), ..Get::default() }), Ticket(1));
        assert!(matches!(reply, Some(Ok(Reply::Answer(Answer { status: Status::Hit, .. })))));
    }
}
