//! Expectations that hold one number of a column against bounds.

use datafusion::{
    common::ScalarValue,
    error::Result,
    functions_aggregate::expr_fn::{count, max, min},
    logical_expr::{Expr, lit},
};
use lhe_acon::{Kind, Node, Problems, Value};
use serde_json::{Value as Json, json};

use super::Entry;
use crate::{
    expectations::{
        Arguments, Fault,
        Level::Aggregate,
        Parameter, Scope,
        bounds::{Bounds, NUMBERS, NUMBERS_OR_TIMES},
        parameters::{filled_list_of, fraction, list_of, number, record, scalar},
    },
    model::{Check, Statistics, Verdict, count_of, to_json},
};

const QUANTILE_RANGES: &[Parameter] = &[
    Parameter::required(
        "quantiles",
        Kind::List,
        |node, problems| filled_list_of(node, problems, fraction),
        "From 0 to 1.",
    ),
    Parameter::required(
        "value_ranges",
        Kind::List,
        |node, problems| list_of(node, problems, range),
        "A pair for each.",
    ),
];

fn range(node: &Node, problems: &mut Problems) -> Option<Json> {
    if node.items().len() != 2 {
        return node.mismatch("a list of a lower and an upper bound", problems);
    }
    list_of(node, problems, |end, problems| match end.value {
        Value::Null => Some(Json::Null),
        _ => number(end, problems),
    })
}

pub(super) const ENTRIES: &[Entry] = &[
    Entry::new(
        "expect_column_min_to_be_between",
        Aggregate,
        "The smallest value lies within the bounds. All aggregates pass over nulls, and fail when \
         there is nothing to observe.",
        NUMBERS_OR_TIMES,
        |scope| extreme(scope, min),
    ),
    Entry::new(
        "expect_column_max_to_be_between",
        Aggregate,
        "The largest value lies within the bounds. One NaN fails it.",
        NUMBERS_OR_TIMES,
        |scope| extreme(scope, max),
    ),
    Entry::new(
        "expect_column_sum_to_be_between",
        Aggregate,
        "The sum lies within the bounds. It cannot overflow. One NaN fails it.",
        NUMBERS,
        |scope| statistic(scope, Statistics::sum),
    ),
    Entry::new(
        "expect_column_mean_to_be_between",
        Aggregate,
        "The mean lies within the bounds. That of a decimal has four more digits. One NaN fails it.",
        NUMBERS,
        |scope| statistic(scope, Statistics::mean),
    ),
    Entry::new(
        "expect_column_stdev_to_be_between",
        Aggregate,
        "The standard deviation of a sample (n − 1) lies within the bounds. A single value fails.",
        NUMBERS,
        |scope| {
            let bounds = Bounds::of(scope.arguments)?;
            scope.deviation(scope.filter.clone(), scope.column(0)?, move |found| {
                bounds.judge(found.map(|(_, deviation)| deviation))
            })
        },
    ),
    Entry::new(
        "expect_column_median_to_be_between",
        Aggregate,
        "The exact median, without NaN, lies within the bounds. For an even count it is the mean of \
         the two middle values.",
        NUMBERS,
        |scope| {
            let bounds = Bounds::of(scope.arguments)?;
            let middle = |count: u64| vec![count.div_ceil(2), count / 2 + 1];
            scope.ranked(scope.filter.clone(), scope.column(0)?, middle, move |middle| {
                bounds.judge(middle.into_iter().reduce(f64::midpoint))
            })
        },
    ),
    Entry::new(
        "expect_column_quantile_values_to_be_between",
        Aggregate,
        "Each quantile `q`, the value of rank `max(1, ceil(q · n))` without NaN, lies in its range. \
         Observes `{quantiles, values}`.",
        &[
            Parameter::required(
                "quantile_ranges",
                Kind::Map,
                |node, problems| record(node, "`quantile_ranges`", QUANTILE_RANGES, problems).map(Json::Object),
                "`quantiles`, from 0 to 1, and `value_ranges`, an inclusive `[low, high]` for each; a null end is open.",
            ),
            Parameter::optional("allow_relative_error", Kind::Any, scalar, "Only recorded: quantiles are always exact."),
        ],
        quantiles,
    )
    .validated_by(has_range_for_each_quantile),
    Entry::new(
        "expect_column_proportion_of_non_null_values_to_be_between",
        Aggregate,
        "The share of rows with a value lies within the bounds. It is 0 without rows.",
        NUMBERS,
        |scope| {
            let bounds = Bounds::of(scope.arguments)?;
            scope.aggregate([count(scope.column(0)?), count(lit(1))], move |[values, rows]| {
                bounds.judge(Some(count_of(&values) as f64 / count_of(&rows).max(1) as f64))
            })
        },
    ),
];

fn extreme(scope: &Scope, aggregate: fn(Expr) -> Expr) -> Result<Check> {
    let observed = aggregate(scope.canonical(scope.column(0)?)?);
    let within = Bounds::of(scope.arguments)?.test(scope, &observed)?;
    scope.aggregate([observed, within], |[observed, within]| {
        let is_nan = match observed {
            ScalarValue::Float32(Some(number)) => number.is_nan(),
            ScalarValue::Float64(Some(number)) => number.is_nan(),
            _ => false,
        };
        let success = !observed.is_null() && !is_nan && within == true.into();
        Ok(Verdict::observed(success, to_json(&observed)?).into())
    })
}

fn statistic(scope: &Scope, observe: fn(&Statistics) -> Option<f64>) -> Result<Check> {
    let bounds = Bounds::of(scope.arguments)?;
    scope.statistics(scope.filter.clone(), scope.column(0)?, move |found| {
        bounds.judge(observe(&found))
    })
}

fn quantile_lists(arguments: &Arguments) -> [&[Json]; 2] {
    let list =
        |name| arguments.get("quantile_ranges")[name].as_array().map_or(&[][..], Vec::as_slice);
    ["quantiles", "value_ranges"].map(list)
}

fn has_range_for_each_quantile(arguments: &Arguments) -> Result<(), Fault> {
    match quantile_lists(arguments).map(<[_]>::len) {
        [quantiles, ranges] if quantiles == ranges => Ok(()),
        [quantiles, ranges] => Fault::at(
            "quantile_ranges",
            format!(
                "there are {quantiles} quantiles but {ranges} value_ranges; give one range for each"
            ),
        ),
    }
}

fn quantiles(scope: &Scope) -> Result<Check> {
    let [quantiles, ranges] = quantile_lists(scope.arguments);
    let ranges = ranges.iter().map(|range| Bounds::new((&range[0], false), (&range[1], false)));
    let ranges = ranges.collect::<Result<Vec<_>>>()?;
    let quantiles: Vec<_> = quantiles.iter().filter_map(Json::as_f64).collect();
    let asked = quantiles.clone();
    let ranks = move |count: u64| {
        asked
            .iter()
            .map(|quantile| ((quantile * count as f64).ceil() as u64).clamp(1, count))
            .collect()
    };
    scope.ranked(scope.filter.clone(), scope.column(0)?, ranks, move |found| {
        let values: Vec<_> = (0..ranges.len()).map(|at| found.get(at).copied()).collect();
        let holds =
            |(range, value): (&Bounds, &Option<f64>)| value.is_some_and(|v| range.contain(v));
        let each: Vec<_> = ranges.iter().zip(&values).map(holds).collect();
        let verdict = Verdict::observed(
            !each.contains(&false),
            json!({"quantiles": quantiles, "values": values}),
        );
        Ok(verdict.with("details", json!({"success_details": each})).into())
    })
}
