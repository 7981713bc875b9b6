//! The two encodings, on either side of the one dispatcher.

use std::collections::HashMap;

use gqlcache_protocol::binary::{self, GREETING_BYTES, MAGIC, PREFIX_BYTES};
use gqlcache_protocol::jsonrpc::{self, Failure, Incoming, Line};
use gqlcache_protocol::{
    Answer, Error, ErrorKind, Json, MAX_MESSAGE_BYTES, Notification, Reply, Request, ServerMessage,
};

use super::batches::Batches;
use super::output::Output;
use crate::context::Mode;
use crate::mailbox::{Letter, Room, Ticket};
use crate::session::{self, Handled, Session};
use crate::storage::SyncPoint;
use crate::translate;

/// A smaller result is cheaper to copy than to send from where it lies.
const LARGE_RESULT: usize = 8 << 10;
/// With this much unsent, no more requests are read until the client catches up.
const MOST_UNSENT: usize = 8 << 20;
/// With this much unsent, notifications wait in the mailbox, where newer ones replace them.
const MOST_UNSENT_FOR_NOTIFICATIONS: usize = 64 << 10;
/// How many replies may wait for one sync.
const MOST_UNSYNCED: usize = 256;

pub struct Codec {
    /// An error says why the client is turned away. Its first request is told that.
    session: Result<Session, Error>,
    mode: Mode,
    encoding: Option<Encoding>,
    pub output: Output,
    /// Nothing more can be read.
    pub is_broken: bool,
    tickets: u64,
    /// Where the late answers go.
    awaited: HashMap<Ticket, Address>,
    /// Replies that wait for a sync. Requests that come together share one.
    unsynced: Vec<(Address, Reply, SyncPoint)>,
    batches: Batches,
}

enum Encoding {
    Binary,
    /// How much of the unfinished line is known to hold no line break.
    Lines {
        searched: usize,
    },
}

/// Where a reply goes.
enum Address {
    Frame(u64),
    Line(Json),
    InBatch(Json, u64),
    /// A JSON-RPC request with no id.
    Nowhere,
}

impl Codec {
    pub fn new(session: Result<Session, Error>, mode: Mode) -> Self {
        Self {
            session,
            mode,
            encoding: None,
            output: Output::default(),
            is_broken: false,
            tickets: 0,
            awaited: HashMap::new(),
            unsynced: Vec::new(),
            batches: Batches::default(),
        }
    }

    pub fn takes_requests(&self) -> bool {
        !self.is_broken && self.output.unsent() + self.batches.bytes() < MOST_UNSENT
    }

    /// The room for mail. Unfinished batches do not count, since it takes mail to finish them.
    pub fn room(&self) -> Room {
        match self.output.unsent() {
            ..MOST_UNSENT_FOR_NOTIFICATIONS => Room::Plenty,
            MOST_UNSENT_FOR_NOTIFICATIONS..MOST_UNSENT => Room::Little,
            MOST_UNSENT.. => Room::None,
        }
    }

    /// Handles whole messages from the front of `input`, for as long as it takes requests.
    /// Returns how many bytes they took.
    pub fn consume(&mut self, input: &[u8]) -> usize {
        let mut used = 0;
        while self.takes_requests() {
            let rest = &input[used..];
            let step = match &self.encoding {
                None => self.begin(rest),
                Some(Encoding::Binary) => self.frame(rest),
                Some(Encoding::Lines { searched }) => self.line(rest, *searched),
            };
            let Some(length) = step else { break };
            used += length;
        }
        self.sync();
        used
    }

    pub fn deliver(&mut self, letter: Letter) {
        match letter {
            Letter::Reply(ticket, result) => self.answer_late(ticket, result),
            Letter::GetAgain { ticket, client, get } => {
                if let Ok(session) = &mut self.session
                    && let Handled::Now(result) = session.get_again(client, *get, ticket)
                {
                    self.answer_late(ticket, result);
                }
            }
            Letter::WatchAgain { watch, cause } => {
                if let Ok(session) = &self.session
                    && let Some(changed) = session.watch_again(watch, cause)
                {
                    self.notify(Notification::Changed(changed));
                }
            }
            Letter::Notification(notification) => self.notify(notification),
        }
    }

    fn answer_late(&mut self, ticket: Ticket, result: Result<Reply, Error>) {
        let address = self.awaited.remove(&ticket).unwrap_or(Address::Nowhere);
        let result = self.check_room(&address).and(result);
        self.respond(address, result);
    }

    fn notify(&mut self, notification: Notification) {
        if let Some(Encoding::Binary) = self.encoding {
            // The engine's limit on results keeps every notification within a frame.
            binary::write_message(self.output.buffer(), &ServerMessage::Notification(notification))
                .ok();
        } else {
            jsonrpc::write_notification(self.output.buffer(), notification);
            self.output.buffer().push(b'\n');
        }
    }

    /// Tells the encoding from the first bytes. Whatever is not a greeting is taken for JSON, so that
    /// it gets an error that a person can read.
    fn begin(&mut self, input: &[u8]) -> Option<usize> {
        if !input.iter().zip(MAGIC).all(|(byte, magic)| *byte == magic) {
            self.encoding = Some(Encoding::Lines { searched: 0 });
            return Some(0);
        }
        let version = binary::read_greeting(*input.first_chunk()?)?;
        self.encoding = Some(Encoding::Binary);
        self.is_broken =
            binary::write_welcome(self.output.buffer(), &session::welcome(version, self.mode))
                .is_err();
        Some(GREETING_BYTES)
    }

