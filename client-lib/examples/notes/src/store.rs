//! The notes, through the cache. Every change goes by the queue, so it shows at once in every
//! window, and waits while the server is offline.

use std::sync::mpsc::{Receiver, channel};
use std::time::{SystemTime, UNIX_EPOCH};

use gqlcache_client::protocol::MutationState;
use gqlcache_client::{Client, Operation, QueueCounts, Result, blocking, transport};
use serde::{Deserialize, Serialize};
use serde_json::json;
use tokio::sync::mpsc::{UnboundedSender, unbounded_channel};

use super::server;

const NOTES: &str = "query Notes { notes { id text done } }";
const ADD: &str = "mutation AddNote($text: String!) { addNote(text: $text) { id text done } }";
const EDIT: &str = "mutation EditNote($id: ID!, $text: String!, $done: Boolean!) \
    { editNote(id: $id, text: $text, done: $done) { id text done } }";
const DELETE: &str = "mutation DeleteNote($id: ID!) { deleteNote(id: $id) }";

#[derive(Deserialize)]
struct Notes {
    notes: Vec<Note>,
}

/// The tag gives each note the `__typename` that, with its id, identifies it.
#[derive(Clone, Serialize, Deserialize)]
#[serde(tag = "__typename")]
pub struct Note {
    pub id: String,
    pub text: String,
    pub done: bool,
}

pub enum Action {
    Add(String),
    Edit(Note),
    Delete(String),
    DismissFailed,
}

pub enum Update {
    Notes(Vec<Note>),
    Queue(QueueCounts),
}

/// Runs on the client's thread, so the window never waits for the daemon.
pub struct Store {
    pub client: blocking::Client,
    pub actions: UnboundedSender<Action>,
    /// Each new state, and each failure.
    pub updates: Receiver<Result<Update>>,
}

impl Store {
    pub fn open(wake: impl Fn() + Clone + Send + 'static) -> Result<Self> {
        // A mutation's result does not say which lists gain or lose a note. These effects do.
        let effects = json!({
            "addNote": {"effects": [{"append": "result", "to": "Query.notes"}]},
            "deleteNote": {"effects": [{"delete": "args.id", "type": "Note"}]},
        });
        let client = Client::builder("example-notes/server")
            .app("notes")
            .policies(json!({"typePolicies": {"Mutation": {"fields": effects}}}))
            .transport(transport::from_blocking(server::send))
            .send_queued(true)
            .build_blocking()?;
        let (actions, mut to_perform) = unbounded_channel();
        let (sender, updates) = channel();
        let report = move |update| {
            let _ = sender.send(update);
            wake();
        };

        let notes = Operation::<Notes>::new(NOTES).name("Notes");
        let (mut notes, show) = (client.as_async().watch_query(notes), report.clone());
        client.spawn(async move {
            while let Some(response) = notes.next().await {
                show(response.map(|response| Update::Notes(response.data.notes)));
            }
        });
        let (mut queue, show) = (client.as_async().watch_queue(), report.clone());
        client.spawn(async move {
            while let Some(counts) = queue.next().await {
                show(counts.map(Update::Queue));
            }
        });
        let writer = client.as_async().clone();
        client.spawn(async move {
            while let Some(action) = to_perform.recv().await {
                if let Err(error) = perform(&writer, action).await {
                    report(Err(error));
                }
            }
        });
        Ok(Self { client, actions, updates })
    }
}

async fn perform(client: &Client, action: Action) -> Result<()> {
    let mutation: Operation = match action {
        Action::Add(text) => {
            // Later changes may use this id. The queue replaces it with the server's.
            let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
            let note = Note { id: format!("temp-{}", now.as_nanos()), text, done: false };
            Operation::new(ADD)
                .name("AddNote")
                .variables(json!({"text": note.text}))
                .optimistic_response(json!({"addNote": note}))
                .temp_id(note.id)
        }
        Action::Edit(note) => Operation::new(EDIT)
            .name("EditNote")
            .variables(json!({"id": note.id, "text": note.text, "done": note.done}))
            .optimistic_response(json!({"editNote": note})),
        Action::Delete(id) => Operation::new(DELETE)
            .name("DeleteNote")
            .variables(json!({"id": id}))
            .optimistic_response(json!({"deleteNote": id})),
        Action::DismissFailed => return dismiss_failed(client).await,
    };
    client.enqueue(mutation).await.map(drop)
}

async fn dismiss_failed(client: &Client) -> Result<()> {
    for mutation in client.queue().await?.mutations {
        if mutation.state == MutationState::Failed {
            client.dismiss(&mutation.id).await?;
        }
    }
    Ok(())
}
