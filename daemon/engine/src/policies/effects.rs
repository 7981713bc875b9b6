//! What a mutation's field does to lists and objects, checked.

use serde::Deserialize;
use serde_json::Value;

use super::field::{Path, dotted};
use crate::base::Text;
use crate::json::Input;

#[derive(Debug, Clone)]
pub struct Effect {
    /// Says which effect it is, as in "the effect `append` of Mutation.addTodo".
    pub name: Text,
    /// It runs only if this is neither null nor false.
    pub when: ValuePath,
    pub action: Action,
}

#[derive(Debug, Clone)]
pub enum Action {
    EditList { edit: ListEdit, members: Objects, list: ListTarget },
    Delete(Objects),
    Invalidate(InvalidateTarget),
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum ListEdit {
    Append,
    Prepend,
    Remove,
}

/// A path that leads to objects, edges, or ids of `typename`.
#[derive(Debug, Clone)]
pub struct Objects {
    pub path: ValuePath,
    pub typename: Option<Text>,
}

#[derive(Debug, Clone)]
pub struct ListTarget {
    pub owner_type: Text,
    /// Without it, the owner is the root.
    pub parent: Option<ValuePath>,
    pub field: Text,
    pub args: Template,
    pub ignore: Vec<Path>,
    pub edge_type: Option<Text>,
}

#[derive(Debug, Clone)]
pub struct InvalidateTarget {
    pub operation: Option<Text>,
    pub typename: Option<Text>,
    pub id: Option<Template>,
    pub field: Option<Text>,
    pub args: Option<Template>,
}

/// The way to a value in a field's result or its arguments.
#[derive(Debug, Clone)]
pub enum ValuePath {
    Result(Path),
    Args(Path),
}

/// A value, parts of which may come from the mutation.
#[derive(Debug, Clone)]
pub enum Template {
    Literal(Input),
    Path(ValuePath),
    Object(Vec<(Text, Template)>),
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
struct EffectConfig {
    append: Option<Text>,
    prepend: Option<Text>,
    remove: Option<Text>,
    delete: Option<Text>,
    invalidate: Option<InvalidateConfig>,
    to: Option<Text>,
    from: Option<Text>,
    parent: Option<Text>,
    args: Option<Value>,
    #[serde(default)]
    ignore: Vec<Text>,
    #[serde(rename = "type")]
    typename: Option<Text>,
    edge_type: Option<Text>,
    when: Option<Text>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
struct InvalidateConfig {
    operation_name: Option<Text>,
    #[serde(rename = "type")]
    typename: Option<Text>,
    id: Option<Value>,
    field_name: Option<Text>,
    args: Option<Value>,
}

impl Effect {
    /// Checks a list of effects. `owner` says whose they are. An error begins with the position of
    /// the one at fault.
    pub fn list(configs: &[Value], owner: &str, query_type: &str) -> Result<Vec<Self>, String> {
        let parse = |(index, config): (usize, &Value)| {
            let effect = Self::new(config, owner);
            let checked = effect.and_then(|effect| effect.check_owner(query_type).map(|()| effect));
            checked.map_err(|cause| format!("[{index}]: {cause}"))
        };
        configs.iter().enumerate().map(parse).collect()
    }

    /// Checks that the effect says which object has its list, unless the root has.
    fn check_owner(&self, query_type: &str) -> Result<(), String> {
        let Action::EditList { list, .. } = &self.action else { return Ok(()) };
        let ListTarget { owner_type, field, parent, .. } = list;
        match (owner_type == query_type || owner_type == "Query", parent) {
            (false, None) => Err(format!("{owner_type}.{field} needs a `parent`")),
            (true, Some(_)) => {
                Err(format!("{owner_type}.{field} is a root field, and has no `parent`"))
            }
            _ => Ok(()),
        }
    }

