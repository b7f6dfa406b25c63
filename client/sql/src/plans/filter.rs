//! Filters that protect what comes after them.
//!
//! In Spark, `b <> 0` shields a later `a / b` from the rows it rejects. DataFusion merges filters,
//! computes all their conditions for all rows, and moves projections below them. A fence stops
//! that: a filter on a volatile column made just for it, which nothing is moved across but
//! conditions that cannot fail, so those still reach the scan.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::utils::{conjunction, split_conjunction_owned};
use datafusion::logical_expr::{BinaryExpr, Expr, Filter, LogicalPlan, Operator, binary_expr, lit};
use lhe_functions::{Settings, call, can_fail, lambda};

use super::{columns, deferred, join, project, spare_name};
use crate::names::column;

/// Keeps the rows for which `predicate` is true, and the input's columns.
pub(crate) fn filter(input: LogicalPlan, predicate: Expr) -> Result<LogicalPlan> {
    let kept = columns(&input);
    let (mut plan, predicate) = deferred::extract(input, vec![predicate])?;
    let is_shielded = plan.exists(|node| Ok(matches!(node, LogicalPlan::Filter(_))))?;
    let predicate = conjunction(predicate).unwrap_or(lit(true));
    let predicate = join::without_null_keys(uncovered(predicate, true), plan.schema())?;
    let (mut free, mut held) = (Vec::new(), Vec::new());
    for (position, condition) in split_conjunction_owned(predicate).into_iter().enumerate() {
        let sees_all_rows = position == 0 && !is_shielded;
        if sees_all_rows || !can_fail(&condition) || join::links_inputs(&plan, &condition)? {
            free.push(lambda::guard(condition, plan.schema())?);
        } else {
            held.push(condition);
        }
    }
    if let Some(free) = conjunction(free) {
        plan = LogicalPlan::Filter(Filter::try_new(free, Arc::new(plan))?);
    }
    if let Some(held) = join::in_turn(held, plan.schema())? {
        plan = fenced_filter(plan, held)?;
    }
    if plan.schema().fields().len() == kept.len() { Ok(plan) } else { project(plan, kept) }
}

/// Shows the optimizer the IN lists that it can merge safely, so that they prune files.
fn uncovered(condition: Expr, is_conjunct: bool) -> Expr {
    match condition {
        Expr::BinaryExpr(BinaryExpr { left, op: op @ (Operator::And | Operator::Or), right }) => {
            let is_conjunct = is_conjunct && op == Operator::And;
            binary_expr(uncovered(*left, is_conjunct), op, uncovered(*right, is_conjunct))
        }
        Expr::Not(list) if is_conjunct && covered(&list).is_some() => !uncovered(*list, false),
        other => covered(&other).cloned().unwrap_or(other),
    }
}

fn covered(expr: &Expr) -> Option<&Expr> {
    let Expr::ScalarFunction(call) = expr else { return None };
    call.args.first().filter(|_| call.name() == "lhe_opaque")
}

/// The plan, with a further column, behind a fence if it has a filter that is not behind one.
pub(super) fn fence(plan: LogicalPlan) -> Result<LogicalPlan> {
    let mut is_exposed = false;
    plan.apply(|node| {
        Ok(match node {
            LogicalPlan::Filter(filter) => {
                is_exposed |= !is_fence(&filter.predicate);
                TreeNodeRecursion::Jump
            }
            LogicalPlan::Aggregate(_) | LogicalPlan::Window(_) => TreeNodeRecursion::Jump,
            _ => TreeNodeRecursion::Continue,
        })
    })?;
    if is_exposed { fenced_filter(plan, lit(true)) } else { Ok(plan) }
}

fn fenced_filter(input: LogicalPlan, predicate: Expr) -> Result<LogicalPlan> {
    let settings = Settings::default();
    let name = spare_name(input.schema(), "fence");
    let mut exprs = columns(&input);
    exprs.push(call("fence", vec![lit(true)], input.schema(), &settings)?.alias(&name));
    let input = project(input, exprs)?;
    let predicate = call("fence", vec![predicate, column(name)], input.schema(), &settings)?;
    Ok(LogicalPlan::Filter(Filter::try_new(predicate, Arc::new(input))?))
}

fn is_fence(expr: &Expr) -> bool {
    matches!(expr, Expr::ScalarFunction(function) if function.name() == "lhe_fence")
}

/// Whether the plan calls a function such as `rand()`, whose values differ from pass to pass.
pub(crate) fn is_volatile(plan: &LogicalPlan) -> Result<bool> {
    let varies = |expr: &Expr| expr.exists(|node| Ok(node.is_volatile_node() && !is_fence(node)));
    plan.exists(|node| {
        let found = node.apply_expressions(|expr| {
            Ok(if varies(expr)? { TreeNodeRecursion::Stop } else { TreeNodeRecursion::Continue })
        })?;
        Ok(found == TreeNodeRecursion::Stop)
    })
}
