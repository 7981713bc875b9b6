//! Read, change, write; and again if another app got in between.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::base::time::Backoff;
use crate::graphql::TypeNames;
use crate::operation::Spec;
use crate::protocol::{Modified, ReadFields, Written};
use crate::session::Wait;
use crate::{Client, Edit, Error, ErrorKind, Fragment, Json, Operation, Result};

impl Client {
    /// Changes a query's data in the graph. `change` gets the data, or `None` where it is
    /// incomplete, and gives the new data, or `None` to write nothing. If another app changes the
    /// same data in between, `change` is called again, so neither change is lost.
    ///
    /// `T` must carry each object's key fields through. A `__typename` that it leaves out is taken
    /// from what is stored in the same place, or from [`Operation::type_at`]. Where neither tells
    /// the type of an object that has an id, nothing is written and the error is [`Error::Usage`].
    ///
    /// ```
    /// use serde_json::{Value, json};
    ///
    /// # gqlcache_tests::example(async |world| { let client = world.client();
    /// client.write_query("{ tags }", &json!({"tags": ["old"]})).await?;
    /// client.update_query("{ tags }", |data: Option<Value>| {
    ///     let mut data = data?;
    ///     data["tags"].as_array_mut()?.push("new".into());
    ///     Some(data)
    /// }).await?;
    /// assert_eq!(client.read_query("{ tags }").await?.data, Some(json!({"tags": ["old", "new"]})));
    /// # Ok(()) });
    /// ```
    pub async fn update_query<T: Serialize + DeserializeOwned>(
        &self,
        query: impl Into<Operation<T>>,
        change: impl FnMut(Option<T>) -> Option<T>,
    ) -> Result<Option<Written>> {
        self.update(query.into().into_spec()?, change).await
    }

    /// [`update_query`](Self::update_query) for a fragment of one object.
    pub async fn update_fragment<T: Serialize + DeserializeOwned>(
        &self,
        fragment: impl Into<Fragment<T>>,
        change: impl FnMut(Option<T>) -> Option<T>,
    ) -> Result<Option<Written>> {
        self.update(fragment.into().into_spec()?, change).await
    }

    /// Reads store values: an object of those `fields` that exist.
    pub async fn read_fields<T: DeserializeOwned>(&self, id: &str, fields: &[&str]) -> Result<T> {
        Ok(self.store_values(id, fields, false).await?.parse()?)
    }

    /// Changes store values, as safely as [`update_query`](Self::update_query). `change` gets an
    /// object of those `fields` that exist, and gives an object of values to set, or `None`.
    /// Whatever `edit` itself sets or deletes happens in the same step. Where none of the fields
    /// exists, nothing happens.
    ///
    /// ```
    /// use gqlcache_client::Fragment;
    /// use serde_json::json;
    ///
    /// #[derive(serde::Serialize, serde::Deserialize)]
    /// struct Likes { likes: u32 }
    ///
    /// # gqlcache_tests::example(async |world| { let client = world.client();
    /// let likes = Fragment::new("Book:1", "fragment Likes on Book { likes }");
    /// client.write_fragment(likes, &json!({"__typename": "Book", "likes": 1})).await?;
    ///
    /// client.modify_with("Book:1", &["likes"], |old: Likes| Some(Likes { likes: old.likes + 1 })).await?;
    /// assert_eq!(client.read_fields::<Likes>("Book:1", &["likes"]).await?.likes, 2);
    /// # Ok(()) });
    /// ```
    pub async fn modify_with<T: Serialize + DeserializeOwned>(
        &self,
        edit: impl Into<Edit>,
        fields: &[&str],
        mut change: impl FnMut(T) -> Option<T>,
    ) -> Result<Option<Modified>> {
        let edit = edit.into();
        let epoch = Some(self.session().ready(Wait::Timeout).await?);
        let mut conflicts = Conflicts::new();
        loop {
            let old = self.store_values(&edit.id, fields, edit.layer.is_some()).await?;
            if old.parse::<BTreeMap<String, Json>>()?.is_empty() {
                return Ok(None);
            }
            let Some(new) = changed(&old, &mut change)? else { return Ok(None) };
            let mut edit = edit.clone();
            edit.set.append(&mut new.parse()?);
            match self.apply_edit(edit, Some(old), epoch).await {
                Err(error) => conflicts.back_off(error).await?,
                modified => return modified.map(Some),
            }
        }
    }

    async fn update<T: Serialize + DeserializeOwned>(
        &self,
        mut spec: Spec,
        mut change: impl FnMut(Option<T>) -> Option<T>,
    ) -> Result<Option<Written>> {
        // The read must be the one that the daemon repeats to check the revision.
        spec.optimistic = Some(spec.layer.is_some());
        spec.partial = false;
        // `change` sees every page, so merging its result into them would double them.
        spec.overwrite.get_or_insert(true);
        spec.epoch.get_or_insert(self.session().ready(Wait::Timeout).await?);
        let mut conflicts = Conflicts::new();
        loop {
            let read = self.read(&spec).await?;
            let Some(data) = changed(&read.data, &mut change)? else { return Ok(None) };
            let mut type_names = TypeNames::new(&spec.document, &spec.types);
            type_names.learn(&read.data);
            let typed = type_names.add_to(&data);
            if let Some(problem) = typed.problem("the new data") {
                return Err(Error::Usage(problem));
            }
            match self.write(&spec, typed.data, Some(read.revision)).await {
                Err(error) => conflicts.back_off(error).await?,
                written => return written.map(Some),
            }
        }
    }

    async fn store_values(&self, id: &str, fields: &[&str], optimistic: bool) -> Result<Json> {
        let fields = fields.iter().map(|&field| field.to_owned()).collect();
        Ok(self.call(ReadFields { fields, id: Some(id.to_owned()), optimistic }).await?.fields)
    }
}

fn changed<Old: DeserializeOwned, New: Serialize>(
    old: &Json,
    change: impl FnOnce(Old) -> Option<New>,
) -> Result<Option<Json>> {
    Ok(change(old.parse()?).map(|new| Json::from_value(&new)).transpose()?)
}

/// The conflicts that one update has met.
struct Conflicts {
    count: u32,
    backoff: Backoff,
}

/// Each conflict means that another writer won, so only a writer that never rests gets this far.
const MAX_CONFLICTS: u32 = 200;

impl Conflicts {
    fn new() -> Self {
        Self {
            count: 0,
            backoff: Backoff::new(Duration::from_millis(2), Duration::from_millis(32)),
        }
    }

    /// Waits before another try, or gives the error back where there should be none.
    async fn back_off(&mut self, error: Error) -> Result<()> {
        if error.kind() != Some(ErrorKind::Conflict) || self.count == MAX_CONFLICTS {
            return Err(error);
        }
        self.count += 1;
        tokio::time::sleep(self.backoff.next_delay()).await;
        Ok(())
    }
}