    /// Handles the first frame, if it is whole, and returns its length.
    fn frame(&mut self, input: &[u8]) -> Option<usize> {
        let body = match binary::next_frame(input) {
            Ok(body) => body?,
            Err(too_large) => {
                self.give_up(Address::Frame(0), too_large);
                return None;
            }
        };
        let (id, call) = binary::read_call(body);
        match call.and_then(Request::try_from) {
            Ok(request) => self.dispatch(Address::Frame(id), &request),
            Err(error) => self.respond(Address::Frame(id), Err(error)),
        }
        Some(PREFIX_BYTES + body.len())
    }

    /// Handles the first line, if it is whole, and returns its length.
    fn line(&mut self, input: &[u8], searched: usize) -> Option<usize> {
        let end = memchr::memchr(b'\n', &input[searched..]).map(|at| searched + at);
        self.encoding = Some(Encoding::Lines { searched: end.map_or(input.len(), |_| 0) });
        if end.unwrap_or(input.len()) > MAX_MESSAGE_BYTES {
            let message = format!("a line is over the limit of {MAX_MESSAGE_BYTES} bytes");
            self.give_up(Address::Line(Json::default()), Error::new(ErrorKind::TooLarge, message));
            return None;
        }
        let end = end?;
        let line = input[..end].trim_ascii();
        if !line.is_empty() {
            match jsonrpc::read_line(line) {
                Line::Single(incoming) => self.incoming(*incoming, Address::Line),
                Line::Batch(all) => {
                    let answered = all.iter().filter(|incoming| incoming.id.is_some());
                    let batch = self.batches.begin(answered.count());
                    for incoming in all {
                        self.incoming(incoming, |id| Address::InBatch(id, batch));
                    }
                }
            }
        }
        Some(end + 1)
    }

    fn incoming(&mut self, incoming: Incoming, address: impl FnOnce(Json) -> Address) {
        let address = incoming.id.map_or(Address::Nowhere, address);
        match (incoming.request, self.check_room(&address)) {
            (Ok(request), Ok(())) => self.dispatch(address, &request),
            (Ok(_), Err(too_large)) => self.respond(address, Err(too_large)),
            (Err(failure), _) => {
                self.sync();
                self.respond_in_json(address, Err(failure));
            }
        }
    }

    fn check_room(&self, address: &Address) -> Result<(), Error> {
        if let Address::InBatch(..) = address { self.batches.check_room() } else { Ok(()) }
    }

    fn dispatch(&mut self, address: Address, request: &Request) {
        self.tickets += 1;
        let ticket = Ticket(self.tickets);
        let handled = match &mut self.session {
            Ok(session) => session.handle(request, ticket),
            Err(refusal) => {
                let refusal = refusal.clone();
                return self.give_up(address, refusal);
            }
        };
        match handled {
            Handled::Now(result) => self.respond(address, result),
            Handled::AfterSync(reply, point) => self.unsynced.push((address, reply, point)),
            Handled::Later => drop(self.awaited.insert(ticket, address)),
        }
        if self.unsynced.len() >= MOST_UNSYNCED {
            self.sync();
        }
    }

    /// Sends the replies that wait for a sync. The first one's sync covers the rest.
    fn sync(&mut self) {
        for (address, reply, point) in std::mem::take(&mut self.unsynced) {
            self.respond(address, point.wait().map(|()| reply).map_err(translate::error));
        }
    }

    fn respond(&mut self, address: Address, result: Result<Reply, Error>) {
        // Replies keep the order of their requests.
        self.sync();
        if let Ok(Reply::Answer(answer)) = &result
            && answer.data.as_str().len() >= LARGE_RESULT
            && let Some(end) = self.start_answer(&address, answer)
        {
            return self.output.finish_with(answer.data.clone(), end);
        }
        let Address::Frame(id) = address else {
            return self.respond_in_json(address, result.map_err(Failure::from));
        };
        let mut write = |result| {
            binary::write_message(self.output.buffer(), &ServerMessage::Reply { id, result })
        };
        self.is_broken |= write(result).or_else(|too_large| write(Err(too_large))).is_err();
    }

    /// Writes an answer up to its data, if it can, and returns what must follow the data.
    fn start_answer(&mut self, address: &Address, answer: &Answer) -> Option<&'static str> {
        match address {
            Address::Frame(id) => {
                binary::start_answer(self.output.buffer(), *id, answer).ok().map(|()| "")
            }
            Address::Line(id) => {
                jsonrpc::start_answer(self.output.buffer(), id, answer);
                Some("}}\n")
            }
            Address::InBatch(..) | Address::Nowhere => None,
        }
    }

    fn respond_in_json(&mut self, address: Address, result: Result<Reply, Failure>) {
        match address {
            Address::Line(id) => {
                jsonrpc::write_response(self.output.buffer(), &id, result);
                self.output.buffer().push(b'\n');
            }
            Address::InBatch(id, number) => {
                if let Some(line) = self.batches.add(number, &id, result) {
                    self.output.append(line);
                }
            }
            Address::Frame(_) | Address::Nowhere => {}
        }
    }

    /// Sends an error after which nothing more is read.
    fn give_up(&mut self, address: Address, error: Error) {
        self.respond(address, Err(error));
        self.is_broken = true;
    }
}
