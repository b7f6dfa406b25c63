//! Expectations of each value of a column, other than those of text.

use datafusion::{
    common::ScalarValue,
    error::Result,
    functions::math::expr_fn::abs,
    logical_expr::{Operator, lit},
};
use lhe_acon::{Kind, Node, Problems};
use lhe_functions::types;
use serde_json::Value as Json;

use super::Entry;
use crate::{
    expectations::{
        Level::ColumnValue,
        Nulls, Parameter, Scope,
        bounds::{self, Bounds},
        members::{Members, VALUE_SET},
        parameters::{number, record, typed},
    },
    model::{Check, RowCheck},
};

const STRICTLY: Parameter = Parameter::switch("strictly", "false", "Whether an equal value fails.");

const DAY: f64 = 86_400e6;

/// In microseconds, by lakehouse-engine's calendar.
const TIME_UNITS: [(&str, f64); 9] = [
    ("years", 52.0 * 7.0 * DAY),
    ("months", 4.0 * 7.0 * DAY),
    ("weeks", 7.0 * DAY),
    ("days", DAY),
    ("hours", 3600e6),
    ("minutes", 60e6),
    ("seconds", 1e6),
    ("milliseconds", 1e3),
    ("microseconds", 1.0),
];

fn timeframe(node: &Node, problems: &mut Problems) -> Option<Json> {
    let units = TIME_UNITS.map(|(unit, _)| Parameter::optional(unit, Kind::Number, number, ""));
    record(node, "`timeframe`", &units, problems).map(Json::Object)
}

pub(super) const ENTRIES: &[Entry] = &[
    Entry::new("expect_column_values_to_be_null", ColumnValue, "The value is null.", &[], |scope| {
        scope.rows(scope.column(0)?.is_null())
    })
    .with_nulls(Nulls::Tested),
    Entry::new(
        "expect_column_values_to_not_be_null",
        ColumnValue,
        "The value is not null. NaN and the empty string are values.",
        &[],
        |scope| scope.rows(scope.column(0)?.is_not_null()),
    )
    .with_nulls(Nulls::Tested),
    Entry::new(
        "expect_column_values_to_not_be_null_or_empty_string",
        ColumnValue,
        "The value is neither null nor `''`. A blank passes. Nulls are also reported in `missing_count`.",
        &[],
        |scope| scope.rows(scope.text()?.not_eq(lit("")).is_true()),
    )
    .with_nulls(Nulls::TestedAndCounted),
    Entry::new(
        "expect_column_values_to_be_between",
        ColumnValue,
        "The value lies within the bounds, of which there must be one. A date bound on a timestamp is midnight.",
        bounds::NUMBERS_OR_TIMES,
        |scope| scope.rows(Bounds::of(scope.arguments)?.test(scope, &scope.column(0)?)?),
    )
    .validated_by(bounds::needs_one),
    Entry::new(
        "expect_column_values_to_be_in_set",
        ColumnValue,
        "The value is a member, as by Spark's `IN`: `\"02\"` matches the integer 2.",
        &[VALUE_SET],
        |scope| scope.rows(members(scope)?.contain_value()),
    ),
    Entry::new("expect_column_values_to_not_be_in_set", ColumnValue, "The value is not a member.", &[VALUE_SET], |scope| {
        scope.rows(!members(scope)?.contain_value())
    }),
    Entry::new(
        "expect_column_values_to_be_unique",
        ColumnValue,
        "No other row has the value. Every copy is unexpected, the first too.",
        &[],
        |scope| scope.unique(scope.row_check(lit(true))),
    ),
    Entry::new(
        "expect_column_values_to_be_increasing",
        ColumnValue,
        "The value is not below the one before it in reading order. Null and NaN are stepped over.",
        &[STRICTLY],
        |scope| ordered(scope, Operator::GtEq, Operator::Gt),
    ),
    Entry::new(
        "expect_column_values_to_be_decreasing",
        ColumnValue,
        "The value is not above the one before it in reading order. Null and NaN are stepped over.",
        &[STRICTLY],
        |scope| ordered(scope, Operator::LtEq, Operator::Lt),
    ),
    Entry::new(
        "expect_column_value_z_scores_to_be_less_than",
        ColumnValue,
        "The value's distance from the mean, in sample deviations, is below the threshold. A constant column passes.",
        &[
            Parameter::required("threshold", Kind::Number, typed::<f64>, "The z-score that fails."),
            Parameter::required("double_sided", Kind::Bool, typed::<bool>, "Whether values far below the mean fail too."),
        ],
        z_scores,
    ),
    Entry::new(
        "expect_column_values_to_be_date_not_older_than",
        ColumnValue,
        "Less than `timeframe` has passed between the value and the start of the run.",
        &[Parameter::required(
            "timeframe",
            Kind::Map,
            timeframe,
            "Any of `years` (of 52 weeks), `months` (of 4 weeks), `weeks`, `days`, `hours`, `minutes`, \
             `seconds`, `milliseconds` and `microseconds`.",
        )],
        not_older_than,
    ),
];

fn members(scope: &Scope) -> Result<Members> {
    Members::new(scope, scope.column(0)?, scope.arguments.list("value_set"))
}

fn ordered(scope: &Scope, loose: Operator, strict: Operator) -> Result<Check> {
    let value = scope.column(0)?;
    let mut comparable = value.clone().is_not_null();
    if scope.frame.type_of(&value)?.is_floating() {
        comparable = comparable.and(!scope.call("isnan", [value.clone()])?);
    }
    let relation = if scope.arguments.is_on("strictly") { strict } else { loose };
    scope.ordered(scope.row_check(lit(true)), value, comparable, relation)
}

fn z_scores(scope: &Scope) -> Result<Check> {
    let threshold = scope.arguments.number("threshold").unwrap_or_default();
    let is_double_sided = scope.arguments.is_on("double_sided");
    let (check, subject) = (scope.row_check(lit(true)), (**scope).clone());
    let value = scope.number(scope.column(0)?)?;
    scope.deviation(scope.filter.clone(), scope.column(0)?, move |found| {
        let Some((mean, deviation)) = found.filter(|(_, deviation)| *deviation != 0.0) else {
            return Ok(Check::Row(check));
        };
        let score = (value - lit(mean)) / lit(deviation);
        let (score, limit) =
            if is_double_sided { (abs(score), threshold.abs()) } else { (score, threshold) };
        Ok(Check::Row(RowCheck { unexpected: subject.call(">=", [score, lit(limit)])?, ..check }))
    })
}

fn not_older_than(scope: &Scope) -> Result<Check> {
    let timeframe = scope.arguments.get("timeframe");
    let age: f64 = TIME_UNITS
        .iter()
        .map(|(unit, length)| timeframe[unit].as_f64().unwrap_or(0.0) * length)
        .sum();
    let earliest = ScalarValue::from(scope.settings.now.saturating_sub(age as i64))
        .cast_to(&types::timestamp())?;
    scope.rows(scope.cast(scope.column(0)?, &types::timestamp())?.gt(lit(earliest)))
}
