//! Storing a query's response, and withdrawing what it has outdated.

use super::server::is_temporary_failure;
use crate::base::time::Moment;
use crate::graphql;
use crate::operation::Spec;
use crate::protocol::{Evict, Get, Method, OperationKind, RemoveEntry, Status, Stored};
use crate::session::{Delivery, LeaseGuard, Pending, Wait};
use crate::transport::ServerResponse;
use crate::{Change, Client, Json, Response, Result};

/// A request's place in the order, and what the cache held when it was taken.
pub(super) struct Ticket {
    pub lease: Option<LeaseGuard>,
    pub epoch: u64,
    pub issued: Moment,
    pub status: Status,
}

/// What came of a download, for the app.
pub(super) struct Kept {
    pub response: Result<Response<Json>>,
    /// The cache's earlier answer was removed, with nothing in its place.
    pub withdrew: bool,
}

impl Client {
    /// Stores a response, and reads it back. That adds local fields, other pages and whatever was
    /// written while the request was under way, so the caller sees what every other app now does.
    pub(super) async fn keep(&self, spec: &Spec, ticket: Ticket, response: ServerResponse) -> Kept {
        let (status, epoch) = (ticket.status, ticket.epoch);
        let Stored { stored, warnings, .. } = self.store(spec, ticket, &response).await;
        let (no_store, has_errors) = (response.no_store, !response.errors.is_empty());
        let outcome = Ok(response);

        // No later refresh would replace the old answer either, so it would be served until it
        // expires. While the server is only down, that is what the app wants.
        let is_outdated = match status {
            Status::Hit => no_store,
            Status::Stale => no_store || has_errors,
            Status::Miss => false,
        };
        let withdrew = is_outdated
            && !is_temporary_failure(&outcome)
            && self.withdraw(spec, spec.epoch.unwrap_or(epoch)).await.unwrap_or(false);

        let mut response = outcome.and_then(|response| Response::from_server(response, warnings));
        if stored
            && !has_errors
            && let Ok(response) = &mut response
            && let Some(cached) = self.read_back(spec).await
        {
            (response.data, response.stale) = (cached.data, cached.stale);
        }
        Kept { response, withdrew }
    }

    pub(super) async fn store(
        &self,
        spec: &Spec,
        ticket: Ticket,
        response: &ServerResponse,
    ) -> Stored {
        if response.no_store {
            return Stored::default();
        }
        let put = spec.put_response(response, OperationKind::Query, ticket.epoch);
        let sent = self.session().deliver(Delivery::query(put, ticket.issued), ticket.lease);
        self.wait_until_stored(sent).await
    }

    /// Trouble with the cache does not fail an operation, so it becomes a warning.
    pub(super) async fn wait_until_stored(&self, sent: Result<Pending<Stored>>) -> Stored {
        let outcome = async { self.session().wait(sent?, Wait::Deadline).await };
        outcome.await.unwrap_or_else(|error| Stored {
            warnings: vec![format!("not stored: {error}")],
            ..Stored::default()
        })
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
        // This takes the fields with any arguments, so it spares other queries' fresh data.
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
