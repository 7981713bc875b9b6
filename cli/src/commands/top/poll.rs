//! Reading what the screen shows from the daemon, twice a second.

use std::convert::Infallible;
use std::time::Duration;

use gqlcache_client::Connection;
use gqlcache_client::protocol::{
    Activity, Answer, CacheInfo, Counters, DaemonStatus, Explain, Get, GetLogs, GetStats,
    GetStatus, ListCaches, ListEntries, ListQueue, QueueSummary, QueuedMutation,
};
use tokio::sync::{mpsc, watch};
use tokio::time::timeout;

use crate::daemon::entries::{self, Entry};
use crate::daemon::keys::{self, Diagnosis};
use crate::daemon::{self, Access, Cache, CacheName, Target};
use crate::failure::{Exit, Failure, Result};

const INTERVAL: Duration = Duration::from_millis(500);
/// A reading that takes longer than this is given up, and shown as a fault.
const PATIENCE: Duration = Duration::from_secs(10);
/// More would make each reading of a large cache slow. `ls` lists them all.
pub const MOST_ENTRIES: usize = 500;

/// What the user is looking at.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Focus {
    /// `None` until there is a cache.
    pub cache: Option<CacheName>,
    pub tab: Tab,
    pub selected: Option<Selected>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub enum Tab {
    #[default]
    Requests,
    Entries,
    Queue,
}

/// Identifies a row, so that the selection stays on it while others come and go.
#[derive(Debug, Clone, PartialEq)]
pub enum Selected {
    Request(Box<Activity>),
    Entry { key: String },
    Mutation { id: String },
}

/// The daemon at one moment.
#[derive(Default)]
pub struct Reading {
    /// What it was read for.
    pub focus: Focus,
    pub status: DaemonStatus,
    /// The caches that the options match.
    pub caches: Vec<CacheName>,
    /// The one that the rest is about.
    pub cache: Option<CacheName>,
    pub total: Counters,
    pub apps: Vec<Counters>,
    /// Newest first.
    pub events: Vec<Activity>,
    /// Read only while their tab is shown.
    pub entries: Vec<Entry>,
    pub queue: QueueSummary,
    /// Read only while their tab is shown.
    pub mutations: Vec<QueuedMutation>,
    pub detail: Option<Detail>,
}

/// More about the selected request or entry.
#[derive(Clone)]
pub enum Detail {
    Diagnosis(Box<Diagnosis>),
    Data(Answer),
    /// Why there is nothing to show.
    Absent(String),
}

struct Reader<'a> {
    target: &'a Target,
    /// The connection, with the cache that it has open.
    connection: Option<(Connection, Option<CacheName>)>,
    /// Explaining a miss scans the entries, so it is repeated only after something has happened.
    explained: Option<Explained>,
}

struct Explained {
    key: String,
    newest_event: Option<Activity>,
    detail: Detail,
}

/// Sends a reading at each interval, and at once when the focus moves.
pub async fn run(
    target: &Target,
    mut focus: watch::Receiver<Focus>,
    readings: mpsc::Sender<Result<Reading>>,
) -> Infallible {
    let mut reader = Reader { target, connection: None, explained: None };
    loop {
        let wanted = focus.borrow_and_update().clone();
        let reading = timeout(PATIENCE, reader.read(wanted)).await;
        let reading = reading.unwrap_or_else(|_| Err(gqlcache_client::Error::Timeout.into()));
        if reading.is_err() {
            (reader.connection, reader.explained) = (None, None);
        }
        // Both channels are open for as long as this future is polled.
        let _ = readings.send(reading).await;
        let _ = timeout(INTERVAL, focus.changed()).await;
    }
}

