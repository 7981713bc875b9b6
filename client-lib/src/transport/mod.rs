//! How a client reaches its GraphQL server. The daemon never does.

mod freshness;
mod http_response;
mod message;

use std::pin::Pin;
use std::sync::Arc;

#[cfg(feature = "http")]
pub(crate) use freshness::Freshness;
#[cfg(feature = "http")]
pub(crate) use http_response::HttpResponse;
pub use http_response::NotGraphQl;
pub use message::{Request, ServerResponse};

/// Any error of a transport.
pub type TransportError = Box<dyn std::error::Error + Send + Sync>;

/// Sends operations to a server. A closure that returns a future is one.
///
/// ```
/// use gqlcache_client::transport::{Request, ServerResponse};
/// use gqlcache_client::{Client, Response};
///
/// # gqlcache_tests::example(async |world| {
/// # let address = world.server.address();
/// # let post = move |body: String| async move { gqlcache_tests::post(address, &body).await };
/// let client = Client::builder("library")
/// #   .socket(world.daemon.socket())
///     .transport(move |request: Request| async move {
///         let body = post(serde_json::to_string(&request)?).await?;
///         Ok(serde_json::from_str::<ServerResponse>(&body)?)
///     })
///     .build()?;
/// let books: Response = client.query("{ books { title } }").await?;
/// assert_eq!(books.data["books"][0]["title"], "Dune");
/// # Ok(()) });
/// ```
pub trait Transport: Send + Sync + 'static {
    /// Sends one operation. A response with GraphQL errors is still a response; an `Err` means that
    /// there was none. The future is dropped where the caller gives up.
    fn send(
        &self,
        request: Request,
    ) -> impl Future<Output = Result<ServerResponse, TransportError>> + Send;
}

/// Makes a transport of a function that blocks, and runs it on a thread for that purpose.
pub fn from_blocking(
    send: impl Fn(Request) -> Result<ServerResponse, TransportError> + Send + Sync + 'static,
) -> impl Transport {
    let send = Arc::new(send);
    move |request| {
        let send = send.clone();
        async move { tokio::task::spawn_blocking(move || send(request)).await? }
    }
}

impl<F, Fut> Transport for F
where
    F: Fn(Request) -> Fut + Send + Sync + 'static,
    Fut: Future<Output = Result<ServerResponse, TransportError>> + Send,
{
    fn send(&self, request: Request) -> impl Future<Output = Fut::Output> + Send {
        self(request)
    }
}

pub(crate) type BoxFuture<'a, T> = Pin<Box<dyn Future<Output = T> + Send + 'a>>;

/// [`Transport`] as a trait object, so that `Client` needs no type parameter.
pub(crate) trait AnyTransport: Send + Sync {
    fn send_boxed(&self, request: Request)
    -> BoxFuture<'_, Result<ServerResponse, TransportError>>;
}

impl<T: Transport> AnyTransport for T {
    fn send_boxed(
        &self,
        request: Request,
    ) -> BoxFuture<'_, Result<ServerResponse, TransportError>> {
        Box::pin(self.send(request))
    }
}
