//! The normalized graph: the methods of Apollo's `InMemoryCache`.

use std::collections::BTreeMap;

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::graphql::TypeNames;
use crate::operation::{Spec, check};
use crate::protocol::{
    self, Collected, EditList, Evict, Evicted, Extract, Gc, Identify, Method, Modified, Modify,
    ReadFragment, ReadQuery, Release, Restore, Retain, WriteFragment, WriteQuery, Written,
};
use crate::session::{LayerId, LayerWrite, Restorable, Wait};
use crate::{Client, Edit, Error, Eviction, Fragment, Json, Layer, ListEdit, Operation, Result};

/// What the graph holds of a query or fragment.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Read<T = Value> {
    /// `None` when something is missing, unless the read was `partial`.
    pub data: Option<T>,
    /// Nothing is missing.
    pub complete: bool,
    /// The paths of the first missing fields.
    pub missing: Vec<String>,
}

const EXTRACT_PAGE_BYTES: u64 = 4 << 20;

impl Client {
    /// Reads a query from the graph alone.
    pub async fn read_query<T: DeserializeOwned>(
        &self,
        query: impl Into<Operation<T>>,
    ) -> Result<Read<T>> {
        parse(self.read(&query.into().into_spec()?).await?)
    }

    /// Reads a fragment of one object.
    pub async fn read_fragment<T: DeserializeOwned>(
        &self,
        fragment: impl Into<Fragment<T>>,
    ) -> Result<Read<T>> {
        parse(self.read(&fragment.into().into_spec()?).await?)
    }

    /// Writes data in the shape of a query. An object needs its `__typename` to be identified,
    /// from the data or from [`Operation::type_at`]. One that has only an id gets a warning.
    pub async fn write_query<T: Serialize>(
        &self,
        query: impl Into<Operation<T>>,
        data: &T,
    ) -> Result<Written> {
        self.write_typed(&query.into().into_spec()?, &Json::from_value(data)?).await
    }

    /// Writes a fragment of one object. Give a new object its `__typename`: without one, no
    /// fragment applies when it is read.
    pub async fn write_fragment<T: Serialize>(
        &self,
        fragment: impl Into<Fragment<T>>,
        data: &T,
    ) -> Result<Written> {
        self.write_typed(&fragment.into().into_spec()?, &Json::from_value(data)?).await
    }

    /// Changes or deletes fields that exist. Where the new value depends on the old, use
    /// [`modify_with`](Self::modify_with).
    pub async fn modify(&self, edit: Edit) -> Result<Modified> {
        self.apply_edit(edit, None, None).await
    }

    /// Removes an object or a field, from memory and disk.
    ///
    /// ```
    /// use gqlcache_client::Response;
    ///
    /// # gqlcache_tests::example(async |world| { let client = world.client();
    /// let _: Response = client.query("{ books { id title } }").await?;
    /// assert!(client.evict("Book:1").await?.evicted);
    ///
    /// let books: Response = client.query("{ books { id title } }").await?;
    /// assert_eq!(books.data["books"][0]["title"], "Emma");
    /// # Ok(()) });
    /// ```
    pub async fn evict(&self, what: impl Into<Eviction>) -> Result<Evicted> {
        let Eviction { params, layer, error } = what.into();
        check(error)?;
        let params = Evict { layer: layer.map(LayerId::name), ..params };
        self.write_to(layer, params, |params| &mut params.epoch, |params| params).await
    }

    /// Adds objects to a list or removes them, in one step. Stored queries follow, and so does a
    /// `totalCount`. A variant of the list to which an object may not belong becomes stale.
    pub async fn edit_list(&self, edit: ListEdit) -> Result<Modified> {
        let ListEdit { mut params, layer, error } = edit;
        check(error)?;
        params.layer = layer.map(LayerId::name);
        params.persist = self.may_persist(params.persist);
        self.write_to(layer, params, |params: &mut EditList| &mut params.epoch, |params| params)
            .await
    }

    /// The id that the cache gives an object, from its `__typename` and key fields.
    pub async fn identify(&self, object: &impl Serialize) -> Result<Option<String>> {
        Ok(self.call(Identify { object: Json::from_value(object)? }).await?.id)
    }

    /// Keeps an object from [`gc`](Self::gc) until it is released, or this client is dropped.
    pub async fn retain(&self, id: &str) -> Result<()> {
        let id = id.to_owned();
        let request = move |_| Ok((Retain { id: id.clone() }, Restorable::Retain(id.clone())));
        self.session().call_and_record(request).await.map(drop)
    }

    /// Undoes one [`retain`](Self::retain), or the one that writing a fragment implies.
    pub async fn release(&self, id: &str) -> Result<()> {
        let id = id.to_owned();
        let request = move |_| Ok((Release { id: id.clone() }, Restorable::Release(id.clone())));
        self.session().call_and_record(request).await.map(drop)
    }

    /// Removes the objects that nothing reaches.
    pub async fn gc(&self) -> Result<Collected> {
        self.call(Gc {}).await
    }

