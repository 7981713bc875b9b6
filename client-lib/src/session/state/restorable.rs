//! Optimistic layers and retains. They end with a connection, so each is repeated on the next.

use std::collections::HashSet;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::protocol::{Call, Method, PutWith, Retain, WriteQuery, capability};
use crate::{Connection, Result};

/// Unique in the process, so that one client cannot mistake another's layer for its own.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct LayerId(u64);

/// What a request changes for as long as its connection lasts.
#[derive(Clone)]
pub enum Restorable {
    Write(LayerId, LayerWrite),
    Retain(String),
    Release(String),
}

#[derive(Clone)]
pub enum LayerWrite {
    Call(Call),
    /// A mutation's optimistic result, with its effects.
    Optimistic(Box<PutWith>),
}

#[derive(Default)]
pub struct Restorables {
    layers: HashSet<LayerId>,
    /// In the order made, which also stacks the layers.
    writes: Vec<(LayerId, LayerWrite)>,
    retained: Vec<String>,
}

impl LayerId {
    pub fn name(self) -> String {
        format!("layer-{}", self.0)
    }
}

impl LayerWrite {
    /// An optimistic result as a plain write. That runs no effects, but any daemon takes it, and it
    /// may lack fields.
    pub fn without_effects(put: &PutWith) -> Result<Self> {
        let write = WriteQuery {
            query: put.query.clone(),
            variables: put.variables.clone(),
            operation_name: put.operation_name.clone(),
            layer: put.layer.clone(),
            epoch: put.epoch,
            data: put.data.clone(),
            ..WriteQuery::default()
        };
        Ok(Self::Call(write.into_call()?))
    }

    pub fn call_for(&self, connection: &Connection) -> Result<Call> {
        match self {
            Self::Call(call) => Ok(call.clone()),
            Self::Optimistic(put) if connection.supports(capability::PUT_LAYER) => {
                Ok(put.clone().into_call()?)
            }
            Self::Optimistic(put) => Self::without_effects(put)?.call_for(connection),
        }
    }
}

impl Restorables {
    pub fn add_layer(&mut self) -> LayerId {
        static NEXT: AtomicU64 = AtomicU64::new(1);
        let layer = LayerId(NEXT.fetch_add(1, Ordering::Relaxed));
        self.layers.insert(layer);
        layer
    }

    pub fn has_layer(&self, layer: LayerId) -> bool {
        self.layers.contains(&layer)
    }

    pub fn remove_layer(&mut self, layer: LayerId) {
        self.layers.remove(&layer);
        self.writes.retain(|(owner, _)| *owner != layer);
    }

    pub fn record(&mut self, change: Restorable) {
        match change {
            Restorable::Write(layer, write) if self.has_layer(layer) => {
                self.writes.push((layer, write));
            }
            Restorable::Write(..) => {}
            Restorable::Retain(id) => self.retained.push(id),
            Restorable::Release(id) => {
                if let Some(index) = self.retained.iter().position(|held| *held == id) {
                    self.retained.swap_remove(index);
                }
            }
        }
    }

    /// Empties the layers, and forgets the retains.
    pub fn clear(&mut self) {
        self.writes.clear();
        self.retained.clear();
    }

    pub fn restore(&self, connection: &Connection) {
        for call in self.writes.iter().flat_map(|(_, write)| write.call_for(connection)) {
            let _ = connection.send(&call, drop);
        }
        for id in &self.retained {
            connection.tell(Retain { id: id.clone() });
        }
    }
}
