//! GraphQL over HTTP, on reqwest and rustls. It needs the feature `http`.

mod batch;
mod endpoint;

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

pub use endpoint::HttpError;
use endpoint::{Endpoint, Settings};
pub use reqwest;
use reqwest::Url;
use reqwest::header::{ACCEPT, CONTENT_TYPE, HeaderMap, HeaderName, HeaderValue};
use rustls_platform_verifier::BuilderVerifierExt as _;

use crate::protocol::OperationKind;
use crate::transport::{Request, ServerResponse, Transport, TransportError};
use crate::{Error, Result};

/// A [`Transport`] that POSTs JSON to one endpoint.
///
/// A body with GraphQL errors is a response, whatever its status. `Cache-Control`, `Expires`, `Age`
/// and `Vary` are obeyed as by a private cache. A redirect is followed only within the origin, and
/// with the same POST. A queued mutation's id is sent as its `Idempotency-Key`.
///
/// ```
/// use gqlcache_client::http::Http;
/// use std::time::Duration;
///
/// # gqlcache_tests::example(async |world| { let url = world.server.url();
/// let http = Http::new(&url)?
///     .header("authorization", "Bearer 123")
///     .timeout(Duration::from_secs(10))
///     .batch(Duration::from_millis(10), 20);
/// # let client = world.builder().transport(http).build()?;
/// # let _: gqlcache_client::Response = client.query("{ books { id } }").await?;
/// # assert_eq!(world.server.received()[0].header("authorization"), Some("Bearer 123"));
/// # Ok(()) });
/// ```
#[derive(Clone)]
pub struct Http {
    endpoint: Endpoint,
    headers: Vec<(String, String)>,
    more_headers: Option<Arc<HeaderSource>>,
    batcher: Option<Arc<batch::Batcher>>,
}

type HeaderSource = dyn Fn(&Request) -> Vec<(String, String)> + Send + Sync;

impl Http {
    /// A transport to this URL, which trusts the system's certificates and, but for loopback, uses
    /// the proxy that the environment names.
    pub fn new(url: &str) -> Result<Self> {
        let parsed = parse_url(url)?;
        let tls = tls(&parsed).map_err(|error| Error::Transport(Arc::new(error)))?;
        let mut builder = reqwest::Client::builder()
            .tls_backend_preconfigured(tls)
            .redirect(reqwest::redirect::Policy::none());
        if matches!(parsed.host_str(), Some("localhost" | "127.0.0.1" | "[::1]")) {
            builder = builder.no_proxy();
        }
        Self::with_client(url, builder.build().map_err(|error| Error::Transport(Arc::new(error)))?)
    }

    /// A transport to this URL through your own client, with its proxy, cookies and TLS set-up,
    /// such as a provider with post-quantum key exchange, which ring lacks.
    ///
    /// Build it with [`Policy::none`](reqwest::redirect::Policy::none). Otherwise it follows
    /// redirects by itself, and may take the app's headers to another origin.
    pub fn with_client(url: &str, client: reqwest::Client) -> Result<Self> {
        let timeout = Duration::from_secs(30);
        let settings = Settings { timeout, obey_cache_headers: true, ignored_vary: Vec::new() };
        let endpoint = Endpoint { client, url: parse_url(url)?, settings };
        Ok(Self { endpoint, headers: Vec::new(), more_headers: None, batcher: None })
    }

    /// A header for every request.
    pub fn header(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.headers.push((name.into(), value.into()));
        self
    }

    /// Headers worked out for each request, such as a token that changes. They override fixed
    /// ones, and an operation's own override both.
    pub fn headers_with(
        mut self,
        headers: impl Fn(&Request) -> Vec<(String, String)> + Send + Sync + 'static,
    ) -> Self {
        self.more_headers = Some(Arc::new(headers));
        self
    }

    /// The limit on a whole request: 30 seconds unless set.
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.endpoint.settings.timeout = timeout;
        self
    }

    /// Ignores `Cache-Control`, `Expires` and `Vary`, for a server that says `no-store` of
    /// everything.
    pub fn ignore_cache_control(mut self) -> Self {
        self.endpoint.settings.obey_cache_headers = false;
        self
    }

    /// Stores responses that `Vary` by this header. Use it where every app of the namespace sends
    /// the same value, as when the language is part of the namespace's name.
    pub fn ignore_vary(mut self, header: impl Into<String>) -> Self {
        self.endpoint.settings.ignored_vary.push(header.into());
        self
    }

    /// Sends queries that start within `delay` of each other, and have the same headers, as one
    /// JSON array of up to `max_size`. The server must accept that. Mutations go alone, at once.
    pub fn batch(mut self, delay: Duration, max_size: usize) -> Self {
        self.batcher = Some(Arc::new(batch::Batcher::new(delay, max_size)));
        self
    }

    fn headers(&self, request: &Request) -> Result<HeaderMap, HttpError> {
        const ACCEPTED: &str = "application/graphql-response+json, application/json;q=0.9";
        let mut map = HeaderMap::new();
        map.insert(ACCEPT, HeaderValue::from_static(ACCEPTED));
        map.insert(CONTENT_TYPE, HeaderValue::from_static("application/json"));
        let more = self.more_headers.as_ref().map(|more| more(request)).unwrap_or_default();
        // The header's value is a quoted string.
        let key = request.idempotency_key.as_ref();
        let key = key.map(|key| ("idempotency-key".to_owned(), format!("\"{key}\"")));
        for (name, value) in key.iter().chain(&self.headers).chain(&more).chain(&request.headers) {
            let (Ok(key), Ok(mut value)) =
                (name.parse::<HeaderName>(), value.parse::<HeaderValue>())
            else {
                return Err(HttpError::Header(name.clone()));
            };
            value.set_sensitive(true);
            map.insert(key, value);
        }
        Ok(map)
    }
}

impl Transport for Http {
    async fn send(&self, request: Request) -> Result<ServerResponse, TransportError> {
        let headers = self.headers(&request)?;
        let body = serde_json::to_string(&request)?;
        match &self.batcher {
            Some(batcher) if request.kind == OperationKind::Query => {
                Ok(batcher.send(&self.endpoint, headers, body).await??)
            }
            _ => Ok(self.endpoint.post(headers, body).await?.single().map_err(HttpError::from)?),
        }
    }
}

impl fmt::Debug for Http {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Http").field("host", &self.endpoint.url.host_str()).finish_non_exhaustive()
    }
}

fn parse_url(text: &str) -> Result<Url> {
    match Url::parse(text) {
        Ok(url) if matches!(url.scheme(), "http" | "https") => Ok(url),
        Ok(url) => {
            Err(Error::Usage(format!("the URL's scheme is {:?}, not http(s)", url.scheme())))
        }
        Err(cause) => Err(Error::Usage(format!("the server's URL is invalid: {cause}"))),
    }
}

/// Names ring here, since choosing the process's default provider is the app's business.
fn tls(url: &Url) -> Result<rustls::ClientConfig, rustls::Error> {
    #[allow(deprecated, reason = "ring has no post-quantum key exchange; see `with_client`")]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let builder = rustls::ClientConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()?;
    let builder = match builder.clone().with_platform_verifier() {
        // Plain HTTP must work on a system that has no certificates.
        Err(_) if url.scheme() == "http" => {
            builder.with_root_certificates(rustls::RootCertStore::empty())
        }
        verified => verified?,
    };
    Ok(builder.with_no_client_auth())
}
