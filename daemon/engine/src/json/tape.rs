//! Reads JSON in place: a value is a slice of the original text.

use std::borrow::Cow;

use super::parser::{self, Kind, Node};
use super::strings::unquote;
use crate::base::{Error, Result};

/// A checked JSON text, and the places of its values in the order written.
pub struct Tape<'a> {
    text: &'a str,
    nodes: Vec<Node>,
}

/// One value on a [`Tape`].
#[derive(Clone, Copy)]
pub struct Json<'a> {
    tape: &'a Tape<'a>,
    index: usize,
}

impl<'a> Tape<'a> {
    /// `what` names the text in an error, and `invalid` gives the error its kind.
    pub fn parse(text: &'a str, what: &str, invalid: fn(String) -> Error) -> Result<Self> {
        Ok(Self { text, nodes: parser::parse(text, what, invalid)? })
    }

    /// Parses data that a client wants stored.
    pub fn data(text: &'a str) -> Result<Self> {
        Self::parse(text, "data", Error::InvalidData)
    }

    pub fn root(&'a self) -> Json<'a> {
        Json { tape: self, index: 0 }
    }

    /// Every value, and every key, in the order written.
    pub fn all(&'a self) -> impl Iterator<Item = Json<'a>> {
        (0..self.nodes.len()).map(|index| Json { tape: self, index })
    }
}

impl<'a> Json<'a> {
    pub fn kind(self) -> Kind {
        self.node().kind
    }

    /// The value as it was written.
    #[inline]
    pub fn raw(self) -> &'a str {
        &self.tape.text[self.node().start as usize..self.node().end as usize]
    }

    /// The value as it was written, without white space.
    #[inline]
    pub fn compact(self) -> Cow<'a, str> {
        match self.kind() {
            Kind::List | Kind::Object => without_space(self.raw()).into(),
            _ => self.raw().into(),
        }
    }

    /// A string's content. Returns `None` for any other kind of value.
    pub fn as_str(self) -> Option<Cow<'a, str>> {
        (self.kind() == Kind::String).then(|| self.content())
    }

    /// A list's items.
    pub fn items(self) -> impl Iterator<Item = Json<'a>> {
        let (mut index, end) = (self.index + 1, self.node().next as usize);
        std::iter::from_fn(move || {
            let item = (index < end).then_some(Json { tape: self.tape, index })?;
            index = item.node().next as usize;
            Some(item)
        })
    }

    /// An object's keys and values. Any other kind of value has none.
    pub fn members(self) -> impl Iterator<Item = (Cow<'a, str>, Json<'a>)> {
        let mut children = (self.kind() == Kind::Object).then(|| self.items());
        std::iter::from_fn(move || {
            let children = children.as_mut()?;
            Some((children.next()?.content(), children.next()?))
        })
    }

    pub fn get(self, key: &str) -> Option<Json<'a>> {
        self.members().find(|(name, _)| name == key).map(|(_, value)| value)
    }

    #[inline]
    fn content(self) -> Cow<'a, str> {
        let Node { escaped, start, end, .. } = *self.node();
        let inner = start as usize + 1..end as usize - 1;
        if escaped { unquote(self.raw()) } else { self.tape.text[inner].into() }
    }

    fn node(self) -> &'a Node {
        &self.tape.nodes[self.index]
    }
}

fn without_space(json: &str) -> String {
    let (mut in_string, mut escaped) = (false, false);
    let mut text = json.to_owned();
    text.retain(|c| {
        in_string ^= c == '"' && !escaped;
        escaped = c == '\\' && !escaped;
        in_string || !c.is_ascii_whitespace()
    });
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn compact_spares_strings() {
        let tape = Tape::data("{ \"a \\\\\" : [ \"\\\" b\" ,\n1 ] }").unwrap();
        assert_eq!(tape.root().compact(), r#"{"a \\":["\" b",1]}"#);
    }
}
