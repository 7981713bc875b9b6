//! The queries and their responses. Each response is a function of a number, so any answer can be
//! checked, and no two `put`s carry the same issues.
//!
//! A list holds 100 issues of its own, each with an author and three labels: 500 different objects
//! in about 60 KB. Authors and labels recur in other lists, as they do in a real tracker. The text
//! is words in random order, so that it compresses no better than prose.

use fastrand::Rng;
use gqlcache_protocol::Json;
use serde_json::{Value, json};

use crate::Result;

/// How many lists the smaller store holds.
pub const LISTS: usize = 500;

/// The list query.
pub const LIST: &str = "query Issues($project: Int!) { issues(project: $project) { __typename \
    id number title body state createdAt author { __typename id login avatarUrl } \
    labels { __typename id name color } } }";

const SMALL: &str = "query Ticket($id: Int!) { ticket(id: $id) { __typename id title body } }";
const RENAME: &str = "mutation Rename { rename { __typename id title } }";
const POSTS: &str = "query Posts($feed: Int!, $after: String) { posts(feed: $feed, first: 20, \
    after: $after) { edges { cursor node { __typename id title } } pageInfo { hasNextPage endCursor } } }";

/// How many edges a [`page`] has.
pub const PAGE_SIZE: usize = 20;

const AUTHORS: usize = 2000;
const LABELS: usize = 1000;
const WORDS: &str = "the a of to in when after before with without crash window menu file open \
    close save slow fast error missing wrong button dialog scroll keyboard focus theme dark light \
    update install login token cache network offline sync folder search filter sort export import \
    print preview layout font colour icon tooltip shortcut setting profile account server timeout";

/// An operation and the right response to it.
pub struct Case {
    pub query: String,
    pub variables: Json,
    pub response: Json,
}

/// The `n`th list.
pub fn list(n: usize) -> Case {
    list_with(n, true)
}

/// The `n`th list without one field. It is never put, so the daemon has to assemble it.
pub fn narrower_list(n: usize) -> Case {
    list_with(n, false)
}

/// The `n`th list, for a query that selects one more root field after it.
pub fn list_lacking_a_field(n: usize) -> Case {
    Case { query: LIST.replace("} } }", "} } absent }"), ..list(n) }
}

/// The id under which the daemon keeps the first issue of the `n`th list.
pub fn first_issue_id(n: usize) -> String {
    format!("Issue:{}", n * 100)
}

/// One object, in under 1 KB.
pub fn small(n: usize) -> Case {
    small_titled(n, &prose(&mut Rng::with_seed(n as u64), 40))
}

