//! Expectations of each value of a column as text.

use arrow::datatypes::{DataType, Schema};
use datafusion::{
    common::{DFSchema, plan_err},
    error::Result,
    logical_expr::{Expr, lit},
};
use lhe_acon::{Kind, Node, Problems, Value};
use lhe_functions::{
    Settings,
    quality::{check_json_schema, check_strptime_format},
    types,
};
use serde_json::Value as Json;

use super::Entry;
use crate::{
    expectations::{
        Level::ColumnValue,
        Parameter, Scope,
        bounds::{self, Bounds},
        parameters::{checked_text, filled_list_of, typed},
    },
    model::{Check, combine},
};

const REGEX: Parameter =
    Parameter::required("regex", Kind::Text, regex, "A regular expression in Java's dialect.");
const REGEX_LIST: Parameter = Parameter::required(
    "regex_list",
    Kind::TextList,
    |node, problems| filled_list_of(node, problems, regex),
    "Regular expressions in Java's dialect.",
);
const LIKE: Parameter =
    Parameter::required("like_pattern", Kind::Text, like, "A pattern of SQL's `LIKE`.");
const LIKE_LIST: Parameter = Parameter::required(
    "like_pattern_list",
    Kind::TextList,
    |node, problems| filled_list_of(node, problems, like),
    "Patterns of SQL's `LIKE`.",
);
const MATCH_ON: Parameter =
    Parameter::choice("match_on", &["any", "all"], "any", "How many must match.");

pub(crate) fn regex(node: &Node, problems: &mut Problems) -> Option<Json> {
    checked_text(node, problems, |pattern| check_pattern("rlike", pattern))
}

fn like(node: &Node, problems: &mut Problems) -> Option<Json> {
    checked_text(node, problems, |pattern| check_pattern("like", pattern))
}

/// Planning a call checks its constant pattern.
fn check_pattern(function: &str, pattern: &str) -> Result<()> {
    let schema = DFSchema::try_from(Schema::empty())?;
    lhe_functions::call(function, vec![lit(""), lit(pattern)], &schema, &Settings::default())
        .map(drop)
}

fn json_schema(node: &Node, problems: &mut Problems) -> Option<Json> {
    let schema = node.to_json();
    let text = Node { value: Value::Text(schema.to_string()), place: node.place.clone() };
    checked_text(&text, problems, check_json_schema).map(|_| schema)
}

