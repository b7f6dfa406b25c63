//! Row checks that compare a row with others: uniqueness and order.

use std::sync::Arc;

use arrow::{array::RecordBatch, datatypes::Schema};
use datafusion::{
    common::ScalarValue,
    error::Result,
    functions_aggregate::expr_fn::{count, last_value, max, min},
    logical_expr::{
        Case, Expr, LogicalPlan, LogicalPlanBuilder, Operator, binary_expr, ident, lit, when,
    },
};
use itertools::Itertools;
use lhe_functions::quality::Tally;
use lhe_operators::{
    apply,
    quality::{NEXT, Neighbours, PREVIOUS},
    wire::encode_schema,
};
use lhe_sql::READING_ORDER;

use super::{Check, Finding, RowCheck, Subject, among, count_of, exactly, only_where};
use crate::planner::nullable_fields;

const VALUE: &str = "__lhe_value";
const STRETCH: &str = "__lhe_stretch";

/// The reading order is cut into this many stretches, which are checked side by side.
const STRETCHES: i64 = 256;

impl Subject {
    /// Every row that shares the values of `check.columns` with another is unexpected.
    ///
    /// Only the rows that may share them are shuffled and sorted.
    pub(crate) fn unique(&self, check: RowCheck) -> Result<Check> {
        let values: Vec<_> = check.columns.iter().map(|(_, value)| value.clone()).collect();
        let (subject, tested) = (self.clone(), (check.filter.clone(), check.present.clone()));
        self.suspects(values.clone(), tested, move |counted, suspects| {
            let Some(suspects) = suspects else {
                return Ok(Check::Settled(Finding::Rows(counted)));
            };
            let rows =
                suspects.among(subject.narrow(&check, check.present.clone(), Vec::new())?)?;
            let own = rows.schema().columns().into_iter().map(Expr::Column);
            let key = subject.call("lhe_key", values)?.alias(VALUE);
            let rows = LogicalPlanBuilder::from(rows).project(own.chain([key]))?.build()?;
            let repeated = ident(PREVIOUS).is_not_null().or(ident(NEXT).is_not_null());
            Ok(keyed(with_neighbours(rows, READING_ORDER, &[VALUE])?, check, repeated, counted))
        })
    }

    /// A row is unexpected unless `value` stands in `relation` to the one read before it. Rows that
    /// are not `comparable` are stepped over.
    ///
    /// Stretches of the reading order are sorted apart. A job finds the last value of each, for the
    /// first row of the next.
    pub(crate) fn ordered(
        &self,
        check: RowCheck,
        value: Expr,
        comparable: Expr,
        relation: Operator,
    ) -> Result<Check> {
        let end = |end: fn(Expr) -> Expr| only_where(end(self.order.clone()), comparable.clone());
        let (ends, subject) = ([end(min)?, end(max)?], self.clone());
        counting(check.filter.clone(), check.present.clone(), ends, move |counted, ends| {
            let [ScalarValue::Int64(Some(first)), ScalarValue::Int64(Some(last))] = ends else {
                return Ok(Check::Settled(Finding::Rows(counted)));
            };
            let stretch =
                (subject.order.clone() - lit(first)) / lit((last - first) / STRETCHES + 1);
            let columns = vec![subject.canonical(value)?.alias(VALUE), stretch.alias(STRETCH)];
            let rows = subject.narrow(&check, comparable, columns)?;
            let last = last_value(ident(VALUE), vec![subject.order.clone().sort(true, false)]);
            let plan = LogicalPlanBuilder::from(rows.clone())
                .aggregate([ident(STRETCH)], [last.alias(VALUE)])?
                .sort([ident(STRETCH).sort(true, false)])?
                .build()?;
            let then = move |lasts: RecordBatch| {
                let rows = with_neighbours(rows, VALUE, &[STRETCH, READING_ORDER])?;
                let previous =
                    when(ident(PREVIOUS).is_null(), carried(&lasts)?).otherwise(ident(PREVIOUS))?;
                Ok(keyed(rows, check, !binary_expr(ident(VALUE), relation, previous), counted))
            };
            Ok(Check::Query { plan, then: Box::new(then) })
        })
    }

    /// The rows of `check` where `condition` holds, with `more` and the columns that a result shows.
    fn narrow(&self, check: &RowCheck, condition: Expr, more: Vec<Expr>) -> Result<LogicalPlan> {
        let shown = check.columns.iter().chain(&self.key).map(|(_, value)| value);
        let needed = shown.chain([&self.order]).flat_map(Expr::column_refs).sorted().dedup();
        self.rows_where(among(check.filter.clone(), condition))?
            .project(needed.cloned().map(Expr::Column).chain(more))?
            .build()
    }
}

/// Counts in the shared scan, beside `metrics`, the rows that `filter` selects and those of them
/// that are `present`.
pub(super) fn counting<const N: usize>(
    filter: Option<Expr>,
    present: Expr,
    metrics: [Expr; N],
    then: impl FnOnce(Tally, [ScalarValue; N]) -> Result<Check> + Send + Sync + 'static,
) -> Result<Check> {
    let counts = [count(lit(1)), only_where(count(lit(1)), present)?];
    let then = move |mut values: Vec<ScalarValue>| {
        let [rows, present] = exactly(values.split_off(N))?.map(|value| count_of(&value));
        then(Tally { rows, present, ..Tally::default() }, exactly(values)?)
    };
    let metrics = metrics.into_iter().chain(counts).collect();
    Ok(Check::Aggregate { filter, metrics, then: Box::new(then) })
}

fn keyed(rows: LogicalPlan, check: RowCheck, unexpected: Expr, counted: Tally) -> Check {
    let check = RowCheck { filter: None, present: lit(true), unexpected, ..check };
    Check::Keyed { rows, check, counted }
}

/// Rows that agree in the first of `sort_by` are a group.
fn with_neighbours(rows: LogicalPlan, column: &str, sort_by: &[&str]) -> Result<LogicalPlan> {
    let mut fields = nullable_fields(&rows);
    let value = rows.schema().field_with_unqualified_name(column)?.as_ref().clone();
    fields.extend([PREVIOUS, NEXT].map(|name| value.clone().with_name(name).with_nullable(true)));
    let operator = Neighbours::new(lhe_proto::Neighbours {
        schema: encode_schema(&Schema::new(fields))?,
        column: column.to_owned(),
        partition_by: sort_by.first().copied().unwrap_or_default().to_owned(),
        sort_by: sort_by.iter().map(|name| (*name).to_owned()).collect(),
    })?;
    apply(rows, Arc::new(operator))
}

/// The last value of the stretch before a row's own.
fn carried(lasts: &RecordBatch) -> Result<Expr> {
    let at =
        |column, row| ScalarValue::try_from_array(lasts.column(column), row).map(lit).map(Box::new);
    let branches = (1..lasts.num_rows()).map(|row| Ok((at(0, row)?, at(1, row - 1)?)));
    Ok(match branches.collect::<Result<Vec<_>>>()? {
        none if none.is_empty() => ident(PREVIOUS),
        branches => Expr::Case(Case::new(Some(Box::new(ident(STRETCH))), branches, None)),
    })
}
