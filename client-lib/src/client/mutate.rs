//! `mutate`.

use std::sync::Arc;

use serde::de::DeserializeOwned;

use super::server::is_result_unknown;
use super::store::warnings_of;
use crate::base::time::Moment;
use crate::graphql::{self, TypeNames};
use crate::operation::Spec;
use crate::protocol::{Hello, Invalidate, Method, OperationKind, WriteQuery};
use crate::session::{Delivery, LayerWrite, Session, Wait};
use crate::transport::ServerResponse;
use crate::{Client, Error, ErrorKind, FetchPolicy, Layer, Operation, Response, Result};

impl Client {
    /// Sends a mutation. The objects that it returns change in every query of every app, and lists
    /// follow its [effects](Operation::effects).
    ///
    /// An [optimistic response](Operation::optimistic_response) is shown until the mutation
    /// returns, fails or is dropped. Where the daemon is away, the result is delivered when it is
    /// back. Where the result cannot be stored, or is unknown because the request was dropped or
    /// failed, what the mutation may have changed is invalidated. Under [`FetchPolicy::NoCache`],
    /// set on the operation itself, only its own [`invalidates`](Operation::invalidates) apply.
    ///
    /// [`enqueue`](Self::enqueue) is for a mutation that should wait while the app is offline.
    ///
    /// ```
    /// use gqlcache_client::{Operation, Response};
    /// use serde_json::json;
    ///
    /// # gqlcache_tests::example(async |world| { let client = world.client();
    /// let _: Response = client.query("{ books { id title } }").await?;
    ///
    /// let rename = Operation::new(r#"mutation { renameBook(id: "1", title: "Arrakis") { id title } }"#)
    ///     .optimistic_response(json!({"renameBook": {"__typename": "Book", "id": "1", "title": "Arrakis"}}))
    ///     .invalidates("SearchBooks");
    /// let _: Response = client.mutate(rename).await?;
    ///
    /// let books: Response = client.query("{ books { id title } }").await?;
    /// assert_eq!(books.data["books"][0]["title"], "Arrakis");
    /// # assert_eq!(world.server.requests(), 2);
    /// # Ok(()) });
    /// ```
    pub async fn mutate<T: DeserializeOwned>(
        &self,
        mutation: impl Into<Operation<T>>,
    ) -> Result<Response<T>> {
        let (spec, mut warnings) = with_typed_optimistic_response(mutation.into().into_spec()?)?;
        let response = self.run_mutation(&spec, &mut warnings).await?;
        Response::from_server(response, warnings)?.parse()
    }

    pub(super) async fn run_mutation(
        &self,
        spec: &Spec,
        warnings: &mut Vec<String>,
    ) -> Result<ServerResponse> {
        let session = self.session();
        let ready = session.ready(Wait::Deadline);
        let prepared = session.call(spec.prepare(), Wait::Deadline);
        let epoch = spec.epoch.or(ready.await.ok()).unwrap_or_else(|| session.epoch());
        // The guess does not wait for the document, so that the app's next call sees it.
        let (layer, prepared) =
            tokio::join!(biased; self.show_optimistic(spec, epoch, warnings), prepared);
        let layer = layer?;
        let document = match prepared {
            Ok(prepared) => prepared.document,
            Err(_) => graphql::for_server(&spec.document, spec.name.as_deref()),
        };
        let document = document
            .ok_or_else(|| Error::Usage("the mutation has only `@client` fields".into()))?;

        let invalidates = spec.dated_invalidates(epoch);
        let expected_changes = spec.changes(spec.optimistic_response.as_ref());
        let invalidations = [invalidates.clone(), expected_changes].concat();
        let mut if_unknown = InvalidateOnDrop { session, invalidations };
        let sent = Moment::now();
        let outcome = self.0.server.send(spec.request(document, OperationKind::Mutation)).await;
        if !is_result_unknown(&outcome) {
            if_unknown.invalidations.clear();
        }

        // Everything is sent before the next `await`, so that dropping the caller loses nothing.
        let mut stored = None;
        if let Ok(response) = &outcome
            && let Some(data) = response.data.as_ref().filter(|data| !data.is_null())
        {
            let changes = spec.changes(Some(data));
            if response.no_store {
                session.invalidate_eventually(changes);
            } else if spec.policy != Some(FetchPolicy::NoCache) {
                let put = spec.put_response(response, OperationKind::Mutation, epoch);
                stored = Some(session.deliver(Delivery::mutation(put, sent, changes), None));
            }
            session.invalidate_eventually(invalidates);
        }
        // The layer goes after the result has come, so the old value never shows in between.
        drop(if_unknown);
        drop(layer);

        if let Some(stored) = stored {
            warnings.extend(warnings_of(self.wait_until_stored(stored).await));
        }
        // Once this returns, other apps see the invalidations and the end of the layer too.
        if session.is_up() {
            let _ = session.call(Hello {}, Wait::Deadline).await;
        }
        outcome
    }

    async fn show_optimistic(
        &self,
        spec: &Spec,
        epoch: u64,
        warnings: &mut Vec<String>,
    ) -> Result<Option<Layer>> {
        let Some(data) = spec.optimistic_response.clone() else { return Ok(None) };
        let layer = self.layer();
        let mut put = spec.put(data, epoch);
        put.layer = Some(layer.id().name());
        let mut shown =
            self.write_guess(&layer, LayerWrite::Optimistic(Box::new(put.clone()))).await;
        if shown.as_ref().is_err_and(|error| error.kind() == Some(ErrorKind::InvalidData)) {
            // A guess that lacks some fields is shown as far as it goes.
            shown = self.write_guess(&layer, LayerWrite::without_effects(&put)?).await;
        }
        match shown {
            Ok(more) => warnings.extend(more),
            Err(error) => warnings.push(format!("optimistic response not shown: {error}")),
        }
        Ok(Some(layer))
    }

    /// Returns the daemon's warnings, if it is there to give any.
    async fn write_guess(&self, layer: &Layer, write: LayerWrite) -> Result<Vec<String>> {
        let Some(pending) = self.session().write_layer(layer.id(), write) else {
            return Ok(Vec::new());
        };
        let reply = self.session().wait(pending, Wait::Deadline).await?;
        Ok(WriteQuery::output(reply)?.warnings)
    }
}

/// Adds the declared types to an optimistic response. It fails where none of the response could
/// show, and returns a warning where part of it cannot.
pub(super) fn with_typed_optimistic_response(mut spec: Spec) -> Result<(Spec, Vec<String>)> {
    let Some(guess) = &spec.optimistic_response else { return Ok((spec, Vec::new())) };
    let typed = TypeNames::new(&spec.document, &spec.types).add_to(guess);
    let problem = typed.problem("the optimistic response");
    if let Some(problem) = &problem
        && graphql::type_names_in(&typed.data).is_empty()
    {
        return Err(Error::Usage(problem.clone()));
    }
    spec.optimistic_response = Some(typed.data);
    Ok((spec, problem.into_iter().collect()))
}

/// Covers a mutation whose caller gives up while the server may be running it.
struct InvalidateOnDrop<'a> {
    session: &'a Arc<Session>,
    invalidations: Vec<Invalidate>,
}

impl Drop for InvalidateOnDrop<'_> {
    fn drop(&mut self) {
        self.session.invalidate_eventually(std::mem::take(&mut self.invalidations));
    }
}
