//! The task that drains the queue through this app's transport.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::Notify;
use tokio::time::{sleep, timeout};

use crate::base::mailbox::Mailbox;
use crate::base::time::Backoff;
use crate::client::server::{Server, is_temporary_failure};
use crate::protocol::{Complete, OperationKind, QueuedMutation};
use crate::session::{LeaseGuard, Session, Wait};
use crate::transport::{Request, ServerResponse};
use crate::{ErrorKind, GraphQlError, QueueCounts, Result};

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
            let completions = self.session.completions();
            match self.send_first().await {
                Attempt::Completed => backoff.reset(),
                Attempt::NothingClaimed => drop(timeout(RECHECK, self.next_counts()).await),
                Attempt::Postponed => tokio::select! {
                    () = sleep(backoff.next_delay()) => {}
                    () = told_to_send => backoff.reset(),
                    () = self.until_queue_moves(completions) => backoff.reset(),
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
    async fn until_queue_moves(&mut self, completions: u64) {
        while self.waiting > 0 && self.session.completions() == completions {
            self.next_counts().await;
        }
    }

    async fn send_first(&mut self) -> Attempt {
        let Ok(Some((mutation, lease))) = self.session.claim().await else {
            return Attempt::NothingClaimed;
        };
        let id = mutation.id.clone();
        let outcome = match self.last_success.take() {
            Some((answered, response)) if answered == id => Ok(response),
            _ => self.server.send(self.request(mutation)).await,
        };
        if is_temporary_failure(&outcome) {
            return Attempt::Postponed;
        }
        let response = outcome.unwrap_or_else(|error| refusal(error.to_string()));
        let mut completed = self.complete(&lease, &response).await;
        match &completed {
            Err(error)
                if matches!(error.kind(), Some(ErrorKind::InvalidData | ErrorKind::TooLarge)) =>
            {
                let cause =
                    format!("the server ran it, but its response cannot be stored: {error}");
                completed = self.complete(&lease, &refusal(cause)).await;
            }
            // One with errors may have failed, and a retry must reach the server.
            _ if response.errors.is_empty() && response.data.is_some() => {
                self.last_success = Some((id, response));
            }
            _ => {}
        }
        if completed.is_err() {
            return Attempt::Postponed;
        }
        lease.into_id();
        Attempt::Completed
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
        (params.data, params.errors) = (response.data.clone(), response.errors_json());
        self.session.call(params, Wait::Timeout).await.map(drop)
    }
}

fn refusal(message: String) -> ServerResponse {
    ServerResponse { errors: vec![GraphQlError::new(message)], ..ServerResponse::default() }
}