pub(super) const ENTRIES: &[Entry] = &[
    Entry::new(
        "expect_column_value_lengths_to_equal",
        ColumnValue,
        "The value, as text, has this many code points.",
        &[Parameter::required("value", Kind::Integer, typed::<u64>, "The length.")],
        |scope| {
            let wanted = (scope.arguments.get("value"), false);
            length_within(scope, &Bounds::new(wanted, wanted)?)
        },
    ),
    Entry::new(
        "expect_column_value_lengths_to_be_between",
        ColumnValue,
        "The number of code points of the value, as text, lies within the bounds, of which there must be one.",
        bounds::NUMBERS,
        |scope| length_within(scope, &Bounds::of(scope.arguments)?),
    )
    .validated_by(bounds::needs_one),
    Entry::new(
        "expect_column_values_to_match_regex",
        ColumnValue,
        "The expression is found somewhere in the value, as text.",
        &[REGEX],
        |scope| scope.rows(matches(scope, "rlike", "regex")?),
    ),
    Entry::new(
        "expect_column_values_to_not_match_regex",
        ColumnValue,
        "The expression is found nowhere in the value.",
        &[REGEX],
        |scope| scope.rows(!matches(scope, "rlike", "regex")?),
    ),
    Entry::new(
        "expect_column_values_to_match_regex_list",
        ColumnValue,
        "Any or all of the expressions are found in the value, each by itself.",
        &[REGEX_LIST, MATCH_ON],
        |scope| scope.rows(matches(scope, "rlike", "regex_list")?),
    ),
    Entry::new(
        "expect_column_values_to_not_match_regex_list",
        ColumnValue,
        "None of the expressions is found in the value.",
        &[REGEX_LIST],
        |scope| scope.rows(!matches(scope, "rlike", "regex_list")?),
    ),
    Entry::new(
        "expect_column_values_to_match_like_pattern",
        ColumnValue,
        "The whole value, as text, matches the pattern.",
        &[LIKE],
        |scope| scope.rows(matches(scope, "like", "like_pattern")?),
    ),
    Entry::new(
        "expect_column_values_to_not_match_like_pattern",
        ColumnValue,
        "The value does not match the pattern.",
        &[LIKE],
        |scope| scope.rows(!matches(scope, "like", "like_pattern")?),
    ),
    Entry::new(
        "expect_column_values_to_match_like_pattern_list",
        ColumnValue,
        "The value matches any or all of the patterns.",
        &[LIKE_LIST, MATCH_ON],
        |scope| scope.rows(matches(scope, "like", "like_pattern_list")?),
    ),
    Entry::new(
        "expect_column_values_to_not_match_like_pattern_list",
        ColumnValue,
        "The value matches none of the patterns.",
        &[LIKE_LIST],
        |scope| scope.rows(!matches(scope, "like", "like_pattern_list")?),
    ),
    Entry::new(
        "expect_column_values_to_match_strftime_format",
        ColumnValue,
        "Python's `strptime` reads the whole text with this format, and the date exists. The column must be text.",
        &[Parameter::required(
            "strftime_format",
            Kind::Text,
            |node, problems| checked_text(node, problems, check_strptime_format),
            "Such as `%Y-%m-%d`.",
        )],
        |scope| parses(scope, "lhe_strptime_accepts", Some(scope.arguments.text("strftime_format"))),
    ),
    Entry::new(
        "expect_column_values_to_be_dateutil_parseable",
        ColumnValue,
        "Python's `dateutil` reads the text as a date or a time. The column must be text.",
        &[],
        |scope| parses(scope, "lhe_dateutil_accepts", None),
    ),
    Entry::new(
        "expect_column_values_to_be_json_parseable",
        ColumnValue,
        "The text is one JSON value, in which `NaN` and `Infinity` may stand. The column must be text.",
        &[],
        |scope| parses(scope, "lhe_is_json", None),
    ),
    Entry::new(
        "expect_column_values_to_match_json_schema",
        ColumnValue,
        "The text is JSON that the schema allows. The column must be text.",
        &[Parameter::required(
            "json_schema",
            Kind::Map,
            json_schema,
            "Of draft 2020-12, unless `$schema` names another. A `$ref` must stay inside it.",
        )],
        |scope| parses(scope, "lhe_matches_json_schema", Some(&scope.arguments.get("json_schema").to_string())),
    ),
];

fn length_within(scope: &Scope, bounds: &Bounds) -> Result<Check> {
    scope.rows(bounds.test(scope, &scope.call("length", [scope.text()?])?)?)
}

/// Whether the pattern in `argument` matches, or of a list as many as `match_on` says.
fn matches(scope: &Scope, function: &str, argument: &str) -> Result<Expr> {
    let one = scope.arguments.get(argument).as_str();
    let patterns = one.map_or_else(|| scope.arguments.texts(argument), |pattern| vec![pattern]);
    let tests =
        patterns.into_iter().map(|pattern| scope.call(function, [scope.text()?, lit(pattern)]));
    let join = if scope.arguments.text("match_on") == "all" { Expr::and } else { Expr::or };
    Ok(combine(tests.collect::<Result<_>>()?, join, false))
}

fn parses(scope: &Scope, kernel: &str, format: Option<&str>) -> Result<Check> {
    let column = scope.column(0)?;
    let data_type = scope.frame.type_of(&column)?;
    if !matches!(data_type, DataType::Utf8 | DataType::Null) {
        return plan_err!("the column must be text, but is {}", types::name(&data_type));
    }
    scope.rows(scope.call(kernel, [column].into_iter().chain(format.map(lit)).collect::<Vec<_>>())?)
}
