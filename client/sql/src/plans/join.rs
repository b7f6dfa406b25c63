//! Joins.

use std::sync::Arc;

use datafusion::common::tree_node::TreeNode;
use datafusion::common::{DFSchema, JoinConstraint, JoinType, NullEquality, Result};
use datafusion::logical_expr::utils::{conjunction, split_conjunction_owned};
use datafusion::logical_expr::{Expr, Join, LogicalPlan, Operator, build_join_schema, lit};
use lhe_functions::{can_fail, lambda};

/// A join on any condition. The optimizer finds the keys in it.
pub(crate) fn join(
    left: LogicalPlan,
    right: LogicalPlan,
    kind: JoinType,
    condition: Option<Expr>,
) -> Result<LogicalPlan> {
    let schema = build_join_schema(left.schema(), right.schema(), &JoinType::Inner)?;
    let (keys, others): (Vec<_>, Vec<_>) = (condition.into_iter())
        .flat_map(split_conjunction_owned)
        .partition(|condition| is_key(condition, left.schema(), right.schema()));
    let mut conditions = keys;
    conditions.extend(others.iter().filter(|condition| !can_fail(condition)).cloned());
    if others.iter().any(can_fail) {
        conditions.extend(in_turn(others, &schema)?);
    }
    let guarded = conditions.into_iter().map(|condition| lambda::guard(condition, &schema));
    let condition = conjunction(guarded.collect::<Result<Vec<_>>>()?);
    node(left, right, kind, Vec::new(), condition)
}

/// A join on pairs of keys, in which null matches null.
pub(crate) fn join_on_keys(
    left: LogicalPlan,
    right: LogicalPlan,
    kind: JoinType,
    keys: Vec<(Expr, Expr)>,
) -> Result<LogicalPlan> {
    node(left, right, kind, keys, None)
}

fn node(
    left: LogicalPlan,
    right: LogicalPlan,
    kind: JoinType,
    keys: Vec<(Expr, Expr)>,
    condition: Option<Expr>,
) -> Result<LogicalPlan> {
    let nulls = if keys.is_empty() {
        NullEquality::NullEqualsNothing
    } else {
        NullEquality::NullEqualsNull
    };
    let needs_condition = keys.is_empty() && kind != JoinType::Inner;
    let condition = condition.or(needs_condition.then(|| lit(true)));
    let (left, right) = (Arc::new(left), Arc::new(right));
    let join = Join::try_new(left, right, keys, condition, kind, JoinConstraint::On, nulls, false)?;
    Ok(LogicalPlan::Join(join))
}

/// Whether all conditions are true, each tried only on the rows for which those before it are.
pub(super) fn in_turn(conditions: Vec<Expr>, schema: &DFSchema) -> Result<Option<Expr>> {
    let all = conditions.into_iter().reduce(|earlier, next| earlier.is_true().and(next));
    all.map(|all| lambda::guard(all, schema)).transpose()
}

/// Whether `condition` could be the key of a join in `plan`, as after `FROM a, b WHERE`.
pub(super) fn links_inputs(plan: &LogicalPlan, condition: &Expr) -> Result<bool> {
    plan.exists(|node| {
        Ok(matches!(node, LogicalPlan::Join(join)
            if join.filter.is_none() && is_key(condition, join.left.schema(), join.right.schema())))
    })
}

fn is_key(condition: &Expr, left: &DFSchema, right: &DFSchema) -> bool {
    let Expr::BinaryExpr(binary) = condition else { return false };
    let reads = |side: &Expr, schema: &DFSchema| {
        side.any_column_refs() && side.column_refs().iter().all(|column| schema.has_column(column))
    };
    matches!(binary.op, Operator::Eq | Operator::IsNotDistinctFrom)
        && [(left, right), (right, left)]
            .iter()
            .any(|(one, other)| reads(&binary.left, one) && reads(&binary.right, other))
}
