//! What `modify`, `edit_list`, `evict` and `invalidate` act on.

use std::collections::BTreeMap;

use serde::Serialize;

use super::spec::{check, to_json};
use crate::protocol::{EditList, Evict, Invalidate};
use crate::session::LayerId;
use crate::{Error, Json, Layer, Result};

/// Changes to the fields of one object, for [`Client::modify`](crate::Client::modify). A `&str` is
/// an object's id.
///
/// Fields go by their store names, such as `book({"id":"1"})`, and references are `{"__ref": id}`.
#[derive(Debug, Clone)]
pub struct Edit {
    pub(crate) id: String,
    pub(crate) set: BTreeMap<String, Json>,
    pub(crate) delete: Vec<String>,
    pub(crate) persist: bool,
    pub(crate) layer: Option<LayerId>,
    pub(crate) error: Option<Error>,
}

/// Objects to add to a list or take out of it, for [`Client::edit_list`](crate::Client::edit_list).
/// They go by their ids, such as `Book:1`. The list may be plain, or have `nodes` or `edges`.
#[derive(Debug, Clone)]
pub struct ListEdit {
    pub(crate) params: EditList,
    pub(crate) layer: Option<LayerId>,
    pub(crate) error: Option<Error>,
}

/// An object or field for [`Client::evict`](crate::Client::evict). A `&str` is an object's id.
#[derive(Debug, Clone)]
pub struct Eviction {
    pub(crate) params: Evict,
    pub(crate) layer: Option<LayerId>,
    pub(crate) error: Option<Error>,
}

/// What [`Client::invalidate`](crate::Client::invalidate) makes stale. A `&str` names a query.
#[derive(Debug, Clone)]
pub struct Invalidation {
    params: Invalidate,
    error: Option<Error>,
}

impl Edit {
    /// No changes yet to the object with this id.
    pub fn object(id: impl Into<String>) -> Self {
        Self {
            id: id.into(),
            set: BTreeMap::new(),
            delete: Vec::new(),
            persist: false,
            layer: None,
            error: None,
        }
    }

    /// No changes yet to the root fields.
    pub fn root() -> Self {
        Self::object("ROOT_QUERY")
    }

    /// Replaces a field's value, if the field exists.
    pub fn set(mut self, field: impl Into<String>, value: impl Serialize) -> Self {
        self.set.insert(field.into(), to_json(&value, &mut self.error).unwrap_or_default());
        self
    }

    /// Deletes a field.
    pub fn delete(mut self, field: impl Into<String>) -> Self {
        self.delete.push(field.into());
        self
    }

    /// Whether the changes reach the disk. Unless set, they do not.
    pub fn persist(self, persist: bool) -> Self {
        Self { persist, ..self }
    }

    /// Makes the changes in this optimistic layer.
    pub fn layer(self, layer: &Layer) -> Self {
        Self { layer: Some(layer.id()), ..self }
    }
}

impl ListEdit {
    /// No changes yet to every stored variant of this field of the object `id`.
    pub fn field(id: impl Into<String>, name: impl Into<String>) -> Self {
        let mut params = EditList::new();
        params.id = Some(id.into());
        params.field_name = Some(name.into());
        Self { params, layer: None, error: None }
    }

    /// The same for a root field.
    pub fn root(name: impl Into<String>) -> Self {
        Self::field("ROOT_QUERY", name)
    }

    /// Only the variants whose arguments include these.
    pub fn args(mut self, subset: impl Serialize) -> Self {
        self.params.args = to_json(&subset, &mut self.error);
        self
    }

    /// An argument that does not decide what belongs to the list, such as its language.
    pub fn ignore(mut self, argument: impl Into<String>) -> Self {
        self.params.ignore.push(argument.into());
        self
    }

    /// Adds an object at the end, unless it is in the list.
    pub fn append(mut self, id: impl Into<String>) -> Self {
        self.params.append.push(id.into());
        self
    }

    /// Adds an object at the front, unless it is in the list.
    pub fn prepend(mut self, id: impl Into<String>) -> Self {
        self.params.prepend.push(id.into());
        self
    }

    /// Takes an object out.
    pub fn remove(mut self, id: impl Into<String>) -> Self {
        self.params.remove.push(id.into());
        self
    }

    /// The type of new edges, where the list has none to copy it from.
    pub fn edge_type(mut self, name: impl Into<String>) -> Self {
        self.params.edge_type = Some(name.into());
        self
    }

    /// Whether the changes reach the disk. Unless set, they do not.
    pub fn persist(mut self, persist: bool) -> Self {
        self.params.persist = persist;
        self
    }

    /// Makes the changes in this optimistic layer.
    pub fn layer(self, layer: &Layer) -> Self {
        Self { layer: Some(layer.id()), ..self }
    }
}

impl Eviction {
    /// The object with this id.
    pub fn object(id: impl Into<String>) -> Self {
        Self { params: Evict { id: Some(id.into()), ..Evict::default() }, layer: None, error: None }
    }

    /// A root field.
    pub fn root_field(name: impl Into<String>) -> Self {
        Self::object("ROOT_QUERY").field(name)
    }

    /// Only this field of the object.
    pub fn field(mut self, name: impl Into<String>) -> Self {
        self.params.field_name = Some(name.into());
        self
    }

    /// Only the field with exactly these arguments.
    pub fn args(mut self, args: impl Serialize) -> Self {
        self.params.args = to_json(&args, &mut self.error);
        self
    }

    /// Only hides it, in this optimistic layer.
    pub fn layer(self, layer: &Layer) -> Self {
        Self { layer: Some(layer.id()), ..self }
    }
}

impl Invalidation {
    /// Every query of this name.
    pub fn operation(name: impl Into<String>) -> Self {
        Self::of(Invalidate { operation_name: Some(name.into()), ..Invalidate::default() })
    }

    /// Whatever holds an object of this type.
    pub fn type_name(name: impl Into<String>) -> Self {
        Self::of(Invalidate { type_name: Some(name.into()), ..Invalidate::default() })
    }

    /// Whatever holds the object with this id.
    pub fn object(id: impl Into<String>) -> Self {
        Self::of(Invalidate { id: Some(id.into()), ..Invalidate::default() })
    }

    /// Whatever reads this root field.
    pub fn root_field(name: impl Into<String>) -> Self {
        Self::of(Invalidate::default()).field(name)
    }

    /// Only what reads this field of the type or object.
    pub fn field(mut self, name: impl Into<String>) -> Self {
        self.params.field_name = Some(name.into());
        self
    }

    /// Only where the field's arguments include these.
    pub fn args(mut self, subset: impl Serialize) -> Self {
        self.params.args = to_json(&subset, &mut self.error);
        self
    }

    pub(crate) fn into_params(self) -> Result<Invalidate> {
        check(self.error)?;
        Ok(self.params)
    }

    fn of(params: Invalidate) -> Self {
        Self { params, error: None }
    }
}

impl From<&str> for Edit {
    fn from(id: &str) -> Self {
        Self::object(id)
    }
}

impl From<&str> for Eviction {
    fn from(id: &str) -> Self {
        Self::object(id)
    }
}

impl From<&str> for Invalidation {
    fn from(name: &str) -> Self {
        Self::operation(name)
    }
}
