//! What waits to be sent to one connection, in the order of its causes.
//!
//! Posting never blocks, so a slow reader holds up nobody. It cannot make the mailbox grow without
//! bound either: each kind of letter has its own way to stay small.

use std::collections::{BTreeMap, HashMap};
use std::task::{Context, Poll, Waker};

use gqlcache_protocol::{Activity, Cause, Changed, Error, Get, Json, Notification, Reply};
use parking_lot::Mutex;
use serde::Serialize;

/// Further events for a monitor are dropped, and counted.
const MOST_ACTIVITY: usize = 4096;
/// With this much data waiting, an answer is not kept. It is looked up again when its turn comes.
const MOST_DATA_BYTES: usize = 8 << 20;
/// A client that leaves this much of what cannot be dropped or put off is disconnected.
const MOST_NOTICE_BYTES: usize = 16 << 20;
/// Roughly what a letter takes besides its data.
const LETTER_BYTES: usize = 256;

#[derive(Default)]
pub struct Mailbox {
    mail: Mutex<Mail>,
}

/// Stands for a request that is answered late.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Ticket(pub u64);

pub enum Letter {
    Reply(Ticket, Result<Reply, Error>),
    Notification(Notification),
    /// A `get` that has waited on a lease, and can be answered now.
    GetAgain {
        ticket: Ticket,
        client: u64,
        get: Box<Get>,
    },
    /// A watch has changed, and its state is yet to be looked up.
    WatchAgain {
        watch: u64,
        cause: Cause,
    },
}

/// What the connection has room for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Room {
    Plenty,
    /// Only for what the client must get. The rest is better left here, where it can be replaced.
    Little,
    None,
}

/// What it takes to send the next letter.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Next {
    Ready,
    /// A look at the cache, which may block.
    Lookup,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Reply,
    /// A notification that must arrive.
    Notice,
    /// The latest state of a watch.
    Change(u64),
    Activity,
}

#[derive(Default)]
struct Mail {
    /// By the order of posting.
    letters: BTreeMap<u64, (Kind, Letter)>,
    posted: u64,
    /// Where each watch's letter is.
    changes: HashMap<u64, u64>,
    /// How many letters are replies or notices.
    required: usize,
    data_bytes: usize,
    notice_bytes: usize,
    activities: usize,
    dropped_activities: u64,
    has_overflowed: bool,
    /// Something has happened that the connection's task has not been woken for.
    has_news: bool,
    waker: Option<Waker>,
}

impl Mailbox {
    pub fn reply(&self, ticket: Ticket, result: Result<Reply, Error>) {
        self.post(|mail| mail.push(Kind::Reply, Letter::Reply(ticket, result)));
    }

    /// Stands in for [`Self::reply`] while the mailbox [is full](Self::is_full).
    pub fn get_again(&self, ticket: Ticket, client: u64, get: Get) {
        self.post(|mail| {
            mail.push(Kind::Reply, Letter::GetAgain { ticket, client, get: get.into() })
        });
    }

    /// Whether it should be given no more data.
    pub fn is_full(&self) -> bool {
        self.mail.lock().is_full()
    }

    pub fn purged(&self, epoch: u64) {
        self.notify(Notification::Purged { epoch });
    }

    /// Posts a notification that is neither replaced nor dropped.
    pub fn notify(&self, notification: Notification) {
        self.post(|mail| {
            mail.has_overflowed |= mail.notice_bytes >= MOST_NOTICE_BYTES;
            if !mail.has_overflowed {
                mail.push(Kind::Notice, Letter::Notification(notification));
            }
        });
    }

    /// Posts a watch's new state. It replaces an unsent one, and keeps the weightier cause.
    pub fn changed(&self, changed: Changed) {
        let watch = changed.watch;
        self.post(|mail| {
            let cause = match mail.withdraw(watch) {
                Some(
                    Letter::Notification(Notification::Changed(Changed { cause, .. }))
                    | Letter::WatchAgain { cause, .. },
                ) => cause.max(changed.cause),
                _ => changed.cause,
            };
            let letter = if mail.is_full() && !changed.data.is_null() {
                Letter::WatchAgain { watch, cause }
            } else {
                Letter::Notification(Notification::Changed(Changed { cause, ..changed }))
            };
            mail.push(Kind::Change(watch), letter);
        });
    }

    /// Withdraws what a watch that has ended had to say.
    pub fn unwatched(&self, watch: u64) {
        self.mail.lock().withdraw(watch);
    }

