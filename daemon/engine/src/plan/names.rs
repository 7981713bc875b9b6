//! Ids and store field names, spelled as Apollo spells them.

use crate::base::{TYPENAME, Text};
use crate::document::ast::{self, Directive};
use crate::graph::RecordId;
use crate::graph::names::{FILTER, field_name};
use crate::json::Input;
use crate::policies::{FieldPolicy, Keys, Path, TypePolicy};

/// A field as a query asks for it.
pub struct Call<'a> {
    pub name: &'a str,
    /// A field that is written without brackets has none.
    pub args: Option<&'a Input>,
    pub directives: &'a [Directive],
    pub variables: &'a Input,
}

/// The name under which a field's value is stored.
pub fn store_name(call: &Call<'_>, policy: Option<&FieldPolicy>, use_connection: bool) -> Text {
    let name = call.name;
    match policy.and_then(|policy| policy.key_args.as_ref()) {
        Some(Keys::Off) => name.into(),
        Some(Keys::Paths(paths)) => match key_args(call, paths) {
            key if key == Input::EMPTY && call.args.is_none() => name.into(),
            key => format!("{name}:{key}").into(),
        },
        None => match connection(call).filter(|_| use_connection) {
            Some(key) if field_name(&key) == name => key.into(),
            Some(key) => format!("{name}:{key}").into(),
            None => full_name(call),
        },
    }
}

/// The name that keeps a paged field's filter apart from others. Returns `None` if it has no
/// arguments but paging ones, or its policy says which of them matter.
pub fn filtered_name(call: &Call<'_>, policy: &FieldPolicy) -> Option<Text> {
    let mut filter = call.args.filter(|_| policy.keeps_filters_apart)?.clone();
    for path in policy.page_args.paths() {
        filter.remove(path);
    }
    filter.remove(&["cursor".into()]);
    (filter != Input::EMPTY).then(|| format!("{}{FILTER}({filter})", call.name).into())
}

/// The id of an object whose values `read` finds by path, and the names of the fields that gave it.
pub fn identify<'p>(
    typename: &str,
    policy: &'p TypePolicy,
    read: impl Fn(&[Text]) -> Option<Input>,
) -> Option<(RecordId, &'p [Path])> {
    static DEFAULTS: std::sync::LazyLock<[Path; 2]> =
        std::sync::LazyLock::new(|| [vec!["id".into()], vec!["_id".into()]]);
    match &policy.key_fields {
        Some(Keys::Off) => None,
        Some(Keys::Paths(paths)) => {
            let mut key = Input::EMPTY;
            for path in paths {
                key.insert(path, read(path)?);
            }
            Some((RecordId::typed(typename, &key.to_string()), paths))
        }
        None => DEFAULTS.iter().find_map(|path| {
            let value = read(path).filter(|value| *value != Input::Null)?;
            let value = value.content().unwrap_or_else(|| value.to_string().into());
            Some((RecordId::typed(typename, &value), std::slice::from_ref(path)))
        }),
    }
}

/// Directives that do not change a field's value, and so are no part of its name.
const NEUTRAL_DIRECTIVES: [&str; 10] = [
    "deleteRecord",
    "connection",
    "include",
    "skip",
    "client",
    "rest",
    "export",
    "nonreactive",
    "stream",
    "persist",
];

fn full_name(call: &Call<'_>) -> Text {
    if call.name == TYPENAME || (call.args.is_none() && call.directives.is_empty()) {
        return call.name.into();
    }
    let mut name = format!("{}{}", call.name, bracketed(call.args.unwrap_or(&Input::EMPTY)));
    for directive in call.directives.iter().filter(|d| !NEUTRAL_DIRECTIVES.contains(&&*d.name)) {
        name += &format!("@{}", directive.name);
        if !directive.arguments.is_empty() {
            name += &format!("({})", ast::resolve(&directive.arguments, call.variables));
        }
    }
    name.into()
}

fn connection(call: &Call<'_>) -> Option<String> {
    let (args, directive) = (call.args?, directive_args(call, "connection")?);
    let key = directive.get("key")?.content().filter(|key| !key.is_empty())?;
    let Some(Input::List(filter)) = directive.get("filter") else { return Some(key.into()) };
    let kept = args.members().iter().filter(|(name, _)| filter.contains(&Input::string(name)));
    Some(format!("{key}{}", bracketed(&Input::object(kept.cloned()))))
}

fn key_args(call: &Call<'_>, paths: &[Path]) -> Input {
    let mut key = Input::EMPTY;
    for path in paths {
        let value = if let Some(directive) = path[0].strip_prefix('@') {
            let is_bare =
                call.directives.iter().any(|d| d.name == directive && d.arguments.is_empty());
            if is_bare {
                Some(Input::Null)
            } else {
                directive_args(call, directive).and_then(|args| args.at(&path[1..]))
            }
        } else if let Some(variable) = path[0].strip_prefix('$') {
            call.variables.get(variable).and_then(|value| value.at(&path[1..]))
        } else {
            call.args.and_then(|args| args.at(path))
        };
        if let Some(value) = value {
            key.insert(path, value);
        }
    }
    key
}

fn directive_args(call: &Call<'_>, name: &str) -> Option<Input> {
    let directive = call.directives.iter().find(|directive| directive.name == name)?;
    Some(ast::resolve(&directive.arguments, call.variables))
}

fn bracketed(args: &Input) -> String {
    if args.members().is_empty() { String::new() } else { format!("({args})") }
}
