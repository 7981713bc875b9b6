//! `mutate`.

use serde::de::DeserializeOwned;

use super::fetch::report;
use crate::link::{Delivery, Patience};
use crate::operation::Spec;
use crate::protocol::{Hello, Invalidate, Method, OperationKind, Prepare, WriteQuery};
use crate::transport::ServerResponse;
use crate::{Client, Error, FetchPolicy, Json, Layer, Operation, Response, Result, document};

impl Client {
    /// Sends a mutation. The objects that it returns change in every query of every app.
    ///
    /// An [optimistic response](Operation::optimistic_response) is shown until the mutation
    /// returns, fails or is dropped. Where the daemon is away, the result is delivered when it is
    /// back. Where a result cannot be stored, as when it has errors beside its data, the types in
    /// it are invalidated. Under [`FetchPolicy::NoCache`], set on the operation itself, the result
    /// is not stored.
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
        self.run_mutation(mutation.into().into_spec()?).await?.parse()
    }

    async fn run_mutation(&self, spec: Spec) -> Result<Response<Json>> {
        let ready = self.link().ready(Patience::Brief).await;
        let epoch = spec.epoch.unwrap_or(self.link().epoch());
        let params = Prepare { query: spec.document.clone(), operation_name: spec.name.clone() };
        let prepared = async { ready.map(|_| self.link().call(params, Patience::Brief))?.await };
        let document = match prepared.await {
            Ok(prepared) => prepared.document,
            Err(_) => document::for_server(&spec.document, spec.name.as_deref()),
        };
        let document = document
            .ok_or_else(|| Error::Usage("the mutation has only `@client` fields".into()))?;

        let mut warnings = Vec::new();
        let layer = self.show_optimistic(&spec, epoch, &mut warnings).await?;
        let response = self.send(&spec, document, OperationKind::Mutation).await?;
        warnings.extend(self.record(spec, epoch, &response, layer).await);
        Response::from_server(response, warnings)
    }

    async fn show_optimistic(
        &self,
        spec: &Spec,
        epoch: u64,
        warnings: &mut Vec<String>,
    ) -> Result<Option<Layer>> {
        let Some(data) = spec.optimistic_response.clone() else { return Ok(None) };
        let layer = self.layer();
        let write = WriteQuery {
            query: spec.document.clone(),
            variables: spec.variables.clone(),
            operation_name: spec.name.clone(),
            layer: Some(layer.id().name()),
            epoch: Some(epoch),
            data,
            ..WriteQuery::default()
        };
        if let Some(pending) = self.link().write_layer(layer.id(), write.into_call()?) {
            match self.link().wait(pending, Patience::Brief).await {
                Ok(reply) => warnings.extend(WriteQuery::output(reply)?.warnings),
                Err(error) => warnings.push(format!("optimistic response not shown: {error}")),
            }
        }
        Ok(Some(layer))
    }

    /// Everything is sent before the first `await`, so that dropping the caller loses nothing.
    async fn record(
        &self,
        spec: Spec,
        epoch: u64,
        response: &ServerResponse,
        layer: Option<Layer>,
    ) -> Vec<String> {
        let link = self.link();
        let data = response.data.as_ref().filter(|data| !data.is_null());
        let wanted = spec.policy != Some(FetchPolicy::NoCache);
        let sent = (response.storable().filter(|_| wanted))
            .map(|data| link.deliver(Delivery::mutation(spec.put(data, epoch)), None));
        // The layer goes after the result has come, so the old value never shows in between.
        drop(layer);
        if data.is_some() {
            // Only arguments can hold the old account's data. The rest is safe in any epoch, and
            // must not be refused because the epoch was a guess.
            let dated =
                |it: Invalidate| Invalidate { epoch: it.args.as_ref().map(|_| epoch), ..it };
            let doubtful = data.filter(|_| wanted && sent.is_none());
            link.invalidate_surely(spec.invalidates.into_iter().map(dated).collect(), doubtful);
        }

        let warnings = match sent {
            Some(sent) => report(async { link.wait(sent?, Patience::Brief).await }.await).1,
            None => Vec::new(),
        };
        // Once this returns, other apps see the invalidations and the end of the layer too.
        if link.is_up() {
            let _ = link.call(Hello {}, Patience::Brief).await;
        }
        warnings
    }
}
