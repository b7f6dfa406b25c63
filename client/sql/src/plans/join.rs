//! Joins.

use std::sync::Arc;

use datafusion::common::tree_node::TreeNode;
use datafusion::common::{DFSchema, JoinConstraint, JoinType, NullEquality, Result, ScalarValue};
use datafusion::logical_expr::utils::{conjunction, split_conjunction_owned};
use datafusion::logical_expr::{
    Expr, ExprSchemable, Join, LogicalPlan, Operator, binary_expr, build_join_schema, lit,
};
use lhe_functions::{Settings, call, can_fail, lambda};

use super::without_known_keys;

/// A join on any condition. The optimizer finds the keys in it.
pub(crate) fn join(
    left: LogicalPlan,
    right: LogicalPlan,
    kind: JoinType,
    condition: Option<Expr>,
) -> Result<LogicalPlan> {
    let schema = build_join_schema(left.schema(), right.schema(), &JoinType::Inner)?;
    if let Some(condition) = &condition {
        super::interval_casts::check(condition, &schema, &[&left, &right])?;
    }
    let condition = condition.map(|given| without_null_keys(given, &schema)).transpose()?;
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
    let condition = condition.or((kind != JoinType::Inner).then(|| lit(true)));
    let side = |plan, own: JoinType| {
        let is_padded = kind.is_outer() && kind != own;
        if is_padded { without_known_keys(plan) } else { Ok(plan) }.map(Arc::new)
    };
    let (left, right) = (side(left, JoinType::Left)?, side(right, JoinType::Right)?);
    let nulls = NullEquality::NullEqualsNothing;
    let join =
        Join::try_new(left, right, Vec::new(), condition, kind, JoinConstraint::On, nulls, false)?;
    Ok(LogicalPlan::Join(join))
}

/// A join on pairs of keys, in which null matches null.
pub fn join_on_keys(
    left: LogicalPlan,
    right: LogicalPlan,
    kind: JoinType,
    keys: Vec<(Expr, Expr)>,
) -> Result<LogicalPlan> {
    let alike = keys.into_iter().map(|(a, b)| binary_expr(a, Operator::IsNotDistinctFrom, b));
    join(left, right, kind, conjunction(alike))
}

/// Turns each `a <=> b` that could become a join's key into equalities that never see a null.
///
/// DataFusion lets null match null in all keys of a join or in none, and keeps that one flag when
/// it adds keys or reorders joins.
pub(super) fn without_null_keys(condition: Expr, schema: &DFSchema) -> Result<Expr> {
    match condition {
        Expr::Not(inner) => match *inner {
            Expr::Not(twice) => without_null_keys(*twice, schema),
            once => Ok(!once),
        },
        Expr::BinaryExpr(both) if matches!(both.op, Operator::And | Operator::Or) => {
            let left = without_null_keys(*both.left, schema)?;
            Ok(binary_expr(left, both.op, without_null_keys(*both.right, schema)?))
        }
        Expr::BinaryExpr(alike)
            if alike.op == Operator::IsNotDistinctFrom
                && alike.left.any_column_refs()
                && alike.right.any_column_refs() =>
        {
            let (left, right) = (*alike.left, *alike.right);
            let (data_type, settings) = (left.get_type(schema)?, Settings::default());
            // DataFusion panics on the default value of a map.
            if !super::is_sortable(&data_type) {
                let bytes = |side| call("lhe_key", vec![side], schema, &settings);
                return Ok(bytes(left)?.eq(bytes(right)?));
            }
            let are_both_null_or_neither = left.clone().is_null().eq(right.clone().is_null());
            let filler = ScalarValue::new_default(&data_type)?;
            if filler.data_type().is_null() {
                return Ok(are_both_null_or_neither);
            }
            let filled =
                |side| call("coalesce", vec![side, lit(filler.clone())], schema, &settings);
            Ok(filled(left)?.eq(filled(right)?).and(are_both_null_or_neither))
        }
        other => Ok(other),
    }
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
    binary.op == Operator::Eq
        && [(left, right), (right, left)]
            .iter()
            .any(|(one, other)| reads(&binary.left, one) && reads(&binary.right, other))
}
