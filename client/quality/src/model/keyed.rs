//! Row checks that compare a row with others: uniqueness and order.

use std::sync::Arc;

use arrow::{
    array::{ArrayRef, Int64Array, RecordBatch},
    datatypes::Schema,
};
use datafusion::{
    common::{ScalarValue, cast::as_int64_array},
    error::Result,
    functions_aggregate::expr_fn::{count, last_value, max, min},
    logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, Operator, binary_expr, ident, lit},
};
use itertools::Itertools;
use lhe_functions::quality::{Tally, answer, ascending};
use lhe_operators::{
    apply, inline,
    quality::{NEXT, Neighbours, PREVIOUS},
    wire::encode_schema,
};
use lhe_sql::READING_ORDER;

use super::{Check, Finding, RowCheck, Subject, among, count_of, exactly, only_where};
use crate::planner::nullable_fields;

const VALUE: &str = "__lhe_value";
const STRETCH: &str = "__lhe_stretch";
const IS_CARRIED: &str = "__lhe_is_carried";

/// The reading order is cut into this many stretches, which are checked side by side.
const STRETCHES: i64 = 256;

impl Subject {
    /// Every row that shares the values of `check.columns` with another is unexpected.
    ///
    /// The shared scan tries to prove them unique. Only if it cannot are they shuffled and sorted.
    pub fn unique(&self, check: RowCheck) -> Result<Check> {
        let values: Vec<_> = check.columns.iter().map(|(_, value)| value.clone()).collect();
        let proof = only_where(ascending(values.clone()), check.present.clone())?;
        let subject = self.clone();
        counting(check, [proof], move |check, counted, [is_unique]| {
            if answer(&is_unique)? {
                return Ok(Check::Settled(Finding::Rows(counted)));
            }
            let key = subject.call("lhe_key", values)?;
            let rows = subject.narrow(&check, check.present.clone(), vec![key.alias(VALUE)])?;
            let repeated = ident(VALUE).eq(ident(PREVIOUS)).or(ident(VALUE).eq(ident(NEXT)));
            Ok(keyed(with_neighbours(rows, VALUE, &[VALUE])?, check, repeated, counted))
        })
    }

    /// A row is unexpected unless `value` stands in `relation` to the one read before it. Rows that
    /// are not `comparable` are stepped over.
    ///
    /// Each stretch of the reading order starts with a copy of the last value before it.
    pub fn ordered(
        &self,
        check: RowCheck,
        value: Expr,
        comparable: Expr,
        relation: Operator,
    ) -> Result<Check> {
        let end = |end: fn(Expr) -> Expr| only_where(end(self.order.clone()), comparable.clone());
        let (ends, subject) = ([end(min)?, end(max)?], self.clone());
        counting(check, ends, move |check, counted, ends| {
            let [ScalarValue::Int64(Some(first)), ScalarValue::Int64(Some(last))] = ends else {
                return Ok(Check::Settled(Finding::Rows(counted)));
            };
            let stretch =
                (subject.order.clone() - lit(first)) / lit((last - first) / STRETCHES + 1);
            let columns = vec![
                subject.canonical(value)?.alias(VALUE),
                stretch.alias(STRETCH),
                lit(false).alias(IS_CARRIED),
            ];
            let rows = subject.narrow(&check, comparable, columns)?;
            let last = last_value(ident(VALUE), vec![subject.order.clone().sort(true, false)]);
            let plan = LogicalPlanBuilder::from(rows.clone())
                .aggregate([ident(STRETCH)], [last.alias(VALUE)])?
                .sort([ident(STRETCH).sort(true, false)])?
                .build()?;
            let then = move |lasts: RecordBatch| {
                let rows = LogicalPlanBuilder::from(rows.clone()).union(carried(&rows, &lasts)?)?;
                let rows = with_neighbours(rows.build()?, STRETCH, &[STRETCH, READING_ORDER])?;
                let in_order = binary_expr(ident(VALUE), relation, ident(PREVIOUS));
                Ok(keyed(rows, check, (!in_order).and(!ident(IS_CARRIED)), counted))
            };
            Ok(Check::Query { plan, then: Box::new(then) })
        })
    }

    /// The rows of `check` where `condition` holds, with `more` and the columns that a result shows.
    fn narrow(&self, check: &RowCheck, condition: Expr, more: Vec<Expr>) -> Result<LogicalPlan> {
        let shown = check.columns.iter().chain(&self.key).map(|(_, value)| value);
        let needed = shown.chain([&self.order]).flat_map(Expr::column_refs).sorted().dedup();
        LogicalPlanBuilder::from(self.frame.plan().clone())
            .filter(among(check.filter.clone(), condition))?
            .project(needed.cloned().map(Expr::Column).chain(more))?
            .build()
    }
}

/// Counts the rows of `check` in the shared scan, beside `metrics`.
fn counting<const N: usize>(
    check: RowCheck,
    metrics: [Expr; N],
    then: impl FnOnce(RowCheck, Tally, [ScalarValue; N]) -> Result<Check> + Send + Sync + 'static,
) -> Result<Check> {
    let counts = [count(lit(1)), only_where(count(lit(1)), check.present.clone())?];
    let filter = check.filter.clone();
    let then = move |mut values: Vec<ScalarValue>| {
        let [rows, present] = exactly(values.split_off(N))?.map(|value| count_of(&value));
        then(check, Tally { rows, present, ..Tally::default() }, exactly(values)?)
    };
    let metrics = metrics.into_iter().chain(counts).collect();
    Ok(Check::Aggregate { filter, metrics, then: Box::new(then) })
}

fn keyed(rows: LogicalPlan, check: RowCheck, unexpected: Expr, counted: Tally) -> Check {
    let check = RowCheck { filter: None, present: lit(true), unexpected, ..check };
    Check::Keyed { rows, check, counted }
}

fn with_neighbours(rows: LogicalPlan, partition_by: &str, sort_by: &[&str]) -> Result<LogicalPlan> {
    let mut fields = nullable_fields(&rows);
    let value = rows.schema().field_with_unqualified_name(VALUE)?.as_ref().clone();
    fields.extend([PREVIOUS, NEXT].map(|name| value.clone().with_name(name).with_nullable(true)));
    let operator = Neighbours::new(lhe_proto::Neighbours {
        schema: encode_schema(&Schema::new(fields))?,
        column: VALUE.to_owned(),
        partition_by: partition_by.to_owned(),
        sort_by: sort_by.iter().map(|name| (*name).to_owned()).collect(),
    })?;
    apply(rows, Arc::new(operator))
}

/// Rows shaped like `rows` that put the last value of each stretch at the start of the next.
fn carried(rows: &LogicalPlan, lasts: &RecordBatch) -> Result<LogicalPlan> {
    let count = lasts.num_rows().saturating_sub(1);
    let schema = Arc::new(Schema::new(nullable_fields(rows)));
    let columns = schema.fields().iter().map(|field| -> Result<ArrayRef> {
        Ok(match field.name().as_str() {
            STRETCH => {
                Arc::new(as_int64_array(lasts.column(0))?.slice(lasts.num_rows() - count, count))
            }
            VALUE => lasts.column(1).slice(0, count),
            READING_ORDER => Arc::new(Int64Array::from_value(-1, count)),
            IS_CARRIED => ScalarValue::from(true).to_array_of_size(count)?,
            _ => arrow::array::new_null_array(field.data_type(), count),
        })
    });
    inline::rows(RecordBatch::try_new(schema.clone(), columns.collect::<Result<_>>()?)?)
}
