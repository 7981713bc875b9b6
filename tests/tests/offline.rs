//! The queue, with real processes and a real server. Two apps edit offline while they and the daemon
//! are killed at seeded random points, and then the server comes back.

use std::collections::HashMap;
use std::path::Path;

use fastrand::Rng;
use gqlcache_tests::{App, World, post, wait_until};
use serde_json::{Value, json};

const EDITS: usize = 10;
/// The title of a book whose `enqueue` raced with a kill starts so. It may or may not be added.
const RACED: &str = "raced";

#[test]
fn every_acknowledged_edit_arrives_in_order_and_every_app_ends_with_the_servers_data() {
    let seeds = if std::env::var_os("GQLCACHE_SOAK").is_some() { 100 } else { 3 };
    let mut repeats = 0;
    for seed in 0..seeds {
        println!("seed {seed}");
        let mut history = History::start(seed);
        history.edit_offline();
        history.send_with_kills();
        repeats += history.check_what_arrived();
        history.check_what_is_shown();
    }
    assert!(repeats > 0, "no kill made a mutation arrive twice, so that went untested");
}

struct History {
    apps: Vec<App>,
    world: World,
    rng: Rng,
    /// The id, perhaps a temporary one, and the title of each book that there should be.
    books: Vec<(String, String)>,
    /// The ids of the mutations that the queue has acknowledged.
    acknowledged: Vec<String>,
}

impl History {
    fn start(seed: u64) -> Self {
        let world = World::start();
        let apps = vec![start_app(&world), start_app(&world)];
        let books = ids_and_titles(&server_books(&world));
        let history = Self { apps, world, rng: Rng::with_seed(seed), books, acknowledged: vec![] };
        history.wait_until_shown(&history.books);
        history
    }

    fn edit_offline(&mut self) {
        self.world.server.set_offline(true);
        self.add("temp-first", "created offline");
        self.rename(self.books.len() - 1, "renamed by its temporary id");
        for step in 0..EDITS {
            let (book, title) = (self.rng.usize(..self.books.len()), format!("title {step}"));
            match self.rng.u8(..4) {
                0 => self.add(&format!("temp-{step}"), &title),
                1 if self.books.len() > 2 => self.delete(book),
                2 => self.add_during_a_kill(step),
                _ => self.rename(book, &title),
            }
            self.maybe_kill();
        }
        self.wait_until_shown(&self.books);
    }

    /// Holds each response back, so that kills fall between a mutation's arrival and its completion.
    fn send_with_kills(&mut self) {
        let mut seen = self.world.server.requests();
        let mut held = self.world.server.hold_next();
        self.world.server.set_offline(false);
        loop {
            let mut is_empty = false;
            wait_until("a request arrives, or the queue is empty", || {
                self.apps.iter().for_each(|app| drop(app.ask(&json!(["send"]))));
                is_empty = view(&self.apps[0])["waiting"] == 0;
                is_empty || self.world.server.requests() > seen
            });
            if is_empty {
                // Replacing the hold with one that is dropped lets every later response through.
                return drop((held, self.world.server.hold_next()));
            }
            seen = self.world.server.requests();
            let next = self.world.server.hold_next();
            self.maybe_kill();
            drop(std::mem::replace(&mut held, next));
            // This one races with `complete`.
            self.maybe_kill();
        }
    }

    /// Returns how many times a mutation arrived again.
    fn check_what_arrived(&self) -> usize {
        let (mut keys, mut key_of) = (Vec::new(), HashMap::new());
        for request in self.world.server.received() {
            if !request.body["query"].as_str().unwrap().starts_with("mutation") {
                continue;
            }
            let key = request.header("idempotency-key").unwrap().trim_matches('"').to_owned();
            // No two edits have the same variables.
            let variables = request.body["variables"].to_string();
            assert!(!variables.contains("temp-"), "a temporary id was sent: {variables}");
            assert_eq!(*key_of.entry(variables).or_insert(key.clone()), key);
            keys.push(key);
        }
        let arrivals = keys.len();
        // A killed sender's request may still be on its way when the next sender has moved on.
        let mut first_arrivals = Vec::new();
        for key in keys {
            if !first_arrivals.contains(&key) {
                first_arrivals.push(key);
            }
        }
        assert_eq!(first_arrivals.len(), key_of.len(), "two edits share an id");
        let repeats = arrivals - first_arrivals.len();
        first_arrivals.retain(|key| self.acknowledged.contains(key));
        assert_eq!(first_arrivals, self.acknowledged);
        repeats
    }

    fn check_what_is_shown(&mut self) {
        let on_server = server_books(&self.world);
        let titles = |books: &[(String, String)]| books.iter().map(|it| it.1.clone()).collect();
        let (found, expected): (Vec<_>, Vec<_>) =
            (titles(&ids_and_titles(&on_server)), titles(&self.books));
        assert_eq!(found, expected);

        // An app that starts afterwards is one more that must agree.
        self.apps.push(start_app(&self.world));
        let expected = json!({"books": on_server, "waiting": 0, "failed": 0});
        for app in &self.apps {
            wait_until(&format!("an app shows {expected}"), || view(app) == expected);
        }
    }

    fn add(&mut self, temp_id: &str, title: &str) {
        self.edit(json!(["add", temp_id, title]));
        self.books.push((temp_id.into(), title.into()));
    }

    fn rename(&mut self, book: usize, title: &str) {
        self.edit(json!(["rename", self.books[book].0, title]));
        self.books[book].1 = title.into();
    }

    fn delete(&mut self, book: usize) {
        let (id, _) = self.books.remove(book);
        self.edit(json!(["delete", id]));
    }

    fn edit(&mut self, command: Value) {
        let answer = self.apps[self.rng.usize(..2)].ask(&command);
        let id = answer["id"].as_str().unwrap_or_else(|| panic!("{command} gave {answer}"));
        self.acknowledged.push(id.into());
    }

    fn add_during_a_kill(&mut self, step: usize) {
        let app = &self.apps[self.rng.usize(..2)];
        app.tell(&json!(["add", format!("temp-{step}"), format!("{RACED} {step}")]));
        self.world.daemon.restart();
        self.acknowledged.extend(app.report()["id"].as_str().map(String::from));
    }

    fn maybe_kill(&mut self) {
        match self.rng.usize(..10) {
            0 | 1 => self.world.daemon.restart(),
            app @ (2 | 3) => {
                drop(self.apps.remove(app - 2));
                self.apps.push(start_app(&self.world));
            }
            _ => {}
        }
    }

    fn wait_until_shown(&self, books: &[(String, String)]) {
        for app in &self.apps {
            let what = format!("an app shows {books:?}");
            wait_until(&what, || ids_and_titles(&view(app)["books"]) == books);
        }
    }
}

fn start_app(world: &World) -> App {
    App::editor(Path::new(env!("CARGO_BIN_EXE_demo")), world)
}

fn view(app: &App) -> Value {
    app.ask(&json!(["view"]))
}

fn server_books(world: &World) -> Value {
    let body = json!({"query": "{ books { __typename id title } }"}).to_string();
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    let response = runtime.block_on(post(world.server.address(), &body)).unwrap();
    serde_json::from_str::<Value>(&response).unwrap()["data"]["books"].take()
}

/// Leaves out the books that raced with a kill.
fn ids_and_titles(books: &Value) -> Vec<(String, String)> {
    let text = |value: &Value| value.as_str().unwrap().to_owned();
    (books.as_array().into_iter().flatten())
        .map(|book| (text(&book["id"]), text(&book["title"])))
        .filter(|(_, title)| !title.starts_with(RACED))
        .collect()
}
