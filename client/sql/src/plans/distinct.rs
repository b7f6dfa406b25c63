//! `count(DISTINCT …)` and `sum(DISTINCT …)` as two groupings, which are spread over tasks and spill.
//!
//! DataFusion gathers a group's distinct values in the memory of one task. Here, as in Spark, each
//! row is repeated: once for the ordinary aggregates, and once for each distinct value. The first
//! grouping also groups by those values, and so removes their repeats.

use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion::common::{Column, Result, ScalarValue, internal_err};
use datafusion::functions_aggregate::first_last::first_value;
use datafusion::logical_expr::expr::AggregateFunction;
use datafusion::logical_expr::{
    Aggregate, Expr, ExprFunctionExt, ExprSchemable, LogicalPlan, LogicalPlanBuilder, lit, when,
};

use super::{columns, project, without_known_keys};
use crate::names::column;

/// Which copy of its row this is: 0 for the ordinary aggregates, or the number of a distinct value.
const COPY: &str = "copy@distinct";

/// Whether grouping by its argument can stand in for its DISTINCT.
pub(super) fn is_distinct(function: &Expr) -> bool {
    matches!(function, Expr::AggregateFunction(call)
        if call.params.distinct && call.params.args.len() == 1 && matches!(call.func.name(), "count" | "sum"))
}

/// `groups` are columns of `input`, and `functions` are aggregate calls with their names.
pub(super) fn in_two_groupings(
    input: LogicalPlan,
    groups: Vec<Expr>,
    functions: Vec<(String, Expr)>,
) -> Result<LogicalPlan> {
    let in_copy = |copy: usize, filter: Option<Box<Expr>>| {
        filter.into_iter().fold(column(COPY).eq(lit(copy as i32)), |own, more| own.and(*more))
    };
    let value_name = |copy: usize| format!("value{copy}@distinct");
    let (mut values, mut first, mut second) = (Vec::new(), Vec::new(), Vec::new());
    let mut results = groups.clone();
    for (name, function) in functions {
        let (is_distinct, data_type) = (is_distinct(&function), function.get_type(input.schema())?);
        let Expr::AggregateFunction(mut call) = function else {
            return internal_err!("{function} is not an aggregate");
        };
        let mut result = column(&name);
        if is_distinct {
            let value = (call.params.args.pop().unwrap_or_default(), call.params.filter.take());
            if !values.contains(&value) {
                values.push(value.clone());
            }
            let copy = 1 + values.iter().take_while(|known| **known != value).count();
            let args = vec![column(value_name(copy))];
            let call = AggregateFunction::new_udf(call.func, args, false, None, Vec::new(), None);
            second.push(Expr::AggregateFunction(call).alias(&name));
        } else {
            // Without rows there is no first group either, but a count must still be 0.
            let of_no_rows = call.func.default_value(&data_type)?;
            if !of_no_rows.is_null() {
                result = when(result.clone().is_null(), lit(of_no_rows)).otherwise(result)?;
            }
            call.params.filter = Some(Box::new(in_copy(0, call.params.filter.take())));
            first.push(Expr::AggregateFunction(call).alias(&name));
            let only = first_value(column(&name), Vec::new()).filter(in_copy(0, None)).build()?;
            second.push(only.alias(&name));
        }
        results.push(super::named(result, &name));
    }

    let copies = repeated(input, usize::from(first.is_empty())..=values.len())?;
    let (mut computed, mut keys) = (columns(&copies), [&groups[..], &[column(COPY)]].concat());
    for (copy, (value, filter)) in (1..).zip(values) {
        computed.push(when(in_copy(copy, filter), value).end()?.alias(value_name(copy)));
        keys.push(column(value_name(copy)));
    }
    let grouped = |input, keys, functions| {
        Aggregate::try_new(Arc::new(input), keys, functions).map(LogicalPlan::Aggregate)
    };
    let once_each = grouped(project(copies, computed)?, keys, first)?;
    project(grouped(once_each, groups, second)?, results)
}

/// Each row once for each of `copies`, which is in the column [`COPY`].
fn repeated(input: LogicalPlan, copies: std::ops::RangeInclusive<usize>) -> Result<LogicalPlan> {
    if copies.start() == copies.end() {
        let numbered = [columns(&input), vec![lit(*copies.start() as i32).alias(COPY)]].concat();
        return project(input, numbered);
    }
    let input = without_known_keys(input)?;
    let numbers: Vec<_> = copies.map(|copy| ScalarValue::from(copy as i32)).collect();
    let numbers = ScalarValue::List(ScalarValue::new_list_nullable(&numbers, &DataType::Int32));
    let listed = [columns(&input), vec![lit(numbers).alias(COPY)]].concat();
    LogicalPlanBuilder::from(project(input, listed)?)
        .unnest_column(Column::new_unqualified(COPY))?
        .build()
}
