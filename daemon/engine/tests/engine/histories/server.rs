//! A server of four users, and what can be asked of it. No value comes twice.

use std::collections::BTreeMap;

use serde_json::{Value, json};

pub const USERS: u8 = 4;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Request {
    /// The listed users' names, and with `true` their mails too.
    List(bool),
    User(u8),
    /// A user's name in French, under a directive.
    French(u8),
    /// One member of an object that has no id.
    Setting(u8, &'static str),
    /// A page of the odd or the even users, which a policy joins. It stays off the disk.
    Page {
        odd: bool,
        offset: u8,
    },
    Rename(u8),
    Add(u8),
    Remove(u8),
    Delete(u8),
}

#[derive(Default)]
pub struct Server {
    /// How often each field has changed.
    versions: BTreeMap<(u8, &'static str), u32>,
    unlisted: Vec<u8>,
}

pub fn policies(merges_unidentified: bool) -> Value {
    json!({"mergeUnidentified": merges_unidentified, "typePolicies": {
        "Query": {"fields": {"feed": {"merge": "offsetLimit"}}},
        "Mutation": {"fields": {
            "add": {"effects": [{"append": "result", "to": "Query.users"}]},
            "remove": {"effects": [{"remove": "args.id", "type": "User", "from": "Query.users"}]},
            "delete": {"effects": [{"delete": "args.id", "type": "User"}]},
        }},
    }})
}

impl Request {
    pub fn queries() -> Vec<Self> {
        let of_user =
            |id| [Self::User(id), Self::French(id), Self::Setting(id, "a"), Self::Setting(id, "b")];
        let pages = [false, true].map(|odd| [0, 1].map(|offset| Self::Page { odd, offset }));
        // Few users have queries of their own, so that requests often meet.
        [false, true]
            .map(Self::List)
            .into_iter()
            .chain((0..2).flat_map(of_user))
            .chain(pages.concat())
            .collect()
    }

    pub fn is_query(self) -> bool {
        !matches!(self, Self::Rename(_) | Self::Add(_) | Self::Remove(_) | Self::Delete(_))
    }

    /// The same query under a name that is never put.
    pub fn text_with_no_entry(self) -> String {
        format!("query Other {}", self.text().trim_start_matches("query"))
    }

    pub fn text(self) -> String {
        const ID: &str = "__typename id";
        match self {
            Self::List(mail) => {
                format!("{{ users {{ {ID} name {} }} }}", if mail { "mail" } else { "" })
            }
            Self::User(id) => format!("{{ user(id: {id}) {{ {ID} name mail }} }}"),
            Self::French(id) => {
                format!("query @in(language: FR) {{ user(id: {id}) {{ {ID} nom: name }} }}")
            }
            Self::Setting(id, name) => {
                format!("{{ user(id: {id}) {{ {ID} settings {{ {name} }} }} }}")
            }
            Self::Page { odd, offset } => {
                format!("{{ feed(odd: {odd}, offset: {offset}, limit: 1) {{ {ID} name }} }}")
            }
            Self::Rename(id) => format!("mutation {{ rename(id: {id}) {{ {ID} name mail }} }}"),
            Self::Add(id) => format!("mutation {{ add(id: {id}) {{ {ID} name }} }}"),
            Self::Remove(id) => format!("mutation {{ remove(id: {id}) }}"),
            Self::Delete(id) => format!("mutation {{ delete(id: {id}) }}"),
        }
    }
}

impl Server {
    pub fn change(&mut self, id: u8, field: &'static str) {
        *self.versions.entry((id, field)).or_default() += 1;
    }

    pub fn answer(&mut self, request: Request) -> Value {
        match request {
            Request::Rename(id) => self.change(id, "name"),
            Request::Add(id) => self.unlisted.retain(|other| *other != id),
            Request::Remove(id) | Request::Delete(id) => self.unlisted.push(id),
            _ => {}
        }
        let listed = (0..USERS).filter(|id| !self.unlisted.contains(id));
        match request {
            Request::List(mail) => {
                let fields = &["name", "mail"][..1 + usize::from(mail)];
                json!({"users": listed.map(|id| self.user(id, fields)).collect::<Vec<_>>()})
            }
            Request::User(id) => json!({"user": self.user(id, &["name", "mail"])}),
            Request::French(id) => json!({"user": self.user(id, &["nom"])}),
            Request::Setting(id, name) => {
                let mut user = self.user(id, &[]);
                let is_null =
                    self.versions.get(&(id, "settings")).is_some_and(|version| version % 2 == 1);
                user["settings"] =
                    if is_null { Value::Null } else { json!({name: self.value(id, name)}) };
                json!({"user": user})
            }
            Request::Page { odd, offset } => {
                let page = listed.filter(|id| (id % 2 == 1) == odd).skip(offset.into()).take(1);
                json!({"feed": page.map(|id| self.user(id, &["name"])).collect::<Vec<_>>()})
            }
            Request::Rename(id) => json!({"rename": self.user(id, &["name", "mail"])}),
            Request::Add(id) => json!({"add": self.user(id, &["name"])}),
            Request::Remove(_) => json!({"remove": true}),
            Request::Delete(_) => json!({"delete": true}),
        }
    }

    fn user(&self, id: u8, fields: &[&'static str]) -> Value {
        let mut user = json!({"__typename": "User", "id": id});
        for field in fields {
            user[field] = self.value(id, field);
        }
        user
    }

    fn value(&self, id: u8, field: &'static str) -> Value {
        format!("{field} {}", self.versions.get(&(id, field)).unwrap_or(&0)).into()
    }
}
