//! Distinct counts and most common values: in the shared scan if they fit, else by a grouping job.

use arrow::array::RecordBatch;
use datafusion::{
    common::ScalarValue,
    error::Result,
    functions_aggregate::expr_fn::count,
    logical_expr::{Expr, ident, lit},
};
use lhe_functions::quality::{Spread, answer, spread_of_counts, spread_of_values};

use super::{Check, Subject, among, exactly, only_where};

impl Subject {
    /// Gives `then` the spread of `value` in the rows where `condition`, if any, holds, and the
    /// values of `metrics`, which see all rows that `filter` selects.
    pub(crate) fn spread<const N: usize>(
        &self,
        filter: Option<Expr>,
        (value, condition): (Expr, Option<Expr>),
        metrics: [Expr; N],
        then: impl FnOnce(Spread, [ScalarValue; N]) -> Result<Check> + Send + Sync + 'static,
    ) -> Result<Check> {
        let value = self.canonical(value)?;
        let in_scan = match &condition {
            Some(condition) => only_where(spread_of_values(value.clone()), condition.clone())?,
            None => spread_of_values(value.clone()),
        };
        let selected = among(filter.clone(), among(condition, value.clone().is_not_null()));
        let rows = self.rows_where(selected)?;
        let then = move |mut values: Vec<ScalarValue>| {
            let ([in_scan], values) = (exactly(values.split_off(N))?, exactly(values)?);
            if let Some(spread) = answer(&in_scan)? {
                return then(spread, values);
            }
            let plan = rows
                .project([value.alias("value")])?
                .aggregate([ident("value")], [count(lit(1)).alias("count")])?
                .aggregate(None::<Expr>, [spread_of_counts(ident("value"), ident("count"))])?
                .build()?;
            let then = move |row: RecordBatch| {
                then(answer(&ScalarValue::try_from_array(row.column(0), 0)?)?, values)
            };
            Ok(Check::Query { plan, then: Box::new(then) })
        };
        let metrics = metrics.into_iter().chain([in_scan]).collect();
        Ok(Check::Aggregate { filter, metrics, then: Box::new(then) })
    }
}
