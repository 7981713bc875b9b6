//! One field's policy, checked.

use std::time::Duration;

use serde_json::Value;

use super::config::{FieldConfig, Redirect};
use crate::base::{Text, limits};

/// The way to a value inside nested objects.
pub type Path = Vec<Text>;

/// `keyFields` or `keyArgs`.
#[derive(Debug, Clone, PartialEq)]
pub enum Keys {
    /// `false`: no id, or no argument in the store field name.
    Off,
    Paths(Vec<Path>),
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Merge {
    Replace,
    Objects,
    ById,
    Concat,
    OffsetLimit,
    Relay,
}

#[derive(Debug, Clone)]
pub struct FieldPolicy {
    pub key_args: Option<Keys>,
    /// Apollo would join its pages whatever their other arguments. `put` and `get` do not.
    pub keeps_filters_apart: bool,
    pub merge: Option<Merge>,
    pub redirect: Option<Redirect>,
    pub window: bool,
    pub page_args: PageArgs,
    /// Where the list lies, inside a wrapper object.
    pub list: Path,
    /// Where the wrapper object tells the whole list's length.
    pub total: Option<Path>,
    pub ttl: Option<Duration>,
    pub private: bool,
}

#[derive(Debug, Clone, PartialEq)]
pub struct PageArgs {
    pub offset: Path,
    pub limit: Path,
    pub after: Path,
    pub before: Path,
    pub first: Path,
    pub last: Path,
}

impl Merge {
    pub fn joins_lists(self) -> bool {
        !matches!(self, Self::Replace | Self::Objects)
    }
}

impl FieldPolicy {
    /// An error begins with the name of the setting at fault.
    pub fn new(config: &FieldConfig) -> Result<Self, String> {
        let merge = config.merge.as_ref().map(merge).transpose()?;
        let pages = matches!(merge, Some(Merge::Concat | Merge::OffsetLimit | Merge::Relay));
        if config.window && !matches!(merge, Some(Merge::OffsetLimit | Merge::Relay)) {
            return Err(r#"window: needs merge "offsetLimit" or "relay""#.to_owned());
        }
        if config.list.is_some() && !merge.is_some_and(Merge::joins_lists) {
            return Err("list: needs a merge that joins lists".to_owned());
        }
        let key_args = config.key_args.as_ref().map(Keys::new).transpose();
        let key_args = key_args.map_err(|cause| format!("keyArgs: {cause}"))?;
        let args = &config.page_args;
        let path = |given: &Option<Text>, default| dotted(given.as_deref().unwrap_or(default));
        Ok(Self {
            keeps_filters_apart: key_args.is_none()
                && matches!(merge, Some(Merge::OffsetLimit | Merge::Relay)),
            key_args: key_args.or(pages.then_some(Keys::Off)),
            merge,
            redirect: config.redirect.clone(),
            window: config.window,
            page_args: PageArgs {
                offset: path(&args.offset, "offset"),
                limit: path(&args.limit, "limit"),
                after: path(&args.after, "after"),
                before: path(&args.before, "before"),
                first: path(&args.first, "first"),
                last: path(&args.last, "last"),
            },
            list: config.list.as_deref().map(dotted).unwrap_or_default(),
            total: config.total.as_deref().map(dotted),
            ttl: config.ttl_ms.map(Duration::from_millis),
            private: config.persist == Some(false),
        })
    }

    /// Whether a value that was written under `other` was named, joined and kept as under this.
    pub fn stores_like(&self, other: &Self) -> bool {
        (&self.key_args, self.keeps_filters_apart, self.merge, self.window)
            == (&other.key_args, other.keeps_filters_apart, other.merge, other.window)
            && (&self.page_args, &self.list) == (&other.page_args, &other.list)
            && (self.ttl, self.private) == (other.ttl, other.private)
    }
}

impl PageArgs {
    pub fn paths(&self) -> [&Path; 6] {
        [&self.offset, &self.limit, &self.after, &self.before, &self.first, &self.last]
    }
}

impl Keys {
    pub fn new(config: &Value) -> Result<Self, String> {
        if *config == false { Ok(Self::Off) } else { paths(config).map(Self::Paths) }
    }
}

pub fn dotted(path: &str) -> Path {
    path.splitn(limits::DOCUMENT_DEPTH, '.').map(Text::from).collect()
}

fn merge(config: &Value) -> Result<Merge, String> {
    match (config.as_bool(), config.as_str()) {
        (Some(true), _) => Ok(Merge::Objects),
        (Some(false), _) => Ok(Merge::Replace),
        (_, Some("byId")) => Ok(Merge::ById),
        (_, Some("concat")) => Ok(Merge::Concat),
        (_, Some("offsetLimit")) => Ok(Merge::OffsetLimit),
        (_, Some("relay")) => Ok(Merge::Relay),
        _ => Err(format!(
            r#"merge: expected true, false, "byId", "concat", "offsetLimit" or "relay", not {config}"#
        )),
    }
}

/// Flattens a list in which a name may be followed by a list of the names inside it.
fn paths(config: &Value) -> Result<Vec<Path>, String> {
    let wrong = || format!("expected false or a list of names, not {config}");
    let mut items = config.as_array().ok_or_else(wrong)?.iter().peekable();
    let mut all = Vec::new();
    while let Some(item) = items.next() {
        let name = Text::from(item.as_str().ok_or_else(wrong)?);
        let inner = items.next_if(|next| next.is_array()).map_or(Ok(vec![Path::new()]), paths)?;
        all.extend(inner.into_iter().map(|rest| [vec![name.clone()], rest].concat()));
    }
    Ok(all)
}
