//! Giving objects the `__typename` that an app's own types leave out.
//!
//! The cache cannot identify an object without one. It would store a copy, which no later change to
//! the real object reaches.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use serde_json::Value;

use super::fields::keys_of_objects;
use crate::Json;

/// What is known of the types in one document's data.
pub struct TypeNames {
    keys_of_objects: HashSet<String>,
    /// By path: response keys joined with dots, and no list indexes.
    known: HashMap<String, KnownTypes>,
}

/// Data with every `__typename` that is known.
pub struct Typed {
    pub data: Json,
    /// The path of an object that needs a type to be identified, and still has none.
    untyped: Option<String>,
}

/// The types seen at one path. `None` stands for an object that was stored without one.
#[derive(Default)]
struct KnownTypes {
    all: HashSet<Option<Json>>,
    by_id: HashMap<Json, HashSet<Option<Json>>>,
}

type Fields = BTreeMap<String, Json>;

const TYPENAME: &str = "__typename";
/// The daemon refuses deeper data.
const MAX_DEPTH: usize = 256;

impl TypeNames {
    /// `declared` has paths, and the types that the app says are there.
    pub fn new(document: &str, declared: &[(String, String)]) -> Self {
        let mut known = HashMap::<String, KnownTypes>::new();
        for (path, name) in declared {
            let name = Value::from(name.as_str()).into();
            known.entry(path.clone()).or_default().all.insert(Some(name));
        }
        Self { keys_of_objects: keys_of_objects(document), known }
    }

    /// Takes note of the types in data that the cache gave.
    pub fn learn(&mut self, stored: &Json) {
        let mut visit = |path: &str, object: &mut Fields| {
            let known = self.known.entry(path.to_owned()).or_default();
            let name = object.get(TYPENAME).cloned();
            if let Some(id) = id_of(object) {
                known.by_id.entry(id.clone()).or_default().insert(name.clone());
            }
            known.all.insert(name);
        };
        edit_objects(stored, "", 0, &self.keys_of_objects, &mut visit);
    }

    pub fn add_to(&self, data: &Json) -> Typed {
        let mut untyped = None;
        let mut visit = |path: &str, object: &mut Fields| {
            if object.contains_key(TYPENAME) {
                return;
            }
            let id = id_of(object);
            let known = self.known.get(path);
            // Where typed objects were stored, this one may have key fields of any name.
            let needs_type = !path.is_empty() && (id.is_some() || known.is_some());
            match known.and_then(|known| known.only_candidate(id)) {
                Some(Some(name)) => {
                    object.insert(TYPENAME.into(), name.clone());
                }
                None if needs_type => untyped = Some(path.to_owned()),
                _ => {}
            }
        };
        let edited = edit_objects(data, "", 0, &self.keys_of_objects, &mut visit);
        Typed { data: edited.unwrap_or_else(|| data.clone()), untyped }
    }
}

impl Typed {
    /// Says which object of `subject` cannot be identified, if there is one.
    pub fn problem(&self, subject: &str) -> Option<String> {
        let path = self.untyped.as_ref()?;
        Some(format!(
            "{subject} has an object with no `__typename` at `{path}`, so the cache cannot \
             identify it: add the field, or name the type with `type_at({path:?}, ..)`"
        ))
    }
}

impl KnownTypes {
    /// Returns `None` unless exactly one type fits an object with this id.
    fn only_candidate(&self, id: Option<&Json>) -> Option<&Option<Json>> {
        let candidates = id.and_then(|id| self.by_id.get(id)).unwrap_or(&self.all);
        candidates.iter().next().filter(|_| candidates.len() == 1)
    }
}

/// The `__typename`s below the root of a response. Scalars stay text, since a `Value` cannot hold
/// every one that a server may send.
pub fn type_names_in(data: &Json) -> BTreeSet<String> {
    let mut names = BTreeSet::new();
    let mut level: Vec<Json> = data.parse::<Fields>().unwrap_or_default().into_values().collect();
    for _ in 0..MAX_DEPTH {
        for value in std::mem::take(&mut level) {
            if value.as_str().starts_with('[') {
                level.extend(value.parse::<Vec<Json>>().unwrap_or_default());
            } else if value.as_str().starts_with('{') {
                let fields: Fields = value.parse().unwrap_or_default();
                names.extend(fields.get(TYPENAME).and_then(|name| name.parse::<String>().ok()));
                level.extend(fields.into_values());
            }
        }
    }
    names
}

fn id_of(object: &Fields) -> Option<&Json> {
    object.get("id").or_else(|| object.get("_id")).filter(|id| !id.is_null())
}

/// Calls `visit` with each object in `value`, to which it may add fields. Returns `None` if nothing
/// was added. Scalars stay text throughout, so that numbers stay exact.
fn edit_objects(
    value: &Json,
    path: &str,
    depth: usize,
    keys_of_objects: &HashSet<String>,
    visit: &mut impl FnMut(&str, &mut Fields),
) -> Option<Json> {
    if depth > MAX_DEPTH {
        return None;
    }
    let mut edited = false;
    let mut edit_child = |child: &mut Json, path: &str| {
        if let Some(new) = edit_objects(child, path, depth + 1, keys_of_objects, visit) {
            *child = new;
            edited = true;
        }
    };
    if let Ok(mut items) = value.parse::<Vec<Json>>() {
        items.iter_mut().for_each(|item| edit_child(item, path));
        return if edited { Json::from_value(&items).ok() } else { None };
    }
    let mut object: Fields = value.parse().ok()?;
    for (key, child) in object.iter_mut().filter(|(key, _)| keys_of_objects.contains(*key)) {
        edit_child(child, format!("{path}.{key}").trim_start_matches('.'));
    }
    let count = object.len();
    visit(path, &mut object);
    if edited || object.len() > count { Json::from_value(&object).ok() } else { None }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn typed(stored: Value, new: Value) -> (Value, Option<String>) {
        let mut names = TypeNames::new("{ items { id owner { id } settings } }", &[]);
        names.learn(&stored.into());
        let Typed { data, untyped } = names.add_to(&new.into());
        (data.parse().unwrap(), untyped)
    }

    #[test]
    fn a_new_member_takes_the_type_of_the_others_and_scalars_are_left_alone() {
        let stored = json!({"items": [{"__typename": "Book", "id": 1}]});
        let found = typed(stored, json!({"items": [{"id": 2, "settings": {"id": 3}}]}));
        let expected = json!({"items": [{"__typename": "Book", "id": 2, "settings": {"id": 3}}]});
        assert_eq!(found, (expected, None));
    }

    #[test]
    fn in_a_list_of_several_types_only_the_id_can_tell() {
        let (book, film) =
            (json!({"__typename": "Book", "id": 1}), json!({"__typename": "Film", "id": 2}));
        let stored = json!({"items": [book, film]});
        let swapped = typed(stored.clone(), json!({"items": [{"id": 2}, {"id": 1}]}));
        assert_eq!(swapped, (json!({"items": [film, book]}), None));
        assert_eq!(typed(stored.clone(), json!({"items": [{"id": 3}]})).1.unwrap(), "items");
        assert_eq!(typed(stored, json!({"items": [{"isbn": 3}]})).1.unwrap(), "items");
    }

    #[test]
    fn an_object_with_nothing_stored_in_its_place_stays_untyped() {
        let stored = json!({"items": [{"id": 1, "owner": null}]});
        let found = typed(stored, json!({"items": [{"id": 1, "owner": {"id": 7}}]}));
        assert_eq!(found.1.unwrap(), "items.owner");
    }
}
