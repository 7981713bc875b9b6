//! JSON-RPC batches. Each is answered in one array, once all of its requests have been.

use std::collections::HashMap;

use gqlcache_protocol::jsonrpc::{self, Failure};
use gqlcache_protocol::{Error, ErrorKind, Json, MAX_MESSAGE_BYTES, Reply};

/// The unfinished batches of one connection.
#[derive(Default)]
pub struct Batches {
    by_number: HashMap<u64, Batch>,
    begun: u64,
    bytes: usize,
}

struct Batch {
    responses: Vec<u8>,
    unanswered: usize,
}

impl Batches {
    /// Begins a batch that is owed so many responses, and returns its number.
    pub fn begin(&mut self, unanswered: usize) -> u64 {
        self.begun += 1;
        if unanswered > 0 {
            self.by_number.insert(self.begun, Batch { responses: Vec::new(), unanswered });
        }
        self.begun
    }

    /// The size of the responses that wait for the rest of their batches.
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// Fails if the batches can take no further result.
    pub fn check_room(&self) -> Result<(), Error> {
        if self.bytes <= MAX_MESSAGE_BYTES {
            return Ok(());
        }
        let message =
            format!("the responses to this batch are over the limit of {MAX_MESSAGE_BYTES} bytes");
        Err(Error::new(ErrorKind::TooLarge, message))
    }

    /// Adds a response. If it was the last, returns the whole line.
    pub fn add(
        &mut self,
        number: u64,
        id: &Json,
        result: Result<Reply, Failure>,
    ) -> Option<Vec<u8>> {
        let batch = self.by_number.get_mut(&number)?;
        let before = batch.responses.len();
        batch.responses.push(if before == 0 { b'[' } else { b',' });
        jsonrpc::write_response(&mut batch.responses, id, result);
        self.bytes += batch.responses.len() - before;
        batch.unanswered -= 1;
        if batch.unanswered > 0 {
            return None;
        }
        let mut line = self.by_number.remove(&number)?.responses;
        self.bytes -= line.len();
        line.extend(b"]\n");
        Some(line)
    }
}
