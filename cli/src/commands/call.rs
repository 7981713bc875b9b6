//! `call`.

use gqlcache_client::protocol::{Epoch, Json, Notification};
use serde::Serialize;

use crate::daemon::{Access, Settings, Target};
use crate::failure::{Exit, Failure, Result};
use crate::input::Input;
use crate::output::Output;

/// Call any method of the protocol, and print its result
///
/// The cache is opened first, where the method needs one. Nothing asks before it removes data.
/// After `watch` and `monitor`, notifications follow, one to a line.
#[derive(Debug, clap::Args)]
#[command(after_help = examples![
    "gqlcache call hello",
    r#"gqlcache call identify '{"object": {"__typename": "Book", "id": "7"}}'"#,
    "gqlcache call writeFragment @params.json -n shop",
])]
pub struct Args {
    /// The method; `gqlcache call hello` lists them
    method: String,

    /// Its parameters: a JSON object, @FILE, or - for stdin [default: {}]
    #[arg(value_name = "JSON")]
    params: Option<String>,
}

#[derive(Serialize)]
struct Notice {
    method: String,
    params: Json,
}

pub async fn run(Args { method, params }: Args, target: &Target, out: &mut Output) -> Result {
    let params = Input::argument("the parameters", params.as_deref().or(Some("{}")))?.object()?;
    let (mut connection, mut notifications) = target.connect().await?;
    if !connection.supports(&method) {
        let methods = connection.welcome().capabilities.join(", ");
        return Err(Failure::usage(format!("gqlcached has no method \"{method}\""))
            .hint(format!("it has {methods}")));
    }
    if let Some(access) = access(&method, target) {
        let cache = target.open(access).await?;
        (connection, notifications) = ((*cache).clone(), cache.notifications);
    }

    let result = connection.call_raw(&method, params).await?;
    if !matches!(method.as_str(), "watch" | "monitor") {
        return out.value(&result).map(|()| Exit::Success);
    }
    out.value_line(&result)?;
    out.flush()?;
    while let Some(notification) = notifications.next().await {
        let (method, params) = match notification {
            Notification::Named { method, params } => (method, params),
            Notification::Changed(changed) => ("changed".into(), Json::from_value(&changed)?),
            Notification::Purged { epoch } => {
                ("purged".into(), Json::from_value(&Epoch { epoch })?)
            }
            _ => continue,
        };
        out.value_line(&Notice { method, params })?;
        out.flush()?;
    }
    Err(connection.closed().await.into())
}

/// How a method needs its cache opened, if it needs one.
fn access(method: &str, target: &Target) -> Option<Access> {
    Some(match method {
        "hello" | "open" | "status" | "caches" | "health" | "stop" | "prove" => return None,
        "monitor" if target.namespace().is_none() => return None,
        "put" | "writeQuery" | "writeFragment" | "setValue" | "restore" | "enqueue" => {
            Access::Create(Settings::default())
        }
        "get" | "watch" | "prepare" | "size" | "getValue" | "readQuery" | "readFragment"
        | "readFields" | "identify" | "extract" | "entries" | "entry" | "object" | "explain"
        | "stats" | "logs" | "monitor" | "peek" | "queue" | "space" | "objects" | "values"
        | "entryStatus" | "matches" | "recentRequest" => Access::Look,
        _ => Access::Change(Settings::default()),
    })
}
