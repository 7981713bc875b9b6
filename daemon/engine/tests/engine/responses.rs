//! Random queries, and a server for them that keeps to no schema but GraphQL's own rules.

use fastrand::Rng;
use serde_json::{Value, json};

pub struct Query(Vec<Selected>);

impl Query {
    pub fn random(rng: &mut Rng) -> Self {
        Self(selection(rng, 3, &mut 0))
    }

    pub fn text(&self) -> String {
        print(&self.0)
    }

    pub fn response(&self, rng: &mut Rng) -> Value {
        let mut data = json!({});
        respond(rng, &self.0, "Query", 0, &mut data);
        data.as_object_mut().unwrap().remove("__typename");
        data
    }
}

enum Selected {
    Leaf(String, String),
    Object(String, String, Vec<Selected>),
    Fragment(&'static str, Vec<Selected>),
}

fn selection(rng: &mut Rng, depth: usize, aliases: &mut usize) -> Vec<Selected> {
    let one = |_| {
        *aliases += 1;
        let (alias, args) = (format!("k{aliases}"), ["", "", "(n: 1)", "(n: 2)"][rng.usize(..4)]);
        match rng.usize(..if depth == 0 { 3 } else { 7 }) {
            0 => Selected::Leaf(alias, ["id", "__typename"][rng.usize(..2)].to_owned()),
            1 | 2 => Selected::Leaf(alias, format!("s{}{args}", rng.usize(..3))),
            3 if depth < 3 => Selected::Fragment(
                ["A", "B", "AorB", "BorC"][rng.usize(..4)],
                selection(rng, depth - 1, aliases),
            ),
            _ => Selected::Object(
                alias,
                format!("o{}{args}", rng.usize(..2)),
                selection(rng, depth - 1, aliases),
            ),
        }
    };
    (0..3).map(one).collect()
}

fn print(selection: &[Selected]) -> String {
    let one = |selected: &Selected| match selected {
        Selected::Leaf(alias, field) => format!("{alias}: {field} "),
        Selected::Object(alias, field, inner) => format!("{alias}: {field} {} ", print(inner)),
        Selected::Fragment(condition, inner) => format!("... on {condition} {} ", print(inner)),
    };
    format!("{{ {}}}", selection.iter().map(one).collect::<String>())
}

fn respond(rng: &mut Rng, selection: &[Selected], typename: &str, id: u32, object: &mut Value) {
    for selected in selection {
        match selected {
            Selected::Leaf(alias, field) if field == "id" => object[alias] = json!(id),
            Selected::Leaf(alias, field) if field == "__typename" => {
                (object[alias], object["__typename"]) = (json!(typename), json!(typename))
            }
            Selected::Leaf(alias, _) => {
                object[alias] = [
                    json!(null),
                    json!(1.5),
                    json!("é\"\n"),
                    json!([1, [2]]),
                    json!({"__ref": "A:1"}),
                ][rng.usize(..5)]
                .clone()
            }
            Selected::Object(alias, _, inner) => object[alias] = composite(rng, inner),
            Selected::Fragment(condition, inner) if condition.contains(typename) => {
                respond(rng, inner, typename, id, object)
            }
            Selected::Fragment(..) => {}
        }
    }
}

fn composite(rng: &mut Rng, selection: &[Selected]) -> Value {
    match rng.usize(..8) {
        0 => Value::Null,
        1 | 2 => (0..rng.usize(..3)).map(|_| composite(rng, selection)).collect(),
        _ => {
            let (typename, id, mut object) =
                (["A", "B", "C"][rng.usize(..3)], rng.u32(..3), json!({}));
            if rng.bool() {
                object["__typename"] = json!(typename);
            }
            respond(rng, selection, typename, id, &mut object);
            object
        }
    }
}
