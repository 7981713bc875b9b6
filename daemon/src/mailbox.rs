//! What waits to be sent to one connection. Posting never blocks, so a slow reader holds up nobody.

use std::collections::BTreeMap;
use std::io::{self, PipeReader, PipeWriter, Read, Write};
use std::os::fd::{AsFd, BorrowedFd};

use gqlcache_protocol::{Activity, Changed, Error, Json, Notification, Reply};
use parking_lot::Mutex;

const MOST_ACTIVITY: usize = 4096;

/// As a file, it is readable from when something is posted until it is taken.
pub struct Mailbox {
    mail: Mutex<Mail>,
    /// Holds one byte while it is rung, so neither end ever blocks.
    bell: (PipeReader, PipeWriter),
}

/// Stands for a request that is answered late.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Ticket(pub u64);

pub enum Letter {
    Reply(Ticket, Result<Reply, Error>),
    Notification(Notification),
}

#[derive(Default)]
struct Mail {
    /// Purges and late replies, none of which may be dropped.
    letters: Vec<Letter>,
    /// Only the latest state of each watch.
    changes: BTreeMap<u64, Changed>,
    activity: Vec<Activity>,
    dropped: u64,
    is_rung: bool,
}

impl Mailbox {
    pub fn new() -> io::Result<Self> {
        Ok(Self { mail: Mutex::default(), bell: io::pipe()? })
    }

    pub fn reply(&self, ticket: Ticket, result: Result<Reply, Error>) {
        self.post(|mail| mail.letters.push(Letter::Reply(ticket, result)));
    }

    pub fn purged(&self, epoch: u64) {
        self.post(|mail| mail.letters.push(Letter::Notification(Notification::Purged { epoch })));
    }

    pub fn changed(&self, changed: Changed) {
        self.post(|mail| {
            let skipped = mail.changes.get(&changed.watch).map(|skipped| skipped.cause);
            let cause = skipped.map_or(changed.cause, |cause| cause.max(changed.cause));
            mail.changes.insert(changed.watch, Changed { cause, ..changed });
        });
    }

    pub fn activity(&self, activity: Activity) {
        self.post(|mail| match mail.activity.len() {
            MOST_ACTIVITY => mail.dropped += 1,
            _ => mail
                .activity
                .push(Activity { dropped: std::mem::take(&mut mail.dropped), ..activity }),
        });
    }

    /// Withdraws what a watch that has ended had to say.
    pub fn unwatched(&self, watch: u64) {
        self.mail.lock().changes.remove(&watch);
    }

    pub fn take(&self) -> impl Iterator<Item = Letter> + use<> {
        let mut mail = self.mail.lock();
        mail.is_rung = mail.is_rung && (&self.bell.0).read_exact(&mut [0]).is_err();
        let changes = std::mem::take(&mut mail.changes).into_values().map(Notification::Changed);
        let activity = std::mem::take(&mut mail.activity).into_iter().filter_map(|activity| {
            Some(Notification::Named {
                method: "activity".to_owned(),
                params: Json::from_value(&activity).ok()?,
            })
        });
        std::mem::take(&mut mail.letters)
            .into_iter()
            .chain(changes.chain(activity).map(Letter::Notification))
    }

    fn post(&self, add: impl FnOnce(&mut Mail)) {
        let mut mail = self.mail.lock();
        add(&mut mail);
        mail.is_rung = mail.is_rung || (&self.bell.1).write_all(&[0]).is_ok();
    }
}

impl AsFd for Mailbox {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.bell.0.as_fd()
    }
}
