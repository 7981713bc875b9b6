//! Checking a snapshot whole, and cutting it into parts.

use std::borrow::Cow;

use gqlcache_client::protocol::{Json, MAX_MESSAGE_BYTES};
use serde_json::json;
use serde_json::value::RawValue;

use super::ids::{EXTRA_ROOTS, META, ROOT_QUERY};
use crate::json::{self, Members};
use crate::output::units;

/// The key under which both persistence libraries keep their blob, unless told otherwise.
const STORAGE_KEY: &str = "apollo-cache-persist";
/// The daemon rewrites the object of each extra root, so their number counts and not their size.
const ROOTS_PER_PART: usize = 250;
// The daemon's limits on one message, less a margin for the rest of the part.
const MAX_DEPTH: usize = json::MAX_DEPTH - 2;
const MAX_FIELD_VALUES: usize = 3_500_000;
const MAX_FIELD_BYTES: usize = MAX_MESSAGE_BYTES - (4 << 20);

type Field<'a> = (String, &'a RawValue);

/// A snapshot that has been checked, so the daemon will accept every part of it.
#[derive(Debug)]
pub struct Snapshot<'a> {
    objects: Vec<(String, Members<'a>)>,
    /// The ids of the objects that `gc` keeps.
    extra_roots: Vec<String>,
}

/// Some of a snapshot, as a snapshot of its own.
pub struct Part {
    pub store: Json,
    /// How many objects are complete with this part and those before it.
    pub objects_done: u64,
}

/// Takes valid JSON out of whatever a persistence library or its storage wrapped it in:
///
/// - a JSON string, as `localStorage.getItem` gives it;
/// - the `{"__version": ..., "data": "..."}` of cache-persist-4-apollo;
/// - a dump of the whole storage.
pub fn unwrap(text: &str) -> Result<Cow<'_, str>, String> {
    let mut text = Cow::Borrowed(text);
    // All three inside one another, each with a string in it, come to five layers.
    for _ in 0..5 {
        let inner = if text.starts_with('"') {
            let inner: String = serde_json::from_str(&text).map_err(|error| error.to_string())?;
            let inner = serde_json::from_str::<&RawValue>(&inner);
            inner.map_err(|e| format!("the string in it is not valid JSON: {e}"))?.get().to_owned()
        } else {
            let members = Members::parse(&text).unwrap_or_default();
            let enveloped = members.get("__version").and(members.get("data"));
            match enveloped.or(members.get(STORAGE_KEY)) {
                Some(inner) => inner.get().to_owned(),
                None => break,
            }
        };
        text = inner.into();
    }
    Ok(text)
}

impl<'a> Snapshot<'a> {
    /// Checks that `text`, which is valid JSON, is a snapshot.
    pub fn check(text: &'a str) -> Result<Self, String> {
        let Members(members) = members(text, "it")?;
        let is_response = |(id, _): &(String, _)| id == "data" || id == "errors";
        if members.iter().any(is_response) && members.iter().all(|(id, _)| id != ROOT_QUERY) {
            return Err("it is a GraphQL response, which `gqlcache put` stores".into());
        }
        let mut snapshot = Self { objects: Vec::new(), extra_roots: Vec::new() };
        for (id, value) in members {
            if id == META {
                snapshot.extra_roots = extra_roots(value.get())?;
                continue;
            }
            let mut fields = check_object(&id, value.get())?;
            // An object may span parts, and its policies depend on its type from the first on.
            fields.0.sort_by_key(|(name, _)| name != "__typename");
            snapshot.objects.push((id, fields));
        }
        Ok(snapshot)
    }

    pub fn objects(&self) -> u64 {
        self.objects.len() as u64
    }

    /// Parts of about `bytes` each. The extra roots come last, when their objects exist.
    pub fn parts(&self, bytes: usize) -> impl Iterator<Item = Part> {
        let roots = self.extra_roots.chunks(ROOTS_PER_PART).map(|ids| Part {
            store: Json::from_text(json!({ META: { EXTRA_ROOTS: ids } }).to_string()),
            objects_done: self.objects(),
        });
        self.object_parts(bytes).chain(roots)
    }

    /// A large object, as `ROOT_QUERY` tends to be, spans several parts. A field is never split.
    fn object_parts(&self, bytes: usize) -> impl Iterator<Item = Part> {
        let mut unsent = self.objects.iter().map(|(id, fields)| (id, &fields.0[..])).peekable();
        let mut objects_done = 0;
        std::iter::from_fn(move || {
            unsent.peek()?;
            let mut store = String::new();
            while store.len() < bytes
                && let Some((id, fields)) = unsent.peek_mut()
            {
                store.push(if store.is_empty() { '{' } else { ',' });
                store += &format!("{}:", json::quote(id));
                *fields = write_fields(&mut store, fields, bytes);
                if fields.is_empty() {
                    unsent.next();
                    objects_done += 1;
                }
            }
            Some(Part { store: Json::from_text(store + "}"), objects_done })
        })
    }
}

