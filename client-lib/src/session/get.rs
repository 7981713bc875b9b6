//! `get`, which may wait for another app and may bring a lease.

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use tokio::time::sleep;

use super::calls::{Pending, ask, output};
use super::state::State;
use super::{Session, Wait};
use crate::protocol::{Abandon, Answer, Call, Get, Hello, LeaseMode, Method, Peek};
use crate::{Connection, Error, Result};

/// A lease, abandoned when dropped.
#[derive(Debug)]
pub(crate) struct LeaseGuard {
    connection: Connection,
    id: Option<String>,
}

/// An answer, with its lease taken out of it.
type Leased = (Answer, Option<LeaseGuard>);

const LONGEST_PING_INTERVAL: Duration = Duration::from_secs(1);

impl LeaseGuard {
    /// Make it as soon as the reply is read, so that a lease whose caller has left goes back.
    pub(super) fn new(connection: Connection, id: String) -> Self {
        Self { connection, id: Some(id) }
    }

    pub fn id(&self) -> Option<String> {
        self.id.clone()
    }

    /// Its id, unless it ended with an earlier connection.
    pub(super) fn id_on(&self, connection: &Connection) -> Option<String> {
        self.id().filter(|_| self.connection.is(connection))
    }

    /// For a lease that a `put` or a `complete` has ended, so that it is not abandoned too.
    pub fn mark_used(mut self) {
        self.id = None;
    }

    /// Leaves it to the caller to end the lease.
    pub fn into_id(mut self) -> Option<String> {
        self.id.take()
    }
}

impl Drop for LeaseGuard {
    fn drop(&mut self) {
        if let Some(lease) = self.id.take() {
            self.connection.tell(Abandon { lease });
        }
    }
}

impl Session {
    pub fn get(
        self: &Arc<Self>,
        params: Get,
        wait: Wait,
    ) -> impl Future<Output = Result<Leased>> + use<> {
        let may_wait = params.lease == Some(LeaseMode::OnMiss);
        let session = self.clone();
        let call = Arc::new(Call::Get(params));
        let attempt = move || {
            let sent = session.send_get(call.clone(), wait);
            let session = session.clone();
            async move {
                match sent.await? {
                    pending if may_wait => session.wait_while_alive(pending, wait).await,
                    pending => session.wait(pending, wait).await,
                }
            }
        };
        let first = attempt();
        async move {
            match first.await {
                // Where systemd starts another daemon at once, the apps can still share one fetch.
                Err(Error::Disconnected) => attempt().await,
                outcome => outcome,
            }
        }
    }

    /// A `get` for the client's own purposes, which the daemon leaves out of its statistics.
    pub async fn peek(self: &Arc<Self>, params: Get, wait: Wait) -> Result<Answer> {
        let send = move |_: &State, connection: &Connection| {
            let params = params.clone();
            if connection.supports(Peek::NAME) {
                ask(connection, &Peek::from(params).into_call()?, output::<Peek>)
            } else {
                ask(connection, &Call::Get(params), output::<Get>)
            }
        };
        let answer = self.exchange(wait, send).await?;
        self.on_epoch(answer.epoch);
        Ok(answer)
    }

    fn send_get(
        self: &Arc<Self>,
        call: Arc<Call>,
        wait: Wait,
    ) -> impl Future<Output = Result<Pending<Leased>>> + use<> {
        let session = self.clone();
        self.when_connected(wait, move |_, connection| {
            let session = session.clone();
            let owner = connection.clone();
            ask(connection, &call, move |reply| {
                let mut answer = Get::output(reply?)?;
                session.on_epoch(answer.epoch);
                let lease = answer.lease.take().map(|id| LeaseGuard::new(owner, id));
                Ok((answer, lease))
            })
        })
    }

    /// Another app's fetch has no deadline here. Pings tell waiting for it from a hung daemon.
    async fn wait_while_alive<T>(self: &Arc<Self>, pending: Pending<T>, wait: Wait) -> Result<T> {
        let mut reply = pin!(pending.get());
        loop {
            let ping = async {
                sleep(LONGEST_PING_INTERVAL.min(self.limits.deadline / 4)).await;
                self.call(Hello {}, wait).await
            };
            tokio::select! {
                biased;
                reply = &mut reply => return reply,
                alive = ping => alive?,
            };
        }
    }
}
