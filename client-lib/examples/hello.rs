//! `cargo run --example hello`. With `gqlcached` running, a second run is answered by the cache.

use gqlcache_client::transport::{Request, ServerResponse};
use gqlcache_client::{Client, Response};

#[tokio::main]
async fn main() -> gqlcache_client::Result<()> {
    // This stands in for a server. The example `query` uses a real one.
    let server = |_: Request| async {
        Ok(ServerResponse::from_data(serde_json::json!({"greeting": "Hello"})))
    };
    let client = Client::builder("hello-example").transport(server).build()?;

    let response: Response = client.query("{ greeting }").await?;
    println!("{} from the {:?}", response.data["greeting"], response.source);
    for warning in response.warnings {
        eprintln!("warning: {warning}");
    }
    Ok(())
}
