//! Spark's options: names in any case, values as text.

use std::collections::HashSet;

use crate::{Entry, FromNode, Key, Node, Place, Problems, Reader, Value};

/// The `options` of a reader or writer. An option that is null is not set.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Options(Node);

impl Options {
    /// Options that a program made. Of two with one name, the later counts.
    pub fn from_pairs<K: AsRef<str>, V: AsRef<str>>(
        pairs: impl IntoIterator<Item = (K, V)>,
    ) -> Self {
        let mut options = Self::default();
        pairs.into_iter().for_each(|(name, value)| options.set(name.as_ref(), value.as_ref()));
        options
    }

    pub fn set(&mut self, name: &str, value: &str) {
        let place = self.0.place.clone();
        let node = Node { value: Value::Text(value.into()), place: place.clone() };
        let mut entries = self.without(&[name]).entries().to_vec();
        entries.push(Entry { key: name.into(), key_place: place, node });
        self.0.value = Value::Map(entries);
    }

    /// All but the options in `names`, for when another reader owns those.
    pub fn without(&self, names: &[&str]) -> Self {
        let is_kept =
            |entry: &&Entry| !names.iter().any(|name| entry.key.eq_ignore_ascii_case(name));
        let entries = self.entries().iter().filter(is_kept).cloned().collect();
        Self(Node { value: Value::Map(entries), place: self.0.place.clone() })
    }

    /// The text of an option. `None` also for a list or map, which [`Self::node`] gives.
    pub fn get(&self, name: &str) -> Option<&str> {
        self.node(name)?.scalar_text()
    }

    pub fn node(&self, name: &str) -> Option<&Node> {
        self.entries()
            .iter()
            .find(|entry| entry.key.eq_ignore_ascii_case(name))
            .map(|entry| &entry.node)
    }

    /// The place of an option's value, or of all options if it is not set.
    pub fn place_of(&self, name: &str) -> &Place {
        &self.node(name).unwrap_or(&self.0).place
    }

    pub fn entries(&self) -> &[Entry] {
        self.0.entries()
    }

    pub fn is_empty(&self) -> bool {
        self.entries().is_empty()
    }

    /// Names as written, with their values as text; a list or map is given as JSON.
    pub fn pairs(&self) -> Vec<(String, String)> {
        let text = |node: &Node| {
            node.scalar_text().map_or_else(|| node.to_json().to_string(), str::to_owned)
        };
        self.entries().iter().map(|entry| (entry.key.clone(), text(&entry.node))).collect()
    }

    /// A reader that ignores case. An unknown option is an error if it looks misspelt, else a warning.
    pub fn reader<'a>(
        &'a self,
        what: &str,
        keys: &'a [Key],
        problems: &'a mut Problems,
    ) -> Reader<'a> {
        Reader::of_options(&self.0, what, keys, problems)
    }
}

impl FromNode for Options {
    fn from_node(node: &Node, problems: &mut Problems) -> Option<Self> {
        let Value::Map(written) = &node.value else {
            return node.mismatch("a map of options", problems);
        };
        let mut seen = HashSet::new();
        let mut entries = Vec::new();
        for entry in written.iter().filter(|entry| !entry.node.is_null()) {
            if seen.insert(entry.key.to_ascii_lowercase()) {
                entries.push(entry.clone());
            } else {
                problems
                    .error(&entry.key_place, format!("the option `{}` is set twice", entry.key))
                    .help("the case of an option's name does not count; keep one");
            }
        }
        Some(Self(Node { value: Value::Map(entries), place: node.place.clone() }))
    }
}
