//! One POST, and the redirects that may follow it.

use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use reqwest::Url;
use reqwest::header::{HeaderMap, LOCATION};

use crate::transport::{Freshness, HttpResponse, NotGraphQl};

/// Why [`Http`](super::Http) got no GraphQL response. Downcast an
/// [`Error::Transport`](crate::Error::Transport) to it.
#[derive(Debug, Clone, thiserror::Error)]
#[non_exhaustive]
pub enum HttpError {
    /// A header's name or value cannot be sent. This is its name.
    #[error("the header {0:?} has an invalid name or value")]
    Header(String),
    /// The request could not be sent, or its response not read in time.
    #[error(transparent)]
    Network(Arc<reqwest::Error>),
    /// Something answered, but not in GraphQL.
    #[error("HTTP status {status} with no GraphQL response: {excerpt:?}")]
    NotGraphQl {
        /// The status code.
        status: u16,
        /// The start of the body.
        excerpt: String,
    },
    /// The server redirected the request in a way that is not followed.
    #[error("HTTP status {status} redirects to {target}, which is not followed: {reason}")]
    Redirect {
        /// The status code.
        status: u16,
        /// Where to, without the query string, which may hold a key.
        target: String,
        /// Why it is not followed.
        reason: &'static str,
    },
}

#[derive(Clone)]
pub(super) struct Endpoint {
    pub client: reqwest::Client,
    pub url: Url,
    pub settings: Settings,
}

/// What clones of an `Http` may differ in, besides their headers.
#[derive(Clone, PartialEq)]
pub(super) struct Settings {
    pub timeout: Duration,
    pub obey_cache_headers: bool,
    pub ignored_vary: Vec<String>,
}

const MAX_REDIRECTS: usize = 10;

impl Endpoint {
    pub async fn post(
        &self,
        headers: HeaderMap,
        body: String,
    ) -> Result<HttpResponse<Vec<u8>>, HttpError> {
        let started = Instant::now();
        let mut url = self.url.clone();
        let mut redirects = 0;
        loop {
            let time_left = self.settings.timeout.saturating_sub(started.elapsed());
            let request = self.client.post(url).headers(headers.clone()).timeout(time_left);
            let response = request.body(body.clone()).send().await.map_err(network_error)?;
            let status = response.status().as_u16();
            let Some(target) = redirect_target(&response) else {
                let freshness = self.freshness(response.headers());
                let body = response.bytes().await.map_err(network_error)?.into();
                return Ok(HttpResponse { status, freshness, body });
            };
            if let Some(reason) = self.objection(status, &target, redirects) {
                let target = target.origin().ascii_serialization() + target.path();
                return Err(HttpError::Redirect { status, target, reason });
            }
            url = target;
            redirects += 1;
        }
    }

    /// Returns `None` if the same POST may be sent to `target`.
    fn objection(&self, status: u16, target: &Url, redirects: usize) -> Option<&'static str> {
        if target.origin() != self.url.origin() {
            Some("it is another origin, which must not get the request's headers")
        } else if !matches!(status, 301 | 307 | 308) {
            // After these the server may have run the operation, and expects a GET.
            Some("that status does not ask for the same request again")
        } else if redirects == MAX_REDIRECTS {
            Some("there were too many redirects")
        } else {
            None
        }
    }

    fn freshness(&self, headers: &HeaderMap) -> Freshness {
        if !self.settings.obey_cache_headers {
            return Freshness::default();
        }
        let headers: Vec<_> = (headers.iter())
            .map(|(name, value)| {
                (name.to_string(), String::from_utf8_lossy(value.as_bytes()).into())
            })
            .collect();
        Freshness::of(&headers, &self.settings.ignored_vary, SystemTime::now())
    }
}

impl From<NotGraphQl> for HttpError {
    fn from(NotGraphQl { status, excerpt }: NotGraphQl) -> Self {
        Self::NotGraphQl { status, excerpt }
    }
}

fn redirect_target(response: &reqwest::Response) -> Option<Url> {
    let location = response.headers().get(LOCATION).filter(|_| response.status().is_redirection());
    response.url().join(location?.to_str().ok()?).ok()
}

/// The URL may hold a key, and errors end up in logs.
fn network_error(error: reqwest::Error) -> HttpError {
    HttpError::Network(Arc::new(error.without_url()))
}