    /// The whole graph, as a snapshot in Apollo's format. A large one is read in pages, between
    /// which other apps may write.
    pub async fn extract<T: DeserializeOwned>(&self, optimistic: bool) -> Result<T> {
        type Objects = BTreeMap<String, BTreeMap<String, Json>>;
        let mut store = Objects::new();
        let mut roots = Vec::<String>::new();
        let mut cursor = None;
        loop {
            let page_bytes = Some(EXTRACT_PAGE_BYTES);
            let page = self.call(Extract { optimistic, page_bytes, cursor }).await?;
            for (id, mut fields) in page.store.parse::<Objects>()? {
                if let ("__META", Some(ids)) = (id.as_str(), fields.get_mut("extraRootIds")) {
                    roots.append(&mut ids.parse()?);
                    *ids = Json::from_value(&roots)?;
                }
                store.entry(id).or_default().append(&mut fields);
            }
            cursor = page.cursor;
            if cursor.is_none() {
                return Ok(Json::from_value(&store)?.parse()?);
            }
        }
    }

    /// Replaces the graph with a snapshot in Apollo's format, of up to 64 MiB.
    pub async fn restore(&self, snapshot: &impl Serialize, persist: bool) -> Result<Written> {
        let store = Json::from_value(snapshot)?;
        let persist = self.may_persist(persist);
        let params = move |epoch| Restore {
            store: store.clone(),
            persist,
            merge: false,
            epoch: Some(epoch),
        };
        self.session().write(Wait::Scan, params).await
    }

    /// A new, empty optimistic layer.
    pub fn layer(&self) -> Layer {
        Layer::new(self.0.running.clone())
    }

    pub(super) async fn read(&self, spec: &Spec) -> Result<protocol::Read> {
        let Spec { document, name, variables, id, partial, .. } = spec.clone();
        let optimistic = spec.optimistic.unwrap_or(false);
        if !spec.fragment {
            let query = document;
            let operation_name = name;
            let params = ReadQuery { query, variables, operation_name, id, optimistic, partial };
            return self.call(params).await;
        }
        let id = id.ok_or_else(|| Error::Usage("reading a fragment needs an id".into()))?;
        let fragment = document;
        let fragment_name = name;
        self.call(ReadFragment { id, fragment, fragment_name, variables, optimistic, partial })
            .await
    }

    async fn write_typed(&self, spec: &Spec, data: &Json) -> Result<Written> {
        let typed = TypeNames::new(&spec.document, &spec.types).add_to(data);
        let problem = typed.problem("the data");
        let mut written = self.write(spec, typed.data, None).await?;
        written.warnings.extend(problem);
        Ok(written)
    }

    pub(super) async fn write(
        &self,
        spec: &Spec,
        data: Json,
        if_revision: Option<String>,
    ) -> Result<Written> {
        let Spec { document, name, variables, id, .. } = spec.clone();
        let layer = spec.layer.map(LayerId::name);
        let overwrite = spec.overwrite.unwrap_or(false);
        let persist = self.may_persist(spec.persist.unwrap_or(false));
        let epoch = spec.epoch;
        macro_rules! send {
            ($method:ident { $document:ident, $name:ident }) => {{
                let params = $method {
                    $document: document,
                    $name: name,
                    variables,
                    id,
                    overwrite,
                    layer,
                    persist,
                    if_revision,
                    epoch,
                    data,
                };
                let unconditional = |params| $method { if_revision: None, ..params };
                self.write_to(spec.layer, params, |params| &mut params.epoch, unconditional).await
            }};
        }
        if spec.fragment {
            send!(WriteFragment { fragment, fragment_name })
        } else {
            send!(WriteQuery { query, operation_name })
        }
    }

    pub(super) async fn apply_edit(
        &self,
        edit: Edit,
        expect: Option<Json>,
        epoch: Option<u64>,
    ) -> Result<Modified> {
        check(edit.error)?;
        let params = Modify {
            id: Some(edit.id),
            set: Some(Json::from_value(&edit.set)?),
            delete: edit.delete,
            expect,
            layer: edit.layer.map(LayerId::name),
            persist: self.may_persist(edit.persist),
            epoch,
        };
        let unconditional = |params| Modify { expect: None, ..params };
        self.write_to(edit.layer, params, |params| &mut params.epoch, unconditional).await
    }

    /// Sends a write with the present epoch, unless it has one. A write to a layer is remembered
    /// for the next connection, made `unconditional`.
    async fn write_to<M: Method + Clone + Send + 'static>(
        &self,
        layer: Option<LayerId>,
        params: M,
        epoch_of: fn(&mut M) -> &mut Option<u64>,
        unconditional: fn(M) -> M,
    ) -> Result<M::Output> {
        let with_epoch = move |epoch| {
            let mut params = params.clone();
            epoch_of(&mut params).get_or_insert(epoch);
            params
        };
        let Some(layer) = layer else {
            return self.session().write(Wait::Timeout, with_epoch).await;
        };
        let request = move |epoch| {
            let repeat = LayerWrite::Call(unconditional(with_epoch(epoch)).into_call()?);
            Ok((with_epoch(epoch), Restorable::Write(layer, repeat)))
        };
        self.session().call_and_record(request).await
    }
}

fn parse<T: DeserializeOwned>(read: protocol::Read) -> Result<Read<T>> {
    Ok(Read { data: read.data.parse()?, complete: read.complete, missing: read.missing })
}
