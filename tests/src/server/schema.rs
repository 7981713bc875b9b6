//! A small library of books.

use std::sync::Mutex;
use std::sync::atomic::{AtomicI32, AtomicUsize, Ordering};

use async_graphql::{Context, EmptySubscription, ID, Object, Result, Schema, SimpleObject};

pub type Library = Schema<Query, Mutation, EmptySubscription>;

pub fn library() -> Library {
    let titles = ["Dune", "Emma", "Ulysses", "Beloved", "Middlemarch"];
    let books = titles.iter().zip(1..).map(|(title, id)| Book::new(id, title)).collect();
    let next_id = AtomicUsize::new(titles.len() + 1);
    let store = Store { books: Mutex::new(books), next_id, ticks: AtomicI32::new(0) };
    Schema::build(Query, Mutation, EmptySubscription).data(store).finish()
}

pub struct Query;

#[Object]
impl Query {
    async fn book(&self, context: &Context<'_>, id: ID) -> Option<Book> {
        store(context).books().iter().find(|book| book.id == id).cloned()
    }

    async fn books(
        &self,
        context: &Context<'_>,
        offset: Option<usize>,
        first: Option<usize>,
    ) -> Vec<Book> {
        let books = store(context).books();
        books.iter().skip(offset.unwrap_or(0)).take(first.unwrap_or(usize::MAX)).cloned().collect()
    }

    /// An object with no id, and a field that differs in every response.
    async fn stats(&self, context: &Context<'_>) -> Stats {
        let store = store(context);
        let tick = store.ticks.fetch_add(1, Ordering::Relaxed) + 1;
        Stats { tick, books: store.books().len(), open: true }
    }

    /// Always fails, which leaves the rest of the response as partial data.
    async fn broken(&self) -> Option<Result<String>> {
        Some(Err("this field is broken".into()))
    }
}

pub struct Mutation;

#[Object]
impl Mutation {
    async fn rename_book(&self, context: &Context<'_>, id: ID, title: String) -> Result<Book> {
        let mut books = store(context).books();
        let book = books.iter_mut().find(|book| book.id == id).ok_or("no such book")?;
        if title.is_empty() {
            return Err("a title must not be empty".into());
        }
        book.title = title;
        Ok(book.clone())
    }

    async fn add_book(&self, context: &Context<'_>, title: String) -> Book {
        let store = store(context);
        let book = Book::new(store.next_id.fetch_add(1, Ordering::Relaxed), &title);
        store.books().push(book.clone());
        book
    }

    /// Returns the book's id, or null if there is no such book.
    async fn delete_book(&self, context: &Context<'_>, id: ID) -> Option<ID> {
        let mut books = store(context).books();
        let index = books.iter().position(|book| book.id == id)?;
        Some(books.remove(index).id)
    }
}

#[derive(Clone, SimpleObject)]
struct Book {
    id: ID,
    title: String,
}

impl Book {
    fn new(id: usize, title: &str) -> Self {
        Self { id: id.into(), title: title.to_owned() }
    }
}

#[derive(SimpleObject)]
struct Stats {
    tick: i32,
    books: usize,
    open: bool,
}

struct Store {
    books: Mutex<Vec<Book>>,
    next_id: AtomicUsize,
    ticks: AtomicI32,
}

impl Store {
    fn books(&self) -> std::sync::MutexGuard<'_, Vec<Book>> {
        self.books.lock().unwrap()
    }
}

fn store<'a>(context: &Context<'a>) -> &'a Store {
    context.data_unchecked()
}
