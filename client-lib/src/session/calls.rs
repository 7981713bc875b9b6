//! Sending calls in the order in which they were made, and waiting for their answers.
//!
//! Each function here that returns a future has taken its place in the order by the time that it
//! returns. The future only waits.

use std::sync::Arc;

use tokio::sync::oneshot;
use tokio::time::{Instant, timeout, timeout_at};

use super::state::{Health, State, WaitingCall, WaitingRequest};
use super::{Session, Wait};
use crate::protocol::{Call, Hello, Method, Purge, Reply};
use crate::{Connection, Error, Result};

/// The answer to a request that has been sent.
pub(crate) struct Pending<T>(oneshot::Receiver<Result<T>>);

impl Session {
    pub fn call<M: Method>(
        self: &Arc<Self>,
        params: M,
        wait: Wait,
    ) -> impl Future<Output = Result<M::Output>> + use<M> {
        let reply = params.into_call().map(|call| self.request(call, wait));
        async move { Ok(M::output(reply?.await?)?) }
    }

    pub fn request(
        self: &Arc<Self>,
        call: Call,
        wait: Wait,
    ) -> impl Future<Output = Result<Reply>> + use<> {
        self.exchange(wait, move |_, connection| ask(connection, &call, |reply| reply))
    }

    /// Calls a method whose parameters need the epoch, which is known only with a connection.
    pub async fn write<M: Method>(
        self: &Arc<Self>,
        wait: Wait,
        params: impl Fn(u64) -> M + Send + 'static,
    ) -> Result<M::Output> {
        let send = move |state: &State, connection: &Connection| {
            ask(connection, &params(state.epoch()).into_call()?, |reply| reply)
        };
        Ok(M::output(self.exchange(wait, send).await?)?)
    }

    pub fn purge(self: &Arc<Self>) -> impl Future<Output = Result<u64>> + use<> {
        let session = self.clone();
        self.exchange(Wait::Timeout, move |_, connection| {
            let session = session.clone();
            ask(connection, &Purge {}.into_call()?, move |reply| {
                let epoch = Purge::output(reply?)?.epoch;
                session.on_epoch(epoch);
                Ok(epoch)
            })
        })
    }

    pub async fn wait<T>(self: &Arc<Self>, reply: Pending<T>, wait: Wait) -> Result<T> {
        timeout(self.limit(wait), reply.get()).await.unwrap_or_else(|_| {
            self.stall();
            Err(Error::Timeout)
        })
    }

    /// Sends a request when there is a connection, and waits for its answer.
    pub(super) fn exchange<T, F>(
        self: &Arc<Self>,
        wait: Wait,
        send: F,
    ) -> impl Future<Output = Result<T>> + use<T, F>
    where
        T: Send + 'static,
        F: FnMut(&State, &Connection) -> Result<Pending<T>> + Send + 'static,
    {
        let session = self.clone();
        let sent = self.when_connected(wait, send);
        async move { session.wait(sent.await?, wait).await }
    }

    /// Calls `send` with a working connection, after all that was asked before. Where that finds
    /// the connection dead, it is called again with the next one. After an error nothing was sent.
    pub(super) fn when_connected<T, F>(
        self: &Arc<Self>,
        wait: Wait,
        send: F,
    ) -> impl Future<Output = Result<T>> + use<T, F>
    where
        T: Send + 'static,
        F: FnMut(&State, &Connection) -> Result<T> + Send + 'static,
    {
        let (outcome, mut receiver) = oneshot::channel();
        let mut state = self.state();
        let can_do_without = wait == Wait::Deadline;
        let mut start = Instant::now();
        let mut failures_allowed = state.failures;
        if let Health::Connecting { since } = state.health {
            // An attempt that was already under way says nothing about the present.
            failures_allowed += 1;
            // One slow attempt costs the app one deadline, however many queries it makes.
            if can_do_without {
                start = since;
            }
        }
        let request = Box::new(Request { send, outcome: Some(outcome) });
        let number = state.next_number();
        state.waiting.push_back(WaitingCall { number, can_do_without, failures_allowed, request });
        self.dispatch(&mut state);

        let session = self.clone();
        let give_up = start + self.limit(wait);
        async move {
            if let Ok(outcome) = timeout_at(give_up, &mut receiver).await {
                return outcome.unwrap_or(Err(Error::Disconnected));
            }
            // Requests are sent under the lock, so with it held this one is either sent or never is.
            let _state = session.state();
            receiver.close();
            receiver.try_recv().unwrap_or(Err(Error::Timeout))
        }
    }

