//! Numbers the rows of each group.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::functions_window::expr_fn::row_number;
use datafusion::logical_expr::{Expr, ExprFunctionExt, LogicalPlan, SortExpr, Window};
use lhe_sql::{Frame, column};

const ROW_NUMBER: &str = "__lhe_row_number";

/// The frame with one more column, and that column: an unsigned count from 1 within each group of
/// equal `keys`, by `ranking` and then by reading order. Groups are spread over tasks and sorted
/// there, on disk if need be.
pub(crate) fn with_row_number(
    frame: &Frame,
    keys: Vec<Expr>,
    mut ranking: Vec<SortExpr>,
) -> Result<(Frame, Expr)> {
    ranking.extend(frame.order_keys().into_iter().map(|key| key.sort(true, true)));
    let number = row_number().partition_by(keys).order_by(ranking).build()?.alias(ROW_NUMBER);
    let window = Window::try_new(vec![number], Arc::new(frame.plan().clone()))?;
    Ok((frame.with_plan(LogicalPlan::Window(window))?, column(ROW_NUMBER)))
}
