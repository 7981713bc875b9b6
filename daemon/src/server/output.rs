//! What a client has yet to be sent.

use std::io::ErrorKind;

use gqlcache_protocol::Json;

use crate::platform::Stream;

/// What a buffer keeps of its room after a large message.
pub const SPARE_BUFFER_BYTES: usize = 128 << 10;

#[derive(Default)]
pub struct Output {
    bytes: Vec<u8>,
    /// How many of them the client has.
    sent: usize,
    /// What follows them: a result, and the end of its message. The socket usually takes a result
    /// whole, and copying it first would be most of the work of a large hit.
    tail: Option<(Json, &'static str)>,
}

impl Output {
    /// Where to append a message.
    pub fn buffer(&mut self) -> &mut Vec<u8> {
        if let Some((data, end)) = self.tail.take() {
            self.bytes.extend(data.as_str().as_bytes());
            self.bytes.extend(end.as_bytes());
        }
        &mut self.bytes
    }

    /// Appends `data` and `end`, without copying them unless they have to wait.
    pub fn finish_with(&mut self, data: Json, end: &'static str) {
        self.buffer();
        self.tail = Some((data, end));
    }

    /// Appends a message, without copying it unless something is ahead of it.
    pub fn append(&mut self, mut message: Vec<u8>) {
        match self.buffer() {
            buffer if buffer.is_empty() => *buffer = message,
            buffer => buffer.append(&mut message),
        }
    }

    /// Gives up the spare room, if all has been sent.
    pub fn release_memory(&mut self) {
        if self.bytes.is_empty() {
            self.bytes = Vec::new();
        }
    }

    pub fn unsent(&self) -> usize {
        self.parts().iter().map(|part| part.len()).sum()
    }

    /// Sends as much as a non-blocking socket takes.
    pub fn send(&mut self, stream: &mut Stream) {
        let unsent = self.unsent();
        if unsent == 0 {
            return;
        }
        let written = match stream.write(self.parts()) {
            Err(error) if error.kind() == ErrorKind::WouldBlock => 0,
            // What a client sent before it went still takes effect, so a failed write ends nothing.
            written => written.unwrap_or(unsent),
        };
        if written == unsent {
            (self.tail, self.sent) = (None, self.bytes.len());
        } else {
            self.buffer();
            self.sent += written;
        }
        // Moving the rest to the front costs no more than sending that much did.
        if self.sent >= self.bytes.len() - self.sent {
            self.bytes.drain(..std::mem::take(&mut self.sent));
            if self.bytes.is_empty() {
                self.bytes.shrink_to(SPARE_BUFFER_BYTES);
            }
        }
    }

    fn parts(&self) -> [&[u8]; 3] {
        let (data, end) = self.tail.as_ref().map_or(("", ""), |(data, end)| (data.as_str(), end));
        [&self.bytes[self.sent..], data.as_bytes(), end.as_bytes()]
    }
}
