//! Joining the pages of `extract` into one snapshot.

use std::collections::BTreeSet;
use std::io::{self, Write};

use gqlcache_client::protocol::Json;

use super::ids::{EXTRA_ROOTS, META, ROOT_QUERY};
use crate::json::{self, Members};
use crate::output::text::escape;

/// Writes an object to a line, as the pages come. `ROOT_QUERY` and `__META` may be spread over any
/// pages and must each appear once, so they are held back to the end.
pub struct Writer<W> {
    out: W,
    objects: u64,
    root_fields: Vec<String>,
    extra_roots: BTreeSet<String>,
}

impl<W: Write> Writer<W> {
    pub fn new(out: W) -> Self {
        Self { out, objects: 0, root_fields: Vec::new(), extra_roots: BTreeSet::new() }
    }

    /// How many objects are written.
    pub fn objects(&self) -> u64 {
        self.objects
    }

    pub fn add(&mut self, page: &Json) -> io::Result<()> {
        for (id, object) in page.parse::<Members>()?.0 {
            if id == ROOT_QUERY {
                self.add_root_fields(Members::parse(object.get())?);
            } else if id != META {
                self.write(&id, object.get())?;
            } else if let Some(ids) = Members::parse(object.get())?.get(EXTRA_ROOTS) {
                self.extra_roots.extend(serde_json::from_str::<Vec<String>>(ids.get())?);
            }
        }
        Ok(())
    }

    /// Ends the snapshot, and says how many objects it has.
    pub fn finish(mut self) -> io::Result<u64> {
        if !self.root_fields.is_empty() {
            self.write(ROOT_QUERY, &format!("{{{}}}", self.root_fields.join(",")))?;
        }
        let objects = self.objects;
        if !self.extra_roots.is_empty() {
            self.write(META, &serde_json::json!({ EXTRA_ROOTS: self.extra_roots }).to_string())?;
        }
        writeln!(self.out, "{}", if self.objects == 0 { "{}" } else { "\n}" })?;
        self.out.flush().map(|()| objects)
    }

    fn add_root_fields(&mut self, Members(fields): Members) {
        for (name, value) in fields {
            let field = format!("{}:{value}", json::quote(&name));
            // Each page may name the root's type again.
            if !(name == "__typename" && self.root_fields.contains(&field)) {
                self.root_fields.push(field);
            }
        }
    }

    fn write(&mut self, id: &str, object: &str) -> io::Result<()> {
        let line = format!("{}:{}", json::quote(id), json::compact(object));
        let before = if self.objects == 0 { '{' } else { ',' };
        self.objects += 1;
        write!(self.out, "{before}\n{}", escape(&line))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_root_and_the_meta_of_all_pages_are_joined() {
        let mut file = Vec::new();
        let mut writer = Writer::new(&mut file);
        for page in [
            r#"{"ROOT_QUERY":{"__typename":"Query","z":1},"__META":{"extraRootIds":["B"]},"B":{"n":1.10}}"#,
            r#"{"A":{},"ROOT_QUERY":{"__typename":"Query","a":2},"__META":{"extraRootIds":["A"]}}"#,
        ] {
            writer.add(&Json::from_text(page)).unwrap();
        }
        assert_eq!(writer.finish().unwrap(), 3);
        let expected = r#"{
"B":{"n":1.10},
"A":{},
"ROOT_QUERY":{"__typename":"Query","z":1,"a":2},
"__META":{"extraRootIds":["A","B"]}
}
"#;
        assert_eq!(String::from_utf8(file).unwrap(), expected);
    }
}
