//! Aggregates that need all values of a group. They collect an array and finish it.

use arrow::array::Array;
use arrow::datatypes::DataType;
use datafusion::common::cast::as_float64_array;
use datafusion::common::{Result, ScalarValue, plan_err};
use datafusion::functions_aggregate::array_agg::array_agg_udaf;
use datafusion::logical_expr::{Expr, SortExpr, lit};
use lhe_functions::{constant, types};

use super::AggregateCall;

/// The values that are not null, in any order or that of the window; null for no rows.
fn collected(call: &AggregateCall, value: Expr) -> Result<Expr> {
    if call.over.is_some() {
        return call.builder.call("array_compact", vec![call.base(array_agg_udaf(), vec![value])?]);
    }
    call.clone().only_where(value.clone().is_not_null()).base(array_agg_udaf(), vec![value])
}

fn sorted(call: &AggregateCall, value: Expr, ascending: bool) -> Result<Expr> {
    call.builder.call("sort_array", vec![collected(call, value)?, lit(ascending)])
}

/// The values, nulls too, sorted by keys that are collected with them.
pub(super) fn ordered(call: &AggregateCall, value: Expr, keys: Vec<SortExpr>) -> Result<Expr> {
    let flags = keys.iter().flat_map(|key| [lit(!key.asc), lit(key.nulls_first)]);
    let fields = keys.iter().map(|key| key.expr.clone()).chain([value]).enumerate();
    let entry = call.builder.record(fields.map(|(at, field)| (format!("c{at}"), field)))?;
    let args = [collected(call, entry)?].into_iter().chain(flags);
    call.builder.call("in_key_order", args.collect())
}

/// The values that are not null, in the order that the call or else the input gives them.
fn in_order(call: &AggregateCall, value: Expr) -> Result<Expr> {
    if call.distinct {
        let ascending = call.within_group.first().is_none_or(|key| key.asc);
        if call.within_group.iter().any(|key| key.expr != call.value()) {
            return plan_err!("`{}` with DISTINCT can be ordered only by its value", call.name);
        }
        let sorted = sorted(call, call.value(), ascending)?;
        return call.builder.cast(sorted, &types::list(call.builder.type_of(&value)?));
    }
    let row_order = if call.over.is_some() { &[] } else { call.row_order };
    let keys = [&call.within_group, row_order].concat();
    if keys.is_empty() {
        return collected(call, value);
    }
    ordered(&call.clone().only_where(value.clone().is_not_null()), value, keys)
}

pub(super) fn list(call: AggregateCall) -> Result<Expr> {
    let empty = call.builder.call("array", Vec::new())?;
    call.builder.coalesce(vec![in_order(&call, call.value())?, empty])
}

pub(super) fn set(call: AggregateCall) -> Result<Expr> {
    let builder = call.builder;
    if call.over.is_none() {
        return list(AggregateCall { distinct: true, ..call });
    }
    builder.call("sort_array", vec![builder.call("array_distinct", vec![list(call)?])?])
}

pub(super) fn joined(call: AggregateCall) -> Result<Expr> {
    let builder = call.builder;
    let separator = call.args.get(1).cloned().unwrap_or(lit(""));
    if constant(&separator).is_none() {
        return plan_err!("the separator of `{}` must be a constant", call.name);
    }
    let texts = in_order(&call, builder.cast(call.value(), &DataType::Utf8)?)?;
    let has_any = builder.call("size", vec![texts.clone()])?.gt(lit(0));
    let whole =
        builder.call("array_join", vec![texts, builder.coalesce(vec![separator, lit("")])?])?;
    builder.case(vec![(has_any, whole)], None)
}

pub(super) fn mode(call: AggregateCall) -> Result<Expr> {
    let (value, ascending) = match (&call.within_group[..], call.args.first()) {
        ([], Some(value)) => (value.clone(), true),
        ([key], None) => (key.expr.clone(), key.asc),
        _ => return plan_err!("`mode` needs either a value or WITHIN GROUP with one key"),
    };
    call.builder.call("most_common", vec![sorted(&call, call.builder.key(value)?, ascending)?])
}

pub(super) fn shape(call: AggregateCall, finish: &str) -> Result<Expr> {
    call.builder.call(finish, vec![collected(&call, call.double(call.value())?)?])
}

pub(super) fn median(call: AggregateCall) -> Result<Expr> {
    at_fractions(&call, sorted(&call, call.double(call.value())?, true)?, lit(0.5), "interpolated")
}

pub(super) fn percentile(call: AggregateCall) -> Result<Expr> {
    let sorted = sorted(&call, call.double(call.value())?, true)?;
    at_fractions(&call, sorted, call.args.last().cloned().unwrap_or_default(), "interpolated")
}

pub(super) fn ranked(call: AggregateCall) -> Result<Expr> {
    let value = match call.builder.type_of(&call.value())? {
        kept if kept.is_numeric() || kept.is_temporal() => call.value(),
        _ => call.double(call.value())?,
    };
    let fractions = call.args.get(1).cloned().unwrap_or_default();
    at_fractions(&call, sorted(&call, value, true)?, fractions, "ranked")
}

pub(super) fn within_group(call: AggregateCall, finish: &str) -> Result<Expr> {
    let [key] = &call.within_group[..] else {
        return plan_err!("`{}` needs WITHIN GROUP (ORDER BY value)", call.name);
    };
    at_fractions(
        &call,
        sorted(&call, call.double(key.expr.clone())?, key.asc)?,
        call.value(),
        finish,
    )
}

/// `finish` at one fraction, or at each of an array of them.
fn at_fractions(call: &AggregateCall, sorted: Expr, fractions: Expr, finish: &str) -> Result<Expr> {
    let builder = call.builder;
    let is_array = builder.type_of(&fractions)?.is_nested();
    let fractions = if is_array { fractions } else { builder.call("array", vec![fractions])? };
    let fractions = match constant(&builder.cast(fractions, &types::list(DataType::Float64))?) {
        Some(ScalarValue::List(lists)) if lists.is_valid(0) => lists.value(0),
        _ => return plan_err!("the fractions of `{}` must be constants", call.name),
    };
    let at = |fraction: Option<f64>| match fraction {
        Some(fraction @ 0.0..=1.0) => builder.call(finish, vec![sorted.clone(), lit(fraction)]),
        _ => plan_err!("the fractions of `{}` must be from 0 to 1", call.name),
    };
    let mut values = as_float64_array(&fractions)?.iter().map(at).collect::<Result<Vec<_>>>()?;
    if !is_array {
        return Ok(values.pop().unwrap_or_default());
    }
    let has_any = builder.call("size", vec![sorted])?.gt(lit(0));
    builder.case(vec![(has_any, builder.call("array", values)?)], None)
}
