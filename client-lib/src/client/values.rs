//! Named values: state that apps share and no server knows.

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::protocol::{DeleteValue, GetValue, SetValue, Written};
use crate::session::Wait;
use crate::{Client, Json, Result};

impl Client {
    /// Reads a named value.
    ///
    /// ```
    /// # gqlcache_tests::example(async |world| { let client = world.client();
    /// client.persist_value("zoom", &1.5).await?;
    /// assert_eq!(client.value("zoom").await?, Some(1.5));
    /// client.delete_value("zoom").await?;
    /// assert_eq!(client.value::<f64>("zoom").await?, None);
    /// # Ok(()) });
    /// ```
    pub async fn value<T: DeserializeOwned>(&self, name: &str) -> Result<Option<T>> {
        let named = self.call(GetValue { name: name.to_owned() }).await?;
        Ok(named.found.then(|| named.value.parse()).transpose()?)
    }

    /// Sets a named value, in the daemon's memory. Values do not expire.
    pub async fn set_value<T: Serialize + ?Sized>(&self, name: &str, value: &T) -> Result<Written> {
        self.write_value(name, Json::from_value(value)?, false).await
    }

    /// Sets a named value, and writes it to disk.
    pub async fn persist_value<T: Serialize + ?Sized>(
        &self,
        name: &str,
        value: &T,
    ) -> Result<Written> {
        self.write_value(name, Json::from_value(value)?, true).await
    }

    /// Removes a named value from memory and disk.
    pub async fn delete_value(&self, name: &str) -> Result<Written> {
        let name = name.to_owned();
        let params = move |epoch| DeleteValue { name: name.clone(), epoch: Some(epoch) };
        self.session().write(Wait::Timeout, params).await
    }

    async fn write_value(&self, name: &str, value: Json, persist: bool) -> Result<Written> {
        let params = SetValue {
            name: name.to_owned(),
            persist: self.may_persist(persist),
            epoch: None,
            value,
        };
        let params = move |epoch| SetValue { epoch: Some(epoch), ..params.clone() };
        self.session().write(Wait::Timeout, params).await
    }
}
