//! Reading a listing page by page.

use gqlcache_client::Connection;
use gqlcache_client::protocol::{
    EntryInfo, ListEntries, ListObjects, ListValues, Method, ObjectInfo, ValueInfo,
};

use crate::failure::Result;

/// A request whose result comes in pages.
pub trait Paged: Method + Clone {
    type Item;

    /// Returns the page's items, and sets the request to continue after them. Its cursor is `None`
    /// after the last page.
    fn advance(&mut self, page: Self::Output) -> Vec<Self::Item>;

    fn has_cursor(&self) -> bool;
}

macro_rules! paged {
    ($($request:ty => $items:ident: $item:ty,)+) => {$(
        impl Paged for $request {
            type Item = $item;

            fn advance(&mut self, page: Self::Output) -> Vec<$item> {
                self.cursor = page.cursor;
                page.$items
            }

            fn has_cursor(&self) -> bool {
                self.cursor.is_some()
            }
        }
    )+};
}

paged! {
    ListEntries => entries: EntryInfo,
    ListObjects => objects: ObjectInfo,
    ListValues => values: ValueInfo,
}

/// The pages of one listing.
pub struct Pages<'a, R> {
    connection: &'a Connection,
    next_request: Option<R>,
}

impl<'a, R: Paged> Pages<'a, R> {
    pub fn new(connection: &'a Connection, request: R) -> Self {
        Self { connection, next_request: Some(request) }
    }

    pub async fn next(&mut self) -> Result<Option<Vec<R::Item>>> {
        let Some(mut request) = self.next_request.take() else { return Ok(None) };
        let items = request.advance(self.connection.call(request.clone()).await?);
        self.next_request = request.has_cursor().then_some(request);
        Ok(Some(items))
    }

    /// The first `limit` items.
    pub async fn take(mut self, limit: usize) -> Result<Vec<R::Item>> {
        let mut items = Vec::new();
        while items.len() < limit
            && let Some(page) = self.next().await?
        {
            items.extend(page);
        }
        items.truncate(limit);
        Ok(items)
    }
}
