//! YAML with places, anchors and merge keys.

use std::collections::{HashMap, HashSet};

use saphyr_parser::{Event, Marker, Parser, ScalarStyle, StrInput, Tag};

use super::{MAX_DEPTH, MAX_DOCUMENT_BYTES, MAX_NODES, SyntaxError, pasted};
use crate::{Entry, Node, Place, Value};

pub(super) fn parse(text: &str, file: &Place) -> Result<Node, SyntaxError> {
    let mut builder = Builder {
        parser: Parser::new_from_str(text),
        file,
        anchors: HashMap::new(),
        nodes: 0,
        bytes: 0,
    };
    let mut root = None;
    loop {
        match builder.next()? {
            (Event::StreamStart | Event::DocumentStart(_) | Event::DocumentEnd, _) => {}
            (Event::StreamEnd, _) => {
                return root.ok_or_else(|| invalid(file.clone(), "the file holds only comments"));
            }
            (event, place) => match builder.node(event, place, 0)? {
                node if root.is_none() => root = Some(node),
                node if node.is_null() => {}
                node => {
                    return Err(invalid(
                        node.place,
                        "a second document starts here; keep one in each file",
                    ));
                }
            },
        }
    }
}

fn invalid(place: Place, cause: &str) -> SyntaxError {
    let error = SyntaxError::new(place, format!("invalid YAML: {cause}"));
    match cause {
        _ if cause.contains("escape") || cause.contains("hexadecimal") => {
            error.help("in double quotes a backslash is written `\\\\`; single quotes keep it")
        }
        _ => error,
    }
}

struct Builder<'a> {
    parser: Parser<'a, StrInput<'a>>,
    file: &'a Place,
    anchors: HashMap<usize, Node>,
    /// What has been built, copies for anchors and aliases included.
    nodes: usize,
    bytes: usize,
}

impl<'a> Builder<'a> {
    fn next(&mut self) -> Result<(Event<'a>, Place), SyntaxError> {
        let place = |marker: &Marker| Place {
            line: marker.line(),
            column: marker.col() + 1,
            ..self.file.clone()
        };
        match self.parser.next_event() {
            Some(Ok((event, span))) => Ok((event, place(&span.start))),
            Some(Err(error)) => Err(invalid(place(error.marker()), error.info())),
            None => Err(invalid(self.file.clone(), "the file ends too early")),
        }
    }

    fn node(&mut self, event: Event<'a>, place: Place, depth: usize) -> Result<Node, SyntaxError> {
        self.count(0, depth, &place)?;
        let (value, anchor, tag) = match event {
            Event::Scalar(text, style, anchor, tag) => {
                let is_text =
                    tag.as_ref().map_or(style != ScalarStyle::Plain, |tag| tag.suffix == "str");
                if style == ScalarStyle::Plain && tag.is_none() {
                    pasted::check_unquoted(&text, &place)?;
                }
                (if is_text { Value::Text(text.into()) } else { plain_scalar(&text) }, anchor, tag)
            }
            Event::SequenceStart(anchor, tag) => (self.list(depth)?, anchor, tag),
            Event::MappingStart(anchor, tag) => (self.map(depth)?, anchor, tag),
            Event::Alias(anchor) => {
                let node = self.anchors.get(&anchor).cloned();
                let node = node.ok_or_else(|| {
                    invalid(place.clone(), "an alias stands inside its own anchor")
                })?;
                self.count_copy(&node, depth, &place)?;
                return Ok(Node { value: node.value, place });
            }
            _ => return Err(invalid(place, "expected a value")),
        };
        check_tag(tag.as_deref(), &place)?;
        let node = Node { value, place };
        if anchor != 0 {
            self.count_copy(&node, depth, &node.place)?;
            self.anchors.insert(anchor, node.clone());
        }
        Ok(node)
    }

    fn list(&mut self, depth: usize) -> Result<Value, SyntaxError> {
        let mut items = Vec::new();
        loop {
            match self.next()? {
                (Event::SequenceEnd, _) => return Ok(Value::List(items)),
                (event, place) => items.push(self.node(event, place, depth + 1)?),
            }
        }
    }

