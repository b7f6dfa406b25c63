//! JSON with places. serde_json hands out each value as a slice of the text, which tells where it is.

use std::fmt;

use serde::Deserialize;
use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::{MAX_DEPTH, MAX_NODES, SyntaxError};
use crate::{Entry, Node, Place, Value};

pub(super) fn parse(text: &str, file: &Place) -> Result<Node, SyntaxError> {
    let root: &RawValue = serde_json::from_str(text).map_err(|error| {
        let line = text.split('\n').nth(error.line().saturating_sub(1)).unwrap_or_default();
        let column = line.char_indices().take_while(|(offset, _)| *offset < error.column()).count();
        invalid(&error, Place { line: error.line(), column: column.max(1), ..file.clone() })
    })?;
    Walker { text, offset: 0, place: Place { line: 1, column: 1, ..file.clone() }, nodes: 0 }
        .node(root, 0)
}

fn invalid(error: &serde_json::Error, place: Place) -> SyntaxError {
    let text = error.to_string();
    let cause = text.split(" at line ").next().unwrap_or(&text);
    let hint = match cause {
        "invalid escape" => " (a backslash is written `\\\\` in JSON)",
        "key must be a string" | "expected value" => {
            " (JSON has no comments, single quotes or trailing commas)"
        }
        _ => "",
    };
    SyntaxError { place, message: format!("invalid JSON: {cause}{hint}") }
}

/// Visits values in the order of the text, so that lines and columns are counted once.
struct Walker<'a> {
    text: &'a str,
    offset: usize,
    place: Place,
    nodes: usize,
}

impl Walker<'_> {
    fn advance_to(&mut self, raw: &RawValue) -> Place {
        let offset = raw.get().as_ptr().addr() - self.text.as_ptr().addr();
        for character in self.text[self.offset..offset].chars() {
            if character == '\n' {
                self.place.line += 1;
                self.place.column = 0;
            }
            self.place.column += 1;
        }
        self.offset = offset;
        self.place.clone()
    }

    fn node(&mut self, raw: &RawValue, depth: usize) -> Result<Node, SyntaxError> {
        let place = self.advance_to(raw);
        self.nodes += 1;
        if depth > MAX_DEPTH {
            return Err(SyntaxError::too_deep(place));
        }
        if self.nodes > MAX_NODES {
            return Err(SyntaxError::too_large(place));
        }
        let value = match raw.get().as_bytes().first() {
            Some(b'{') => {
                let mut entries = Vec::new();
                for (key, value) in decode::<RawEntries>(raw, &place)?.0 {
                    let key_place = self.advance_to(key);
                    entries.push(Entry {
                        key: decode(key, &key_place)?,
                        key_place,
                        node: self.node(value, depth + 1)?,
                    });
                }
                Value::Map(entries)
            }
            Some(b'[') => {
                let items: Vec<&RawValue> = decode(raw, &place)?;
                Value::List(
                    items
                        .into_iter()
                        .map(|item| self.node(item, depth + 1))
                        .collect::<Result<_, _>>()?,
                )
            }
            Some(b'"') => Value::Text(decode(raw, &place)?),
            Some(b't') => Value::Bool(true),
            Some(b'f') => Value::Bool(false),
            Some(b'n') => Value::Null,
            _ => Value::Number(raw.get().to_owned()),
        };
        Ok(Node { value, place })
    }
}

fn decode<'a, T: Deserialize<'a>>(raw: &'a RawValue, place: &Place) -> Result<T, SyntaxError> {
    serde_json::from_str(raw.get()).map_err(|error| invalid(&error, place.clone()))
}

/// The entries of an object, repeated keys included.
struct RawEntries<'a>(Vec<(&'a RawValue, &'a RawValue)>);

impl<'a> Deserialize<'a> for RawEntries<'a> {
    fn deserialize<D: Deserializer<'a>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self(Vec::new()))
    }
}

impl<'a> Visitor<'a> for RawEntries<'a> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'a>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(entry) = map.next_entry()? {
            self.0.push(entry);
        }
        Ok(self)
    }
}
