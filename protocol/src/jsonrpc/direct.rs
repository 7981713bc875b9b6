//! Reading the usual `get` or `put` in one pass.
//!
//! In general the parameters are first skipped, since the method may come after them. That doubles
//! the cost of reading a large `put`.

use std::fmt;
use std::marker::PhantomData;

use serde::de::value::MapAccessDeserializer;
use serde::de::{
    Deserialize, DeserializeSeed, Deserializer, Error, IgnoredAny, MapAccess, Visitor,
};

use super::Incoming;
use crate::{PutWith, Request};

/// Returns `None` for another method, another order of keys, or any fault. The general parser
/// then reads the request, and names the fault.
pub fn read(text: &str) -> Option<Incoming> {
    let mut from = serde_json::Deserializer::from_str(text);
    from.deserialize_map(Envelope).ok().filter(|_| from.end().is_ok())
}

struct Envelope;

/// Parameters by name. Left to itself, serde would also take a list.
struct Named<T>(PhantomData<T>);

impl<'de> Visitor<'de> for Envelope {
    type Value = Incoming;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a request")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Incoming, A::Error> {
        let unusual = || A::Error::custom("");
        let (mut id, mut method, mut request) = (None, None, None);
        while let Some(key) = map.next_key()? {
            match (key, method, &request) {
                ("jsonrpc", ..) => drop(map.next_value::<IgnoredAny>()?),
                ("id", ..) if id.is_none() => id = Some(map.next_value()?),
                ("method", None, _) => method = Some(map.next_value()?),
                ("params", Some("get"), None) => {
                    request = Some(Request::Get(map.next_value_seed(Named(PhantomData))?));
                }
                ("params", Some("put"), None) => {
                    request = Some(map.next_value_seed(Named(PhantomData::<PutWith>))?.into());
                }
                _ => return Err(unusual()),
            }
        }
        Ok(Incoming { id, request: Ok(request.ok_or_else(unusual)?) })
    }
}

impl<'de, T: Deserialize<'de>> DeserializeSeed<'de> for Named<T> {
    type Value = T;

    fn deserialize<D: Deserializer<'de>>(self, from: D) -> Result<T, D::Error> {
        from.deserialize_map(self)
    }
}

impl<'de, T: Deserialize<'de>> Visitor<'de> for Named<T> {
    type Value = T;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("named parameters")
    }

    fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<T, A::Error> {
        T::deserialize(MapAccessDeserializer::new(map))
    }
}