    fn map(&mut self, depth: usize) -> Result<Value, SyntaxError> {
        let (mut own, mut merged) = (Vec::new(), Vec::new());
        loop {
            let (event, key_place) = self.next()?;
            let key = match event {
                Event::MappingEnd => return Ok(Value::Map(merge(merged, own))),
                Event::Scalar(key, ScalarStyle::Plain, ..) if key == "<<" => None,
                // A key keeps its spelling: a column may be called `True` or `null`.
                Event::Scalar(key, style, 0, None) => {
                    if style == ScalarStyle::Plain {
                        pasted::check_look_alikes(&key, &key_place)?;
                    }
                    Some(key.into_owned())
                }
                event => match self.node(event, key_place.clone(), depth + 1)?.scalar_text() {
                    Some(key) => Some(key.to_owned()),
                    None => {
                        return Err(invalid(
                            key_place,
                            "a key must be a string; quote text that starts with `{`",
                        ));
                    }
                },
            };
            let (event, place) = self.next()?;
            let node = self.node(event, place, depth + 1)?;
            match key {
                Some(key) => own.push(Entry { key, key_place, node }),
                None => merged.extend(entries_to_merge(node)?),
            }
        }
    }

    fn count(&mut self, bytes: usize, depth: usize, place: &Place) -> Result<(), SyntaxError> {
        self.nodes += 1;
        self.bytes += bytes;
        if depth > MAX_DEPTH {
            Err(SyntaxError::too_deep(place.clone()))
        } else if self.nodes > MAX_NODES || self.bytes > MAX_DOCUMENT_BYTES {
            Err(SyntaxError::too_large(place.clone()))
        } else {
            Ok(())
        }
    }

    fn count_copy(&mut self, node: &Node, depth: usize, place: &Place) -> Result<(), SyntaxError> {
        let key_bytes: usize = node.entries().iter().map(|entry| entry.key.len()).sum();
        self.count(key_bytes + node.scalar_text().map_or(0, str::len), depth, place)?;
        let mut children =
            node.items().iter().chain(node.entries().iter().map(|entry| &entry.node));
        children.try_for_each(|child| self.count_copy(child, depth + 1, place))
    }
}

fn check_tag(tag: Option<&Tag>, place: &Place) -> Result<(), SyntaxError> {
    const KNOWN: &[&str] = &["str", "int", "float", "bool", "null", "seq", "map"];
    match tag {
        Some(tag) if !tag.is_yaml_core_schema() || !KNOWN.contains(&tag.suffix.as_str()) => {
            Err(invalid(place.clone(), "tags are not supported; quote text that starts with `!`"))
        }
        _ => Ok(()),
    }
}

/// Only what JSON would call a number is one, so `007`, `1_000`, `no` and `2024-01-31` stay text.
fn plain_scalar(text: &str) -> Value {
    match text {
        "" | "~" | "null" | "Null" | "NULL" => Value::Null,
        "true" | "True" | "TRUE" => Value::Bool(true),
        "false" | "False" | "FALSE" => Value::Bool(false),
        _ => {
            let unsigned = text.strip_prefix('+').unwrap_or(text);
            let spelt = match (unsigned.strip_prefix('.'), unsigned.strip_prefix("-.")) {
                (Some(fraction), _) => format!("0.{fraction}"),
                (_, Some(fraction)) => format!("-0.{fraction}"),
                _ => text.to_owned(),
            };
            if spelt.parse::<serde_json::Number>().is_ok() {
                Value::Number(spelt)
            } else {
                Value::Text(text.into())
            }
        }
    }
}

fn entries_to_merge(node: Node) -> Result<Vec<Entry>, SyntaxError> {
    let maps = match node.value {
        Value::List(items) => items,
        _ => vec![node],
    };
    let mut entries = Vec::new();
    for map in maps {
        match map.value {
            Value::Map(more) => entries.extend(more),
            _ => return Err(invalid(map.place, "`<<` takes a map or a list of maps")),
        }
    }
    Ok(entries)
}

/// A map's own keys win over merged ones, and earlier merged keys over later ones.
fn merge(mut merged: Vec<Entry>, own: Vec<Entry>) -> Vec<Entry> {
    let mut taken: HashSet<String> = own.iter().map(|entry| entry.key.clone()).collect();
    merged.retain(|entry| taken.insert(entry.key.clone()));
    merged.extend(own);
    merged
}
