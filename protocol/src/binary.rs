//! The binary encoding. Only this module names bincode.
//!
//! A client sends [`greeting`], and the daemon answers with a frame that holds a
//! [`Welcome`](crate::Welcome). From then on each frame from the client is an id and a [`Call`],
//! and each from the daemon a [`ServerMessage`]. A frame is a little-endian `u32` length and that
//! many bytes.
//!
//! bincode does not describe itself, so a shipped layout never changes. What is new travels as
//! JSON, in [`Call::Named`], [`Reply::Json`] or a named notification.

use bincode::config::{Config, standard};
pub(crate) use bincode::{Decode, Encode};

use crate::{
    Answer, Call, Error, ErrorKind, Json, MAX_MESSAGE_BYTES, Reply, ServerMessage, VERSION, Welcome,
};

/// The first bytes of a binary connection.
pub const MAGIC: [u8; 4] = *b"GQLC";
/// The size of the greeting: the magic, and a little-endian `u16` version.
pub const GREETING_BYTES: usize = 6;
/// The size of a frame's length prefix.
pub const PREFIX_BYTES: usize = 4;

/// What a client sends first.
pub fn greeting() -> [u8; GREETING_BYTES] {
    let ([a, b, c, d], [low, high]) = (MAGIC, VERSION.to_le_bytes());
    [a, b, c, d, low, high]
}

/// The newest version that a client speaks, if these bytes are a greeting.
pub fn read_greeting([a, b, c, d, low, high]: [u8; GREETING_BYTES]) -> Option<u16> {
    ([a, b, c, d] == MAGIC).then_some(u16::from_le_bytes([low, high]))
}

/// The body of the first frame in `buffer`, once all of it is there. The frame is
/// [`PREFIX_BYTES`] longer than its body.
pub fn next_frame(buffer: &[u8]) -> Result<Option<&[u8]>, Error> {
    let Some((prefix, rest)) = buffer.split_first_chunk() else { return Ok(None) };
    Ok(rest.get(..checked_length(u32::from_le_bytes(*prefix) as usize)?))
}

/// Appends the daemon's answer to a greeting.
pub fn write_welcome(out: &mut Vec<u8>, welcome: &Welcome) -> Result<(), Error> {
    write_frame(out, welcome)
}

/// Decodes the daemon's answer to a greeting.
pub fn read_welcome(body: &[u8]) -> Result<Welcome, Error> {
    decode(body)
}

/// Appends a request. Ids start at 1: the daemon uses 0 for a failure that it cannot pin on one.
pub fn write_call(out: &mut Vec<u8>, id: u64, call: &Call) -> Result<(), Error> {
    write_frame(out, &(id, call))
}

/// Decodes a request. The id comes back even where the rest is not understood.
pub fn read_call(body: &[u8]) -> (u64, Result<Call, Error>) {
    match bincode::decode_from_slice(body, config()) {
        Ok((id, used)) => (id, decode(&body[used..])),
        Err(error) => (0, Err(malformed(error))),
    }
}

/// Appends a reply or a notification.
pub fn write_message(out: &mut Vec<u8>, message: &ServerMessage) -> Result<(), Error> {
    write_frame(out, message)
}

/// Appends all of the reply to a `get` but the text of its data, which must follow; or nothing.
pub fn start_answer(out: &mut Vec<u8>, id: u64, answer: &Answer) -> Result<(), Error> {
    let (start, length) = (out.len(), answer.data.as_str().len());
    let result = Ok(Reply::Answer(Answer { data: Json::from_text(""), ..answer.clone() }));
    write_message(out, &ServerMessage::Reply { id, result })?;
    // The last byte is the length of the empty data.
    out.pop();
    end_frame(out, start, &length, length)
}

/// Decodes a reply or a notification.
pub fn read_message(body: &[u8]) -> Result<ServerMessage, Error> {
    decode(body)
}

fn config() -> impl Config {
    // The limit counts decoded sizes, which run a little over the bytes of a full frame.
    standard().with_limit::<{ MAX_MESSAGE_BYTES + 4096 }>()
}

/// Appends a whole frame, or nothing.
fn write_frame(out: &mut Vec<u8>, value: &impl Encode) -> Result<(), Error> {
    let start = out.len();
    out.extend([0; PREFIX_BYTES]);
    end_frame(out, start, value, 0)
}

/// Appends `last` to the frame that begins at `start`, and sets its length with `more` bytes to come.
fn end_frame(
    out: &mut Vec<u8>,
    start: usize,
    last: &impl Encode,
    more: usize,
) -> Result<(), Error> {
    let length = bincode::encode_into_std_write(last, out, config())
        .map_err(malformed)
        .and_then(|_| checked_length(out.len() - start - PREFIX_BYTES + more))
        .inspect_err(|_| out.truncate(start))?;
    out[start..start + PREFIX_BYTES].copy_from_slice(&(length as u32).to_le_bytes());
    Ok(())
}

fn decode<T: Decode<()>>(body: &[u8]) -> Result<T, Error> {
    bincode::decode_from_slice(body, config()).map(|(value, _)| value).map_err(malformed)
}

fn checked_length(length: usize) -> Result<usize, Error> {
    if length > MAX_MESSAGE_BYTES {
        let message =
            format!("a message of {length} bytes is over the limit of {MAX_MESSAGE_BYTES}");
        return Err(Error::new(ErrorKind::TooLarge, message));
    }
    Ok(length)
}

fn malformed(cause: impl std::fmt::Display) -> Error {
    Error::invalid_request(format!("malformed frame: {cause}"))
}
