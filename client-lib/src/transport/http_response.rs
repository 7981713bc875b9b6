//! Finding the GraphQL response in an HTTP one.

use std::time::SystemTime;

use super::freshness::Freshness;
use super::message::ServerResponse;

/// Something answered, but not in GraphQL. A transport that returns this as its error lets the
/// client tell from the status whether a mutation may have run, and whether to send it again.
#[derive(Debug, Clone, thiserror::Error)]
#[error("HTTP status {status} with no GraphQL response: {excerpt:?}")]
#[non_exhaustive]
pub struct NotGraphQl {
    /// The status code.
    pub status: u16,
    /// The start of the body.
    pub excerpt: String,
}

pub(crate) struct HttpResponse<Body> {
    pub status: u16,
    pub freshness: Freshness,
    pub body: Body,
}

const EXCERPT_BYTES: usize = 200;

impl ServerResponse {
    /// Reads an HTTP response, for a transport on any HTTP client. A body with GraphQL errors is a
    /// response under any status. The headers are obeyed as RFC 9111 asks of a private cache.
    ///
    /// ```
    /// use gqlcache_client::transport::ServerResponse;
    ///
    /// let headers = [("Cache-Control".into(), "max-age=60".into())];
    /// let response = ServerResponse::from_http(200, &headers, br#"{"data": {"n": 1}}"#).unwrap();
    /// assert_eq!(response.max_age.unwrap().as_secs(), 60);
    /// assert_eq!(ServerResponse::from_http(502, &[], b"<html>").unwrap_err().status, 502);
    /// ```
    pub fn from_http(
        status: u16,
        headers: &[(String, String)],
        body: &[u8],
    ) -> Result<Self, NotGraphQl> {
        let freshness = Freshness::of(headers, &[], SystemTime::now());
        HttpResponse { status, freshness, body }.single()
    }
}

impl<Body: AsRef<[u8]>> HttpResponse<Body> {
    pub fn single(&self) -> Result<ServerResponse, NotGraphQl> {
        let body = self.json();
        // serde would also read a struct from an array.
        let is_object = body.trim_ascii_start().starts_with(b"{");
        self.check(serde_json::from_slice(body).ok().filter(|_| is_object))
    }

    /// The responses to a batch of `count`, in order.
    #[cfg(feature = "http")]
    pub fn batch(&self, count: usize) -> Vec<Result<ServerResponse, NotGraphQl>> {
        match serde_json::from_slice::<Vec<ServerResponse>>(self.json()) {
            Ok(all) if all.len() == count => all.into_iter().map(|r| self.check(Some(r))).collect(),
            // A server that refuses the whole batch says so once.
            _ => vec![self.check(self.single().ok().filter(|only| only.data.is_none())); count],
        }
    }

    /// The body, without the byte-order mark that some servers send.
    fn json(&self) -> &[u8] {
        let body = self.body.as_ref();
        body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(body)
    }

    fn check(&self, parsed: Option<ServerResponse>) -> Result<ServerResponse, NotGraphQl> {
        let status = self.status;
        let body = self.body.as_ref();
        let Freshness { max_age, no_store, must_revalidate } = self.freshness;
        let is_graphql = |response: &ServerResponse| {
            !response.errors.is_empty() || (response.data.is_some() && (200..300).contains(&status))
        };
        match parsed.filter(is_graphql) {
            Some(response) => Ok(ServerResponse {
                max_age,
                no_store,
                must_revalidate,
                status: Some(status),
                ..response
            }),
            None => {
                let excerpt = String::from_utf8_lossy(&body[..body.len().min(EXCERPT_BYTES)]);
                Err(NotGraphQl { status, excerpt: excerpt.into_owned() })
            }
        }
    }
}
