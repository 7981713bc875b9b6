//! The two encodings, on either side of the one dispatcher.

use std::collections::HashMap;
use std::sync::Arc;

use gqlcache_protocol::binary::{self, GREETING_BYTES, MAGIC, PREFIX_BYTES};
use gqlcache_protocol::jsonrpc::{self, Failure, Incoming, Line};
use gqlcache_protocol::{
    Answer, Error, ErrorKind, Json, MAX_MESSAGE_BYTES, Reply, Request, ServerMessage,
};

use super::output::Output;
use crate::mailbox::{Letter, Mailbox, Ticket};
use crate::session::{self, Session};

/// A smaller result is cheaper to copy than to send from where it lies.
const LARGE_RESULT: usize = 8 << 10;

pub struct Codec {
    /// Or why the client is turned away, which its first request is told.
    session: Result<Session, Error>,
    encoding: Option<Encoding>,
    pub output: Output,
    /// Nothing more can be read.
    pub is_broken: bool,
    tickets: u64,
    /// Where the late answers go.
    awaited: HashMap<Ticket, Address>,
    batches: HashMap<u64, Batch>,
}

enum Encoding {
    Binary,
    /// How much of the unfinished line is known to hold no line break.
    Lines {
        searched: usize,
    },
}

enum Address {
    Frame(u64),
    Line(Json),
    InBatch(Json, u64),
    /// A JSON-RPC request with no id.
    Nowhere,
}

/// A JSON-RPC batch is answered in one array, once all of it has been.
struct Batch {
    responses: Vec<u8>,
    unanswered: usize,
}

impl Codec {
    pub fn new(session: Result<Session, Error>) -> Self {
        let (output, awaited, batches) = Default::default();
        Self { session, encoding: None, output, is_broken: false, tickets: 0, awaited, batches }
    }

    /// Nothing where the client is turned away.
    pub fn mailbox(&self) -> Option<Arc<Mailbox>> {
        self.session.as_ref().ok().map(Session::mailbox)
    }

    /// Handles whole messages from the front of `input`, until `full` bytes are unsent.
    /// Returns how many bytes they took.
    pub fn consume(&mut self, input: &[u8], full: usize) -> usize {
        let mut used = 0;
        while !self.is_broken && self.output.unsent() < full {
            let rest = &input[used..];
            let step = match &self.encoding {
                None => self.begin(rest),
                Some(Encoding::Binary) => self.frame(rest),
                Some(Encoding::Lines { searched }) => self.line(rest, *searched),
            };
            let Some(length) = step else { break };
            used += length;
        }
        used
    }

    pub fn deliver(&mut self, letter: Letter) {
        match (letter, &self.encoding) {
            (Letter::Reply(ticket, result), _) => {
                let address = self.awaited.remove(&ticket).unwrap_or(Address::Nowhere);
                self.respond(address, result);
            }
            (Letter::Notification(notification), Some(Encoding::Binary)) => {
                // The engine's limit on results keeps every notification within a frame.
                binary::write_message(
                    self.output.buffer(),
                    &ServerMessage::Notification(notification),
                )
                .ok();
            }
            (Letter::Notification(notification), _) => {
                jsonrpc::write_notification(self.output.buffer(), notification);
                self.output.buffer().push(b'\n');
            }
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
            binary::write_welcome(self.output.buffer(), &session::welcome(version)).is_err();
        Some(GREETING_BYTES)
    }

    fn frame(&mut self, input: &[u8]) -> Option<usize> {
        let body = binary::next_frame(input)
            .map_err(|error| self.give_up(Address::Frame(0), error))
            .ok()??;
        let (id, call) = binary::read_call(body);
        match call.and_then(Request::try_from) {
            Ok(request) => self.dispatch(Address::Frame(id), &request),
            Err(error) => self.respond(Address::Frame(id), Err(error)),
        }
        Some(PREFIX_BYTES + body.len())
    }

    fn line(&mut self, input: &[u8], searched: usize) -> Option<usize> {
        let end = memchr::memchr(b'\n', &input[searched..]).map(|at| searched + at);
        self.encoding = Some(Encoding::Lines { searched: end.map_or(input.len(), |_| 0) });
        if end.unwrap_or(input.len()) > MAX_MESSAGE_BYTES {
            let message = format!("a line is over the limit of {MAX_MESSAGE_BYTES} bytes");
            self.give_up(Address::Line(Json::default()), Error::new(ErrorKind::TooLarge, message));
            return None;
        }
        let line = input[..end?].trim_ascii();
        if !line.is_empty() {
            match jsonrpc::read_line(line) {
                Line::Single(incoming) => self.incoming(*incoming, Address::Line),
                Line::Batch(all) => {
                    let batch = self.ticket().0;
                    let unanswered = all.iter().filter(|incoming| incoming.id.is_some()).count();
                    self.batches.extend(
                        (unanswered > 0)
                            .then_some((batch, Batch { responses: Vec::new(), unanswered })),
                    );
                    all.into_iter().for_each(|incoming| {
                        self.incoming(incoming, |id| Address::InBatch(id, batch))
                    });
                }
            }
        }
        Some(end? + 1)
    }

    fn incoming(
        &mut self,
        Incoming { id, request }: Incoming,
        address: impl FnOnce(Json) -> Address,
    ) {
        let address = id.map_or(Address::Nowhere, address);
        let is_full = |batch| {
            self.batches.get(batch).is_some_and(|batch| batch.responses.len() > MAX_MESSAGE_BYTES)
        };
        match request {
            Ok(_) if matches!(&address, Address::InBatch(_, batch) if is_full(batch)) => {
                let message = format!(
                    "the responses to this batch are over the limit of {MAX_MESSAGE_BYTES} bytes"
                );
                self.respond(address, Err(Error::new(ErrorKind::TooLarge, message)));
            }
            Ok(request) => self.dispatch(address, &request),
            Err(failure) => self.respond_in_json(address, Err(failure)),
        }
    }

    fn dispatch(&mut self, address: Address, request: &Request) {
        let ticket = self.ticket();
        match self
            .session
            .as_mut()
            .map(|session| session.handle(request, ticket))
            .map_err(|refusal| refusal.clone())
        {
            Ok(Some(result)) => self.respond(address, result),
            Ok(None) => drop(self.awaited.insert(ticket, address)),
            Err(refusal) => self.give_up(address, refusal),
        }
    }

    fn respond(&mut self, address: Address, result: Result<Reply, Error>) {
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
                let Some(mut batch) = self.batches.remove(&number) else { return };
                batch.responses.push(if batch.responses.is_empty() { b'[' } else { b',' });
                jsonrpc::write_response(&mut batch.responses, &id, result);
                batch.unanswered -= 1;
                if batch.unanswered > 0 {
                    self.batches.insert(number, batch);
                } else {
                    self.output.buffer().append(&mut batch.responses);
                    self.output.buffer().extend(b"]\n");
                }
            }
            Address::Frame(_) | Address::Nowhere => {}
        }
    }

    fn give_up(&mut self, address: Address, error: Error) {
        self.respond(address, Err(error));
        self.is_broken = true;
    }

    fn ticket(&mut self) -> Ticket {
        self.tickets += 1;
        Ticket(self.tickets)
    }
}
