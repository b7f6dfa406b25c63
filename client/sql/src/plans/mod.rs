//! Builders of plan nodes, for frames and queries alike.
//!
//! They take expressions that may hold windows, subqueries and unguarded ANDs, and plan them so
//! that DataFusion's optimizer cannot change what they mean.

mod aggregate;
mod deferred;
mod distinct;
mod filter;
pub(crate) mod interval_casts;
mod join;
mod order;
mod size;

use std::sync::Arc;

pub(crate) use aggregate::{aggregate, take_aggregates};
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::common::{DFSchema, Result};
use datafusion::logical_expr::{Expr, LogicalPlan, Projection};
pub(crate) use deferred::{Placeholder, has_deferred, window};
pub(crate) use filter::{filter, is_volatile};
pub(crate) use join::join;
pub use join::join_on_keys;
use lhe_functions::{Settings, call, can_fail, lambda};
pub(crate) use order::{READING_SPAN, RowOrder, Significance, is_sortable};
pub(crate) use size::check_size;

use crate::names::column;

/// The expression under this name, without an alias where it has the name already.
pub(crate) fn named(expr: Expr, name: &str) -> Expr {
    match expr.unalias() {
        Expr::Column(column) if column.relation.is_none() && column.name == name => {
            Expr::Column(column)
        }
        expr => expr.alias(name),
    }
}

/// All columns of a plan.
pub(crate) fn columns(plan: &LogicalPlan) -> Vec<Expr> {
    plan.schema().columns().into_iter().map(Expr::Column).collect()
}

/// A projection of expressions that need no care, such as columns.
pub(crate) fn project(input: LogicalPlan, exprs: Vec<Expr>) -> Result<LogicalPlan> {
    let projection = Projection::try_new(exprs, Arc::new(input))?;
    size::check_types(&projection.schema)?;
    Ok(LogicalPlan::Projection(projection))
}

/// A projection of any expressions but aggregates.
pub(crate) fn compute(input: LogicalPlan, exprs: Vec<Expr>) -> Result<LogicalPlan> {
    let (input, exprs) = prepare(input, exprs)?;
    project(input, exprs)
}

/// [`compute`] that keeps the input's columns too.
pub(crate) fn extend(input: LogicalPlan, added: Vec<Expr>) -> Result<LogicalPlan> {
    let exprs = [columns(&input), added].concat();
    compute(input, exprs)
}

/// Makes expressions computable row by row from the returned plan, which may have more columns.
fn prepare(input: LogicalPlan, exprs: Vec<Expr>) -> Result<(LogicalPlan, Vec<Expr>)> {
    let (input, exprs) = deferred::extract(input, exprs)?;
    let guarded = exprs.into_iter().map(|expr| lambda::guard(expr, input.schema()));
    let exprs = guarded.collect::<Result<Vec<_>>>()?;
    let input = if exprs.iter().any(can_fail) { filter::fence(input)? } else { input };
    Ok((input, exprs))
}

/// The plan without DataFusion's knowledge of which columns determine the others. It would keep
/// that when rows are repeated or padded with nulls, and then drop keys from a GROUP BY.
pub(crate) fn without_known_keys(plan: LogicalPlan) -> Result<LogicalPlan> {
    let dependencies = plan.schema().functional_dependencies().iter();
    let keys: Vec<usize> = dependencies.flat_map(|known| known.source_indices.clone()).collect();
    if keys.is_empty() {
        return Ok(plan);
    }
    let mut exprs = columns(&plan);
    for index in keys {
        let name = plan.schema().field(index).name();
        exprs[index] =
            call("opaque", vec![column(name)], plan.schema().as_ref(), &Settings::default())?
                .alias(name);
    }
    project(plan, exprs)
}

/// A name for a passing column that `schema` does not use.
fn spare_name(schema: &DFSchema, stem: &str) -> String {
    let mut names = (schema.fields().len()..).map(|number| format!("{stem}@{number}"));
    names.find(|name| !schema.has_column_with_unqualified_name(name)).unwrap_or_default()
}

/// Replaces the outermost parts of `expr` for which `replacement` has something.
pub(crate) fn replace(
    expr: Expr,
    mut replacement: impl FnMut(&Expr) -> Result<Option<Expr>>,
) -> Result<Expr> {
    expr.transform_down(|node| {
        Ok(match replacement(&node)? {
            Some(new) => Transformed::new(new, true, TreeNodeRecursion::Jump),
            None => Transformed::no(node),
        })
    })
    .data()
}

/// The column that already holds `expr`, among named expressions. Constants stay constants.
pub(crate) fn holder(known: &[(String, Expr)], expr: &Expr) -> Option<Expr> {
    let is_constant = matches!(expr, Expr::Literal(..));
    known.iter().find(|(_, known)| !is_constant && known == expr).map(|(name, _)| column(name))
}