/// Appends an object of the first field, and of more until `store` has `bytes`. Returns the others.
fn write_fields<'a>(store: &mut String, fields: &'a [Field<'a>], bytes: usize) -> &'a [Field<'a>] {
    let mut written = 0;
    store.push('{');
    for (name, value) in fields {
        let comma = if written > 0 { "," } else { "" };
        *store += &format!("{comma}{}:{value}", json::quote(name));
        written += 1;
        if store.len() >= bytes {
            break;
        }
    }
    store.push('}');
    &fields[written..]
}

fn extra_roots(meta: &str) -> Result<Vec<String>, String> {
    let Some(ids) = members(meta, &format!("\"{META}\""))?.get(EXTRA_ROOTS) else {
        return Ok(Vec::new());
    };
    serde_json::from_str(ids.get())
        .map_err(|_| format!("the field \"{EXTRA_ROOTS}\" of \"{META}\" is not an array of ids"))
}

fn check_object<'a>(id: &str, text: &'a str) -> Result<Members<'a>, String> {
    if id.starts_with("$ROOT_QUERY.") {
        return Err(format!("\"{id}\" is an id of Apollo Client 2; only 3 and later are read"));
    }
    let fields = members(text, &format!("\"{id}\""))?;
    for (name, value) in &fields.0 {
        let value = value.get();
        let fault = if value.len() > MAX_FIELD_BYTES {
            format!("is larger than {}", units::bytes(MAX_FIELD_BYTES as u64))
        } else if json::values(value) > MAX_FIELD_VALUES {
            format!("holds more than {MAX_FIELD_VALUES} keys and values")
        } else if json::depth(value) > MAX_DEPTH {
            format!("is nested more than {MAX_DEPTH} deep")
        } else {
            continue;
        };
        return Err(format!("the field \"{name}\" of \"{id}\" {fault}"));
    }
    Ok(fields)
}

fn members<'a>(text: &'a str, subject: &str) -> Result<Members<'a>, String> {
    if !text.starts_with('{') {
        return Err(format!("{subject} is {}, where an object belongs", json::kind(text)));
    }
    Members::parse(text).map_err(|error| format!("{subject} has a key that is not text: {error}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_wrapping_comes_off() {
        let store = r#"{"Book:1":{"n":1.10}}"#;
        let envelope = format!(r#"{{"__version":2,"data":{}}}"#, json::quote(store));
        let dump = format!(r#"{{"theme":"dark","{STORAGE_KEY}":{}}}"#, json::quote(&envelope));
        for wrapped in [store, &json::quote(store), &envelope, &dump, &json::quote(&dump)] {
            assert_eq!(unwrap(wrapped).unwrap(), store);
        }
    }

    #[test]
    fn a_large_object_spans_parts() {
        let text = r#"{"A":{},"B":{"a":1,"b":2.0,"c":3},"__META":{"extraRootIds":["A"]}}"#;
        let parts = Snapshot::check(text).unwrap();
        let parts: Vec<_> =
            parts.parts(18).map(|p| (p.store.to_string(), p.objects_done)).collect();
        let expected = [
            (r#"{"A":{},"B":{"a":1}}"#, 1),
            (r#"{"B":{"b":2.0,"c":3}}"#, 2),
            (r#"{"__META":{"extraRootIds":["A"]}}"#, 2),
        ];
        assert_eq!(parts, expected.map(|(store, done)| (store.to_owned(), done)));
    }

    #[test]
    fn a_type_goes_first_and_the_extra_roots_last_in_small_parts() {
        let roots = json!(vec!["A"; ROOTS_PER_PART + 1]);
        let text =
            format!(r#"{{"__META":{{"extraRootIds":{roots}}},"A":{{"a":1,"__typename":"T"}}}}"#);
        let snapshot = Snapshot::check(&text).unwrap();
        let parts: Vec<_> = snapshot.parts(1).map(|part| part.store.to_string()).collect();
        assert_eq!(parts[..2], [r#"{"A":{"__typename":"T"}}"#, r#"{"A":{"a":1}}"#]);
        assert_eq!(parts[3..], [r#"{"__META":{"extraRootIds":["A"]}}"#]);
    }
}
