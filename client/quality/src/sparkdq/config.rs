//! One entry of `checks`, read against the parameters of the check that it names.

use std::fmt;

use datafusion::logical_expr::Expr;
use itertools::Itertools;
use lhe_acon::{FromNode, Key, Kind, Node, Place, Placed, Problems, Reader, Value};
use serde_json::{Map, Value as Json};

use crate::{
    Registry,
    expectations::{Arguments, Function, Level},
};

pub(crate) const KEYS: &[Key] = &[
    Key::required("check", Kind::Text, "The name of the check, such as `null-check`."),
    Key::required(
        "check-id",
        Kind::Text,
        "The name of this use of it, and of a row check's column. No two may be alike.",
    ),
    Key::with_default(
        "severity",
        Kind::OneOf(&["critical", "warning"]),
        "critical",
        "See `fail_levels`.",
    ),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Severity {
    Critical,
    Warning,
}

impl FromNode for Severity {
    fn from_node(node: &Node, problems: &mut Problems) -> Option<Self> {
        let choices = [("critical", Self::Critical), ("warning", Self::Warning)];
        node.choose("severity", &choices, problems)
    }
}

impl fmt::Display for Severity {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::Critical => "critical",
            Self::Warning => "warning",
        })
    }
}

#[derive(Clone, Debug)]
pub(super) struct Config {
    pub(super) id: Placed<String>,
    pub(super) severity: Severity,
    pub(super) function: Function,
    pub(super) place: Place,
}

impl Config {
    pub(super) fn read(node: &Node, registry: &Registry, problems: &mut Problems) -> Option<Self> {
        let Some(name) = node.get("check") else {
            return node.mismatch("a map with `check`, `check-id` and parameters", problems);
        };
        let check = registry.find(&name.read(problems)?, true, problems)?;
        let own = check.parameters.iter().map(|parameter| parameter.key);
        let keys = KEYS.iter().copied().chain(own).collect_vec();
        let node = respelled(node, &keys, problems);
        let mut reader = Reader::lenient(&node, &format!("`{}`", check.name), &keys, problems);
        let (id, severity) = (reader.get("check-id"), reader.get("severity"));
        let arguments = Arguments::read(check, &mut reader)?;
        let function = Function { expectation: check.clone(), arguments, is_critical: false };
        Some(Self { id: id?, severity: severity?, function, place: node.place })
    }

    pub(super) fn tests_rows(&self) -> bool {
        self.function.expectation.level == Level::RowCheck
    }

    /// The column of a row check.
    pub(super) fn flag(&self) -> Expr {
        lhe_sql::column(&self.id.value)
    }

    /// The check's name in results: `NumericMinCheck`.
    pub(super) fn class_name(&self) -> String {
        let capitalised = |word: &str| {
            let mut letters = word.chars();
            let first = letters.next().map(|first| first.to_ascii_uppercase());
            first.into_iter().chain(letters).collect::<String>()
        };
        self.function.expectation.name.split('-').map(capitalised).collect()
    }

    /// As SparkDQ records them: with defaults and underscores, and without `columns`.
    pub(super) fn parameters(&self) -> Map<String, Json> {
        let Function { expectation, arguments, .. } = &self.function;
        let names = expectation.parameters.iter().map(|parameter| parameter.key.name);
        let recorded = names.filter(|name| *name != "columns");
        recorded.map(|name| (name.replace('-', "_"), arguments.get(name).clone())).collect()
    }
}

/// `node` with its keys spelled as in `keys`, since `-` and `_` stand for each other.
fn respelled(node: &Node, keys: &[Key], problems: &mut Problems) -> Node {
    let Value::Map(entries) = &node.value else { return node.clone() };
    let mut entries = entries.clone();
    for entry in &mut entries {
        let written = entry.key.replace('_', "-");
        if let Some(key) = keys.iter().find(|key| key.name.replace('_', "-") == written) {
            key.name.clone_into(&mut entry.key);
        }
    }
    for repeat in entries.iter().duplicates_by(|entry| &entry.key) {
        problems.error(&repeat.key_place, format!("`{}` is given in two spellings", repeat.key));
    }
    Node { value: Value::Map(entries), place: node.place.clone() }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn read(check: Json) -> (Option<Config>, String) {
        let (node, mut problems) =
            (Node::from_json(&check, &Place::default()), Problems::default());
        (Config::read(&node, &Registry::builtin(), &mut problems), problems.to_string())
    }

    #[test]
    fn results_name_a_check_and_its_parameters_as_python_does() {
        let check =
            json!({"check": "schema-check", "check_id": "s", "expected-schema": {"id": "int"}});
        let config = read(check).0.unwrap();
        assert_eq!(config.class_name(), "SchemaCheck");
        assert_eq!(
            Json::from(config.parameters()),
            json!({"expected_schema": {"id": "int"}, "strict": true})
        );
    }

    #[test]
    fn dates_are_ordered_as_dates_and_large_numbers_exactly() {
        let between = |kind: &str, min: Json, max: Json| {
            let name = format!("{kind}-between-check");
            read(json!({"check": name, "check-id": "c", "columns": ["a"], "min-value": min, "max-value": max})).1
        };
        assert_eq!(between("date", json!("2024-9-1"), json!("2024-10-01")), "");
        let (low, high) = (json!(9007199254740992_i64), json!(9007199254740993_i64));
        assert!(between("numeric", high, low).contains("must not be above `max-value`"));
    }
}
