//! Accepting connections until it is time to stop.

use std::pin::pin;
use std::sync::{Arc, Weak};
use std::time::Duration;

use anyhow::Result;
use tokio::sync::Semaphore;
use tokio::task::JoinSet;
use tokio::time::sleep;

use super::connection::Connection;
use crate::context::{Mode, RELEASE};
use crate::daemon::Daemon;
use crate::mailbox::Mailbox;
use crate::platform::{self, Listener, Peer, Stream};
use crate::session::Session;
use crate::upkeep::Upkeep;

/// Short enough that systemd is still retrying a service which found the data folder in use.
const SOCKET_CHECK_INTERVAL: Duration = Duration::from_secs(2);

/// While this many clients are being told why they are turned away, further ones are only closed.
static REFUSALS: Semaphore = Semaphore::const_new(64);

/// Serves clients until `stop` resolves, a client asks for the end, or the daemon has been idle.
pub async fn serve(
    daemon: &Arc<Daemon>,
    listener: Listener,
    stop: impl Future<Output = ()>,
) -> Result<()> {
    let context = &daemon.context;
    let upkeep = Upkeep::start(daemon)?;
    tracing::info!(socket = ?listener.path, data = ?daemon.data_dir.path(), "gqlcached {RELEASE} is ready");
    platform::tell_service_manager_ready();

    let mut connections = Connections::default();
    let mut stop = pin!(stop);
    let mut displaced = Box::pin(displacement(&listener, context.mode));
    loop {
        let idle_exit = context.config.idle_exit.filter(|_| connections.tasks.is_empty());
        tokio::select! {
            biased;
            () = &mut stop => break,
            () = context.stop_requested.notified() => break,
            () = &mut displaced => {
                tracing::info!("the socket has been removed or replaced");
                break;
            }
            Some(_) = connections.tasks.join_next() => {}
            accepted = listener.accept() => match accepted {
                Ok((stream, peer)) => connections.add(daemon, stream, peer),
                Err(error) => {
                    // It is out of descriptors, most likely. Trying again at once would spin.
                    tracing::warn!(%error, "cannot accept a connection");
                    sleep(Duration::from_millis(100)).await;
                }
            },
            () = sleep(idle_exit.unwrap_or_default()), if idle_exit.is_some() => {
                tracing::info!("no client has come for a while");
                break;
            }
        }
    }

    platform::tell_service_manager_stopping();
    drop(displaced);
    drop(listener);
    context.stop();
    upkeep.interrupt();
    connections.close().await;
    upkeep.join();
    daemon.caches().iter().for_each(|cache| cache.close_database());
    tracing::info!("stopped");
    Ok(())
}

/// Resolves when a daemon that an app started has lost its socket: to the end of a login session, or
/// to a service that was installed since. It must then free the data folder for the next daemon.
async fn displacement(listener: &Listener, mode: Mode) {
    if mode != Mode::OnDemand {
        return std::future::pending().await;
    }
    while !listener.is_displaced() {
        sleep(SOCKET_CHECK_INTERVAL).await;
    }
}

#[derive(Default)]
struct Connections {
    tasks: JoinSet<()>,
    mailboxes: Vec<Weak<Mailbox>>,
}

impl Connections {
    fn add(&mut self, daemon: &Arc<Daemon>, stream: Stream, peer: Peer) {
        let mailbox = Arc::new(Mailbox::default());
        let session = Session::admit(daemon, peer, &mailbox);
        let refusal = match session {
            Ok(_) => None,
            Err(_) => match REFUSALS.try_acquire() {
                Ok(permit) => Some(permit),
                Err(_) => return,
            },
        };
        self.mailboxes.retain(|mailbox| mailbox.strong_count() > 0);
        self.mailboxes.push(Arc::downgrade(&mailbox));
        let connection = Connection::new(&daemon.context, stream, peer, mailbox, session);
        self.tasks.spawn(async move {
            connection.serve().await;
            drop(refusal);
        });
    }

    /// Waits for the requests that are under way. Each connection ends once it sees the daemon stopping.
    async fn close(mut self) {
        self.mailboxes.iter().filter_map(Weak::upgrade).for_each(|mailbox| mailbox.wake());
        while self.tasks.join_next().await.is_some() {}
    }
}
