//! Deciding which of several daemons serves.

use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use gqlcache_protocol::{Welcome, capability};
use semver::Version;
use serde_json::{Value, json};
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::time::{sleep, timeout};

use crate::context::RELEASE;
use crate::platform;
use crate::storage::DataDir;

/// How long another daemon may take to begin serving, or to stop.
const PATIENCE: Duration = Duration::from_secs(30);
const POLL_INTERVAL: Duration = Duration::from_millis(25);

/// Gets the data folder, from an older daemon if need be. Returns `None` if a daemon that may stay
/// serves the socket.
pub async fn take_over(data_dir: &Path, socket: &Path) -> Result<Option<DataDir>> {
    let began = Instant::now();
    while began.elapsed() < PATIENCE {
        let hello = call(socket, "hello", json!({})).await;
        match hello.and_then(|result| serde_json::from_value::<Welcome>(result).ok()) {
            Some(running) if !can_replace(&running) => return Ok(None),
            Some(_) => drop(call(socket, "stop", json!({ "newer": RELEASE })).await),
            None => {
                if let Some(locked) = DataDir::lock(data_dir)? {
                    return Ok(Some(locked));
                }
            }
        }
        sleep(POLL_INTERVAL).await;
    }
    bail!("another daemon has {}, and does not serve {}", data_dir.display(), socket.display())
}

fn can_replace(running: &Welcome) -> bool {
    let is_on_demand = running.capabilities.iter().any(|name| name == capability::ON_DEMAND);
    let versions = Version::parse(&running.version).ok().zip(Version::parse(RELEASE).ok());
    is_on_demand && versions.is_some_and(|(running, own)| running.cmp_precedence(&own).is_lt())
}

/// One JSON-RPC request. Returns `None` unless a result comes soon.
async fn call(socket: &Path, method: &str, params: Value) -> Option<Value> {
    let request = json!({ "jsonrpc": "2.0", "id": 1, "method": method, "params": params });
    let exchange = async {
        let mut stream = BufReader::new(platform::connect(socket).await?);
        stream.write_all(format!("{request}\n").as_bytes()).await?;
        let mut line = String::new();
        stream.read_line(&mut line).await.map(|_| line)
    };
    let line = timeout(PATIENCE / 3, exchange).await.ok()?.ok()?;
    serde_json::from_str::<Value>(&line).ok()?.get_mut("result").map(Value::take)
}
