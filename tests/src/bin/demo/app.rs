//! One app: a process of its own, which reports each response as a line of JSON.

use std::io::BufRead as _;
use std::time::{Duration, Instant};

use gqlcache_client::{Client, ClientBuilder, Operation, Response, Source};
use serde_json::{Value, json};

use crate::Outcome;

/// Takes `SOCKET SERVER query|watch|mutate DOCUMENT VARIABLES`.
pub fn main(args: &[String]) -> Outcome {
    let [socket, server, action, document, variables] = args else {
        return Err("usage: demo app SOCKET SERVER query|watch|mutate DOCUMENT VARIABLES".into());
    };
    let client = builder(socket, server)?.build_blocking()?;
    let operation = Operation::new(document).variables(serde_json::from_str::<Value>(variables)?);

    // Whoever started this app says when, so that many can go at once.
    client.ready()?;
    println!("{}", json!({"pid": std::process::id()}));
    if std::io::stdin().lock().lines().next().is_none() {
        return Ok(());
    }

    let start = Instant::now();
    match action.as_str() {
        "query" => report(client.query(operation)?, start),
        "mutate" => report(client.mutate(operation)?, start),
        "watch" => {
            for response in client.watch_query(operation).take(2) {
                report(response?, start);
            }
        }
        _ => return Err(format!("no such action: {action:?}").into()),
    }
    Ok(())
}

/// What all of the demo's apps have in common.
pub fn builder(socket: &str, server: &str) -> Outcome<ClientBuilder> {
    let effects = json!({
        "addBook": {"effects": [{"append": "result", "to": "Query.books"}]},
        "deleteBook": {"effects": [{"delete": "args.id", "type": "Book"}]},
    });
    Ok(Client::builder("demo")
        .socket(socket)
        .policies(json!({"typePolicies": {"Mutation": {"fields": effects}}}))
        .transport(gqlcache_tests::transport(server.parse()?))
        // The counts should come out the same on a machine that is busy compiling.
        .deadline(Duration::from_secs(30))
        .timeout(Duration::from_secs(30)))
}

fn report(response: Response, start: Instant) {
    let ms = start.elapsed().as_secs_f64() * 1000.0;
    let source = if response.source == Source::Cache { "cache" } else { "network" };
    println!("{}", json!({"source": source, "ms": ms, "data": response.data}));
}
