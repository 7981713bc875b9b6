//! Runs a query through the cache. Run it twice, and the second answer needs no network.
//!
//! `cargo run -p gqlcache-client --features http --example query -- URL '{ books { title } }'`

use gqlcache_client::http::Http;
use gqlcache_client::{Client, Response};

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut arguments = std::env::args().skip(1);
    let (url, query) = arguments.next().zip(arguments.next()).ok_or("usage: query URL QUERY")?;

    let client = Client::builder(&url).transport(Http::new(&url)?).build()?;
    let response: Response = client.query(query).await?;
    println!("{:#}\nfrom the {:?}", response.data, response.source);
    for warning in response.warnings {
        eprintln!("warning: {warning}");
    }
    Ok(())
}
