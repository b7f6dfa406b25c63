//! Aggregates over distinct values, which a shared scan would gather in one task's memory.

use arrow::array::RecordBatch;
use datafusion::{
    common::{
        ScalarValue,
        tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion},
    },
    error::Result,
    logical_expr::{Expr, lit, utils::find_aggregate_exprs},
};
use lhe_sql::Frame;

use super::{Check, Subject, Then, exactly};

impl Subject {
    /// A [`Check::Aggregate`] of users' metrics. Each aggregate with DISTINCT first gets a job of its
    /// own, where it is a grouping that is spread over tasks and spills.
    pub(crate) fn aggregate(
        &self,
        filter: Option<Expr>,
        metrics: Vec<Expr>,
        then: Then<Vec<ScalarValue>>,
    ) -> Result<Check> {
        let calls = find_aggregate_exprs(&metrics);
        let is_distinct = |call: &&Expr| {
            matches!(call, Expr::AggregateFunction(call) if call.params.distinct)
                && self.frame.type_of(call).is_ok_and(|of| !of.is_nested())
        };
        let Some(distinct) = calls.iter().find(is_distinct).cloned() else {
            return Ok(Check::Aggregate { filter, metrics, then });
        };
        let rows = filter.clone().map_or(Ok(self.frame.clone()), |only| self.frame.filter(only))?;
        let alone = |metrics, then| self.metrics_of(&rows, metrics, then);
        if calls.len() == 1 {
            return alone(metrics, then);
        }
        let (subject, call) = (self.clone(), distinct.clone());
        let rest = move |values| {
            let [value] = exactly(values)?;
            let fill = |part: Expr| match part == call {
                true => Ok(Transformed::new(lit(value.clone()), true, TreeNodeRecursion::Jump)),
                false => Ok(Transformed::no(part)),
            };
            let filled = metrics.into_iter().map(|metric| metric.transform_down(fill).data());
            subject.aggregate(filter, filled.collect::<Result<_>>()?, then)
        };
        alone(vec![distinct], Box::new(rest))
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
