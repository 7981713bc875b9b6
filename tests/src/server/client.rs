//! Just enough of an HTTP client for the test server, so that the demo builds without a TLS stack.

use std::io;
use std::net::SocketAddr;

use gqlcache_client::transport::{Request, Transport};
use tokio::io::{AsyncReadExt as _, AsyncWriteExt as _};
use tokio::net::TcpStream;

/// A transport to the [`Server`](crate::Server) at this address.
pub fn transport(address: SocketAddr) -> impl Transport {
    move |request: Request| async move {
        let header = match &request.idempotency_key {
            Some(key) => format!("idempotency-key: \"{key}\"\r\n"),
            None => String::new(),
        };
        let body = post_with(address, &header, &serde_json::to_string(&request)?).await?;
        Ok(serde_json::from_str(&body)?)
    }
}

/// Posts a body to the [`Server`](crate::Server) at this address, and gives that of its response.
pub async fn post(address: SocketAddr, body: &str) -> io::Result<String> {
    post_with(address, "", body).await
}

/// Each line of `headers` ends with CRLF.
async fn post_with(address: SocketAddr, headers: &str, body: &str) -> io::Result<String> {
    let mut stream = TcpStream::connect(address).await?;
    let request = format!(
        "POST /graphql HTTP/1.1\r\nhost: {address}\r\ncontent-type: application/json\r\n\
         {headers}content-length: {}\r\n\r\n{body}",
        body.len()
    );
    stream.write_all(request.as_bytes()).await?;
    let mut response = String::new();
    stream.read_to_string(&mut response).await?;
    let (_, body) = response.split_once("\r\n\r\n").ok_or(io::ErrorKind::UnexpectedEof)?;
    Ok(body.to_owned())
}
