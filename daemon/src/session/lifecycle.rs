//! The daemon's own state, and ending it. None of these needs an open cache.

use gqlcache_protocol::{
    Done, Error, ErrorKind, Health, Incident, Proof, Prove, Request, Stop, VERSION, Welcome,
    capability, socket,
};
use semver::Version;

use super::Result;
use crate::clock::now_ms;
use crate::context::{Context, Mode, RELEASE};
use crate::platform;
use crate::storage::NamespaceDir;
use crate::translate::storage_error;
use crate::user::User;

/// What a client that speaks up to `version` is told.
pub fn welcome(version: u16, mode: Mode) -> Welcome {
    let on_demand = (mode == Mode::OnDemand).then_some(capability::ON_DEMAND);
    let of_put = [capability::PUT_TOOK_MS, capability::PUT_LAYER, capability::PUT_EFFECTS];
    let capabilities = Request::NAMES.iter().copied().chain(of_put).chain(on_demand);
    Welcome {
        protocol: version.min(VERSION),
        version: RELEASE.to_owned(),
        capabilities: capabilities.map(str::to_owned).collect(),
    }
}

pub fn health(user: &User) -> Result<Health> {
    let mut incidents: Vec<_> = user.dir.caches().flat_map(|dir| dir.incidents()).collect();
    let mut queues = Vec::new();
    let namespaces = user.dir.namespaces();
    for dir in namespaces.map_err(|error| storage_error("cannot list the queues", error))? {
        let read = user.namespace(dir.clone()).with_queue(|queue| {
            if !queue.is_empty() {
                let name = queue.namespace().map_or_else(|| name_in_caches(&dir), str::to_owned);
                queues.push(queue.summary(&name));
                incidents.extend(queue.incidents(&name));
            }
            Ok(())
        });
        if let Err(error) = read {
            let (name, kind) = (name_in_caches(&dir), "unreadable_queue".to_owned());
            incidents.push(Incident::new(now_ms(), name, String::new(), kind, error.message));
        }
    }
    queues.sort_by(|a, b| a.namespace.cmp(&b.namespace));
    incidents.sort_by_key(|incident| incident.at_ms);

    let on_demand = user.context().mode == Mode::OnDemand;
    let mut health = Health::new(on_demand, queues, incidents);
    let log_file = socket::log_file().filter(|_| on_demand);
    health.log_file = log_file.map(|path| path.to_string_lossy().into_owned());
    Ok(health)
}

/// A namespace's name, as one of its caches has it. The folder's name is only a hash.
fn name_in_caches(dir: &NamespaceDir) -> String {
    let caches = dir.caches().unwrap_or_default();
    let manifest = caches.iter().find_map(|cache| cache.manifest().ok()?);
    manifest.map(|manifest| manifest.namespace).unwrap_or_default()
}

pub fn stop(context: &Context, stop: &Stop) -> Result<Done> {
    let forbidden = |message: String| Err(Error::new(ErrorKind::Forbidden, message));
    if context.mode != Mode::OnDemand {
        return forbidden("no app started this daemon; stop it the way it was started".to_owned());
    }
    if let Some(newer) = &stop.newer {
        let newer = Version::parse(newer).map_err(|error| {
            Error::invalid_request(format!("`newer` is not a version: {error}"))
        })?;
        if !Version::parse(RELEASE).is_ok_and(|own| own.cmp_precedence(&newer).is_lt()) {
            return forbidden(format!(
                "this daemon is release {RELEASE}, and {newer} is not newer"
            ));
        }
    }
    tracing::info!(successor = stop.newer, "a client has asked the daemon to stop");
    context.stop_requested.notify_one();
    Ok(Done {})
}

pub fn prove(prove: &Prove) -> Result<Proof> {
    match platform::prove(&prove.nonce) {
        Some(Ok(proof)) => Ok(Proof::new(proof)),
        Some(Err(error)) => Err(storage_error("cannot read the secret", error)),
        None => Err(Error::invalid_request("`prove` is for Windows; ask the socket for its peer")),
    }
}
