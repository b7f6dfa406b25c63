//! Tells a check's own error, with which it raises, from one that must fail the run.

use std::sync::Arc;

use datafusion::{
    common::tree_node::TreeNodeRecursion,
    error::{DataFusionError, Result},
    logical_expr::LogicalPlan,
};
use lhe_operators::{
    apply,
    discard::Discard,
    failure::{is_cluster_fault, message},
};

use super::Planner;
use crate::model::{Check, Finding};

/// A check that could not be built has raised.
pub(crate) fn or_raised(check: Result<Check>) -> Check {
    check.unwrap_or_else(|error| Check::Settled(Finding::Raised(message(&error))))
}

/// [`or_raised`] of a check whose building has read tables or run jobs.
pub(crate) fn raised_unless_fault(check: Result<Check>) -> Result<Check> {
    match check {
        Err(fault) if is_cluster_fault(&fault) => Err(fault),
        own => Ok(or_raised(own)),
    }
}

impl Planner<'_> {
    /// Gives the raised check for the error of a job, unless the cluster is at fault, or the input or
    /// a table that `query` reads is unreadable.
    pub(super) async fn blame_check(
        &self,
        error: DataFusionError,
        query: Option<&LogicalPlan>,
    ) -> Result<Check> {
        self.session.ensure_not_cancelled()?;
        if is_cluster_fault(&error) {
            return Err(error);
        }
        let input = async || self.read_whole(self.subject.frame.plan().clone()).await;
        self.is_readable.get_or_try_init(input).await?;
        for table in query.map(tables_of).transpose()?.unwrap_or_default() {
            self.read_whole(table).await?;
        }
        Ok(or_raised(Err(error)))
    }

    async fn read_whole(&self, rows: LogicalPlan) -> Result<()> {
        self.session.collect(self.label, apply(rows, Arc::new(Discard))?).await.map(drop)
    }
}

fn tables_of(query: &LogicalPlan) -> Result<Vec<LogicalPlan>> {
    let mut tables = Vec::new();
    query.apply_with_subqueries(|node| {
        tables.extend(matches!(node, LogicalPlan::TableScan(_)).then(|| node.clone()));
        Ok(TreeNodeRecursion::Continue)
    })?;
    Ok(tables)
}
