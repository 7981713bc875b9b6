//! Accepting connections until it is time to stop.

mod connections;

mod connection;

mod codec;
mod output;

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use interprocess::local_socket::traits::tokio::Listener as _;
use sd_notify::NotifyState;
use tokio::signal::unix::{SignalKind, signal};
use tokio::time::sleep;

use self::connections::Connections;
use crate::daemon::Daemon;
use crate::platform::Socket;
use crate::upkeep::Upkeep;

pub async fn serve(
    daemon: Arc<Daemon>,
    socket: Socket,
    stop: impl Future<Output = ()>,
) -> Result<()> {
    let upkeep = Upkeep::start(&daemon)?;
    tracing::info!(socket = ?socket.path, data = ?daemon.data_dir.path(), "gqlcached {} is ready", env!("CARGO_PKG_VERSION"));
    sd_notify::notify(&[NotifyState::Ready]).ok();

    let mut connections = Connections::default();
    let mut stop = std::pin::pin!(stop);
    loop {
        let idle_exit = daemon.context.config.idle_exit.filter(|_| connections.is_empty());
        tokio::select! {
            biased;
            () = &mut stop => break,
            Some(()) = connections.departure() => {}
            accepted = socket.listener.accept() => match accepted {
                Ok(stream) => connections.serve(&daemon, stream),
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

    sd_notify::notify(&[NotifyState::Stopping]).ok();
    drop(socket);
    daemon.context.stop();
    upkeep.interrupt();
    connections.close().await;
    upkeep.join();
    daemon.caches().iter().for_each(|cache| cache.close_database());
    tracing::info!("stopped");
    Ok(())
}

/// Resolves on SIGTERM or SIGINT.
pub fn stop_signal() -> Result<impl Future<Output = ()> + use<>> {
    // A file that reaches its size limit must fail a write, and not end the process.
    drop(signal(SignalKind::from_raw(libc::SIGXFSZ))?);
    let (mut terminate, mut interrupt) =
        (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}
