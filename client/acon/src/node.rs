//! A tree of JSON-like values, each of which knows where it was written.

use std::fmt;
use std::sync::Arc;

/// Where a value stands. The default is nowhere, for values that a program made.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Place {
    pub file: Arc<str>,
    /// Counted from 1; 0 if unknown.
    pub line: usize,
    /// In characters, counted from 1.
    pub column: usize,
    /// The keys that lead to the value, such as `input_specs[0].location`.
    pub path: Arc<str>,
}

impl Place {
    /// A place without lines: a file as a whole, or a table that holds rules.
    pub fn named(file: &str) -> Self {
        Self { file: file.into(), ..Self::default() }
    }
}

/// Prints `acon.json:3:17 (input_specs[0].location)`, without the parts that are unknown.
impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.file)?;
        if self.line > 0 {
            write!(f, ":{}:{}", self.line, self.column)?;
        }
        match (self.file.is_empty(), self.path.is_empty()) {
            (_, true) => Ok(()),
            (true, false) => f.write_str(&self.path),
            (false, false) => write!(f, " ({})", self.path),
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Node {
    pub value: Value,
    pub place: Place,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub enum Value {
    #[default]
    Null,
    Bool(bool),
    /// In JSON's spelling, so that no digit is lost and `1.0` stays apart from `1`.
    Number(String),
    Text(String),
    List(Vec<Node>),
    /// In the order written.
    Map(Vec<Entry>),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Entry {
    pub key: String,
    pub key_place: Place,
    pub node: Node,
}

impl Node {
    /// A tree for JSON that came from elsewhere, such as a table's cell. All of it stands at `place`.
    pub fn from_json(json: &serde_json::Value, place: &Place) -> Self {
        use serde_json::Value as Json;
        let value = match json {
            Json::Null => Value::Null,
            Json::Bool(value) => Value::Bool(*value),
            Json::Number(number) => Value::Number(number.to_string()),
            Json::String(text) => Value::Text(text.clone()),
            Json::Array(items) => {
                Value::List(items.iter().map(|item| Self::from_json(item, place)).collect())
            }
            Json::Object(map) => Value::Map(
                map.iter()
                    .map(|(key, value)| Entry {
                        key: key.clone(),
                        key_place: place.clone(),
                        node: Self::from_json(value, place),
                    })
                    .collect(),
            ),
        };
        Self { value, place: place.clone() }
    }

    pub fn to_json(&self) -> serde_json::Value {
        use serde_json::Value as Json;
        match &self.value {
            Value::Null => Json::Null,
            Value::Bool(value) => Json::Bool(*value),
            Value::Number(text) => {
                text.parse().map_or_else(|_| Json::String(text.clone()), Json::Number)
            }
            Value::Text(text) => Json::String(text.clone()),
            Value::List(items) => items.iter().map(Self::to_json).collect(),
            Value::Map(entries) => {
                entries.iter().map(|entry| (entry.key.clone(), entry.node.to_json())).collect()
            }
        }
    }

    pub fn is_null(&self) -> bool {
        matches!(self.value, Value::Null)
    }

    /// The text of a string, and of nothing else.
    pub fn as_str(&self) -> Option<&str> {
        match &self.value {
            Value::Text(text) => Some(text),
            _ => None,
        }
    }

    /// A string, number or boolean as the text that Spark would get for it.
    pub fn scalar_text(&self) -> Option<&str> {
        match &self.value {
            Value::Bool(value) => Some(if *value { "true" } else { "false" }),
            Value::Number(text) | Value::Text(text) => Some(text),
            Value::Null | Value::List(_) | Value::Map(_) => None,
        }
    }

    /// The items of a list; none for anything else.
    pub fn items(&self) -> &[Node] {
        match &self.value {
            Value::List(items) => items,
            _ => &[],
        }
    }

    /// The entries of a map; none for anything else.
    pub fn entries(&self) -> &[Entry] {
        match &self.value {
            Value::Map(entries) => entries,
            _ => &[],
        }
    }

    /// The value of a map's key. A null counts as absent, as Python's `None` does.
    pub fn get(&self, key: &str) -> Option<&Node> {
        self.entries()
            .iter()
            .find(|entry| entry.key == key)
            .map(|entry| &entry.node)
            .filter(|node| !node.is_null())
    }

    /// The place of a key's value, or of this map if the key is absent.
    pub fn place_of(&self, key: &str) -> &Place {
        &self.get(key).unwrap_or(self).place
    }

    /// A map of the entries that are `keys` or look like a misspelt one, and a map of the others.
    pub fn split_off(&self, keys: &[crate::Key]) -> [Self; 2] {
        let is_one =
            |entry: &Entry| crate::closest(&entry.key, keys.iter().map(|key| key.name)).is_some();
        let (taken, others) = self.entries().iter().cloned().partition(is_one);
        [taken, others]
            .map(|entries| Self { value: Value::Map(entries), place: self.place.clone() })
    }

    /// Names the value for a message: `a list`, `the number 3`.
    pub fn describe(&self) -> String {
        const LONGEST_SHOWN: usize = 60;
        match &self.value {
            Value::Null => "null".into(),
            Value::Bool(value) => value.to_string(),
            Value::Number(text) => format!("the number {text}"),
            // Long text is left out whole: a secret that was cut short could not be masked.
            Value::Text(text) if text.len() > LONGEST_SHOWN || text.contains('\n') => {
                "a string".into()
            }
            Value::Text(text) => format!("the string \"{text}\""),
            Value::List(_) => "a list".into(),
            Value::Map(_) => "a map".into(),
        }
    }
}
