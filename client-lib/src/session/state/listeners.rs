use std::sync::{Arc, Weak};

use crate::base::mailbox::Mailbox;

/// The mailboxes of those who listen to something. Dropping a mailbox stops listening.
pub struct Listeners<T>(Vec<Weak<Mailbox<T>>>);

impl<T> Listeners<T> {
    pub fn add(&mut self) -> Arc<Mailbox<T>> {
        let mailbox = Mailbox::new();
        self.0.retain(|listener| listener.strong_count() > 0);
        self.0.push(Arc::downgrade(&mailbox));
        mailbox
    }

    pub fn iter(&self) -> impl Iterator<Item = Arc<Mailbox<T>>> {
        self.0.iter().filter_map(Weak::upgrade)
    }
}

impl<T> Default for Listeners<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}
