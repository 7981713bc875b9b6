//! The JSON-RPC 2.0 encoding, from the daemon's side: one message to a line.

mod direct;

use serde::{Deserialize, Deserializer, Serialize};
use serde_json::value::RawValue;

use crate::{Answer, Changed, Error, ErrorKind, Json, Notification, Reply, Request};

/// The most requests that one batch may hold.
pub const MAX_BATCH: usize = 1024;

/// What one line holds.
#[derive(Debug)]
pub enum Line {
    /// A request, answered by an object.
    Single(Box<Incoming>),
    /// Several, answered by an array.
    Batch(Vec<Incoming>),
}

/// One request.
#[derive(Debug)]
pub struct Incoming {
    /// The id to answer under. A request without one gets no answer.
    pub id: Option<Json>,
    /// The request, or what is wrong with it.
    pub request: Result<Request, Failure>,
}

/// An [`Error`] with its JSON-RPC code.
#[derive(Debug)]
pub struct Failure {
    code: i32,
    error: Error,
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let invalid = error.kind == ErrorKind::InvalidRequest;
        Self { code: if invalid { INVALID_PARAMS } else { SERVER_ERROR }, error }
    }
}

/// Parses a line, without its line break.
pub fn read_line(line: &[u8]) -> Line {
    let refuse = |incoming| Line::Single(Box::new(incoming));
    let line = match str::from_utf8(line) {
        Ok(line) => line.trim_start(),
        Err(error) => return refuse(unreadable(PARSE_ERROR, error)),
    };
    if !line.starts_with('[') {
        return Line::Single(Box::new(read_request(line)));
    }
    match serde_json::from_str::<Vec<&RawValue>>(line) {
        Ok(batch) if (1..=MAX_BATCH).contains(&batch.len()) => {
            Line::Batch(batch.iter().map(|request| read_request(request.get())).collect())
        }
        Ok(_) => {
            refuse(unreadable(INVALID_REQUEST, format!("a batch holds 1 to {MAX_BATCH} requests")))
        }
        Err(error) => refuse(unreadable(PARSE_ERROR, error)),
    }
}

/// Appends a response, without a line break.
pub fn write_response(out: &mut Vec<u8>, id: &Json, result: Result<Reply, Failure>) {
    match result {
        Ok(Reply::Json(json)) => {
            start_response(out, id, r#","result":"#);
            out.extend(json.as_str().as_bytes());
        }
        Ok(Reply::Stored(stored)) => {
            start_response(out, id, r#","result":"#);
            write(out, &stored);
        }
        Ok(Reply::Answer(answer)) => {
            start_answer(out, id, &answer);
            out.extend(answer.data.as_str().as_bytes());
            out.push(b'}');
        }
        Err(Failure { code, error: Error { kind, message } }) => {
            start_response(out, id, r#","error":"#);
            write(
                out,
                &serde_json::json!({"code": code, "message": message, "data": {"kind": kind}}),
            );
        }
    }
    out.push(b'}');
}

/// Appends the response to a `get` up to its data. The text of that, and `}}`, must follow.
pub fn start_answer(out: &mut Vec<u8>, id: &Json, answer: &Answer) {
    fn member(out: &mut Vec<u8>, start: &str, value: Option<impl Serialize>) {
        if let Some(value) = value {
            out.extend(start.as_bytes());
            write(out, &value);
        }
    }
    let Answer { status, epoch, age_ms, lease, document, has_entry, data: _ } = answer;
    start_response(out, id, r#","result":"#);
    member(out, r#"{"status":"#, Some(status));
    member(out, r#","epoch":"#, Some(epoch));
    member(out, r#","ageMs":"#, *age_ms);
    member(out, r#","lease":"#, lease.as_ref());
    member(out, r#","document":"#, document.as_ref());
    member(out, r#","hasEntry":"#, has_entry.then_some(true));
    out.extend(br#","data":"#);
}

/// Appends a notification, without a line break.
pub fn write_notification(out: &mut Vec<u8>, notification: Notification) {
    let start = |out: &mut Vec<u8>, method: &str| {
        out.extend(br#"{"jsonrpc":"2.0","method":"#);
        write(out, &method);
        out.extend(br#","params":"#);
    };
    match notification {
        Notification::Named { method, params } => {
            start(out, &method);
            out.extend(params.as_str().as_bytes());
        }
        Notification::Changed(changed) => {
            start(out, "changed");
            write_changed(out, changed);
        }
        Notification::Purged { epoch } => {
            start(out, "purged");
            write(out, &crate::Epoch { epoch });
        }
    }
    out.push(b'}');
}

const PARSE_ERROR: i32 = -32700;
const INVALID_REQUEST: i32 = -32600;
const METHOD_NOT_FOUND: i32 = -32601;
const INVALID_PARAMS: i32 = -32602;
const SERVER_ERROR: i32 = -32000;

#[derive(Deserialize)]
struct Envelope<'a> {
    #[serde(default, deserialize_with = "present")]
    id: Option<Json>,
    #[serde(borrow)]
    method: Option<&'a RawValue>,
    #[serde(borrow)]
    params: Option<&'a RawValue>,
}

/// Tells `"id": null`, which is answered, from no id at all.
fn present<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Json>, D::Error> {
    Json::deserialize(deserializer).map(Some)
}

fn read_request(text: &str) -> Incoming {
    if let Some(incoming) = direct::read(text) {
        return incoming;
    }
    let Envelope { id, method, params } = match serde_json::from_str(text) {
        Ok(envelope) if text.starts_with('{') => envelope,
        Ok(_) => return unreadable(INVALID_REQUEST, "expected an object"),
        Err(error) if error.is_data() => return unreadable(INVALID_REQUEST, error),
        Err(error) => return unreadable(PARSE_ERROR, error),
    };
    let Some(Ok(method)) = method.map(|method| serde_json::from_str::<String>(method.get())) else {
        let refusal = unreadable(INVALID_REQUEST, "`method` must be a string");
        return Incoming { id: id.or(refusal.id), ..refusal };
    };
    let request = Request::parse(&method, params.map_or("{}", RawValue::get)).map_err(|error| {
        let known = Request::NAMES.contains(&method.as_str());
        Failure { code: if known { INVALID_PARAMS } else { METHOD_NOT_FOUND }, error }
    });
    Incoming { id, request }
}

fn unreadable(code: i32, cause: impl std::fmt::Display) -> Incoming {
    let error = Error::invalid_request(format!("not a JSON-RPC request: {cause}"));
    Incoming { id: Some(Json::default()), request: Err(Failure { code, error }) }
}

fn start_response(out: &mut Vec<u8>, id: &Json, member: &str) {
    out.extend(br#"{"jsonrpc":"2.0","id":"#);
    out.extend(id.as_str().as_bytes());
    out.extend(member.as_bytes());
}

/// `data` is the last member, and takes the place of a null, so that serde does not check it again.
fn write_changed(out: &mut Vec<u8>, mut changed: Changed) {
    let data = std::mem::take(&mut changed.data);
    write(out, &changed);
    out.truncate(out.len() - "null}".len());
    out.extend(data.as_str().as_bytes());
    out.push(b'}');
}

fn write(out: &mut Vec<u8>, value: &impl Serialize) {
    serde_json::to_writer(out, value).expect("these messages hold nothing that JSON cannot");
}
