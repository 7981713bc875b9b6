//! The thread that drives the sockets and timers, and waiting for it from any other.

use std::cell::Cell;
use std::io;
use std::pin::pin;
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::task::{Context, Poll, Wake, Waker};
use std::thread::{self, JoinHandle};

use tokio::runtime::Handle;
use tokio::sync::oneshot;

use crate::base::lock;

#[derive(Debug)]
pub(super) struct Worker {
    pub handle: Handle,
    running: Option<(oneshot::Sender<()>, JoinHandle<()>)>,
}

thread_local!(static IS_WORKER: Cell<bool> = const { Cell::new(false) });

// Nothing here asks for the calling thread's handle, as `thread::park` and building a runtime do.
// On a C program's main thread that handle is never freed, and valgrind reports it.
impl Worker {
    pub fn start() -> io::Result<Self> {
        let (report, started) = oneshot::channel();
        let (stop, stopped) = oneshot::channel();
        let thread = thread::Builder::new().name("gqlcache".into()).spawn(move || {
            IS_WORKER.set(true);
            match tokio::runtime::Builder::new_current_thread().enable_all().build() {
                Ok(runtime) => {
                    let _ = report.send(Ok(runtime.handle().clone()));
                    let _ = runtime.block_on(stopped);
                    // A blocking transport may be in the middle of a slow request.
                    runtime.shutdown_background();
                }
                Err(error) => {
                    let _ = report.send(Err(error));
                }
            }
        })?;
        let handle = wait_for(started).map_err(io::Error::other)??;
        Ok(Self { handle, running: Some((stop, thread)) })
    }

    pub fn block_on<T>(&self, future: impl Future<Output = T>) -> T {
        let _context = self.handle.enter();
        wait_for(future)
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        let Some((stop, thread)) = self.running.take() else { return };
        drop(stop);
        if !IS_WORKER.get() {
            let _ = thread.join();
        }
    }
}

/// Unlike tokio's `block_on`, this does not panic when it is called from within another runtime.
fn wait_for<T>(future: impl Future<Output = T>) -> T {
    let signal = Arc::new(WakeSignal::default());
    let waker = Waker::from(signal.clone());
    // Within a task, tokio's budget would defer the wake-up until this call has returned.
    let mut future = pin!(tokio::task::coop::unconstrained(future));
    loop {
        if let Poll::Ready(output) = future.as_mut().poll(&mut Context::from_waker(&waker)) {
            return output;
        }
        let is_woken = signal.changed.wait_while(lock(&signal.is_woken), |is_woken| !*is_woken);
        *is_woken.unwrap_or_else(PoisonError::into_inner) = false;
    }
}

#[derive(Default)]
struct WakeSignal {
    is_woken: Mutex<bool>,
    changed: Condvar,
}

impl Wake for WakeSignal {
    fn wake(self: Arc<Self>) {
        *lock(&self.is_woken) = true;
        self.changed.notify_one();
    }
}
