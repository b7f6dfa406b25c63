//! Aggregates over distinct values, which a shared scan would gather in one task's memory.

use arrow::array::RecordBatch;
use datafusion::{
    common::ScalarValue,
    error::Result,
    logical_expr::{Expr, utils::find_aggregate_exprs},
};
use lhe_sql::Frame;

use super::{Check, Subject, Then};

impl Subject {
    /// A [`Check::Aggregate`] of users' metrics. With DISTINCT they get a job of their own, as
    /// groupings that are spread over tasks and spill.
    pub(crate) fn aggregate(
        &self,
        filter: Option<Expr>,
        metrics: Vec<Expr>,
        then: Then<Vec<ScalarValue>>,
    ) -> Result<Check> {
        let is_distinct =
            |call: &Expr| matches!(call, Expr::AggregateFunction(call) if call.params.distinct);
        if !find_aggregate_exprs(&metrics).iter().any(is_distinct) {
            return Ok(Check::Aggregate { filter, metrics, then });
        }
        let rows = filter.map_or(Ok(self.frame.clone()), |only| self.frame.filter(only))?;
        self.metrics_of(&rows, metrics, then)
    }

    /// Expressions over aggregates of any `rows`, in a job of their own.
    pub(crate) fn metrics_of(
        &self,
        rows: &Frame,
        metrics: Vec<Expr>,
        then: Then<Vec<ScalarValue>>,
    ) -> Result<Check> {
        let named = metrics.into_iter().enumerate().map(|(at, value)| (format!("m{at}"), value));
        Check::of_one_row(rows.aggregate(Vec::new(), named.collect(), &self.settings)?, then)
    }
}

impl Check {
    /// A query that has exactly one row.
    pub(crate) fn of_one_row(row: Frame, then: Then<Vec<ScalarValue>>) -> Result<Self> {
        let then = |row: RecordBatch| {
            let values = row.columns().iter().map(|column| ScalarValue::try_from_array(column, 0));
            then(values.collect::<Result<_>>()?)
        };
        Ok(Self::Query { plan: row.into_plan()?, then: Box::new(then) })
    }
}
