//! Aggregate checks of row counts, nulls, distinct values and age.

use arrow::datatypes::DataType;
use datafusion::{
    error::Result,
    functions_aggregate::expr_fn::count,
    logical_expr::{Expr, lit},
};
use lhe_acon::{Key, Kind};
use serde_json::{Map, Value as Json};

use super::{COLUMNS, at_least, column, columns, whole, whole_range};
use crate::{
    expectations::{
        Arguments, Entry, Fault,
        Level::AggregateCheck,
        Parameter, Scope,
        parameters::{COLUMN, any, typed},
    },
    model::{Check, Verdict, count_of, only_where, to_json},
};

const MIN_COUNT: Parameter = whole("min-count", "The fewest rows.");
const MAX_COUNT: Parameter = whole("max-count", "The most rows.");
const RATIO: &[Parameter] = &[
    COLUMN,
    Parameter::required("min-ratio", Kind::Number, typed::<f64>, "The least ratio, from 0 to 1."),
];
const PERIODS: Kind = Kind::OneOf(&["year", "month", "week", "day", "hour", "minute", "second"]);

pub(super) const ENTRIES: &[Entry] = &[
    Entry::new(
        "row-count-min-check",
        AggregateCheck,
        "There are at least so many rows. Metrics: `actual_row_count`, `min_expected`.",
        &[MIN_COUNT],
        row_count,
    )
    .validated_by(|arguments| at_least(arguments, "min-count", 1)),
    Entry::new(
        "row-count-max-check",
        AggregateCheck,
        "There are at most so many rows. Metrics: `actual_row_count`, `max_expected`.",
        &[MAX_COUNT],
        row_count,
    )
    .validated_by(|arguments| at_least(arguments, "max-count", 1)),
    Entry::new(
        "row-count-between-check",
        AggregateCheck,
        "The number of rows is within both bounds. Metrics: `actual_row_count`, `min_expected`, \
         `max_expected`.",
        &[MIN_COUNT, MAX_COUNT],
        row_count,
    )
    .validated_by(|arguments| whole_range(arguments, "count", 0)),
    Entry::new(
        "row-count-exact-check",
        AggregateCheck,
        "There are exactly so many rows. Metrics: `actual_row_count`, `expected_row_count`.",
        &[whole("expected-count", "The number of rows.")],
        row_count,
    )
    .validated_by(|arguments| at_least(arguments, "expected-count", 0)),
    Entry::new(
        "columns-are-complete-check",
        AggregateCheck,
        "None of the columns holds a null. Metrics: `null_counts`, `failed_columns`.",
        &[COLUMNS],
        complete,
    ),
    Entry::new(
        "completeness-ratio-check",
        AggregateCheck,
        "Values ÷ rows (1 for no rows) reaches the ratio. Metrics: `column`, `total_count`, \
         `non_null_count`, `min_required_ratio`, `actual_ratio`.",
        RATIO,
        completeness_ratio,
    )
    .validated_by(valid_ratio),
    Entry::new(
        "distinct-ratio-check",
        AggregateCheck,
        "Distinct values ÷ values (0 for none) reaches the ratio. Metrics: `distinct_count`, \
         `row_count` (the values), `distinct_ratio`, `min_expected_ratio`.",
        RATIO,
        distinct_ratio,
    )
    .validated_by(valid_ratio),
    Entry::new(
        "unique-ratio-check",
        AggregateCheck,
        "Distinct values other than NaN ÷ rows (0 for none) reaches the ratio. Metrics: `column`, \
         `total_count`, `unique_count`, `actual_ratio`, `min_required_ratio`.",
        RATIO,
        unique_ratio,
    )
    .validated_by(valid_ratio),
    Entry::new(
        "freshness-check",
        AggregateCheck,
        "The column has a maximum, which is no older than the interval at the start of the run. \
         Metrics: `max_timestamp`, `freshness_threshold`.",
        &[
            COLUMN,
            whole("interval", "How many periods, at least 1."),
            Parameter { key: Key::required("period", PERIODS, "The unit."), read: any },
        ],
        freshness,
    )
    .validated_by(|arguments| at_least(arguments, "interval", 1)),
];

fn valid_ratio(arguments: &Arguments) -> Result<(), Fault> {
    match min_ratio(arguments) {
        0.0..=1.0 => Ok(()),
        other => {
            Fault::at("min-ratio", format!("`min-ratio` must lie from 0 to 1, but is {other}"))
        }
    }
}

fn min_ratio(arguments: &Arguments) -> f64 {
    arguments.number("min-ratio").unwrap_or_default()
}

pub(super) fn ratio(part: u64, whole: u64) -> Option<f64> {
    (whole > 0).then(|| part as f64 / whole as f64)
}

