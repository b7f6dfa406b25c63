//! Reads a map against its declared keys.

use crate::{
    Entry, FromNode, Key, Node, Place, Presence, Problems, Severity, Value, closest, suggest,
};

/// What Spark's API or common sense calls some keys. Passing these over would change a result.
const OTHER_NAMES: &[(&str, &str)] = &[
    ("format", "data_format"),
    ("mode", "write_type"),
    ("write_mode", "write_type"),
    ("save_mode", "write_type"),
    ("path", "location"),
    ("table", "db_table"),
    ("partition_by", "partitions"),
    ("partitionBy", "partitions"),
    ("partition_cols", "partitions"),
    ("merge_options", "merge_opts"),
    ("columns", "cols"),
    ("arguments", "args"),
    ("transformations", "transformers"),
    ("transforms", "transform_specs"),
    ("transformation_specs", "transform_specs"),
    ("transformer_specs", "transform_specs"),
    ("quality_specs", "dq_specs"),
    ("data_quality_specs", "dq_specs"),
];

/// Opening a reader reports unknown keys and missing required ones; reading a key reports a wrong
/// type. A null value counts as an absent key.
pub struct Reader<'a> {
    node: &'a Node,
    keys: &'a [Key],
    ignore_case: bool,
    pub problems: &'a mut Problems,
}

impl<'a> Reader<'a> {
    /// Every unknown key is an error. `what` names the map in messages: "an input spec".
    pub fn new(node: &'a Node, what: &str, keys: &'a [Key], problems: &'a mut Problems) -> Self {
        Self { node, keys, ignore_case: false, problems }.checked(what, Severity::Error)
    }

    /// An unknown key is an error only if it looks misspelt, else a warning.
    pub fn lenient(
        node: &'a Node,
        what: &str,
        keys: &'a [Key],
        problems: &'a mut Problems,
    ) -> Self {
        Self { node, keys, ignore_case: false, problems }.checked(what, Severity::Warning)
    }

    pub(crate) fn of_options(
        node: &'a Node,
        what: &str,
        keys: &'a [Key],
        problems: &'a mut Problems,
    ) -> Self {
        Self { node, keys, ignore_case: true, problems }.checked(what, Severity::Warning)
    }

    fn checked(self, what: &str, unknown: Severity) -> Self {
        if !matches!(self.node.value, Value::Map(_) | Value::Null) {
            self.node.mismatch::<()>(&format!("a map for {what}"), self.problems);
            return self;
        }
        let names = || self.keys.iter().map(|key| key.name);
        let mut misspelt = Vec::new();
        for entry in self.node.entries() {
            if names().any(|name| self.is_named(entry, name)) {
                continue;
            }
            let meant = self.meant_by(entry);
            misspelt.extend(meant);
            let severity = if meant.is_some() { Severity::Error } else { unknown };
            let noun = if self.ignore_case { "option" } else { "key" };
            let effect = if severity == Severity::Error { "" } else { " has no effect" };
            self.problems
                .add(
                    severity,
                    &entry.key_place,
                    format!("unknown {noun} `{}` in {what}{effect}", entry.key),
                )
                .help(suggest(meant.unwrap_or(&entry.key), names()));
        }
        for key in self.keys {
            if key.presence == Presence::Required
                && !self.has(key.name)
                && !misspelt.contains(&key.name)
            {
                self.problems
                    .error(&self.node.place, format!("{what} needs `{}`", key.name))
                    .help(format!("add `{}`. {}", key.name, key.about));
            }
        }
        self
    }

    /// The declared key that an unknown one stands for, if any.
    fn meant_by(&self, entry: &Entry) -> Option<&'a str> {
        let names = || self.keys.iter().map(|key| key.name);
        closest(&entry.key, names()).or_else(|| {
            let (_, ours) =
                OTHER_NAMES.iter().find(|(other, _)| other.eq_ignore_ascii_case(&entry.key))?;
            names().find(|name| name == ours)
        })
    }

    fn is_named(&self, entry: &Entry, name: &str) -> bool {
        if self.ignore_case { entry.key.eq_ignore_ascii_case(name) } else { entry.key == name }
    }

    /// The value as written, without the default.
    pub fn node(&self, name: &str) -> Option<&'a Node> {
        let entry = self.node.entries().iter().find(|entry| self.is_named(entry, name))?;
        Some(&entry.node).filter(|node| !node.is_null())
    }

    pub fn has(&self, name: &str) -> bool {
        self.node(name).is_some()
    }

    /// The place of a key's value, or of the map if the key is absent.
    pub fn place_of(&self, name: &str) -> &'a Place {
        &self.node(name).unwrap_or(self.node).place
    }

    /// The place of the map.
    pub fn place(&self) -> &'a Place {
        &self.node.place
    }

    /// The value, or its declared default. `None` if there is neither, or the value is in error.
    pub fn get<T: FromNode>(&mut self, name: &str) -> Option<T> {
        match self.node(name) {
            Some(node) => node.read(self.problems),
            None => self.default_of(name)?.read(self.problems),
        }
    }

    /// Like [`Self::get`], with an empty value in place of `None`: for required keys and those with a default.
    pub fn value<T: FromNode + Default>(&mut self, name: &str) -> T {
        self.get(name).unwrap_or_default()
    }

    /// Like [`Self::get`], for a key that other keys have made necessary. `needed_by` reads "a merge".
    pub fn require<T: FromNode>(&mut self, name: &str, needed_by: &str) -> Option<T> {
        let is_misspelt = |entry: &Entry| entry.key != name && self.meant_by(entry) == Some(name);
        if !self.has(name) && !self.node.entries().iter().any(is_misspelt) {
            self.problems.error(&self.node.place, format!("{needed_by} needs `{name}`"));
        }
        self.get(name)
    }

    /// The choice that a key, or its default, names in any case.
    pub fn choose<T: Clone>(&mut self, name: &str, choices: &[(&str, T)]) -> Option<T> {
        self.get::<Node>(name)?.choose(name, choices, self.problems)
    }

    /// Warns of each of `names` that is set. `reason` continues "… has no effect".
    pub fn without_effect(&mut self, names: &[&str], reason: &str) {
        for name in names {
            if let Some(node) = self.node(name).filter(|node| node.value != Value::Bool(false)) {
                self.problems.warning(&node.place, format!("`{name}` has no effect {reason}"));
            }
        }
    }

    fn default_of(&self, name: &str) -> Option<Node> {
        let key = self.keys.iter().find(|key| key.name == name);
        debug_assert!(key.is_some(), "`{name}` is read but not declared");
        Some(Node::from_json(&key?.default_value()?, &self.node.place))
    }
}
