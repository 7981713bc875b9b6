//! The notes app in `client-lib/examples`, without its window.

#[path = "../../../client-lib/examples/notes/src/server.rs"]
mod server;
#[path = "../../../client-lib/examples/notes/src/store.rs"]
mod store;

use gqlcache_client::protocol::socket;
use gqlcache_tests::{PATIENCE, wait_until};
use store::{Action, Note, Store, Update};

use crate::child::{daemon_at, in_own_home};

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
