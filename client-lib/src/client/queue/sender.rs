//! The task that drains the queue through this app's transport.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::Notify;
use tokio::time::{sleep, timeout};

use crate::base::mailbox::Mailbox;
use crate::base::time::Backoff;
use crate::client::server::{Server, is_temporary_failure};
use crate::client::store::is_unstorable;
use crate::protocol::{Complete, OperationKind, QueuedMutation};
use crate::session::{LeaseGuard, Session, Wait};
use crate::transport::{Request, ServerResponse};
use crate::{GraphQlError, QueueCounts, Result, graphql};

pub(super) struct Sender {
    session: Arc<Session>,
    server: Server,
    /// Cuts the backoff short.
    send_now: Arc<Notify>,
    counts: Arc<Mailbox<Result<QueueCounts>>>,
    /// How many mutations wait, as last heard.
    waiting: u64,
    /// The id of the last mutation that the server took, and its response. The claim may have ended
    /// meanwhile, as at a restart. If the mutation comes again, the server need not see it twice.
    last_success: Option<(String, ServerResponse)>,
}

enum Attempt {
    Completed,
    /// Another app has the first mutation, or there is no daemon.
    NothingClaimed,
    /// It is back in the queue.
    Postponed,
}

const RETRY: Backoff = Backoff::new(Duration::from_secs(1), Duration::from_secs(60));
/// When to claim again if no news comes, as after a claim that the daemon did not answer.
const RECHECK: Duration = Duration::from_secs(5);

impl Sender {
    pub fn new(session: Arc<Session>, server: Server, send_now: Arc<Notify>) -> Self {
        let counts = session.listen_to_queue();
        Self { session, server, send_now, counts, waiting: 0, last_success: None }
    }

    pub async fn run(mut self) {
        let mut backoff = RETRY;
        loop {
            while self.waiting == 0 {
                self.next_counts().await;
            }
            // Made before the attempt, so that it hears a call that comes during it.
            let send_now = self.send_now.clone();
            let told_to_send = send_now.notified();
            let departures = self.session.departures();
            match self.send_first().await {
                Attempt::Completed => backoff.reset(),
                Attempt::NothingClaimed => {
                    let _ = timeout(RECHECK, self.next_counts()).await;
                }
                Attempt::Postponed => tokio::select! {
                    () = sleep(backoff.next_delay()) => {}
                    () = told_to_send => backoff.reset(),
                    () = self.until_queue_moves(departures) => backoff.reset(),
                },
            }
        }
    }

    async fn next_counts(&mut self) {
        if let Some(Ok(counts)) = self.counts.next().await {
            self.waiting = counts.waiting;
        }
    }

    /// Waits until another app has reached the server, or the first mutation is gone.
    async fn until_queue_moves(&mut self, departures: u64) {
        while self.waiting > 0 && self.session.departures() == departures {
            self.next_counts().await;
        }
    }

    async fn send_first(&mut self) -> Attempt {
        let Ok(Some((mutation, lease))) = self.session.claim().await else {
            return Attempt::NothingClaimed;
        };
        let outcome = match self.last_success.take() {
            Some((id, response)) if id == mutation.id => Ok(response),
            _ => self.server.send(self.request(mutation.clone())).await,
        };
        if is_temporary_failure(&outcome) {
            return Attempt::Postponed;
        }
        let response = outcome.unwrap_or_else(|error| refusal(error.to_string()));
        if response.has_lost_result() {
            self.invalidate_changes(&mutation, &response);
        }

        let mut completed = self.complete(&lease, &response).await;
        if let Err(error) = &completed
            && is_unstorable(error)
        {
            self.invalidate_changes(&mutation, &response);
            let cause = format!("the server ran it, but its response cannot be stored: {error}");
            completed = self.complete(&lease, &refusal(cause)).await;
        } else if response.data.is_some() && !response.has_only_errors() {
            // Any other response fails the mutation, and a retry must reach the server.
            self.last_success = Some((mutation.id, response));
        }
        if completed.is_err() {
            return Attempt::Postponed;
        }
        lease.mark_used();
        Attempt::Completed
    }

    /// For a mutation that the server has run, but whose result the cache will not get.
    fn invalidate_changes(&self, mutation: &QueuedMutation, response: &ServerResponse) {
        let name = mutation.operation_name.as_deref();
        let changes = graphql::mutation_targets(&mutation.query, name, response.data.as_ref());
        self.session.invalidate_eventually(changes);
    }

    fn request(&self, mutation: QueuedMutation) -> Request {
        let mut request = Request::new(mutation.document.unwrap_or(mutation.query));
        request.kind = OperationKind::Mutation;
        request.operation_name = mutation.operation_name;
        request.variables = Some(mutation.variables).filter(|variables| !variables.is_null());
        request.headers = self.session.queued_headers(&mutation.id);
        request.attempt = mutation.attempts.try_into().unwrap_or(u32::MAX);
        request.idempotency_key = Some(mutation.id);
        request
    }

    async fn complete(&self, lease: &LeaseGuard, response: &ServerResponse) -> Result<()> {
        let mut params = Complete::new(lease.id().unwrap_or_default());
        params.data = response.data.clone();
        params.errors = response.errors_json();
        self.session.call(params, Wait::Timeout).await.map(drop)
    }
}

fn refusal(message: String) -> ServerResponse {
    ServerResponse { errors: vec![GraphQlError::new(message)], ..ServerResponse::default() }
}
