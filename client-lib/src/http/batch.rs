//! Gathering queries into one HTTP request.

use std::sync::Mutex;
use std::time::Duration;

use reqwest::header::HeaderMap;
use tokio::sync::{mpsc, oneshot};

use super::{Endpoint, HttpError};
use crate::lock;
use crate::transport::ServerResponse;

pub(super) struct Batcher {
    delay: Duration,
    max_size: usize,
    /// The batches that may still take a query.
    open: Mutex<Vec<Batch>>,
}

struct Batch {
    terms: Terms,
    members: mpsc::UnboundedSender<Member>,
    size: usize,
}

/// What the queries of a batch have in common. Clones of an `Http` may differ in each.
#[derive(PartialEq)]
struct Terms {
    headers: HeaderMap,
    timeout: Duration,
    obey_cache_control: bool,
}

type Outcome = Result<ServerResponse, HttpError>;

struct Member {
    body: String,
    outcome: oneshot::Sender<Outcome>,
}

impl Batcher {
    pub fn new(delay: Duration, max_size: usize) -> Self {
        Self { delay, max_size, open: Mutex::default() }
    }

    pub fn send(
        &self,
        endpoint: &Endpoint,
        headers: HeaderMap,
        body: String,
    ) -> oneshot::Receiver<Outcome> {
        let (outcome, receiver) = oneshot::channel();
        let mut member = Some(Member { body, outcome });
        let Endpoint { timeout, obey_cache_control, .. } = *endpoint;
        let terms = Terms { headers, timeout, obey_cache_control };
        let mut open = lock(&self.open);
        if let Some(batch) = open.iter_mut().find(|batch| batch.terms == terms) {
            member = member.and_then(|member| batch.members.send(member).err()).map(|late| late.0);
            batch.size += 1;
        }
        if let Some(member) = member {
            let (members, arrivals) = mpsc::unbounded_channel();
            let _ = members.send(member);
            // A task of its own, so that one caller giving up does not fail the others.
            tokio::spawn(run(endpoint.clone(), terms.headers.clone(), arrivals, self.delay));
            open.push(Batch { terms, members, size: 1 });
        }
        // Dropping a full batch's sender makes it leave at once.
        open.retain(|batch| !batch.members.is_closed() && batch.size < self.max_size);
        receiver
    }
}

async fn run(
    endpoint: Endpoint,
    headers: HeaderMap,
    mut arrivals: mpsc::UnboundedReceiver<Member>,
    delay: Duration,
) {
    let mut members = Vec::new();
    let gather = async { while arrivals.recv_many(&mut members, usize::MAX).await > 0 {} };
    let _ = tokio::time::timeout(delay, gather).await;
    arrivals.close();
    while arrivals.recv_many(&mut members, usize::MAX).await > 0 {}
    members.retain(|member| !member.outcome.is_closed());

    let bodies: Vec<&str> = members.iter().map(|member| member.body.as_str()).collect();
    let outcomes = match bodies[..] {
        [] => return,
        [only] => vec![endpoint.post(headers, only.into()).await.and_then(|raw| raw.single())],
        _ => match endpoint.post(headers, format!("[{}]", bodies.join(","))).await {
            Ok(raw) => raw.batch(bodies.len()),
            Err(error) => vec![Err(error); bodies.len()],
        },
    };
    for (member, outcome) in members.into_iter().zip(outcomes) {
        let _ = member.outcome.send(outcome);
    }
}
