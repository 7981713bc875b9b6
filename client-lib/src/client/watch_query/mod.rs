//! `watch_query`: a query that stays up to date.

mod driver;
mod pace;

use std::fmt;
use std::future::poll_fn;
use std::marker::PhantomData;
use std::pin::Pin;
use std::sync::atomic::{AtomicU64, Ordering};
use std::task::{Context, Poll, ready};

use futures_core::Stream;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use tokio::task::AbortHandle;

use driver::{Channels, Driver, Refetch, Update};

use crate::base::mailbox::Mailbox;
use crate::operation::Spec;
use crate::{Client, FetchPolicy, Operation, Response, Result, Source};

/// The responses to a query over time. Also a [`Stream`]. It ends when dropped.
///
/// It follows the cache, whichever app writes. It fetches again when its data expires, is evicted
/// or is invalidated, when the cache can no longer answer, or when its answer does not fit `T`;
/// but not merely because another query overwrote data that the two share.
///
/// An error does not end it:
///
/// - After a failed fetch the last response still stands. [`refetch`](Self::refetch) tries again.
/// - After [`Error::Purged`](crate::Error::Purged), stop showing the last response. The watch then
///   fetches nothing until you call `refetch`, since the transport may still hold the old login.
///
/// ```
/// use gqlcache_client::{Response, WatchQuery};
///
/// # gqlcache_tests::example(async |world| { let (client, other_app) = (world.client(), world.client());
/// let mut books: WatchQuery = client.watch_query("{ books { id title } }");
/// assert_eq!(books.next().await.unwrap()?.data["books"][0]["title"], "Dune");
///
/// let rename = r#"mutation { renameBook(id: "1", title: "Arrakis") { id title } }"#;
/// let _: Response = other_app.mutate(rename).await?;
/// assert_eq!(books.next().await.unwrap()?.data["books"][0]["title"], "Arrakis");
/// # Ok(()) });
/// ```
#[must_use = "a watch ends when it is dropped"]
pub struct WatchQuery<T = Value> {
    client: Client,
    spec: Result<Spec>,
    channels: Channels,
    driver: Option<AbortHandle>,
    /// How many purges the client had heard of when the app last asked for data.
    purges: AtomicU64,
    /// The cache's data did not fit `T`, and the server has been asked for some that does.
    has_refetched_for_type: bool,
    _data: PhantomData<fn() -> T>,
}

impl Client {
    /// Runs a query under its [`FetchPolicy`], and keeps it up to date. It
    /// starts at once, whether or not it is read.
    pub fn watch_query<T>(&self, query: impl Into<Operation<T>>) -> WatchQuery<T> {
        let spec = query.into().into_spec();
        let purges = self.session().purges();
        let channels = Channels { responses: Mailbox::new(), refetches: Mailbox::new() };
        let driver = match spec.clone() {
            Ok(spec) => {
                let driver = Driver::new(self.clone(), spec, channels.clone());
                Some(self.0.runtime.spawn(driver.run()).abort_handle())
            }
            Err(error) => {
                channels.responses.push(Update { outcome: Err(error), purges });
                channels.responses.close();
                None
            }
        };
        WatchQuery {
            client: self.clone(),
            spec,
            channels,
            driver,
            purges: purges.into(),
            has_refetched_for_type: false,
            _data: PhantomData,
        }
    }
}

impl<T: DeserializeOwned> WatchQuery<T> {
    /// The next response. Dropping the future loses none, but a reader that falls far behind
    /// skips the oldest.
    pub async fn next(&mut self) -> Option<Result<Response<T>>> {
        poll_fn(|cx| Pin::new(&mut *self).poll_next(cx)).await
    }

    /// Asks the server again, whatever the policy. The outcome arrives through this watch.
    pub fn refetch(&self) {
        let purges = self.client.session().purges();
        self.purges.store(purges, Ordering::Relaxed);
        self.channels.refetches.replace(Refetch::Asked { purges });
    }

    /// [`Client::fetch_more`] for this query. The future does not borrow the watch.
    pub fn fetch_more<V: Serialize>(
        &self,
        variables: V,
    ) -> impl Future<Output = Result<Response<T>>> + use<T, V> {
        let client = self.client.clone();
        let spec = self.spec.clone().and_then(|spec| spec.with_variables(&variables));
        async move { client.fetch_page(spec?).await?.parse() }
    }
}

impl<T: DeserializeOwned> Stream for WatchQuery<T> {
    type Item = Result<Response<T>>;

    fn poll_next(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        while let Some(update) = ready!(self.channels.responses.poll_next(cx)) {
            let response = update.outcome?;
            // The app may hear of a purge before the driver has taken this back.
            if update.purges != self.client.session().purges() {
                continue;
            }
            let is_cached = response.source == Source::Cache;
            match response.parse() {
                // Another app wrote something that this one's types cannot hold.
                Err(_) if is_cached && self.may_refetch_for_type() => {
                    self.has_refetched_for_type = true;
                    self.channels.refetches.push(Refetch::ForType);
                }
                parsed => {
                    self.has_refetched_for_type &= parsed.is_err();
                    return Poll::Ready(Some(parsed));
                }
            }
        }
        Poll::Ready(None)
    }
}

impl<T> WatchQuery<T> {
    fn may_refetch_for_type(&self) -> bool {
        let policy = self.spec.as_ref().ok().and_then(|spec| spec.policy);
        !self.has_refetched_for_type
            && policy.unwrap_or(self.client.0.policy) != FetchPolicy::CacheOnly
            && self.purges.load(Ordering::Relaxed) == self.client.session().purges()
    }
}

impl<T> fmt::Debug for WatchQuery<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("WatchQuery").finish_non_exhaustive()
    }
}

impl<T> Drop for WatchQuery<T> {
    fn drop(&mut self) {
        if let Some(driver) = &self.driver {
            driver.abort();
        }
    }
}
