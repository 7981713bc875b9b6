//! Calling the protocol's methods directly.

use crate::protocol::{Call, Epoch, Get, Method, Put, Reply, Request};
use crate::session::{LeaseGuard, Wait};
use crate::transport::BoxFuture;
use crate::{Client, Error, Json, Result};

impl Client {
    /// Calls any method of the [`protocol`](crate::protocol), such as those that inspect the daemon.
    ///
    /// The parameters go as they are: no epoch is added, [`pause`](Self::pause) does not apply,
    /// a lease is yours to end, and a layer is not restored on reconnecting. `open`, `watch`,
    /// `unwatch` and `monitor` are refused, as they would upset the client's own state.
    ///
    /// ```
    /// use gqlcache_client::protocol::GetStats;
    ///
    /// # gqlcache_tests::example(async |world| { let client = world.client();
    /// client.get::<()>("{ books { id } }").await?;
    /// assert_eq!(client.call(GetStats {}).await?.total.misses, 1);
    /// # Ok(()) });
    /// ```
    pub async fn call<M: Method>(&self, params: M) -> Result<M::Output> {
        Ok(M::output(self.route(params.into_call()?)?.await?)?)
    }

    /// [`call`](Self::call), by the method's name and with an object of parameters.
    pub async fn call_raw(&self, method: &str, params: Json) -> Result<Json> {
        self.start_raw(method, params).await
    }

    /// [`call_raw`](Self::call_raw), but the call takes its place in the order at once, on any
    /// thread. The future only waits, so it can be handed to a runtime. Dropping it cancels a call
    /// that is still waiting for a daemon.
    pub fn start_raw(
        &self,
        method: &str,
        params: Json,
    ) -> impl Future<Output = Result<Json>> + Send + use<> {
        let client = self.clone();
        let reply = self.route(Call::Named { method: method.to_owned(), params });
        async move {
            let _keeps_the_session = client;
            Ok(reply?.await?.into_json()?)
        }
    }

    fn route(&self, call: Call) -> Result<BoxFuture<'static, Result<Reply>>> {
        let session = self.session();
        let method = match &call {
            Call::Named { method, .. } => method.as_str(),
            Call::Get(_) => Get::NAME,
            _ => Put::NAME,
        };
        Ok(match method {
            "open" | "watch" | "unwatch" | "monitor" => {
                return Err(Error::Usage(format!(
                    "`{method}` cannot be called by name on this client"
                )));
            }
            "purge" => {
                let purged = session.purge();
                Box::pin(async {
                    Ok(Reply::Json(Json::from_value(&Epoch { epoch: purged.await? })?))
                })
            }
            "gc" | "extract" | "restore" | "space" => Box::pin(session.request(call, Wait::Scan)),
            "get" => {
                let Request::Get(params) = Request::try_from(call)? else {
                    unreachable!("`get` parses as `Get`");
                };
                let answered = session.get(params, Wait::Timeout);
                Box::pin(async {
                    let (mut answer, lease) = answered.await?;
                    answer.lease = lease.and_then(LeaseGuard::into_id);
                    Ok(Reply::Answer(answer))
                })
            }
            _ => Box::pin(session.request(call, Wait::Timeout)),
        })
    }
}
