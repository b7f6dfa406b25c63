//! The JSON Schema of a map with declared keys.

use serde_json::{Map, Value as Json, json};

use super::value::{VARIABLE, in_any_case, of_kind, or_null, plain};
use crate::{Key, Presence};

/// Unknown keys are refused, also where validation only warns of them.
#[derive(Clone)]
pub struct Record {
    keys: Vec<Key>,
    properties: Map<String, Json>,
    patterns: Map<String, Json>,
    /// Of each list, one key is needed.
    required: Vec<Vec<String>>,
    rules: Vec<Json>,
    is_open: bool,
}

impl Record {
    pub fn new(keys: &[Key]) -> Self {
        let required = keys.iter().filter(|key| key.presence == Presence::Required);
        let empty = Self {
            keys: keys.to_vec(),
            properties: Map::new(),
            patterns: Map::new(),
            required: required.map(|key| vec![key.name.to_owned()]).collect(),
            rules: Vec::new(),
            is_open: false,
        };
        keys.iter().fold(empty, |record, key| record.holding(key.name, of_kind(key.kind)))
    }

    /// Says more exactly than its kind what a declared key holds.
    pub fn holding(mut self, name: &str, value: impl Into<Json>) -> Self {
        let key = self.keys.iter().find(|key| key.name == name);
        debug_assert!(key.is_some(), "`{name}` is not declared");
        let Some(key) = key else { return self };
        let mut value = match key.presence {
            Presence::Required => value.into(),
            _ => or_null(value.into()),
        };
        value["description"] = plain(key.about).into();
        if let Some(default) = key.default_value() {
            value["default"] = default;
        }
        self.properties.insert(name.to_owned(), value);
        self
    }

    /// Takes `other` in place of the key `name`.
    pub fn alias(mut self, name: &str, other: &str) -> Self {
        if let Some(value) = self.properties.get(name).filter(|_| name != other).cloned() {
            self.properties.insert(other.to_owned(), value);
            let needing = self.required.iter_mut().filter(|names| names[0] == name);
            needing.for_each(|names| names.push(other.to_owned()));
        }
        self
    }

    /// Takes the keys that match `pattern`, if they hold such a `value`.
    pub fn matching(mut self, pattern: &str, value: impl Into<Json>) -> Self {
        self.patterns.insert(pattern.to_owned(), value.into());
        self
    }

    /// Takes any other key too.
    pub fn open(self) -> Self {
        Self { is_open: true, ..self }
    }

    pub fn requiring_one_of(mut self, names: &[&str]) -> Self {
        self.required.push(names.iter().map(|name| (*name).to_owned()).collect());
        self
    }

    /// Adds a schema that holds where one of `keys` is among `values`, in any case.
    pub fn when(mut self, keys: &[&str], values: &[&str], then: impl Into<Json>) -> Self {
        let value = json!({"type": "string", "pattern": format!("^({})$", in_any_case(values))});
        let is_so = |key: &&str| json!({"required": [key], "properties": {*key: value}});
        let condition = match keys {
            [key] => is_so(key),
            _ => json!({"anyOf": keys.iter().map(is_so).collect::<Json>()}),
        };
        self.rules.push(json!({"if": condition, "then": then.into()}));
        self
    }

    /// Adds a function, which one of `keys` names, with what it takes under `args`.
    pub fn function(self, keys: &[&str], name: &str, args: Self) -> Self {
        let then = match args.required.is_empty() {
            true => json!({"properties": {"args": or_null(args.into())}}),
            false => json!({"properties": {"args": Json::from(args)}, "required": ["args"]}),
        };
        self.when(keys, &[name], then)
    }
}

impl From<Record> for Json {
    fn from(record: Record) -> Self {
        let Record { properties, mut patterns, required, mut rules, is_open, .. } = record;
        if !required.is_empty() {
            let one_of = |names: Vec<String>| match names.as_slice() {
                [_] => json!({"required": names}),
                _ => {
                    json!({"anyOf": names.iter().map(|name| json!({"required": [name]})).collect::<Json>()})
                }
            };
            // A key with a variable may become any that is missing.
            rules.push(json!({
                "if": {"propertyNames": {"not": {"pattern": VARIABLE}}},
                "then": {"allOf": required.into_iter().map(one_of).collect::<Json>()},
            }));
        }
        patterns.insert(VARIABLE.to_owned(), true.into());
        let mut schema = json!({
            "type": ["object"],
            "properties": properties,
            "patternProperties": patterns,
            "additionalProperties": is_open,
        });
        if !rules.is_empty() {
            schema["allOf"] = rules.into();
        }
        schema
    }
}
