//! The examples in `client-lib/examples`. The notes app runs without its window.

#[path = "../../../client-lib/examples/notes/src/server.rs"]
mod server;
#[path = "../../../client-lib/examples/notes/src/store.rs"]
mod store;

use std::path::Path;
use std::process::Command;

use gqlcache_client::protocol::socket;
use gqlcache_tests::{PATIENCE, World, wait_until};
use store::{Action, Note, Store, Update};

use crate::child::{daemon_at, in_own_home};

fn run(world: &World, example: &str, args: &[&str]) -> String {
    let folder = Path::new(env!("CARGO_BIN_EXE_demo")).with_file_name("examples");
    let mut command = Command::new(folder.join(example));
    command.args(args).env(socket::ENV_VAR, world.daemon.socket());
    let output = command.output().expect("`cargo build --all-features --examples` has run");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn the_short_examples_fetch_and_are_then_answered_by_the_cache() {
    let world = World::start();
    let url = world.server.url();
    let query = [url.as_str(), "{ books { title } }"];
    for (example, args, data) in [("hello", &[][..], "Hello"), ("query", &query, "Dune")] {
        let first = run(&world, example, args);
        assert!(first.contains(data) && first.ends_with("from the Network\n"), "{first}");
        // They have the default deadline, which a busy machine may miss.
        wait_until("the cache answers", || run(&world, example, args).ends_with("the Cache\n"));
    }
}

/// What one window of the notes app shows.
struct Window {
    store: Store,
    notes: Vec<Note>,
    /// How many changes wait, and how many have failed.
    counts: (u64, u64),
}

impl Window {
    fn open() -> Self {
        let store = Store::open(|| {}).unwrap();
        wait_until("it connects", || store.client.is_connected());
        Self { store, notes: Vec::new(), counts: (0, 0) }
    }

    fn act(&self, action: Action) {
        self.store.actions.send(action).unwrap();
    }

    fn shows(&mut self, texts: &[&str], counts: (u64, u64)) {
        while self.counts != counts || !self.notes.iter().map(|note| &note.text).eq(texts) {
            match self.store.updates.recv_timeout(PATIENCE).expect("the window changes") {
                Ok(Update::Notes(notes)) => self.notes = notes,
                Ok(Update::Queue(queue)) => self.counts = (queue.waiting, queue.failed),
                Err(error) => eprintln!("{error}"),
            }
        }
    }
}

#[test]
fn two_windows_of_the_notes_app_share_adds_deletes_and_offline_edits() {
    if !in_own_home() {
        return;
    }
    let _daemon = daemon_at(&socket::user());
    let (left, mut right) = (Window::open(), Window::open());
    left.act(Action::Add("milk".into()));
    right.shows(&["milk"], (0, 0));
    wait_until("it is sent", || left.store.client.queue().unwrap().waiting == 0);

    server::set_offline(true).unwrap();
    left.act(Action::Add("egs".into()));
    right.shows(&["milk", "egs"], (1, 0));
    let milk = right.notes[0].clone();
    right.act(Action::Edit(Note { text: "eggs".into(), ..right.notes[1].clone() }));
    right.act(Action::Delete(milk.id.clone()));
    right.shows(&["eggs"], (3, 0));

    server::set_offline(false).unwrap();
    right.store.client.send_now();
    right.shows(&["eggs"], (0, 0));

    right.act(Action::Edit(milk));
    right.shows(&["eggs"], (0, 1));
    assert_eq!(right.notes[0].id, "2");
    left.act(Action::DismissFailed);
    right.shows(&["eggs"], (0, 0));
}
