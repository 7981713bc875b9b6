//! The optimistic layers of queued mutations. They belong to no connection.

use std::sync::Arc;
use std::time::Duration;

use gqlcache_engine::{self as engine, Cache, Layer, Lifetime, Source};

use crate::storage::Mutation;

/// No client has this id.
const OWNER: u64 = u64::MAX;

#[derive(Default)]
pub struct QueuedLayers {
    /// By the mutation's id, from the lowest layer up.
    shown: Vec<(String, Arc<Mutation>)>,
}

impl QueuedLayers {
    /// Adds a layer on top. It fails if the optimistic data does not fit the mutation.
    pub fn push(
        &mut self,
        engine: &mut Cache,
        id: &str,
        mutation: &Arc<Mutation>,
    ) -> engine::Result<()> {
        let Some(data) = &mutation.optimistic_data else { return Ok(()) };
        let source = Source::Operation(&mutation.query, mutation.operation_name.as_deref());
        let operation = engine.operation(source, Some(mutation.variables.as_str()))?;
        // It shows for as long as the mutation waits.
        let lifetime = Lifetime { ttl: Duration::MAX, ..Lifetime::default() };
        engine.put_layer(&layer(id), &operation, data.as_str(), lifetime)?;
        self.shown.push((id.to_owned(), Arc::clone(mutation)));
        Ok(())
    }

    /// Makes the layers those of `wanted`, in that order, and leaves alone as many as it can.
    pub fn show<'a>(
        &mut self,
        engine: &mut Cache,
        wanted: impl Iterator<Item = (&'a str, &'a Arc<Mutation>)>,
    ) {
        let mut wanted = wanted.peekable();
        let is_outdated = |(_, shown): &mut (String, Arc<Mutation>)| {
            wanted.next_if(|(_, mutation)| Arc::ptr_eq(mutation, shown)).is_none()
        };
        let outdated: Vec<_> = self.shown.extract_if(.., is_outdated).collect();
        // From the top down, since each removal makes the layers above it apply their effects again.
        for (id, _) in outdated.iter().rev() {
            engine.remove_layer(&layer(id));
        }
        for (id, mutation) in wanted {
            // The mutation is still sent, and the next change to the queue tries this again.
            if self.push(engine, id, mutation).is_err() {
                tracing::warn!("cannot show a queued mutation's optimistic data");
            }
        }
    }

    /// Writes the layers again, after the engine has lost them or its policies have changed.
    pub fn rewrite(&mut self, engine: &mut Cache) {
        let shown = std::mem::take(&mut self.shown);
        engine.disconnect(OWNER);
        self.show(engine, shown.iter().map(|(id, mutation)| (id.as_str(), mutation)));
    }
}

fn layer(id: &str) -> Layer {
    Layer { owner: OWNER, name: id.to_owned() }
}
