//! Mutations that wait offline, in one queue for all the apps of a namespace.

mod sender;

use std::fmt;
use std::future::poll_fn;
use std::marker::PhantomData;
use std::pin::Pin;
use std::sync::{Arc, OnceLock};
use std::task::{Context, Poll, ready};

use futures_core::Stream;
use serde::de::DeserializeOwned;
use serde_json::Value;
use tokio::sync::{Mutex, Notify, oneshot};
use tokio::task::AbortHandle;

use sender::Sender;

use super::mutate::with_typed_optimistic_response;
use crate::base::mailbox::Mailbox;
use crate::operation::Spec;
use crate::protocol::{Dismiss, Enqueue, ListQueue, QueueList, Retry};
use crate::session::{OwnMutation, Wait};
use crate::transport::ServerResponse;
use crate::{Client, Error, Operation, QueueCounts, Response, Result};

/// A mutation from [`Client::enqueue`]. Dropping this leaves it in the queue.
pub struct Queued<T = Value> {
    progress: Progress,
    warnings: Vec<String>,
    _client: Client,
    _data: PhantomData<fn() -> T>,
}

enum Progress {
    InQueue { id: String, outcome: oneshot::Receiver<Result<ServerResponse>> },
    SentDirectly(ServerResponse),
}

/// The queue's counts: the present ones, then each change. Also a [`Stream`].
///
/// A slow reader gets the latest. If at first there is no daemon, or one with no queue, it gives
/// that error once and then waits.
#[must_use = "a watch ends when it is dropped"]
pub struct QueueWatch {
    counts: Arc<Mailbox<Result<QueueCounts>>>,
    /// What the app was last given, so that nothing is repeated.
    last: Option<Result<QueueCounts, ()>>,
    _client: Client,
}

/// Whether and how this client sends queued mutations.
pub(super) struct Sending {
    is_allowed: bool,
    task: OnceLock<AbortHandle>,
    send_now: Arc<Notify>,
    /// Makes the mutations that are sent with no daemon go one at a time, in order.
    direct_turn: Mutex<()>,
}

impl Client {
    /// Puts a mutation in the queue, and returns once it is on disk, variables included.
    ///
    /// Its optimistic response shows at once in every app. It is sent when those before it have
    /// been, by this app or by any other that [offers to](crate::ClientBuilder::send_queued). It
    /// waits through network failures, server errors and an expired login, and fails only if the
    /// server refuses it.
    ///
    /// With no daemon it is sent directly, with no temporary id replaced, and any failure is this
    /// call's. It fails instead if it would overtake a mutation which is known to wait. After
    /// [`Error::Timeout`] or [`Error::Disconnected`], [`queue`](Self::queue) tells whether it was
    /// added.
    ///
    /// The queue keeps neither [`header`](Operation::header)s nor
    /// [`invalidates`](Operation::invalidates), so they hold only while this client lives. Effects
    /// must be in the cache's policies.
    pub async fn enqueue<T>(&self, mutation: impl Into<Operation<T>>) -> Result<Queued<T>> {
        let (spec, mut warnings) = with_typed_optimistic_response(mutation.into().into_spec()?)?;
        let (tell, outcome) = oneshot::channel();
        let own = OwnMutation {
            headers: spec.headers.clone(),
            invalidates: spec.invalidates.clone(),
            outcome: Some(tell),
        };
        let progress = match self.session().enqueue(enqueue_params(&spec)?, own).await {
            Ok(pending) => {
                self.start_sending();
                let id = self.session().wait(pending, Wait::Timeout).await?;
                Progress::InQueue { id, outcome }
            }
            Err(error) if error.is_unavailable() && self.may_send_directly() => {
                Progress::SentDirectly(self.send_directly(spec, &mut warnings).await?)
            }
            Err(error) => return Err(error),
        };
        Ok(Queued { progress, warnings, _client: self.clone(), _data: PhantomData })
    }

    /// The mutations that wait or have failed, in order, whichever app queued them.
    pub async fn queue(&self) -> Result<QueueList> {
        self.call(ListQueue::new()).await
    }

    /// Follows how many mutations wait and how many have failed.
    pub fn watch_queue(&self) -> QueueWatch {
        QueueWatch { counts: self.session().listen_to_queue(), last: None, _client: self.clone() }
    }

    /// Makes a failed mutation wait again in its old place, with those that failed because of it.
    /// Returns `false` if no failed mutation has this id.
    pub async fn retry(&self, id: &str) -> Result<bool> {
        let retried = self.call(Retry::new(id.to_owned())).await?.retried;
        self.start_sending();
        Ok(retried)
    }

