//! An app that calls methods which the release lacks. It is run with the released daemon's socket.

use std::time::Duration;

use gqlcache_client::{Client, Error, ListEdit, Result, Status};
use serde_json::{Value, json};

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<()> {
    let socket = std::env::args_os().nth(1).unwrap_or_default();
    let client = Client::builder("shop").socket(socket).timeout(Duration::from_secs(60)).build()?;

    let edited = client.edit_list(ListEdit::root("books").append("Book:1")).await;
    assert!(matches!(edited, Err(Error::Unsupported(_))), "{edited:?}");
    let queue = client.queue().await;
    assert!(matches!(queue, Err(Error::Unsupported(_))), "{queue:?}");

    client.put("{ count }", &json!({"count": 1})).await?;
    assert_eq!(client.get::<Value>("{ count }").await?.status, Status::Hit);
    Ok(())
}
