//! The Rust types that a node can be read as.

use std::ops::Deref;

use crate::{Node, Place, Problems, Value, suggest};

pub trait FromNode: Sized {
    /// Gives `None` only after it has added an error.
    fn from_node(node: &Node, problems: &mut Problems) -> Option<Self>;
}

impl Node {
    pub fn read<T: FromNode>(&self, problems: &mut Problems) -> Option<T> {
        T::from_node(self, problems)
    }

    /// Reports that this is not `expected`, such as "a list".
    pub fn mismatch<T>(&self, expected: &str, problems: &mut Problems) -> Option<T> {
        problems.error(&self.place, format!("expected {expected}, found {}", self.describe()));
        None
    }

    /// The choice that this string names, in any case. `what` is a noun, such as "join type".
    pub fn choose<T: Clone>(
        &self,
        what: &str,
        choices: &[(&str, T)],
        problems: &mut Problems,
    ) -> Option<T> {
        let name: String = self.read(problems)?;
        let chosen = choices.iter().find(|(choice, _)| choice.eq_ignore_ascii_case(&name));
        if chosen.is_none() {
            problems
                .error(&self.place, format!("unknown {what} `{name}`"))
                .help(suggest(&name, choices.iter().map(|(choice, _)| *choice)));
        }
        chosen.map(|(_, value)| value.clone())
    }
}

/// A value that remembers its place, for problems found later.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Placed<T> {
    pub value: T,
    pub place: Place,
}

impl<T> Deref for Placed<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.value
    }
}

impl<T: FromNode> FromNode for Placed<T> {
    fn from_node(node: &Node, problems: &mut Problems) -> Option<Self> {
        Some(Self { value: node.read(problems)?, place: node.place.clone() })
    }
}

impl FromNode for Node {
    fn from_node(node: &Node, _: &mut Problems) -> Option<Self> {
        Some(node.clone())
    }
}

impl FromNode for serde_json::Value {
    fn from_node(node: &Node, _: &mut Problems) -> Option<Self> {
        Some(node.to_json())
    }
}

/// Numbers and booleans count as their text, since YAML needs no quotes around `2024`.
impl FromNode for String {
    fn from_node(node: &Node, problems: &mut Problems) -> Option<Self> {
        node.scalar_text().map(str::to_owned).or_else(|| node.mismatch("a string", problems))
    }
}

/// Booleans and numbers may be written as strings, which is what variables give.
impl FromNode for bool {
    fn from_node(node: &Node, problems: &mut Problems) -> Option<Self> {
        let parsed =
            node.scalar_text().and_then(|text| text.trim().to_ascii_lowercase().parse().ok());
        parsed.or_else(|| node.mismatch("true or false", problems))
    }
}

impl FromNode for f64 {
    fn from_node(node: &Node, problems: &mut Problems) -> Option<Self> {
        let parsed = node.scalar_text().and_then(|text| text.trim().parse::<f64>().ok());
        parsed.filter(|number| number.is_finite()).or_else(|| node.mismatch("a number", problems))
    }
}

fn integer<T: std::str::FromStr>(
    node: &Node,
    expected: &str,
    problems: &mut Problems,
) -> Option<T> {
    let text = node.scalar_text().unwrap_or_default().trim();
    text.strip_suffix(".0")
        .unwrap_or(text)
        .parse()
        .ok()
        .or_else(|| node.mismatch(expected, problems))
}

impl FromNode for i64 {
    fn from_node(node: &Node, problems: &mut Problems) -> Option<Self> {
        integer(node, "a whole number", problems)
    }
}

impl FromNode for u64 {
    fn from_node(node: &Node, problems: &mut Problems) -> Option<Self> {
        integer(node, "a whole number, 0 or more", problems)
    }
}

impl FromNode for usize {
    fn from_node(node: &Node, problems: &mut Problems) -> Option<Self> {
        integer(node, "a whole number, 0 or more", problems)
    }
}

/// A list, without the items that are in error.
impl<T: FromNode> FromNode for Vec<T> {
    fn from_node(node: &Node, problems: &mut Problems) -> Option<Self> {
        match &node.value {
            Value::List(items) => {
                Some(items.iter().filter_map(|item| item.read(problems)).collect())
            }
            _ => node.mismatch("a list", problems),
        }
    }
}

/// A map whose keys are the user's own, in the order written, without the entries that are in error.
impl<T: FromNode> FromNode for Vec<(String, T)> {
    fn from_node(node: &Node, problems: &mut Problems) -> Option<Self> {
        match &node.value {
            Value::Map(entries) => Some(
                entries
                    .iter()
                    .filter_map(|entry| Some((entry.key.clone(), entry.node.read(problems)?)))
                    .collect(),
            ),
            _ => node.mismatch("a map", problems),
        }
    }
}