    /// Removes a mutation from the queue, and undoes its optimistic response. Returns `false` if
    /// none has this id.
    pub async fn dismiss(&self, id: &str) -> Result<bool> {
        Ok(self.call(Dismiss::new(id.to_owned())).await?.dismissed)
    }

    /// Tries the queue at once, without waiting out the backoff. Call it when the network is back,
    /// or the user has logged in again.
    pub fn send_now(&self) {
        self.start_sending();
        self.0.sending.send_now.notify_waiters();
    }

    pub(super) fn start_sending(&self) {
        if self.can_send() {
            self.0.sending.task.get_or_init(|| {
                let send_now = self.0.sending.send_now.clone();
                let sender = Sender::new(self.session().clone(), self.0.server.clone(), send_now);
                self.0.runtime.spawn(sender.run()).abort_handle()
            });
        }
    }

    async fn send_directly(
        &self,
        mut spec: Spec,
        warnings: &mut Vec<String>,
    ) -> Result<ServerResponse> {
        // Its turn may come after a purge, but it is still the old account's mutation.
        spec.epoch.get_or_insert(self.epoch());
        let _turn = self.0.sending.direct_turn.lock().await;
        let response = self.run_mutation(&spec, warnings).await?;
        // With no queue to list it as failed, an app that drops the result would never know.
        if response.has_only_errors() {
            return Err(Error::GraphQl(response.errors));
        }
        Ok(response)
    }

    fn can_send(&self) -> bool {
        self.0.sending.is_allowed && self.0.server.transport().is_ok()
    }

    fn may_send_directly(&self) -> bool {
        self.can_send() && !self.session().has_waiting_mutations()
    }
}

fn enqueue_params(spec: &Spec) -> Result<Enqueue> {
    if spec.effects.is_some() {
        let cause = "a queued mutation cannot have effects of its own: put them in the policies";
        return Err(Error::Usage(cause.into()));
    }
    let mut params = Enqueue::new(spec.document.clone());
    params.variables = spec.variables.clone();
    params.operation_name = spec.name.clone();
    params.optimistic_data = spec.optimistic_response.clone();
    params.temp_ids = spec.temp_ids.clone();
    params.epoch = spec.epoch;
    Ok(params)
}

impl<T> Queued<T> {
    /// Its id in the queue, which is also its idempotency key. `None` where there was no daemon,
    /// and it has been sent directly.
    pub fn id(&self) -> Option<&str> {
        match &self.progress {
            Progress::InQueue { id, .. } => Some(id),
            Progress::SentDirectly(_) => None,
        }
    }
}

impl<T: DeserializeOwned> Queued<T> {
    /// Waits until some app has sent it, however long that takes.
    ///
    /// It fails with [`Error::GraphQl`] if the server refused it, or one that it depends on, and
    /// otherwise with [`Error::Dismissed`], [`Error::Purged`] or [`Error::OutcomeUnknown`].
    pub async fn response(self) -> Result<Response<T>> {
        let Self { progress, warnings, _client, .. } = self;
        let response = match progress {
            Progress::InQueue { outcome, .. } => {
                outcome.await.unwrap_or(Err(Error::OutcomeUnknown))?
            }
            Progress::SentDirectly(response) => response,
        };
        Response::from_server(response, warnings)?.parse()
    }
}

impl<T> fmt::Debug for Queued<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Queued").field("id", &self.id()).finish_non_exhaustive()
    }
}

impl QueueWatch {
    /// The next counts. Dropping the future loses none.
    pub async fn next(&mut self) -> Option<Result<QueueCounts>> {
        poll_fn(|cx| Pin::new(&mut *self).poll_next(cx)).await
    }
}

impl Stream for QueueWatch {
    type Item = Result<QueueCounts>;

    fn poll_next(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        while let Some(item) = ready!(self.counts.poll_next(cx)) {
            let counts = item.as_ref().copied().map_err(drop);
            if self.last.replace(counts) != Some(counts) {
                return Poll::Ready(Some(item));
            }
        }
        Poll::Ready(None)
    }
}

impl fmt::Debug for QueueWatch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("QueueWatch").finish_non_exhaustive()
    }
}

impl Sending {
    pub fn new(is_allowed: bool) -> Self {
        Self {
            is_allowed,
            task: OnceLock::new(),
            send_now: Arc::default(),
            direct_turn: Mutex::default(),
        }
    }
}

impl Drop for Sending {
    fn drop(&mut self) {
        if let Some(task) = self.task.get() {
            task.abort();
        }
    }
}
