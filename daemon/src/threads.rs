//! Starting threads, on a system that may have none left to give.

use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::thread;

use parking_lot::{Mutex, MutexGuard, RwLock};
use tokio::sync::oneshot;

/// The deepest document and data that the limits allow are walked recursively. A stack takes memory
/// only as far as it is used.
const STACK_BYTES: usize = 16 << 20;

/// RocksDB starts three threads, and one more is a margin.
const NEEDED_BY_ROCKSDB: usize = 4;
/// With this many to spare, connections will not use them up while a database opens.
const PLENTY: usize = 16;

/// Held while a thread is started, and while the last few are reserved.
static STARTING: Mutex<()> = Mutex::new(());

/// Where work runs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Place {
    OwnThread,
    /// The runtime's thread. Every idle connection waits for it, so the work must not stay long.
    Runtime,
}

/// Runs work that may block on a new thread, or right here if there is none to be had. Returns
/// `None` if it panics.
pub async fn run<T: Send + 'static>(work: impl FnOnce(Place) -> T + Send + 'static) -> Option<T> {
    // A failed spawn drops its closure, so the work is kept outside it.
    let work = Arc::new(Mutex::new(Some(work)));
    let (sender, receiver) = oneshot::channel();
    let shared = Arc::clone(&work);
    let runtime = tokio::runtime::Handle::current();
    let spawned = {
        let _starting = STARTING.lock();
        spawn("connection", move || {
            let _runtime = runtime.enter();
            let work = shared.lock().take();
            sender.send(work.map(|work| work(Place::OwnThread))).ok();
        })
    };
    if spawned.is_ok() {
        return receiver.await.ok().flatten();
    }
    tokio::task::yield_now().await;
    let work = work.lock().take()?;
    catch_unwind(AssertUnwindSafe(|| work(Place::Runtime))).ok()
}

pub fn spawn<T: Send + 'static>(
    name: &str,
    work: impl FnOnce() -> T + Send + 'static,
) -> io::Result<thread::JoinHandle<T>> {
    thread::Builder::new().name(name.to_owned()).stack_size(STACK_BYTES).spawn(work)
}

/// Checks that RocksDB can start its threads. If few are left, [`run`] starts none until the result
/// is dropped.
pub fn reserve() -> io::Result<Option<MutexGuard<'static, ()>>> {
    let starting = STARTING.lock();
    match count_spare_threads() {
        PLENTY.. => Ok(None),
        NEEDED_BY_ROCKSDB.. => Ok(Some(starting)),
        _ => Err(io::Error::other("the system allows no more threads")),
    }
}

/// No call tells how many more are allowed, so this starts up to [`PLENTY`] and ends them again.
fn count_spare_threads() -> usize {
    let gate = RwLock::new(());
    thread::scope(|scope| {
        let closed = gate.write();
        let start = |_| {
            thread::Builder::new()
                .stack_size(64 << 10)
                .spawn_scoped(scope, || drop(gate.read()))
                .ok()
        };
        let started: Vec<_> = (0..PLENTY).map_while(start).collect();
        drop(closed);
        started.into_iter().filter_map(|thread| thread.join().ok()).count()
    })
}
