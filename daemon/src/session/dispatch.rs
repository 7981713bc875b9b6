//! Which method answers which request. Both encodings come here.

use gqlcache_protocol::{Done, Epoch, Error, ErrorKind, Json, Open, Reply, Request, VERSION};
use serde::Serialize;

use super::lifecycle::{self, welcome};
use super::opened::Opened;
use super::{Result, Session, inspect, queue};
use crate::mailbox::Ticket;
use crate::translate::storage_error;

impl Session {
    /// Returns `None` if the answer comes later, under `ticket`.
    pub(super) fn dispatch(&mut self, request: &Request, ticket: Ticket) -> Result<Option<Reply>> {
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
                let only = cache.ok().map(|opened| opened.cache.dir.clone());
                self.user.environment.monitors.add(self.id, &self.mailbox, only);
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
    pub(super) fn open(&mut self, open: &Open) -> Result<Epoch> {
        let opened = Opened::new(self, open)?;
        let epoch = opened.cache.epoch();
        self.opened = Some(opened);
        Ok(Epoch { epoch })
    }
}

fn json(result: &impl Serialize) -> Result<Reply> {
    let json = Json::from_value(result);
    json.map(Reply::Json).map_err(|error| storage_error("what is stored is not JSON", error))
}
