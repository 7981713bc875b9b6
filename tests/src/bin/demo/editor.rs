//! An app that edits the list of books through the queue, and so works offline.
//!
//! It answers each command on its input with one line of JSON:
//!
//! | Command | Answer |
//! |---|---|
//! | `["add", TEMP_ID, TITLE]`, `["rename", ID, TITLE]`, `["delete", ID]` | `{id}` or `{error}` |
//! | `["send"]`: the network is back | `{}` |
//! | `["view"]` | `{books, waiting, failed}`: what a window would show |

use std::time::Duration;

use gqlcache_client::blocking::{Client, Iter};
use gqlcache_client::{Operation, WatchQuery};
use gqlcache_tests::wait_until;
use serde_json::{Value, json};

use crate::{BOOKS, Outcome, app};

const ADD: &str = "mutation Add($title: String!) { addBook(title: $title) { id title } }";
const RENAME: &str = "mutation Rename($id: ID!, $title: String!) \
    { renameBook(id: $id, title: $title) { id title } }";
const DELETE: &str = "mutation Delete($id: ID!) { deleteBook(id: $id) }";

/// Takes `SOCKET SERVER`.
pub fn main(args: &[String]) -> Outcome {
    let [socket, server] = args else { return Err("usage: demo editor SOCKET SERVER".into()) };
    let client = app::builder(socket, server)?.send_queued(true).build_blocking()?;
    let mut editor = Editor { watch: client.watch_query(BOOKS), books: Value::Null, client };
    editor.client.ready()?;
    println!("{}", json!({"pid": std::process::id()}));

    for line in std::io::stdin().lines() {
        let command: Vec<String> = serde_json::from_str(&line?)?;
        let answer = editor.run(&command.iter().map(String::as_str).collect::<Vec<_>>());
        println!("{}", answer.unwrap_or_else(|error| json!({"error": error.to_string()})));
    }
    Ok(())
}

struct Editor {
    client: Client,
    watch: Iter<WatchQuery>,
    books: Value,
}

impl Editor {
    fn run(&mut self, command: &[&str]) -> Outcome<Value> {
        // The daemon may just have been restarted, and with none a mutation would skip the queue.
        wait_until("the daemon answers", || self.client.size().is_ok());

        let book = |id, title| json!({"__typename": "Book", "id": id, "title": title});
        let mutation: Operation = match *command {
            ["add", temp_id, title] => Operation::new(ADD)
                .variables(json!({"title": title}))
                .optimistic_response(json!({"addBook": book(temp_id, title)}))
                .temp_id(temp_id),
            ["rename", id, title] => Operation::new(RENAME)
                .variables(json!({"id": id, "title": title}))
                .optimistic_response(json!({"renameBook": book(id, title)})),
            ["delete", id] => Operation::new(DELETE)
                .variables(json!({"id": id}))
                .optimistic_response(json!({"deleteBook": id})),
            ["send"] => {
                self.client.send_now();
                return Ok(json!({}));
            }
            ["view"] => return self.view(),
            _ => return Err(format!("no such command: {command:?}").into()),
        };
        Ok(json!({"id": self.client.enqueue(mutation)?.id()}))
    }

    fn view(&mut self) -> Outcome<Value> {
        while let Some(response) = self.watch.next_timeout(Duration::ZERO) {
            // After a failed fetch, the last list still stands.
            if let Ok(mut response) = response {
                self.books = response.data["books"].take();
            }
        }
        let queue = self.client.queue()?;
        Ok(json!({"books": self.books, "waiting": queue.waiting, "failed": queue.failed}))
    }
}
