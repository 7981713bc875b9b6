//! The daemon's protocol over a [`Wire`], with every answer checked.

use std::collections::HashMap;
use std::path::Path;
use std::time::Duration;

use gqlcache_protocol::binary::{self, PREFIX_BYTES};
use gqlcache_protocol::{
    Answer, Changed, Get, Json, Method, Notification, Open, Put, Reply, ServerMessage, Status,
    Stored, Watch,
};
use serde_json::Value;

use crate::Result;
use crate::wire::{self, Wire};
use crate::workload::Case;

/// The cache that all measurements use.
pub const NAMESPACE: &str = "bench";

#[derive(Clone, Copy)]
pub enum Encoding {
    Binary,
    JsonRpc,
}

impl Encoding {
    pub const BOTH: [Self; 2] = [Self::Binary, Self::JsonRpc];

    pub fn name(self) -> &'static str {
        match self {
            Self::Binary => "binary",
            Self::JsonRpc => "JSON-RPC",
        }
    }
}

/// One app's connection, with the cache open.
pub struct Client {
    wire: Wire,
    encoding: Encoding,
}

impl Client {
    pub fn open(socket: &Path, encoding: Encoding) -> Result<Self> {
        let wire = match encoding {
            Encoding::JsonRpc => Wire::connect(socket, wire::line)?,
            Encoding::Binary => {
                let mut wire = Wire::connect(socket, wire::length_prefixed)?;
                binary::read_welcome(&wire.exchange(&binary::greeting())?.1[PREFIX_BYTES..])?;
                wire
            }
        };
        let mut client = Self { wire, encoding };
        client.call(Open { namespace: NAMESPACE.into(), ..Open::default() })?;
        Ok(client)
    }

    /// Times a `get`, which must be a hit with the case's response.
    pub fn hit(&mut self, case: &Case) -> Result<Duration> {
        let request = self.encode(get_of(case))?;
        let (time, reply) = self.wire.exchange(&request)?;
        if is_json_hit(reply, case) {
            return Ok(time);
        }
        let answer = decode::<Get>(self.encoding, reply)?;
        check(case, answer.status, &answer.data).map(|()| time)
    }

    /// Times a `put`, which must reach the disk.
    pub fn put(&mut self, case: &Case, ttl_ms: Option<u64>) -> Result<Duration> {
        let (time, stored) = self.call(Put { ttl_ms, ..put_of(case) })?;
        check_stored(&stored).map(|()| time)
    }

    /// Times a `put`, which must be refused for lack of the field `absent`.
    pub fn refused_put(&mut self, case: &Case) -> Result<Duration> {
        let request = self.encode(put_of(case))?;
        let (time, reply) = self.wire.exchange(&request)?;
        match decode::<Put>(self.encoding, reply) {
            Err(error) if error.to_string().contains("selected field absent") => Ok(time),
            other => Err(format!("expected a refusal, and got: {other:?}").into()),
        }
    }

    /// Times a `get`, whatever its answer.
    pub fn get(&mut self, case: &Case) -> Result<(Duration, Answer)> {
        self.call(get_of(case))
    }

    /// Starts a watch, which must begin as a hit with the case's response.
    pub fn watch(&mut self, case: &Case) -> Result {
        let (query, variables) = (Some(case.query.clone()), Some(case.variables.clone()));
        let (_, watching) = self.call(Watch { query, variables, ..Watch::default() })?;
        check(case, watching.status, &watching.data)
    }

    /// Times a `put` up to the moment that `watcher` has the event, which must hold `expected`.
    pub fn put_seen_by(
        &mut self,
        case: &Case,
        watcher: &mut Self,
        expected: &Case,
    ) -> Result<Duration> {
        let request = self.encode(put_of(case))?;
        let start = std::time::Instant::now();
        self.wire.send(&request)?;
        let event = watcher.wire.receive()?;
        let time = start.elapsed();
        let ServerMessage::Notification(Notification::Changed(Changed { status, data, .. })) =
            binary::read_message(&event[PREFIX_BYTES..])?
        else {
            return Err("expected a `changed` event".into());
        };
        check(expected, status, &data)?;
        check_stored(&decode::<Put>(self.encoding, self.wire.receive()?)?).map(|()| time)
    }

    pub fn call<M: Method>(&mut self, params: M) -> Result<(Duration, M::Output)> {
        let request = self.encode(params)?;
        let (time, reply) = self.wire.exchange(&request)?;
        Ok((time, decode::<M>(self.encoding, reply)?))
    }

    fn encode<M: Method>(&self, params: M) -> Result<Vec<u8>> {
        let mut request = Vec::new();
        match self.encoding {
            Encoding::Binary => binary::write_call(&mut request, 1, &params.into_call()?)?,
            Encoding::JsonRpc => {
                let start = format!(r#"{{"jsonrpc":"2.0","id":1,"method":"{}","params":"#, M::NAME);
                request.extend(start.as_bytes());
                serde_json::to_writer(&mut request, &params)?;
                request.extend(b"}\n");
            }
        }
        Ok(request)
    }
}

fn get_of(case: &Case) -> Get {
    let (query, variables) = (case.query.clone(), Some(case.variables.clone()));
    Get { query, variables, ..Get::default() }
}

pub fn put_of(case: &Case) -> Put {
    let (query, variables) = (case.query.clone(), Some(case.variables.clone()));
    Put { query, variables, data: case.response.clone(), ..Put::default() }
}

fn decode<M: Method>(encoding: Encoding, reply: &[u8]) -> Result<M::Output> {
    let reply = match encoding {
        Encoding::Binary => match binary::read_message(&reply[PREFIX_BYTES..])? {
            ServerMessage::Reply { result, .. } => result?,
            ServerMessage::Notification(_) => return Err("an event came unasked".into()),
        },
        Encoding::JsonRpc => {
            let result = serde_json::from_slice::<HashMap<&str, Json>>(reply)?.remove("result");
            Reply::Json(result.ok_or_else(|| String::from_utf8_lossy(reply).into_owned())?)
        }
    };
    Ok(M::output(reply)?)
}

/// Checks a JSON-RPC answer by comparing bytes, as Redis's is checked. Parsing it would leave the
/// daemon idle for longer between requests than Redis is, and a core that has idled wakes slower.
fn is_json_hit(reply: &[u8], case: &Case) -> bool {
    let head = reply
        .strip_suffix(b"}}\n")
        .and_then(|rest| rest.strip_suffix(case.response.as_str().as_bytes()));
    head.is_some_and(|head| {
        head.starts_with(br#"{"jsonrpc":"2.0","id":1,"result":{"status":"hit","#)
            && head.ends_with(br#""data":"#)
    })
}

fn check(case: &Case, status: Status, data: &Json) -> Result {
    if status != Status::Hit {
        return Err(format!("expected a hit for {}, and got: {status}", case.variables).into());
    }
    if *data != case.response && data.parse::<Value>()? != case.response.parse::<Value>()? {
        return Err(format!("a wrong answer for {}: {:.200}", case.variables, data.as_str()).into());
    }
    Ok(())
}

fn check_stored(stored: &Stored) -> Result {
    if stored.persisted { Ok(()) } else { Err(format!("a put missed the disk: {stored:?}").into()) }
}
