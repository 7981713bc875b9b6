//! Writes to optimistic layers, and retains: what must be repeated on each new connection.

use std::fmt;
use std::sync::Arc;

use super::calls::{Pending, ask};
use super::state::{LayerId, LayerWrite, Restorable, State};
use super::supervisor::RunningSession;
use super::{Session, Wait};
use crate::protocol::{Method, RemoveLayer, Reply};
use crate::{Connection, Error, Result};

/// An optimistic layer: writes that every app sees, that never reach the disk, and that are undone
/// when this is dropped. It is restored on reconnecting, and emptied by a purge.
///
/// ```
/// use gqlcache_client::Fragment;
/// use serde_json::json;
///
/// # gqlcache_tests::example(async |world| { let client = world.client();
/// let title = Fragment::new("Book:1", "fragment Title on Book { title }").optimistic(true);
/// client.write_fragment(&title, &json!({"__typename": "Book", "title": "Dune"})).await?;
///
/// let draft = client.layer();
/// client.write_fragment(title.clone().layer(&draft), &json!({"title": "Dun"})).await?;
/// assert_eq!(client.read_fragment(&title).await?.data.unwrap()["title"], "Dun");
///
/// drop(draft);
/// assert_eq!(client.read_fragment(&title).await?.data.unwrap()["title"], "Dune");
/// # Ok(()) });
/// ```
#[must_use = "a layer ends when it is dropped"]
pub struct Layer {
    running: Arc<RunningSession>,
    id: LayerId,
}

impl Layer {
    pub(crate) fn new(running: Arc<RunningSession>) -> Self {
        let id = running.session.state().restorables.add_layer();
        Self { running, id }
    }

    pub(crate) fn id(&self) -> LayerId {
        self.id
    }
}

impl fmt::Debug for Layer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Layer").field(&self.id.name()).finish()
    }
}

impl Drop for Layer {
    fn drop(&mut self) {
        let mut state = self.running.session.state();
        state.restorables.remove_layer(self.id);
        if let Some(connection) = state.connection() {
            connection.tell(RemoveLayer { layer: self.id.name() });
        }
    }
}

impl Session {
    /// Calls a method, and records what it changed once the daemon has accepted it. `request` is
    /// given the epoch.
    pub async fn call_and_record<M: Method>(
        self: &Arc<Self>,
        request: impl Fn(u64) -> Result<(M, Restorable)> + Send + 'static,
    ) -> Result<M::Output> {
        let session = self.clone();
        let send = move |state: &State, connection: &Connection| {
            let (params, change) = request(state.epoch())?;
            if matches!(change, Restorable::Write(layer, _) if !state.restorables.has_layer(layer))
            {
                let cause = "the layer was dropped, or belongs to another client";
                return Err(Error::Usage(cause.to_owned()));
            }
            let session = session.clone();
            ask(connection, &params.into_call()?, move |reply| {
                reply.inspect(|_| session.state().restorables.record(change))
            })
        };
        Ok(M::output(self.exchange(Wait::Timeout, send).await?)?)
    }

    /// Writes to a layer now, or else as soon as there is a daemon. It waits for nothing, and
    /// returns the pending answer if the daemon is there to give one.
    pub fn write_layer(&self, layer: LayerId, write: LayerWrite) -> Option<Pending<Reply>> {
        let mut state = self.state();
        let send = |connection| ask(&connection, &write.call_for(&connection)?, |reply| reply);
        let pending = state.connection().map(send).and_then(Result::ok);
        state.restorables.record(Restorable::Write(layer, write));
        if state.is_up() { pending } else { None }
    }
}