    /// Sends or fails the calls and watches that wait, as far as the present health allows.
    pub(super) fn dispatch(self: &Arc<Self>, state: &mut State) {
        let Some(connection) = state.working_connection() else { return self.fail_hopeless(state) };
        while let Some(mut call) = state.waiting.pop_front() {
            self.send_watches(state, &connection, call.number);
            if !call.request.is_cancelled() && !call.request.send(state, &connection) {
                state.waiting.push_front(call);
                return;
            }
        }
        self.send_watches(state, &connection, u64::MAX);
    }

    /// The daemon has answered again after a stall.
    pub(super) fn resume(self: &Arc<Self>, state: &mut State) {
        if let Health::Stalled(connection) = &state.health {
            state.health = Health::Up(connection.clone());
        }
        self.send_backlog(state);
        self.dispatch(state);
    }

    /// Fails the calls that should wait no longer, and reconnects for the others.
    fn fail_hopeless(&self, state: &mut State) {
        let mut waiting = std::mem::take(&mut state.waiting);
        waiting.retain_mut(|call| {
            let error = match state.health {
                Health::Stalled(_) if call.can_do_without => Error::Timeout,
                Health::Down if call.can_do_without && state.is_retry_slow() => {
                    state.failure.clone()
                }
                _ if state.failures > call.failures_allowed => state.failure.clone(),
                _ => return !call.request.is_cancelled(),
            };
            call.request.fail(error);
            false
        });
        if !waiting.is_empty() {
            self.reconnect_now(state);
        }
        state.waiting = waiting;
    }

    /// Spares later queries the deadline, until the daemon has worked through what it was sent.
    /// The connection is kept: a new one would fare no better, and would cost every layer.
    fn stall(self: &Arc<Self>) {
        let mut state = self.state();
        let Some(connection) = state.working_connection() else { return };
        let Ok(hello) = Hello {}.into_call() else { return };
        let session = self.clone();
        let on_reply = move |reply: Result<Reply>| {
            if reply.is_ok() {
                let mut state = session.state();
                // Another app may have given up on the daemon meanwhile, and exited.
                state.backlog.take_notes();
                session.resume(&mut state);
            }
        };
        if connection.send(&hello, on_reply).is_ok() {
            state.health = Health::Stalled(connection);
            state.backlog.update_note(false);
        }
    }
}

impl<T> Pending<T> {
    /// Waits with no limit.
    pub(super) async fn get(self) -> Result<T> {
        self.0.await.unwrap_or(Err(Error::Disconnected))
    }
}

/// Sends a request. `handle` sees its outcome whether or not the caller is still there.
pub(super) fn ask<T: Send + 'static>(
    connection: &Connection,
    call: &Call,
    handle: impl FnOnce(Result<Reply>) -> Result<T> + Send + 'static,
) -> Result<Pending<T>> {
    let (sender, receiver) = oneshot::channel();
    connection.send(call, move |reply| drop(sender.send(handle(reply))))?;
    Ok(Pending(receiver))
}

/// Reads a reply as the result of the method `M`.
pub(super) fn output<M: Method>(reply: Result<Reply>) -> Result<M::Output> {
    Ok(M::output(reply?)?)
}

struct Request<T, F> {
    send: F,
    outcome: Option<oneshot::Sender<Result<T>>>,
}

impl<T, F> Request<T, F> {
    fn end(&mut self, result: Result<T>) {
        if let Some(outcome) = self.outcome.take() {
            let _ = outcome.send(result);
        }
    }
}

impl<T: Send, F: FnMut(&State, &Connection) -> Result<T> + Send> WaitingRequest for Request<T, F> {
    fn send(&mut self, state: &State, connection: &Connection) -> bool {
        match (self.send)(state, connection) {
            Err(Error::Disconnected) => return false,
            result => self.end(result),
        }
        true
    }

    fn fail(&mut self, error: Error) {
        self.end(Err(error));
    }

    fn is_cancelled(&self) -> bool {
        self.outcome.as_ref().is_none_or(oneshot::Sender::is_closed)
    }
}
