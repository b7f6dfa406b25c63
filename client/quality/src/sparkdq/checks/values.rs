//! Row checks of nulls, patterns, lists of values and comparisons.

use arrow::datatypes::DataType;
use datafusion::{
    error::Result,
    logical_expr::{Expr, cast, lit},
};
use lhe_acon::{Kind, Node, Problems};
use lhe_sql::{Syntax, check_syntax, literal};
use serde_json::Value as Json;

use super::{COLUMNS, column, columns};
use crate::{
    expectations::{
        Entry,
        Level::RowCheck,
        Parameter, Scope,
        parameters::{COLUMN, checked_text, filled_list_of, filled_map_of, scalar},
        regex,
    },
    model::{Check, combine},
};

const COMPARISON: &[Parameter] = &[
    COLUMN,
    Parameter::required(
        "limit",
        Kind::Text,
        |node, problems| checked_text(node, problems, |sql| check_syntax(sql, Syntax::Expression)),
        "A SQL expression over the row, such as another column.",
    ),
    Parameter::switch("inclusive", "false", "Whether an equal value passes."),
];

const LISTS: &str = "A list of values for each column.";

pub(super) const ENTRIES: &[Entry] = &[
    Entry::new(
        "null-check",
        RowCheck,
        "A row fails if any of the columns is null.",
        &[COLUMNS],
        |scope| any_column(scope, Expr::is_null),
    ),
    Entry::new(
        "not-null-check",
        RowCheck,
        "A row fails if any of the columns is **not** null.",
        &[COLUMNS],
        |scope| any_column(scope, Expr::is_not_null),
    ),
    Entry::new(
        "exactly-one-not-null-check",
        RowCheck,
        "A row fails unless exactly one of the columns has a value.",
        &[COLUMNS],
        exactly_one,
    ),
    Entry::new(
        "regex-match-check",
        RowCheck,
        "A row fails unless the pattern occurs somewhere in the value.",
        &[
            COLUMN,
            Parameter::required(
                "pattern",
                Kind::Text,
                regex,
                "A regular expression in Java's dialect.",
            ),
            Parameter::switch("ignore-case", "false", "As `(?i)` before the pattern."),
            Parameter::switch("treat-null-as-failure", "false", "Otherwise a null passes."),
        ],
        regex_match,
    ),
    Entry::new(
        "is-contained-in-check",
        RowCheck,
        "A row fails if the value of any column is not in its list. A null is undecided.",
        &[Parameter::required("allowed-values", Kind::Map, value_lists, LISTS)],
        |scope| any_list(scope, "allowed-values", |is_listed| !is_listed),
    ),
    Entry::new(
        "is-not-contained-in-check",
        RowCheck,
        "A row fails if the value of any column is in its list. A null is undecided.",
        &[Parameter::required("forbidden-values", Kind::Map, value_lists, LISTS)],
        |scope| any_list(scope, "forbidden-values", |is_listed| is_listed),
    ),
    Entry::new(
        "column-less-than-check",
        RowCheck,
        "A row fails unless the value is less than the limit. A null on either side fails.",
        COMPARISON,
        |scope| compare(scope, ">"),
    ),
    Entry::new(
        "column-greater-than-check",
        RowCheck,
        "A row fails unless the value is greater than the limit. A null on either side fails.",
        COMPARISON,
        |scope| compare(scope, "<"),
    ),
];

fn value_lists(node: &Node, problems: &mut Problems) -> Option<Json> {
    filled_map_of(node, problems, |list, problems| filled_list_of(list, problems, scalar))
}

fn any_column(scope: &Scope, offends: fn(Expr) -> Expr) -> Result<Check> {
    scope.fails_when(combine(columns(scope)?.into_iter().map(offends).collect(), Expr::or, false))
}

fn exactly_one(scope: &Scope) -> Result<Check> {
    let ones = columns(scope)?.into_iter().map(|value| cast(value.is_not_null(), DataType::Int32));
    scope.fails_when(combine(ones.collect(), |a, b| a + b, false).not_eq(lit(1)))
}

fn regex_match(scope: &Scope) -> Result<Check> {
    let flags = if scope.arguments.is_on("ignore-case") { "(?i)" } else { "" };
    let pattern = format!("{flags}{}", scope.arguments.text("pattern"));
    let matches = scope.call("rlike", [column(scope)?, lit(pattern)])?;
    scope.fails_when(match scope.arguments.is_on("treat-null-as-failure") {
        true => matches.is_not_true(),
        false => matches.is_false(),
    })
}

fn any_list(scope: &Scope, lists: &str, offends: fn(Expr) -> Expr) -> Result<Check> {
    let lists = scope.arguments.get(lists).as_object().into_iter().flatten();
    let offences = lists.map(|(name, values)| {
        let values = values.as_array().into_iter().flatten().map(literal).collect::<Result<_>>()?;
        let builder = scope.frame.builder(&scope.settings);
        builder.in_list(scope.frame.column(name)?, values).map(offends)
    });
    scope.fails_when(combine(offences.collect::<Result<_>>()?, Expr::or, false))
}

/// `beyond` is the comparison that holds on the wrong side of the limit.
fn compare(scope: &Scope, beyond: &str) -> Result<Check> {
    let value = column(scope)?;
    let limit = lhe_sql::expression(scope.arguments.text("limit"), &scope.frame, &scope.settings)?;
    let or_equal = if scope.arguments.is_on("inclusive") { "" } else { "=" };
    let breaks = scope.call(&format!("{beyond}{or_equal}"), [value.clone(), limit.clone()])?;
    scope.fails_when(breaks.or(value.is_null()).or(limit.is_null()))
}
