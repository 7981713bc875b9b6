//! The methods of the normalized graph.

use std::time::Instant;

use gqlcache_engine::{self as engine, Destination, Layer, Source};
use gqlcache_protocol::*;

use super::Result;
use super::opened::Opened;
use super::outcomes::{evicted, modified, written};
use crate::cache::Event;
use crate::translate::text;

/// Writes a query and a fragment alike, whose parameters differ only in naming the document.
macro_rules! write_selection {
    ($opened:ident, $write:ident, $source:expr, $method:literal) => {{
        let layer = $opened.layer(&$write.layer)?;
        let stored = $opened.write($write.epoch, Event::new("write", $method), |cache| {
            let write = engine::Write {
                operation: &cache.operation($source, text(&$write.variables))?,
                id: $write.id.as_deref(),
                data: $write.data.as_str(),
                overwrite: $write.overwrite,
                lifetime: $opened.lifetime,
            };
            cache.write(&write, destination(&layer, $write.persist), $write.if_revision.as_deref())
        });
        stored.map(written)
    }};
}

impl Opened {
    pub fn read_query(&self, read: &ReadQuery) -> Result<Read> {
        let source = Source::Operation(&read.query, read.operation_name.as_deref());
        let found = self.with(|cache| {
            let operation = cache.operation(source, text(&read.variables))?;
            cache.read(&operation, read.id.as_deref(), read.optimistic)
        })?;
        Ok(read_reply(found, read.partial))
    }

    pub fn read_fragment(&self, read: &ReadFragment) -> Result<Read> {
        let source = Source::Fragment(&read.fragment, read.fragment_name.as_deref());
        let found = self.with(|cache| {
            let operation = cache.operation(source, text(&read.variables))?;
            cache.read(&operation, Some(&read.id), read.optimistic)
        })?;
        Ok(read_reply(found, read.partial))
    }

    pub fn read_fields(&self, read: &ReadFields) -> Result<StoreFields> {
        let fields = self
            .with(|cache| cache.read_fields(read.id.as_deref(), &read.fields, read.optimistic))?;
        Ok(StoreFields { fields: Json::from_text(fields) })
    }

    pub fn write_query(&self, write: &WriteQuery) -> Result<Written> {
        let source = Source::Operation(&write.query, write.operation_name.as_deref());
        write_selection!(self, write, source, "writeQuery")
    }

    pub fn write_fragment(&self, write: &WriteFragment) -> Result<Written> {
        let source = Source::Fragment(&write.fragment, write.fragment_name.as_deref());
        write_selection!(self, write, source, "writeFragment")
    }

    pub fn modify(&self, modify: &Modify) -> Result<Modified> {
        let layer = self.layer(&modify.layer)?;
        let changes = engine::Modify {
            id: modify.id.clone(),
            set: text(&modify.set).map(str::to_owned),
            delete: modify.delete.clone(),
            lifetime: self.lifetime,
        };
        let outcome = self.write(modify.epoch, Event::new("write", "modify"), |cache| {
            cache.modify(&changes, destination(&layer, modify.persist), text(&modify.expect))
        })?;
        Ok(modified(outcome))
    }

    pub fn edit_list(&self, request: &EditList) -> Result<Modified> {
        let layer = self.layer(&request.layer)?;
        let mut edit = engine::EditList::default();
        edit.id.clone_from(&request.id);
        edit.field.clone_from(&request.field_name);
        edit.args = text(&request.args).map(str::to_owned);
        edit.ignore.clone_from(&request.ignore);
        edit.store_name.clone_from(&request.store_field_name);
        edit.remove.clone_from(&request.remove);
        edit.prepend.clone_from(&request.prepend);
        edit.append.clone_from(&request.append);
        edit.edge_type.clone_from(&request.edge_type);
        edit.edges = text(&request.edges).map(str::to_owned);
        edit.lifetime = self.lifetime;
        let to = destination(&layer, request.persist);
        self.write(request.epoch, Event::new("write", "editList"), |cache| {
            cache.edit_list(&edit, to)
        })
        .map(modified)
    }

    pub fn evict(&self, evict: &Evict) -> Result<Evicted> {
        let layer = self.layer(&evict.layer)?;
        let target = engine::Evict {
            id: evict.id.as_deref(),
            field: evict.field_name.as_deref(),
            args: text(&evict.args),
        };
        self.write(evict.epoch, Event::new("evicted", ""), |cache| {
            cache.evict(&target, layer.as_ref())
        })
        .map(evicted)
    }

    pub fn identify(&self, Identify { object }: &Identify) -> Result<Identified> {
        Ok(Identified { id: self.with(|cache| cache.identify(object.as_str()))? })
    }

    pub fn retain(&self, Retain { id }: &Retain) -> Result<Done> {
        self.with(|cache| cache.retain(self.client.id, id)).map(|()| Done {})
    }

    pub fn release(&self, Release { id }: &Release) -> Result<Done> {
        self.with(|cache| cache.release(self.client.id, id)).map(|()| Done {})
    }

    pub fn gc(&self) -> Result<Collected> {
        let began = Instant::now();
        let mut collection = self.cache.with(|state| state.engine.begin_gc());
        while self.step(|cache| cache.continue_gc(&mut collection))? {}
        self.record(Event::new("gc", ""), began);
        let engine::Collected { removed, count } = collection.finish();
        Ok(Collected { removed, count })
    }

    pub fn remove_layer(&self, RemoveLayer { layer }: &RemoveLayer) -> Done {
        self.cache.with(|state| {
            state.engine.remove_layer(&Layer { owner: self.client.id, name: layer.clone() })
        });
        Done {}
    }
}

fn destination(layer: &Option<Layer>, persist: bool) -> Destination<'_> {
    match layer {
        Some(layer) => Destination::Layer(layer),
        None if persist => Destination::Disk,
        None => Destination::Memory,
    }
}

fn read_reply(engine::Read { data, missing, revision }: engine::Read, partial: bool) -> Read {
    let complete = missing.is_empty();
    let data = data.filter(|_| complete || partial).map(Json::from_text).unwrap_or_default();
    Read { complete, revision, missing, data }
}