    fn new(config: &Value, owner: &str) -> Result<Self, String> {
        let config: EffectConfig =
            serde_path_to_error::deserialize(config).map_err(|error| error.to_string())?;
        let EffectConfig { append, prepend, remove, delete, invalidate, .. } = &config;
        let (verb, action) = match (append, prepend, remove, delete, invalidate) {
            (Some(path), None, None, None, None) => {
                ("append", config.edit(ListEdit::Append, path)?)
            }
            (None, Some(path), None, None, None) => {
                ("prepend", config.edit(ListEdit::Prepend, path)?)
            }
            (None, None, Some(path), None, None) => {
                ("remove", config.edit(ListEdit::Remove, path)?)
            }
            (None, None, None, Some(path), None) => {
                ("delete", Action::Delete(config.objects(path)?))
            }
            (None, None, None, None, Some(target)) => ("invalidate", target.check()?),
            _ => {
                return Err(
                    "give one of `append`, `prepend`, `remove`, `delete` and `invalidate`".into()
                );
            }
        };
        if !matches!(action, Action::EditList { .. }) && config.names_a_list() {
            return Err(format!(
                "`{verb}` takes no `to`, `from`, `parent`, `args`, `ignore` or `edgeType`"
            ));
        }
        Ok(Self {
            name: format!("the effect `{verb}` of {owner}").into(),
            when: ValuePath::new(config.when.as_deref().unwrap_or("result"))?,
            action,
        })
    }
}

impl EffectConfig {
    fn edit(&self, edit: ListEdit, members: &str) -> Result<Action, String> {
        let (key, target, other) = match edit {
            ListEdit::Remove => ("from", &self.from, &self.to),
            ListEdit::Append | ListEdit::Prepend => ("to", &self.to, &self.from),
        };
        let target = target.as_deref().filter(|_| other.is_none()).map(dotted);
        let Some([owner_type, field]) = target.as_deref().filter(|path| is_sound(path)) else {
            return Err(format!(r#"name the list in `{key}` alone, as in "Query.todos""#));
        };
        let list = ListTarget {
            owner_type: owner_type.clone(),
            parent: self.parent.as_deref().map(ValuePath::new).transpose()?,
            field: field.clone(),
            args: self.args.as_ref().map_or(Ok(Template::Literal(Input::EMPTY)), Template::args)?,
            ignore: self.ignore.iter().map(|path| dotted(path)).collect(),
            edge_type: self.edge_type.clone(),
        };
        Ok(Action::EditList { edit, members: self.objects(members)?, list })
    }

    fn objects(&self, text: &str) -> Result<Objects, String> {
        let path = ValuePath::new(text)?;
        if matches!(path, ValuePath::Args(_)) && self.typename.is_none() {
            return Err(format!("{text:?} is an id, so say of which `type`"));
        }
        Ok(Objects { path, typename: self.typename.clone() })
    }

    fn names_a_list(&self) -> bool {
        let texts = [&self.to, &self.from, &self.parent, &self.edge_type];
        texts.iter().any(|text| text.is_some()) || self.args.is_some() || !self.ignore.is_empty()
    }
}

impl InvalidateConfig {
    fn check(&self) -> Result<Action, String> {
        let Self { operation_name, typename, id, field_name, args } = self;
        if operation_name.is_none() && typename.is_none() && id.is_none() && field_name.is_none() {
            return Err("invalidate: give `operationName`, `type`, `id` or `fieldName`".into());
        }
        if args.is_some() && field_name.is_none() {
            return Err("invalidate: `args` needs a `fieldName`".into());
        }
        Ok(Action::Invalidate(InvalidateTarget {
            operation: operation_name.clone(),
            typename: typename.clone(),
            id: id.as_ref().map(Template::new).transpose()?,
            field: field_name.clone(),
            args: args.as_ref().map(Template::args).transpose()?,
        }))
    }
}

impl ValuePath {
    fn new(text: &str) -> Result<Self, String> {
        match dotted(text).split_first().filter(|(_, rest)| is_sound(rest)) {
            Some((start, rest)) if start == "result" => Ok(Self::Result(rest.to_vec())),
            Some((start, rest)) if start == "args" => Ok(Self::Args(rest.to_vec())),
            _ => Err(format!("{text:?} is not a path that starts at `result` or `args`")),
        }
    }
}

impl Template {
    fn args(config: &Value) -> Result<Self, String> {
        if config.is_object() { Self::new(config) } else { Err("`args` must be an object".into()) }
    }

    fn new(config: &Value) -> Result<Self, String> {
        let Value::Object(members) = config else {
            return Ok(Self::Literal(Input::scalar(&config.to_string()).unwrap_or_default()));
        };
        match members.get("$path") {
            Some(Value::String(path)) if members.len() == 1 => ValuePath::new(path).map(Self::Path),
            Some(_) => Err("`$path` must be a string, and stand alone".into()),
            None => {
                let member = |(name, value): (&String, _)| Ok((name.into(), Self::new(value)?));
                members.iter().map(member).collect::<Result<_, _>>().map(Self::Object)
            }
        }
    }
}

fn is_sound(path: &[Text]) -> bool {
    path.iter().all(|name| !name.is_empty())
}
