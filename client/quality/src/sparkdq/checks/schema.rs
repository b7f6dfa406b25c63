//! Checks of the input's columns and types. They read no data, and compare names with their case.

use arrow::datatypes::DataType;
use datafusion::error::Result;
use lhe_acon::{Kind, Node, Problems};
use lhe_functions::types;
use serde_json::{Map, Value as Json, json};

use crate::{
    expectations::{
        Entry,
        Level::AggregateCheck,
        Parameter, Scope,
        parameters::{checked_text, filled_map_of, list_of, typed},
    },
    model::{Check, Verdict},
};

/// Each of these names alone stands for every type of its kind.
const KINDS: [&str; 4] = ["array", "map", "struct", "decimal"];

pub(super) const ENTRIES: &[Entry] = &[
    Entry::new(
        "column-presence-check",
        AggregateCheck,
        "The input has these columns, in this case. Metrics: `missing_columns`.",
        &[Parameter::required(
            "required-columns",
            Kind::TextList,
            |node, problems| list_of(node, problems, typed::<String>),
            "The names.",
        )],
        |scope| {
            let missing = missing(scope, scope.arguments.texts("required-columns"));
            Ok(Verdict::new(missing.is_empty()).with("missing_columns", missing).into())
        },
    ),
    Entry::new(
        "schema-check",
        AggregateCheck,
        "The input has these columns with these types, in any order. Metrics: `missing_columns`, \
         `type_mismatches`, `unexpected_columns`.",
        &[
            Parameter::required(
                "expected-schema",
                Kind::TextMap,
                |node, problems| filled_map_of(node, problems, type_name),
                "Spark's type for each name. A bare `array`, `map`, `struct` or `decimal` matches \
                 any type of that kind.",
            ),
            Parameter::switch("strict", "true", "Whether any other column fails the check."),
        ],
        schema,
    ),
];

fn kind_named(name: &str) -> Option<&'static str> {
    KINDS.into_iter().find(|kind| kind.eq_ignore_ascii_case(name.trim()))
}

fn type_name(node: &Node, problems: &mut Problems) -> Option<Json> {
    checked_text(node, problems, |name| match kind_named(name) {
        Some(_) => Ok(()),
        None => types::parse_type(name).map(drop),
    })
}

fn has_type(actual: &DataType, expected: &str) -> Result<bool> {
    let actual = types::name(actual);
    Ok(match kind_named(expected) {
        Some(kind) => actual.starts_with(kind),
        None => actual == types::name(&types::parse_type(expected)?),
    })
}

fn missing<'a>(scope: &Scope, names: impl IntoIterator<Item = &'a str>) -> Vec<&'a str> {
    names.into_iter().filter(|name| !scope.frame.names().any(|known| known == *name)).collect()
}

fn schema(scope: &Scope) -> Result<Check> {
    let given = scope.arguments.get("expected-schema");
    let expected = || given.as_object().into_iter().flatten();
    let missing = missing(scope, expected().map(|(name, _)| name.as_str()));
    let mut mismatches = Map::new();
    for (name, expected) in expected() {
        if let Some((_, field)) = scope.frame.schema().column_with_name(name)
            && !has_type(field.data_type(), expected.as_str().unwrap_or_default())?
        {
            let actual = types::name(field.data_type());
            mismatches.insert(name.clone(), json!({"expected": expected, "actual": actual}));
        }
    }
    let is_unexpected = |name: &&str| scope.arguments.is_on("strict") && given.get(name).is_none();
    let unexpected: Vec<_> = scope.frame.names().filter(is_unexpected).collect();
    Ok(Verdict::new(missing.is_empty() && mismatches.is_empty() && unexpected.is_empty())
        .with("missing_columns", missing)
        .with("type_mismatches", mismatches)
        .with("unexpected_columns", unexpected)
        .into())
}