    pub fn activity(&self, activity: Activity) {
        self.post(|mail| {
            if mail.activities >= MOST_ACTIVITY {
                mail.dropped_activities += 1;
                return;
            }
            let dropped = std::mem::take(&mut mail.dropped_activities);
            let notification = named("activity", &Activity { dropped, ..activity });
            mail.push(Kind::Activity, Letter::Notification(notification));
        });
    }

    /// Returns `None` if there is nothing to send into that much room.
    pub fn next(&self, room: Room) -> Option<Next> {
        self.mail.lock().next(room)
    }

    /// Takes the oldest letter, if there is room for it and `accepts` what it takes.
    pub fn take(&self, room: Room, accepts: impl FnOnce(Next) -> bool) -> Option<Letter> {
        let mut mail = self.mail.lock();
        mail.next(room).filter(|next| accepts(*next))?;
        let oldest = *mail.letters.first_key_value()?.0;
        mail.remove(oldest)
    }

    /// Whether a notification that must arrive was lost, so that the connection has to end.
    pub fn has_overflowed(&self) -> bool {
        self.mail.lock().has_overflowed
    }

    /// Wakes the connection, although there is no letter.
    pub fn wake(&self) {
        self.post(|_| {});
    }

    /// Says whom to wake from now on.
    pub fn set_waker(&self, waker: Option<Waker>) {
        self.mail.lock().waker = waker;
    }

    /// Is ready if anything has been posted since it last was.
    pub fn poll_news(&self, context: &Context<'_>) -> Poll<()> {
        let mut mail = self.mail.lock();
        mail.waker = Some(context.waker().clone());
        if std::mem::take(&mut mail.has_news) { Poll::Ready(()) } else { Poll::Pending }
    }

    fn post(&self, add: impl FnOnce(&mut Mail)) {
        let mut mail = self.mail.lock();
        add(&mut mail);
        mail.has_news = true;
        mail.waker.iter().for_each(Waker::wake_by_ref);
    }
}

/// A notification that travels by name.
pub fn named(method: &str, params: &impl Serialize) -> Notification {
    let params = Json::from_value(params).unwrap_or_default();
    Notification::Named { method: method.to_owned(), params }
}

impl Mail {
    fn is_full(&self) -> bool {
        self.data_bytes >= MOST_DATA_BYTES
    }

    fn next(&self, room: Room) -> Option<Next> {
        let (_, (_, oldest)) = self.letters.first_key_value()?;
        let has_room = room == Room::Plenty || (room == Room::Little && self.required > 0);
        has_room.then_some(match oldest {
            Letter::Reply(..) | Letter::Notification(_) => Next::Ready,
            Letter::GetAgain { .. } | Letter::WatchAgain { .. } => Next::Lookup,
        })
    }

    fn push(&mut self, kind: Kind, letter: Letter) {
        self.posted += 1;
        if let Kind::Change(watch) = kind {
            self.changes.insert(watch, self.posted);
        }
        self.count(kind, &letter, |total, amount| *total += amount);
        self.letters.insert(self.posted, (kind, letter));
    }

    fn remove(&mut self, position: u64) -> Option<Letter> {
        let (kind, letter) = self.letters.remove(&position)?;
        if let Kind::Change(watch) = kind {
            self.changes.remove(&watch);
        }
        self.count(kind, &letter, |total, amount| *total -= amount);
        Some(letter)
    }

    fn withdraw(&mut self, watch: u64) -> Option<Letter> {
        self.remove(*self.changes.get(&watch)?)
    }

    /// Applies `change` to each total that the letter counts in.
    fn count(&mut self, kind: Kind, letter: &Letter, change: fn(&mut usize, usize)) {
        match kind {
            Kind::Reply | Kind::Change(_) => change(&mut self.data_bytes, letter.data_bytes()),
            Kind::Notice => change(&mut self.notice_bytes, LETTER_BYTES + letter.data_bytes()),
            Kind::Activity => change(&mut self.activities, 1),
        }
        if matches!(kind, Kind::Reply | Kind::Notice) {
            change(&mut self.required, 1);
        }
    }
}

impl Letter {
    fn data_bytes(&self) -> usize {
        match self {
            Self::Reply(_, Ok(Reply::Answer(answer))) => answer.data.as_str().len(),
            Self::Notification(Notification::Changed(changed)) => changed.data.as_str().len(),
            Self::Notification(Notification::Named { params, .. }) => params.as_str().len(),
            _ => 0,
        }
    }
}
