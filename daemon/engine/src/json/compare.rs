//! Compares JSON texts by value, however their strings and numbers are written.

use xxhash_rust::xxh3::Xxh3;

use super::canonical::scalar;
use super::input::Input;
use super::parser::Kind;
use super::strings::is_unescaped_string;
use super::tape::Tape;

/// Whether two JSON texts mean the same value. Apps in different languages write them differently.
pub fn same(a: &str, b: &str) -> bool {
    if a == b {
        return true;
    }
    if is_unescaped_string(a) && is_unescaped_string(b) {
        return false;
    }
    Input::scalar(a).is_some_and(|a| Some(a) == Input::scalar(b))
}

/// A hash of a JSON text that does not depend on how its strings and numbers are written.
pub fn digest(text: &str) -> u128 {
    let mut hasher = Xxh3::new();
    match Tape::data(text) {
        Ok(tape) => tape.all().for_each(|json| {
            match json.kind() {
                Kind::List | Kind::Object => hasher.update(&json.items().count().to_le_bytes()),
                _ => hasher.update(scalar(json).as_bytes()),
            }
            hasher.update(&[json.kind() as u8]);
        }),
        Err(_) => hasher.update(text.as_bytes()),
    }
    hasher.digest128()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spelling_does_not_make_values_differ() {
        assert!(same(r#""\u00e9""#, r#""é""#));
        assert!(same(r#"{"a":1.0,"b":2}"#, r#"{"b":2,"a":1}"#));
        assert!(!same("9007199254740993", "9007199254740992"));
        assert!(!same(r#""\ud800""#, r#""\ud801""#));
        assert_eq!(digest(r#"[1.0,"\/"]"#), digest(r#"[1,"/"]"#));
        assert_ne!(digest("[[1],2]"), digest("[[1,2]]"));
    }
}
