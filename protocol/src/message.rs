//! The table of methods, and the envelopes that carry them.

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::binary::{Decode, Encode};
use crate::methods::*;
use crate::{Error, Json};

/// The parameters of one method.
pub trait Method: Serialize + Sized {
    /// The method's name.
    const NAME: &'static str;
    /// What the daemon answers.
    type Output: DeserializeOwned;

    /// Readies the request for sending.
    fn into_call(self) -> serde_json::Result<Call> {
        named_call(&self)
    }

    /// Reads the daemon's answer.
    fn output(reply: Reply) -> serde_json::Result<Self::Output> {
        reply.into_json()?.parse()
    }
}

/// A request as it travels.
///
/// `get` and `put` have a fixed binary layout, for speed. A layout can never change, so the other
/// methods go by name with JSON parameters, and are free to grow.
#[derive(Debug, Clone, PartialEq, Encode, Decode)]
#[non_exhaustive]
pub enum Call {
    /// Any method, `get` and `put` included.
    Named {
        /// The method's name.
        method: String,
        /// Its parameters, as an object.
        params: Json,
    },
    /// `get`.
    Get(Get),
    /// `put`.
    Put(Put),
}

/// A result as it travels.
#[derive(Debug, Clone, PartialEq, Encode, Decode)]
#[non_exhaustive]
pub enum Reply {
    /// The result of any method but `get` and `put`.
    Json(Json),
    /// The result of `get`.
    Answer(Answer),
    /// The result of `put`.
    Stored(Stored),
}

/// What the daemon sends unasked.
#[derive(Debug, Clone, PartialEq, Encode, Decode)]
#[non_exhaustive]
pub enum Notification {
    /// Any other notification, such as `activity`. Clients pass over names that they do not know.
    Named {
        /// The notification's name.
        method: String,
        /// Its parameters, as an object.
        params: Json,
    },
    /// A watch has a new status or new data.
    Changed(Changed),
    /// Another connection purged the namespace.
    Purged {
        /// The epoch that has begun.
        epoch: u64,
    },
}

/// One frame from the daemon.
#[derive(Debug, Clone, PartialEq, Encode, Decode)]
pub enum ServerMessage {
    /// The answer to a request.
    Reply {
        /// The id that the request carried.
        id: u64,
        /// How it went.
        result: Result<Reply, Error>,
    },
    /// A notification.
    Notification(Notification),
}

impl Reply {
    /// The result as the JSON-RPC encoding has it.
    pub fn into_json(self) -> serde_json::Result<Json> {
        match self {
            Self::Json(json) => Ok(json),
            Self::Answer(answer) => Json::from_value(&answer),
            Self::Stored(stored) => Json::from_value(&stored),
        }
    }
}

impl TryFrom<Call> for Request {
    type Error = Error;

    fn try_from(call: Call) -> Result<Self, Error> {
        match call {
            Call::Named { method, params } => Self::parse(&method, params.as_str()),
            Call::Get(get) => Ok(Self::Get(get)),
            Call::Put(put) => Ok(Self::Put(put)),
        }
    }
}

fn named_call<M: Method>(params: &M) -> serde_json::Result<Call> {
    Ok(Call::Named { method: M::NAME.to_owned(), params: Json::from_value(params)? })
}

fn params<T: DeserializeOwned>(method: &str, text: &str) -> Result<T, Error> {
    let wrong = |cause: &dyn std::fmt::Display| {
        Error::invalid_request(format!("wrong parameters for `{method}`: {cause}"))
    };
    let text = match text.trim() {
        "null" => "{}",
        text if text.starts_with('{') => text,
        _ => return Err(wrong(&"expected an object of named parameters")),
    };
    // Tracking the path costs time, so only a request that has failed pays for it.
    serde_json::from_str(text).or_else(|_| {
        let mut deserializer = serde_json::Deserializer::from_str(text);
        let value = serde_path_to_error::deserialize(&mut deserializer).map_err(|e| wrong(&e))?;
        deserializer.end().map(|()| value).map_err(|error| wrong(&error))
    })
}

