//! Aggregates that pick the value of one row.

use arrow::datatypes::DataType;
use datafusion::common::{Result, ScalarValue, plan_err};
use datafusion::functions_aggregate::first_last::{first_value_udaf, last_value_udaf};
use datafusion::functions_aggregate::min_max::{max_udaf, min_udaf};

use datafusion::logical_expr::{Expr, SortExpr, cast, lit};
use lhe_functions::{aggregates::Navigation, constant};

use super::AggregateCall;

pub(super) fn extreme(call: AggregateCall, is_largest: bool) -> Result<Expr> {
    let call = AggregateCall { distinct: false, ..call };
    let function = if is_largest { max_udaf() } else { min_udaf() };
    let (builder, value) = (call.builder, call.value());
    match builder.type_of(&value)? {
        // DataFusion's floats have no place for NaN, and lose infinities.
        float if float.is_floating() => {
            let rank = call.base(function, vec![builder.call("float_rank", vec![value])?])?;
            Ok(cast(builder.call("float_of_rank", vec![rank])?, float))
        }
        map @ DataType::Map(..) => call.mismatch("values that have an order", &map),
        // DataFusion compares nested values as Spark does only when it sorts.
        nested if nested.is_nested() => {
            by_key(AggregateCall { args: vec![value.clone(), value], ..call }, is_largest)
        }
        _ => call.base(function, vec![value]),
    }
}

/// `max_by` and `min_by`. Of rows that tie, Spark keeps the last.
pub(super) fn by_key(call: AggregateCall, is_largest: bool) -> Result<Expr> {
    let (builder, value) = (call.builder, call.value());
    let key = builder.key(call.args.last().cloned().unwrap_or_default())?;
    let call = AggregateCall { distinct: false, ..call }.only_where(key.clone().is_not_null());
    let order = key.sort(is_largest, is_largest);
    if call.over.is_some() {
        let sorted = super::collections::ordered(&call, value, vec![order])?;
        return builder.call("try_element_at", vec![sorted, lit(-1)]);
    }
    let order: Vec<SortExpr> = [order].into_iter().chain(call.row_order.iter().cloned()).collect();
    call.ordered_base(last_value_udaf(), vec![value], order)
}

/// `first` and `last`.
pub(super) fn end(call: AggregateCall, is_last: bool) -> Result<Expr> {
    let ignores_nulls = match call.args.get(1).map(constant) {
        None => call.ignores_nulls,
        Some(Some(ScalarValue::Boolean(Some(flag)))) => flag || call.ignores_nulls,
        Some(_) => {
            return plan_err!("the second argument of `{}` must be true or false", call.name);
        }
    };
    let value = call.value();
    if let Some(over) = &call.over {
        if call.filter.is_some() {
            return plan_err!("`{}` takes no FILTER in a window", call.name);
        }
        let navigation = if is_last { Navigation::Last } else { Navigation::First };
        return Ok(over.call(navigation.function(ignores_nulls), vec![value]).into());
    }
    let call = AggregateCall { distinct: false, ..call };
    let call = if ignores_nulls { call.only_where(value.clone().is_not_null()) } else { call };
    let function = if is_last { last_value_udaf() } else { first_value_udaf() };
    call.ordered_base(function, vec![value], call.row_order.to_vec())
}
