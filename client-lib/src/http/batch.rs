//! Gathering queries into one HTTP request.

use std::sync::Mutex;
use std::time::Duration;

use reqwest::header::HeaderMap;
use tokio::sync::{mpsc, oneshot};

use super::endpoint::{Endpoint, HttpError, Settings};
use crate::base::lock;
use crate::transport::ServerResponse;

pub(super) struct Batcher {
    delay: Duration,
    max_size: usize,
    /// The batches that may still take a query.
    open: Mutex<Vec<Batch>>,
}

/// Queries with the same headers and settings.
struct Batch {
    headers: HeaderMap,
    settings: Settings,
    queries: mpsc::UnboundedSender<Query>,
    size: usize,
}

type Outcome = Result<ServerResponse, HttpError>;

struct Query {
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
        let query = Query { body, outcome };
        let fits =
            |batch: &&mut Batch| batch.headers == headers && batch.settings == endpoint.settings;
        let mut open = lock(&self.open);
        let added = match open.iter_mut().find(fits) {
            Some(batch) => batch.add(query),
            None => Err(query),
        };
        if let Err(query) = added {
            let (queries, arrivals) = mpsc::unbounded_channel();
            let _ = queries.send(query);
            // A task of its own, so that one caller giving up does not fail the others.
            tokio::spawn(run(endpoint.clone(), headers.clone(), arrivals, self.delay));
            open.push(Batch { headers, settings: endpoint.settings.clone(), queries, size: 1 });
        }
        // Dropping a full batch's sender makes it leave at once.
        open.retain(|batch| !batch.queries.is_closed() && batch.size < self.max_size);
        receiver
    }
}

impl Batch {
    /// Gives the query back if the batch has just left.
    fn add(&mut self, query: Query) -> Result<(), Query> {
        self.queries.send(query).map_err(|unsent| unsent.0)?;
        self.size += 1;
        Ok(())
    }
}

async fn run(
    endpoint: Endpoint,
    headers: HeaderMap,
    mut arrivals: mpsc::UnboundedReceiver<Query>,
    delay: Duration,
) {
    let mut queries = Vec::new();
    let gather = async { while arrivals.recv_many(&mut queries, usize::MAX).await > 0 {} };
    let _ = tokio::time::timeout(delay, gather).await;
    arrivals.close();
    while arrivals.recv_many(&mut queries, usize::MAX).await > 0 {}
    queries.retain(|query| !query.outcome.is_closed());

    let bodies: Vec<&str> = queries.iter().map(|query| query.body.as_str()).collect();
    let body = match bodies[..] {
        [] => return,
        [only] => only.to_owned(),
        _ => format!("[{}]", bodies.join(",")),
    };
    let outcomes = match endpoint.post(headers, body).await {
        Ok(response) if bodies.len() == 1 => vec![response.single().map_err(HttpError::from)],
        Ok(response) => response.batch(bodies.len()).into_iter().map(|it| Ok(it?)).collect(),
        Err(error) => vec![Err(error); bodies.len()],
    };
    for (query, outcome) in queries.into_iter().zip(outcomes) {
        let _ = query.outcome.send(outcome);
    }
}