fn row_count(scope: &Scope) -> Result<Check> {
    let [min, max, exact] =
        ["min-count", "max-count", "expected-count"].map(|name| scope.arguments.get(name).as_u64());
    scope.aggregate([count(lit(1))], move |[rows]| {
        let rows = count_of(&rows);
        let allowed = min.or(exact).unwrap_or(0)..=max.or(exact).unwrap_or(u64::MAX);
        let mut verdict = Verdict::new(allowed.contains(&rows)).with("actual_row_count", rows);
        let bounds = [("min_expected", min), ("max_expected", max), ("expected_row_count", exact)];
        for (name, bound) in bounds.into_iter().filter(|(_, bound)| bound.is_some()) {
            verdict = verdict.with(name, bound);
        }
        Ok(verdict.into())
    })
}

fn complete(scope: &Scope) -> Result<Check> {
    let nulls = |column: Expr| only_where(count(lit(1)), column.is_null());
    let metrics = columns(scope)?.into_iter().map(nulls).collect::<Result<_>>()?;
    let names: Vec<_> = scope.arguments.texts("columns").into_iter().map(str::to_owned).collect();
    let then = move |nulls: Vec<_>| {
        let counts: Map<_, _> =
            names.into_iter().zip(nulls.iter().map(count_of).map(Json::from)).collect();
        let failed = counts.iter().filter(|(_, nulls)| **nulls != 0).map(|(name, _)| name.clone());
        let failed: Vec<_> = failed.collect();
        let verdict = Verdict::new(failed.is_empty());
        Ok(verdict.with("null_counts", counts).with("failed_columns", failed).into())
    };
    Ok(Check::Aggregate { filter: None, metrics, then: Box::new(then) })
}

fn completeness_ratio(scope: &Scope) -> Result<Check> {
    let (name, least) = (scope.arguments.get("column").clone(), min_ratio(scope.arguments));
    // A flag is all that the scan then has to pass on of the column.
    let values = only_where(count(lit(1)), column(scope)?.is_not_null())?;
    scope.aggregate([count(lit(1)), values], move |counts| {
        let [rows, values] = counts.each_ref().map(count_of);
        let actual = ratio(values, rows).unwrap_or(1.0);
        Ok(Verdict::new(actual >= least)
            .with("column", name)
            .with("total_count", rows)
            .with("non_null_count", values)
            .with("min_required_ratio", least)
            .with("actual_ratio", actual)
            .into())
    })
}

fn distinct_ratio(scope: &Scope) -> Result<Check> {
    let least = min_ratio(scope.arguments);
    scope.spread(None, (column(scope)?, None), [], move |spread, []| {
        let actual = ratio(spread.distinct, spread.values).unwrap_or(0.0);
        Ok(Verdict::new(actual >= least)
            .with("distinct_count", spread.distinct)
            .with("row_count", spread.values)
            .with("distinct_ratio", actual)
            .with("min_expected_ratio", least)
            .into())
    })
}

fn unique_ratio(scope: &Scope) -> Result<Check> {
    let (name, least) = (scope.arguments.get("column").clone(), min_ratio(scope.arguments));
    let value = column(scope)?;
    let is_number = match scope.frame.type_of(&value)?.is_floating() {
        true => Some(!scope.call("isnan", [value.clone()])?),
        false => None,
    };
    scope.spread(None, (value, is_number), [count(lit(1))], move |spread, [rows]| {
        let actual = ratio(spread.distinct, count_of(&rows)).unwrap_or(0.0);
        Ok(Verdict::new(actual >= least)
            .with("column", name)
            .with("total_count", count_of(&rows))
            .with("unique_count", spread.distinct)
            .with("actual_ratio", actual)
            .with("min_required_ratio", least)
            .into())
    })
}

fn freshness(scope: &Scope) -> Result<Check> {
    let Scope { arguments, .. } = scope;
    // A whole number and a word of `PERIODS`, so it is safe as SQL.
    let age = format!("{} {}", arguments.get("interval"), arguments.text("period"));
    let oldest = format!("current_timestamp() - INTERVAL {age}");
    let oldest = lhe_sql::expression(&oldest, &scope.frame, &scope.settings)?;
    let builder = scope.frame.builder(&scope.settings);
    let latest = builder.aggregate("max", vec![column(scope)?], false)?;
    let has_time = matches!(builder.type_of(&latest)?, DataType::Timestamp(..));
    let metrics =
        [scope.call(">=", [latest.clone(), oldest])?, scope.cast(latest, &DataType::Utf8)?];
    scope.aggregate(metrics, move |[is_fresh, latest]| {
        let mut latest = to_json(&latest)?;
        // Python writes all six digits of a fraction.
        if let Some((seconds, fraction)) =
            latest.as_str().filter(|_| has_time).and_then(|text| text.split_once('.'))
        {
            latest = format!("{seconds}.{fraction:0<6}").into();
        }
        let verdict = Verdict::new(is_fresh == true.into());
        Ok(verdict.with("max_timestamp", latest).with("freshness_threshold", age).into())
    })
}