macro_rules! methods {
    ($($name:literal: $params:ident -> $output:ident $(as $layout:ident)?;)+) => {
        /// A request, parsed.
        #[derive(Debug, Clone, PartialEq)]
        #[non_exhaustive]
        pub enum Request {
            $(#[doc = concat!("`", $name, "`.")] $params($params),)+
            /// A `put` with parameters that [`Put`] has no room for.
            PutWith(PutWith),
        }

        impl Request {
            /// The names of all methods.
            pub const NAMES: &[&str] = &[$($name),+];

            /// Parses a method's name and its JSON parameters. Unknown parameters are ignored.
            pub fn parse(method: &str, text: &str) -> Result<Self, Error> {
                if method == Put::NAME {
                    return params::<PutWith>(method, text).map(Self::from);
                }
                match method {
                    $($name => params(method, text).map(Self::$params),)+
                    _ => Err(Error::invalid_request(format!("unknown method {method:.80?}"))),
                }
            }

            /// The method's name.
            pub fn name(&self) -> &'static str {
                match self {
                    $(Self::$params(_) => $name,)+
                    Self::PutWith(_) => Put::NAME,
                }
            }
        }

        $(impl Method for $params {
            const NAME: &'static str = $name;
            type Output = $output;
            $(
                fn into_call(self) -> serde_json::Result<Call> {
                    Ok(Call::$layout(self))
                }

                fn output(reply: Reply) -> serde_json::Result<$output> {
                    match reply {
                        Reply::$output(output) => Ok(output),
                        other => other.into_json()?.parse(),
                    }
                }
            )?
        })+
    };
}

methods! {
    "hello": Hello -> Welcome;
    "open": Open -> Epoch;
    "purge": Purge -> Epoch;
    "size": Size -> CacheSize;

    "get": Get -> Answer as Get;
    "put": Put -> Stored as Put;
    "abandon": Abandon -> Done;
    "prepare": Prepare -> Prepared;
    "invalidate": Invalidate -> Written;
    "watch": Watch -> Watching;
    "unwatch": Unwatch -> Done;
    "getValue": GetValue -> NamedValue;
    "setValue": SetValue -> Written;
    "deleteValue": DeleteValue -> Written;

    "readQuery": ReadQuery -> Read;
    "readFragment": ReadFragment -> Read;
    "readFields": ReadFields -> StoreFields;
    "writeQuery": WriteQuery -> Written;
    "writeFragment": WriteFragment -> Written;
    "modify": Modify -> Modified;
    "evict": Evict -> Evicted;
    "identify": Identify -> Identified;
    "retain": Retain -> Done;
    "release": Release -> Done;
    "gc": Gc -> Collected;
    "extract": Extract -> Snapshot;
    "restore": Restore -> Written;
    "removeLayer": RemoveLayer -> Done;

    "status": GetStatus -> DaemonStatus;
    "caches": ListCaches -> CacheList;
    "entries": ListEntries -> EntryList;
    "entry": GetEntry -> EntrySource;
    "object": GetObject -> ObjectReport;
    "explain": Explain -> Explanation;
    "stats": GetStats -> Stats;
    "logs": GetLogs -> Logs;
    "monitor": Monitor -> Done;

    "peek": Peek -> Answer;
    "removeEntry": RemoveEntry -> Evicted;
    "editList": EditList -> Modified;

    "enqueue": Enqueue -> Enqueued;
    "claim": Claim -> Claimed;
    "complete": Complete -> Done;
    "queue": ListQueue -> QueueList;
    "dismiss": Dismiss -> Dismissed;
    "retry": Retry -> Retried;

    "health": GetHealth -> Health;
    "stop": Stop -> Done;
    "prove": Prove -> Proof;

    "space": GetSpace -> Space;
    "objects": ListObjects -> ObjectList;
    "values": ListValues -> ValueList;
    "entryStatus": GetEntryStatus -> EntryStatuses;
    "matches": CountMatches -> Matches;
    "recentRequest": GetRecentRequest -> RecentRequest;
}

impl Method for PutWith {
    const NAME: &'static str = Put::NAME;
    type Output = Stored;

    /// The binary layout is faster, so it is used whenever it has room for all of the request.
    fn into_call(self) -> serde_json::Result<Call> {
        if self.fits_put() { Put::from(self).into_call() } else { named_call(&self) }
    }

    fn output(reply: Reply) -> serde_json::Result<Stored> {
        Put::output(reply)
    }
}

impl From<PutWith> for Request {
    fn from(put: PutWith) -> Self {
        if put.fits_put() { Self::Put(put.into()) } else { Self::PutWith(put) }
    }
}
