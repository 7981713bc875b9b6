//! A stand-in for a GraphQL server, so that the example needs no network. It knows the app's four
//! operations by name, and keeps the notes in a file that every window shares.
//!
//! A real app gives its client `gqlcache_client::http::Http` instead.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::path::PathBuf;

use gqlcache_client::protocol::socket;
use gqlcache_client::transport::{Request, ServerResponse, TransportError};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

#[derive(Default, Serialize, Deserialize)]
struct Database {
    notes: Vec<Value>,
    last_id: u64,
    /// The result for each idempotency key, so that a mutation which is sent again runs once.
    results: BTreeMap<String, Value>,
}

pub fn is_offline() -> bool {
    folder().is_ok_and(|folder| folder.join("offline").exists())
}

pub fn set_offline(offline: bool) -> std::io::Result<()> {
    let flag = folder()?.join("offline");
    if offline { fs::write(flag, "") } else { fs::remove_file(flag) }
}

pub fn send(request: Request) -> Result<ServerResponse, TransportError> {
    if is_offline() {
        return Err("the server is offline".into());
    }
    let (folder, key) = (folder()?, request.idempotency_key.clone());
    let lock = File::create(folder.join("lock"))?;
    lock.lock()?;
    let mut database: Database = match fs::read(folder.join("notes.json")) {
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => Database::default(),
        read => serde_json::from_slice(&read?)?,
    };

    let earlier = key.as_ref().and_then(|key| database.results.get(key).cloned());
    let variables = request.variables.unwrap_or_default().parse()?;
    let name = request.operation_name.unwrap_or_default();
    let result = earlier.unwrap_or_else(|| database.run(&name, &variables));
    database.results.extend(key.map(|key| (key, result.clone())));

    fs::write(folder.join("notes.new"), serde_json::to_vec(&database)?)?;
    fs::rename(folder.join("notes.new"), folder.join("notes.json"))?;
    Ok(serde_json::from_str(&result.to_string())?)
}

impl Database {
    fn run(&mut self, operation: &str, variables: &Value) -> Value {
        let found = self.notes.iter().position(|note| note["id"] == variables["id"]);
        let data = match (operation, found) {
            ("Notes", _) => json!({"notes": self.notes}),
            ("AddNote", _) => {
                self.last_id += 1;
                let (id, text) = (self.last_id.to_string(), &variables["text"]);
                self.notes
                    .push(json!({"__typename": "Note", "id": id, "text": text, "done": false}));
                json!({"addNote": self.notes.last()})
            }
            ("EditNote", Some(index)) => {
                for field in ["text", "done"] {
                    self.notes[index][field] = variables[field].clone();
                }
                json!({"editNote": self.notes[index]})
            }
            ("DeleteNote", Some(index)) => json!({"deleteNote": self.notes.remove(index)["id"]}),
            _ => return json!({"errors": [{"message": "there is no such note"}]}),
        };
        json!({"data": data})
    }
}

fn folder() -> std::io::Result<PathBuf> {
    let state = socket::state_dir().ok_or_else(|| std::io::Error::other("no home folder"))?;
    let folder = state.with_file_name("gqlcache-notes-example");
    fs::create_dir_all(&folder)?;
    Ok(folder)
}
