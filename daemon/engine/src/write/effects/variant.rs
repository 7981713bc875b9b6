//! One stored variant of a list, as its store name describes it.

use serde::de::IgnoredAny;

use crate::base::Text;
use crate::graph::names::{FILTER, field_name, split_suffix};
use crate::json::Input;
use crate::operation::{Page, PageNames};
use crate::policies::{FieldPolicy, Keys, Path};

#[derive(Default)]
pub struct Variant {
    /// The arguments that are set and do not page.
    filters: Vec<(Path, Input)>,
    /// Its name has a `@connection` key in place of some arguments.
    has_connection_key: bool,
    pub paging: Paging,
}

/// What a variant's paging arguments say.
#[derive(Default, Clone, Copy)]
pub struct Paging {
    /// How many items it asks for from its start.
    pub size: Option<usize>,
    /// How many it asks for from its end.
    pub last: Option<usize>,
    /// It begins after a cursor or at an offset.
    pub is_later: bool,
    /// It is placed by counting, so any change before it moves its items.
    pub is_counted: bool,
    pub has_before: bool,
    /// It has a page number, and only the server may know how long a page is.
    pub is_numbered: bool,
}

/// Whether an effect is about a variant.
#[derive(Debug, Clone, PartialEq)]
pub enum Fit {
    No,
    Yes,
    /// Yes, but this argument narrows the list further, so a new member may not belong.
    Narrowed(Text),
    /// The variant's name leaves out an argument that the effect names.
    Unknown,
}

impl Variant {
    pub fn new(store_name: &str, policy: Option<&FieldPolicy>, page_names: &PageNames) -> Self {
        let (name, _) = split_suffix(store_name);
        let rest = &name[field_name(name).len()..];
        let has_connection_key = rest.starts_with(':') && !rest.starts_with(":{");
        let args = Input::parameter(Some(arguments(store_name)), "args").unwrap_or(Input::EMPTY);
        let mut variant = Self { has_connection_key, ..Self::default() };
        for (path, value) in args.leaves() {
            let is_set = *value != Input::Null && path[0] != "@connection";
            if is_set && !variant.paging.take(&paging_name(&path, policy), value, page_names) {
                variant.filters.push((path, value.clone()));
            }
        }
        variant
    }

    pub fn fit(&self, args: &Input, ignore: &[Path], policy: Option<&FieldPolicy>) -> Fit {
        let (wanted, mut fit) = (args.leaves(), Fit::Yes);
        for (path, value) in &wanted {
            let own = self.filters.iter().find(|(own, _)| own == path).map(|(_, value)| value);
            match own {
                Some(own) if is_same_argument(own, value) => {}
                None if self.leaves_out(path, policy) => fit = Fit::Unknown,
                None if **value == Input::Null => {}
                _ => return Fit::No,
            }
        }
        let is_named = |path: &Path| {
            wanted.iter().any(|(named, _)| named == path)
                || ignore.iter().any(|ignored| path.starts_with(ignored))
        };
        match self.filters.iter().find(|(path, _)| !is_named(path)) {
            Some((path, _)) if fit == Fit::Yes => Fit::Narrowed(path.join(".").into()),
            _ => fit,
        }
    }

    /// Whether the store name would be the same whatever this argument is.
    fn leaves_out(&self, path: &Path, policy: Option<&FieldPolicy>) -> bool {
        match policy
            .filter(|policy| !policy.keeps_filters_apart)
            .and_then(|policy| policy.key_args.as_ref())
        {
            Some(Keys::Off) => true,
            Some(Keys::Paths(keys)) => !keys.iter().any(|key| path.starts_with(key)),
            None => self.has_connection_key,
        }
    }
}

impl Paging {
    /// Notes an argument if it pages, and says whether it does.
    fn take(&mut self, name: &str, value: &Input, page_names: &PageNames) -> bool {
        let number =
            if let Input::Scalar(text) = value { text.parse::<usize>().ok() } else { None };
        let page = page_names.page_of(name, value);
        match (name, number, page) {
            ("before", ..) => self.has_before = true,
            ("last", Some(_), _) => self.last = number,
            ("first" | "limit", Some(_), _) => self.size = number,
            ("page", Some(page), _) => (self.is_numbered, self.is_later) = (true, page > 1),
            ("offset" | "skip", Some(offset), _) => self.is_later |= offset > 0,
            ("after", ..) | (.., Some(Page::Later)) => self.is_later = true,
            (_, Some(1..), Some(Page::First)) => self.size = number,
            (.., Some(Page::First)) => {}
            _ => return false,
        }
        let counts = ["page", "offset", "skip"].contains(&name)
            || page_names.offsets.iter().any(|each| each == name);
        self.is_counted |= counts;
        true
    }
}

/// The usual name of a paging argument to which the policy gives another, or else its own.
fn paging_name(path: &Path, policy: Option<&FieldPolicy>) -> Text {
    let usual = ["offset", "limit", "after", "before", "first", "last"];
    let renamed =
        policy.and_then(|policy| policy.page_args.paths().iter().position(|each| *each == path));
    renamed.map_or_else(|| path[path.len() - 1].clone(), |at| usual[at].into())
}

/// An id may be spelled as a number or as a string.
pub fn is_same_argument(a: &Input, b: &Input) -> bool {
    a == b || (a.content().is_some() && a.content() == b.content())
}

/// The part of a store name that is the JSON object of its arguments. It is empty if there is none.
pub fn arguments(store_name: &str) -> &str {
    let (name, suffixes) = split_suffix(store_name);
    let part = match suffixes.strip_prefix(FILTER) {
        Some(filter) => filter,
        None if name[field_name(name).len()..].starts_with('@') => "",
        None => name,
    };
    let json = part.find('{').map_or("", |start| &part[start..]);
    let mut values = serde_json::Deserializer::from_str(json).into_iter::<IgnoredAny>();
    values.next();
    &json[..values.byte_offset()]
}
