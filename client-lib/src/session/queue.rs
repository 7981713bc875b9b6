//! Adding to the daemon's queue of mutations, claiming from it, and hearing of it.

use std::sync::{Arc, Mutex};

use super::calls::{Pending, ask, output};
use super::get::LeaseGuard;
use super::state::{OwnMutation, State};
use super::{Session, Wait};
use crate::base::lock;
use crate::base::mailbox::Mailbox;
use crate::protocol::{Claim, Completed, Enqueue, ListQueue, Method, Queued, QueuedMutation};
use crate::{Connection, Error, Json, QueueCounts, Result};

impl Session {
    /// The queue's counts from now on, beginning with the present ones. They also come again,
    /// unchanged, on each new connection.
    pub fn listen_to_queue(self: &Arc<Self>) -> Arc<Mailbox<Result<QueueCounts>>> {
        let mut state = self.state();
        let mailbox = state.queue.listen();
        match state.queue.counts {
            Some(counts) => mailbox.push(Ok(counts)),
            None => {
                state.queue.is_followed = true;
                self.list_queue(&mut state);
                self.reconnect_now(&mut state);
            }
        }
        mailbox
    }

    /// Sends `enqueue`, whose pending answer is the mutation's id. After an error nothing was sent.
    pub async fn enqueue(
        self: &Arc<Self>,
        mut params: Enqueue,
        own: OwnMutation,
    ) -> Result<Pending<String>> {
        // Shared, since a request that finds its connection dead is made again.
        let session = self.clone();
        let own = Arc::new(Mutex::new(Some(own)));
        let send = move |state: &State, connection: &Connection| {
            let epoch = *params.epoch.get_or_insert(state.epoch());
            let session = session.clone();
            let own = own.clone();
            ask(connection, &params.clone().into_call()?, move |reply| {
                let id = Enqueue::output(reply?)?.id.ok_or(Error::Purged)?;
                let mut state = session.state();
                if state.epoch() != epoch {
                    return Err(Error::Purged);
                }
                state.queue.is_followed = true;
                if let Some(own) = lock(&own).take() {
                    state.queue.own.insert(id.clone(), own);
                }
                Ok(id)
            })
        };
        self.when_connected(Wait::Timeout, send).await
    }

    /// Returns `None` if no mutation waits, or another app has claimed the first.
    pub async fn claim(self: &Arc<Self>) -> Result<Option<(QueuedMutation, LeaseGuard)>> {
        let send = |_: &State, connection: &Connection| {
            let owner = connection.clone();
            ask(connection, &Claim::new().into_call()?, move |reply| {
                let claimed = Claim::output(reply?)?;
                Ok(claimed.mutation.zip(claimed.lease.map(|id| LeaseGuard::new(owner, id))))
            })
        };
        self.exchange(Wait::Timeout, send).await
    }

    /// The operation's own headers, if this client queued the mutation.
    pub fn queued_headers(&self, id: &str) -> Vec<(String, String)> {
        self.state().queue.own.get(id).map(|own| own.headers.clone()).unwrap_or_default()
    }

    pub fn has_waiting_mutations(&self) -> bool {
        self.state().queue.has_waiting()
    }

    /// How often this client has heard that a mutation no longer waits.
    pub fn departures(&self) -> u64 {
        self.state().queue.departures
    }

    /// Asks for the queue, which also has the daemon report each change on this connection.
    pub(super) fn list_queue(self: &Arc<Self>, state: &mut State) {
        let Some(connection) = state.connection() else { return };
        let Ok(call) = ListQueue::new().into_call() else { return };
        let session = self.clone();
        let on_reply = move |reply| match output::<ListQueue>(reply) {
            Ok(list) => {
                let due = session.state().queue.on_list(&list);
                session.invalidate_eventually(due);
            }
            Err(error) => session.state().queue.report_absence(&error),
        };
        if let Err(error) = connection.send(&call, on_reply) {
            state.queue.report_absence(&error);
        }
    }

    /// Passes over the notifications that are not the queue's.
    pub(super) fn on_queue_notification(self: &Arc<Self>, method: &str, params: &Json) {
        if method == Queued::NAME
            && let Ok(Queued { waiting, failed, .. }) = params.parse()
        {
            self.state().queue.on_counts(waiting, failed);
        } else if method == Completed::NAME
            && let Ok(completed) = params.parse()
        {
            // With the lock held, so that the app's next read comes after the invalidations.
            let mut state = self.state();
            let due = state.queue.on_completed(completed);
            state.backlog.invalidate(due);
            self.send_backlog(&mut state);
        }
    }
}
