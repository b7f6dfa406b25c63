//! What can be known of an expression before it runs.

use arrow::datatypes::DataType;
use datafusion::{
    common::{DFSchema, ScalarValue, tree_node::TreeNode},
    logical_expr::{Expr, Operator, ScalarUDF, simplify::SimplifyContext},
    optimizer::simplify_expressions::ExprSimplifier,
};

use super::Bound;

/// The value of an expression that is the same for all rows, unless computing it fails.
pub fn constant(expr: &Expr) -> Option<ScalarValue> {
    if let Expr::Literal(value, _) = expr {
        return Some(value.clone());
    }
    if expr.any_column_refs() || expr.is_volatile() {
        return None;
    }
    let simplifier = ExprSimplifier::new(SimplifyContext::default());
    let coerced = simplifier.coerce(expr.clone(), &DFSchema::empty()).ok()?;
    match simplifier.simplify(coerced).ok()?.unalias() {
        Expr::Literal(value, _) => Some(value),
        _ => None,
    }
}

/// Whether some row could make the expression fail. If so, it must not run on rows that an
/// earlier condition rules out.
///
/// DataFusion's own casts and arithmetic count as safe, because we plan them only where they are.
pub fn can_fail(expr: &Expr) -> bool {
    expr.exists(|node| Ok(fails_itself(node) && constant(node).is_none())).unwrap_or(true)
}

/// Whether some arguments could make the function fail.
pub fn function_can_fail(udf: &ScalarUDF) -> bool {
    Bound::of(udf).map_or_else(|| !SAFE_BUILT_INS.contains(&udf.name()), |bound| bound.can_fail)
}

fn fails_itself(expr: &Expr) -> bool {
    match expr {
        Expr::ScalarFunction(call) => function_can_fail(&call.func),
        Expr::BinaryExpr(binary) if matches!(binary.op, Operator::Divide | Operator::Modulo) => {
            constant(&binary.right).is_none_or(|divisor| divisor.data_type() != DataType::Float64)
        }
        Expr::HigherOrderFunction(_) | Expr::ScalarSubquery(_) => true,
        _ => false,
    }
}

const SAFE_BUILT_INS: &[&str] =
    &["coalesce", "get_field", "isnan", "named_struct", "nullif", "starts_with"];
