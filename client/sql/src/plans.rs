//! Builders of plan nodes, for frames and queries alike.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::logical_expr::{Expr, Filter, LogicalPlan, Projection};

/// The expression under this name, without an alias where it has the name already.
pub(crate) fn named(expr: Expr, name: &str) -> Expr {
    match expr.unalias() {
        Expr::Column(column) if column.relation.is_none() && column.name == name => {
            Expr::Column(column)
        }
        expr => expr.alias(name),
    }
}

pub(crate) fn project(input: LogicalPlan, exprs: Vec<Expr>) -> Result<LogicalPlan> {
    Ok(LogicalPlan::Projection(Projection::try_new(exprs, Arc::new(input))?))
}

pub(crate) fn filter(input: LogicalPlan, predicate: Expr) -> Result<LogicalPlan> {
    Ok(LogicalPlan::Filter(Filter::try_new(predicate, Arc::new(input))?))
}