/// The same, once [`rename`] has been applied.
pub fn small_titled(n: usize, title: &str) -> Case {
    let body = prose(&mut Rng::with_seed(!(n as u64)), 400);
    let ticket = format!(r#""__typename":"Ticket","id":"{n}","title":"{title}","body":"{body}""#);
    case(SMALL, format!(r#"{{"id":{n}}}"#), format!(r#"{{"ticket":{{{ticket}}}}}"#))
}

/// A mutation that changes the object of [`small`].
pub fn rename(n: usize, title: &str) -> Case {
    let response =
        format!(r#"{{"rename":{{"__typename":"Ticket","id":"{n}","title":"{title}"}}}}"#);
    case(RENAME, "{}".into(), response)
}

/// A mutation that retitles the first issue of the `n`th list, and that list afterwards.
pub fn retitle(n: usize) -> Result<(Case, Case)> {
    let mut list = list(n);
    let mut response: Value = list.response.parse()?;
    let issue = &mut response["issues"][0];
    issue["title"] = "Another title".into();
    let result =
        json!({"rename": {"__typename": "Issue", "id": issue["id"], "title": issue["title"]}});
    list.response = Json::from_value(&response)?;
    Ok((case(RENAME, "{}".into(), result.to_string()), list))
}

/// A mutation that makes a new issue, and the `n`th list once that has been appended to it.
pub fn addition(n: usize) -> Result<(Case, Case)> {
    let mut list = list(n);
    let mut response: Value = list.response.parse()?;
    let issues = response["issues"].as_array_mut().ok_or("a list has no issues")?;
    let mut issue = issues[0].clone();
    issue["id"] = format!("new-{n}").into();
    let result = json!({"add": issue});
    issues.push(issue);
    list.response = Json::from_value(&response)?;
    let query =
        LIST.replace("query Issues($project: Int!) { issues(project: $project)", "mutation { add");
    Ok((case(&query, "{}".into(), result.to_string()), list))
}

/// A page of a Relay connection, counted from 0. Every `feed` has objects of its own.
pub fn page(feed: usize, page: usize) -> Case {
    let mut rng = Rng::with_seed((feed * 1000 + page) as u64);
    let (first, last) = (page * PAGE_SIZE, (page + 1) * PAGE_SIZE - 1);
    let edge = |n| {
        let node = json!({"__typename": "Post", "id": format!("{feed}-{n}"), "title": prose(&mut rng, 40)});
        json!({"cursor": format!("c{n}"), "node": node})
    };
    let edges: Vec<_> = (first..=last).map(edge).collect();
    let info = json!({"hasNextPage": true, "endCursor": format!("c{last}")});
    let variables = json!({"feed": feed, "after": first.checked_sub(1).map(|n| format!("c{n}"))});
    let response = json!({"posts": {"edges": edges, "pageInfo": info}});
    case(POSTS, variables.to_string(), response.to_string())
}

/// `count` numbers spread evenly below `lists`, in an order that favours no read-ahead.
pub fn scattered(count: usize, lists: usize) -> Vec<usize> {
    let mut numbers: Vec<_> = (0..count).map(|n| n * lists / count).collect();
    Rng::with_seed(1).shuffle(&mut numbers);
    numbers
}

fn list_with(n: usize, state: bool) -> Case {
    let mut rng = Rng::with_seed(n as u64);
    let (authors, labels) = (rng.usize(..AUTHORS), rng.usize(..LABELS));
    let state_field = if state { r#""state":"OPEN","# } else { "" };
    let issue = |row: usize| {
        let number = n * 100 + row;
        let (title, body) = (prose(&mut rng, 40), prose(&mut rng, 125));
        let (month, day, hour) = (rng.u8(1..13), rng.u8(1..29), rng.u8(..24));
        // Steps that share no factor with the pools' sizes keep a list's objects distinct.
        let author = author((authors + row * 17) % AUTHORS);
        let labels = [0, 1, 2].map(|k| label((labels + (row * 3 + k) * 7) % LABELS)).join(",");
        format!(
            r#"{{"__typename":"Issue","id":"{number}","number":{number},"title":"{title}","body":"{body}",{state_field}"createdAt":"2025-{month:02}-{day:02}T{hour:02}:00:00Z","author":{author},"labels":[{labels}]}}"#
        )
    };
    let issues = (0..100).map(issue).collect::<Vec<_>>().join(",");
    let query = if state { LIST.into() } else { LIST.replace(" state", "") };
    case(&query, format!(r#"{{"project":{n}}}"#), format!(r#"{{"issues":[{issues}]}}"#))
}

fn author(n: usize) -> String {
    format!(
        r#"{{"__typename":"User","id":"{n}","login":"user{n}","avatarUrl":"https://example.com/a/{n}"}}"#
    )
}

fn label(n: usize) -> String {
    let color = Rng::with_seed(n as u64).u32(..1 << 24);
    format!(r#"{{"__typename":"Label","id":"{n}","name":"area-{n}","color":"{color:06x}"}}"#)
}

fn prose(rng: &mut Rng, length: usize) -> String {
    static LIST: std::sync::LazyLock<Vec<&str>> =
        std::sync::LazyLock::new(|| WORDS.split(' ').collect());
    let mut text = String::with_capacity(length + 16);
    while text.len() < length {
        text.push_str(LIST[rng.usize(..LIST.len())]);
        text.push(' ');
    }
    text
}

fn case(query: &str, variables: String, response: String) -> Case {
    Case {
        query: query.into(),
        variables: Json::from_text(variables),
        response: Json::from_text(response),
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn a_list_has_500_different_objects_in_about_60_kb() {
        let response = list(321).response;
        let value: Value = response.parse().unwrap();
        let mut ids = HashSet::new();
        for issue in value["issues"].as_array().unwrap() {
            for object in
                issue["labels"].as_array().unwrap().iter().chain([issue, &issue["author"]])
            {
                ids.insert(format!("{}{}", object["__typename"], object["id"]));
            }
        }
        assert_eq!(ids.len(), 500);
        assert!((57_000..63_000).contains(&response.as_str().len()));
        assert!(small(321).response.as_str().len() < 1000);
    }
}
