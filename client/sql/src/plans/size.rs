//! Bounds on a plan that grows step by step, each of which is within the limits on SQL.

use arrow::datatypes::DataType;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::common::{DFSchema, Result, plan_err};
use datafusion::logical_expr::{Expr, LogicalPlan};
use lhe_functions::types::{self, MAX_TYPE_DEPTH};

/// A step that is read twice is in the plan twice, so a few steps can double it a few times.
const MAX_OPERATIONS: usize = 20_000;

/// The optimizer merges projections, so the levels of their expressions add up like operations.
const MAX_LEVELS: usize = 3000;

const MAX_FIELDS_IN_COLUMN: usize = 200_000;

const WAY_OUT: &str = "write a result on the way to a table, and go on from it in another run";

pub(crate) fn check_size(plan: &LogicalPlan) -> Result<()> {
    let (mut pending, mut operations) = (vec![(plan, 0)], 0);
    while let Some((node, above)) = pending.pop() {
        operations += 1;
        let levels = match node {
            LogicalPlan::Projection(projection) => projection.expr.iter().map(depth).max(),
            _ => None,
        };
        let levels = above + levels.unwrap_or(0).max(1);
        if operations > MAX_OPERATIONS {
            return plan_err!(
                "the plan has more than {MAX_OPERATIONS} operations, counting a spec or view \
                 each time that it is read; {WAY_OUT}"
            );
        }
        if levels > MAX_LEVELS {
            return plan_err!("the plan is more than {MAX_LEVELS} levels deep; {WAY_OUT}");
        }
        pending.extend(node.inputs().into_iter().map(|input| (input, levels)));
    }
    Ok(())
}

fn depth(expr: &Expr) -> usize {
    match expr {
        Expr::Column(_) | Expr::Literal(..) => 0,
        Expr::Alias(alias) => depth(&alias.expr),
        _ => {
            let mut deepest = 0;
            // The visit cannot fail.
            let _ = expr.apply_children(|child| {
                deepest = deepest.max(depth(child));
                Ok(TreeNodeRecursion::Continue)
            });
            deepest + 1
        }
    }
}

/// Wrapping a column again and again deepens its type, and `struct(s, s)` doubles it.
pub(super) fn check_types(schema: &DFSchema) -> Result<()> {
    for column in schema.fields().iter().filter(|column| column.data_type().is_nested()) {
        let (mut pending, mut fields) = (vec![(column.data_type(), 0)], 0);
        while let Some((data_type, depth)) = pending.pop() {
            fields += 1;
            if depth > MAX_TYPE_DEPTH || fields > MAX_FIELDS_IN_COLUMN {
                return plan_err!(
                    "a column's type is nested more than {MAX_TYPE_DEPTH} deep, or has more than \
                     {MAX_FIELDS_IN_COLUMN} fields; flatten or split the column"
                );
            }
            let parts = match data_type {
                DataType::List(item) => vec![item.data_type()],
                DataType::Struct(fields) => fields.iter().map(|field| field.data_type()).collect(),
                _ => {
                    types::map_parts(data_type).map_or(Vec::new(), |(key, value)| vec![key, value])
                }
            };
            pending.extend(parts.into_iter().map(|part| (part, depth + 1)));
        }
    }
    Ok(())
}
