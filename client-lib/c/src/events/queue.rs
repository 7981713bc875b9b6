//! The events that the app has not read yet.

use std::io;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};

use hashlink::LinkedHashMap;

use super::event::{Event, Outcome};
use crate::lock;
use crate::platform::Signal;

/// Unread events, in the order of their causes.
///
/// A newer state of something replaces the unread one, and goes to the back. So a slow app gets the
/// latest state, never ahead of what came before it, and the queue stays bounded.
pub struct EventQueue {
    unread: Mutex<LinkedHashMap<Subject, Event>>,
    /// Raised while `unread` is not empty. It changes only under that lock.
    signal: Signal,
    last_id: AtomicU64,
}

/// What an event tells of. The queue holds one event for each.
#[derive(PartialEq, Eq, Hash)]
enum Subject {
    Connected,
    Disconnected,
    Purged,
    Warning(String),
    /// The data of a watch, or the progress of a call or a request.
    State(u64),
    /// A watch's failure, which leaves its last data standing.
    Failure(u64),
    Reply(u64),
}

impl EventQueue {
    pub fn new() -> io::Result<Self> {
        Ok(Self { unread: Mutex::default(), signal: Signal::new()?, last_id: 0.into() })
    }

    pub fn signal(&self) -> &Signal {
        &self.signal
    }

    /// An id for a call, a watch or a request. The first is 1.
    pub fn new_id(&self) -> u64 {
        self.last_id.fetch_add(1, Ordering::Relaxed) + 1
    }

    pub fn push(&self, mut event: Event) {
        self.edit(|unread| {
            let subject = Subject::of(&event);
            match (unread.remove(&subject), &mut event) {
                // The app never saw the request, so it has nothing to abort.
                (Some(Event::Request { .. }), Event::Abort { .. }) => return,
                // The stronger cause is the one that says whether to refetch.
                (Some(Event::Changed { cause: skipped, .. }), Event::Changed { cause, .. }) => {
                    *cause = skipped.max(*cause);
                }
                _ => {}
            }
            unread.insert(subject, event);
        });
    }

    /// Takes the oldest event, as JSON.
    pub fn pop(&self) -> Option<String> {
        loop {
            let (_, event) = self.edit(LinkedHashMap::pop_front)?;
            if let Ok(json) = serde_json::to_string(&event) {
                return Some(json);
            }
        }
    }

    /// Drops the unread events of a watch.
    pub fn discard(&self, watch: u64) {
        self.edit(|unread| {
            unread.remove(&Subject::State(watch));
            unread.remove(&Subject::Failure(watch));
        });
    }

    fn edit<T>(&self, change: impl FnOnce(&mut LinkedHashMap<Subject, Event>) -> T) -> T {
        let mut unread = lock(&self.unread);
        let was_empty = unread.is_empty();
        let output = change(&mut unread);
        match (was_empty, unread.is_empty()) {
            (true, false) => self.signal.raise(),
            (false, true) => self.signal.lower(),
            _ => {}
        }
        output
    }
}

impl Subject {
    fn of(event: &Event) -> Self {
        match *event {
            Event::Connected => Self::Connected,
            Event::Disconnected => Self::Disconnected,
            Event::Purged { .. } => Self::Purged,
            Event::Warning { ref message } => Self::Warning(message.clone()),
            Event::Reply { id, .. } => Self::Reply(id),
            Event::Error { id, .. } | Event::Result { id, outcome: Outcome::Failed(_) } => {
                Self::Failure(id)
            }
            Event::Changed { id, .. }
            | Event::Result { id, .. }
            | Event::Queued { id, .. }
            | Event::Enqueued { id, .. }
            | Event::Request { id, .. }
            | Event::Abort { id } => Self::State(id),
        }
    }
}
