//! Storing a query's response, and withdrawing what it has outdated.

use super::server::is_temporary_refusal;
use crate::base::time::Moment;
use crate::graphql;
use crate::operation::Spec;
use crate::protocol::{Evict, Get, Method, OperationKind, RemoveEntry, Status, Stored};
use crate::session::{Delivery, LeaseGuard, Pending, Wait};
use crate::transport::ServerResponse;
use crate::{Change, Client, Error, ErrorKind, Json, Response, Result};

/// A request's place in the order, and what the cache held when it was taken.
pub(super) struct Ticket {
    pub lease: Option<LeaseGuard>,
    pub epoch: u64,
    pub issued: Moment,
    pub status: Status,
}

/// What came of storing a download.
pub(super) struct StoreOutcome {
    /// What the app gets.
    pub response: Result<Response<Json>>,
    /// The cache's earlier answer was removed, with nothing in its place.
    pub withdrew: bool,
}

impl Client {
    /// Reading it back adds local fields, other pages and whatever was written while the request
    /// was under way, so the caller sees what every other app now does.
    pub(super) async fn store_and_read_back(
        &self,
        spec: &Spec,
        ticket: Ticket,
        response: ServerResponse,
    ) -> StoreOutcome {
        let earlier_status = ticket.status;
        let epoch = spec.epoch.unwrap_or(ticket.epoch);
        let stored = self.store(spec, ticket, &response).await;
        let has_errors = !response.errors.is_empty();
        let has_entry = !has_errors && stored.as_ref().is_ok_and(|stored| stored.stored);
        let cannot_be_stored = response.no_store || stored.as_ref().is_err_and(is_unstorable);

        // No later refresh would replace the old answer either, so it would be served until it
        // expires. While the server is only down, that is what the app wants.
        let is_outdated = match earlier_status {
            Status::Hit => cannot_be_stored,
            Status::Stale => cannot_be_stored || has_errors,
            Status::Miss => false,
        };
        let withdrew = is_outdated
            && !is_temporary_refusal(&response)
            && self.withdraw(spec, epoch).await.unwrap_or(false);

        let mut response = Response::from_server(response, warnings_of(stored));
        if has_entry
            && let Ok(response) = &mut response
            && let Some(cached) = self.read_back(spec).await
        {
            response.data = cached.data;
            response.stale = cached.stale;
        }
        StoreOutcome { response, withdrew }
    }

    pub(super) async fn store(
        &self,
        spec: &Spec,
        ticket: Ticket,
        response: &ServerResponse,
    ) -> Result<Stored> {
        if response.no_store && response.errors.is_empty() {
            return Ok(Stored::default());
        }
        let put = spec.put_response(response, OperationKind::Query, ticket.epoch);
        let sent = self.session().deliver(Delivery::query(put, ticket.issued), ticket.lease);
        self.wait_until_stored(sent).await
    }

    pub(super) async fn wait_until_stored(&self, sent: Result<Pending<Stored>>) -> Result<Stored> {
        self.session().wait(sent?, Wait::Deadline).await
    }

    async fn read_back(&self, spec: &Spec) -> Option<Response<Json>> {
        let params = Get { max_age_ms: None, ..spec.get() };
        let answer = self.session().peek(params, Wait::Deadline).await.ok()?;
        Response::from_cache(Change::from_answer(&answer))
    }

    /// Makes a query miss. Returns `true` if something was removed.
    async fn withdraw(&self, spec: &Spec, epoch: u64) -> Result<bool> {
        let session = self.session();
        let found = session.call(spec.explain(), Wait::Deadline).await?;
        if found.status != Status::Miss
            && found.entry.is_some()
            && session.supports(RemoveEntry::NAME)
        {
            let mut params = RemoveEntry::new(found.key);
            params.epoch = Some(epoch);
            return Ok(session.call(params, Wait::Deadline).await?.evicted);
        }
        // Evicting by name takes a field with any arguments. A hit with no entry is other queries'
        // fresh data, which must stay.
        if found.status == Status::Miss || (found.status == Status::Hit && found.entry.is_none()) {
            return Ok(false);
        }
        let mut evicted = false;
        for name in graphql::root_fields(&spec.document, spec.name.as_deref()) {
            let params = Evict { field_name: Some(name), epoch: Some(epoch), ..Evict::default() };
            evicted |= session.call(params, Wait::Deadline).await?.evicted;
        }
        Ok(evicted)
    }
}

/// Trouble with the cache does not fail an operation, so it becomes a warning.
pub(super) fn warnings_of(stored: Result<Stored>) -> Vec<String> {
    match stored {
        Ok(stored) => stored.warnings,
        Err(error) => vec![format!("not stored: {error}")],
    }
}

/// Whether the daemon refused a response for what it holds, and so would refuse it again.
pub(super) fn is_unstorable(error: &Error) -> bool {
    matches!(error.kind(), Some(ErrorKind::InvalidData | ErrorKind::TooLarge))
}