impl Reader<'_> {
    async fn read(&mut self, focus: Focus) -> Result<Reading> {
        let (connection, open) = match self.connection.take() {
            Some(kept) => kept,
            None => (self.target.connect().await?.0, None),
        };
        let status = connection.call(GetStatus {}).await?;
        let mut caches = connection.call(ListCaches {}).await?.caches;
        caches.retain(|cache| self.target.includes(&cache.namespace, &cache.version));
        let cache = choose(&caches, focus.cache.as_ref());
        let caches = caches.iter().map(CacheName::of).collect();
        let mut reading = Reading { focus, status, caches, cache, ..Reading::default() };

        if let Some(name) = &reading.cache {
            if open.as_ref() != Some(name) {
                Cache::bind(&connection, name, &Cache::params(name, Access::Look)).await?;
                self.explained = None;
            }
            self.read_cache(&connection, &mut reading).await?;
        }
        self.connection = Some((connection, reading.cache.clone()));
        Ok(reading)
    }

    async fn read_cache(&mut self, cache: &Connection, reading: &mut Reading) -> Result<()> {
        let stats = cache.call(GetStats {}).await?;
        (reading.total, reading.apps) = (stats.total, stats.apps);
        reading.events = cache.call(GetLogs::default()).await?.events;
        reading.events.reverse();
        let namespace = reading.cache.as_ref().map(|name| &name.namespace);
        let mut queues = daemon::health(cache).await?.queues.into_iter();
        if let Some(queue) = queues.find(|queue| Some(&queue.namespace) == namespace) {
            reading.queue = queue;
            if reading.focus.tab == Tab::Queue {
                reading.mutations = cache.call(ListQueue::new()).await?.mutations;
            }
        }
        if reading.focus.tab == Tab::Entries {
            reading.entries = entries::list(cache, ListEntries::default(), MOST_ENTRIES).await?;
            reading.entries.sort_by_key(|entry| entry.info.age_ms);
        }
        reading.detail = match &reading.focus.selected {
            Some(Selected::Request(event)) => {
                Some(self.explain(cache, event, reading.events.first()).await?)
            }
            Some(Selected::Entry { key }) => Some(or_absent(data(cache, key).await)?),
            Some(Selected::Mutation { .. }) | None => None,
        };
        Ok(())
    }

    async fn explain(
        &mut self,
        cache: &Connection,
        event: &Activity,
        newest_event: Option<&Activity>,
    ) -> Result<Detail> {
        let Some(key) = &event.key else {
            return Ok(Detail::Absent("This event is not about one query.".into()));
        };
        if let Some(last) = &self.explained
            && (&last.key, last.newest_event.as_ref()) == (key, newest_event)
        {
            return Ok(last.detail.clone());
        }
        let detail = or_absent(diagnosis(cache, key).await)?;
        let (key, newest_event) = (key.clone(), newest_event.cloned());
        self.explained = Some(Explained { key, newest_event, detail: detail.clone() });
        Ok(detail)
    }
}

/// The cache that the user chose, or else the one in most use.
fn choose(caches: &[CacheInfo], chosen: Option<&CacheName>) -> Option<CacheName> {
    let is_chosen = |cache: &&CacheInfo| chosen == Some(&CacheName::of(cache));
    let busiest = || caches.iter().min_by_key(|cache| (cache.connections == 0, cache.idle_ms));
    caches.iter().find(is_chosen).or_else(busiest).map(CacheName::of)
}

async fn diagnosis(cache: &Connection, key: &str) -> Result<Detail> {
    let source = keys::query_of(cache, key).await?;
    let (query, variables) = (source.query, Some(source.variables));
    let diagnosis = keys::diagnose(cache, Explain { query, variables, ..Explain::default() });
    Ok(Detail::Diagnosis(diagnosis.await?.into()))
}

async fn data(cache: &Connection, key: &str) -> Result<Detail> {
    let source = keys::query_of(cache, key).await?;
    let (query, variables) = (source.query, Some(source.variables));
    Ok(Detail::Data(cache.call(Get { query, variables, ..Get::default() }).await?))
}

/// A failure to read one detail belongs in its pane, unless the daemon has gone.
fn or_absent(detail: Result<Detail>) -> Result<Detail> {
    match detail {
        Err(Failure { exit: Exit::Miss, .. }) => Ok(Detail::Absent(
            "The daemon no longer has this query. It keeps those that have an entry, and the latest \
             that did not hit."
                .into(),
        )),
        Err(failure) if failure.exit != Exit::NoDaemon => Ok(Detail::Absent(failure.message)),
        other => other,
    }
}
