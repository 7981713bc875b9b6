use std::collections::VecDeque;
use std::future::poll_fn;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Waker};

use super::lock;

/// A queue with one reader, whose writer may edit what is still unread. That is how a slow reader
/// gets the latest state, and holds up nobody.
pub(crate) struct Mailbox<T>(Mutex<State<T>>);

struct State<T> {
    unread: VecDeque<T>,
    reader: Option<Waker>,
    closed: bool,
}

impl<T> Mailbox<T> {
    pub fn new() -> Arc<Self> {
        Arc::new(Self(Mutex::new(State { unread: VecDeque::new(), reader: None, closed: false })))
    }

    pub fn edit<R>(&self, edit: impl FnOnce(&mut VecDeque<T>) -> R) -> R {
        self.change(|state| edit(&mut state.unread))
    }

    pub fn push(&self, item: T) {
        self.edit(|unread| unread.push_back(item));
    }

    /// Puts this item in place of all that are unread.
    pub fn replace(&self, item: T) {
        self.edit(|unread| *unread = [item].into());
    }

    /// Ends the stream after what is unread.
    pub fn close(&self) {
        self.change(|state| state.closed = true);
    }

    pub async fn next(&self) -> Option<T> {
        poll_fn(|cx| self.poll_next(cx)).await
    }

    pub fn poll_next(&self, cx: &Context<'_>) -> Poll<Option<T>> {
        let mut state = lock(&self.0);
        match state.unread.pop_front() {
            None if !state.closed => {
                state.reader = Some(cx.waker().clone());
                Poll::Pending
            }
            item => Poll::Ready(item),
        }
    }

    fn change<R>(&self, change: impl FnOnce(&mut State<T>) -> R) -> R {
        let mut state = lock(&self.0);
        let result = change(&mut state);
        let reader = state.reader.take();
        drop(state);
        if let Some(reader) = reader {
            reader.wake();
        }
        result
    }
}
