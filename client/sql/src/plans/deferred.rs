//! Parts of an expression that need a plan node of their own: windows, subqueries, shared values.
//!
//! They sit in the expression like any function until the node that computes it is built.

use std::any::Any;
use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::common::{JoinType, Result, internal_err, plan_err};
use datafusion::logical_expr::expr::{ScalarFunction, WindowFunction, WindowFunctionParams};
use datafusion::logical_expr::{
    ColumnarValue, Expr, LogicalPlan, ScalarFunctionArgs, ScalarUDFImpl, Signature, SortExpr,
    TypeSignature, Volatility, Window, WindowFrame, WindowFunctionDefinition,
};
use lhe_functions::lambda::{self, PLACEHOLDER_PREFIX};

use super::{extend, holder, join_on_keys, replace, spare_name};
use crate::names::column;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Placeholder {
    /// Its argument, computed once however often it is mentioned.
    Shared,
    /// The last column of a plan, in the one row whose other columns equal the arguments.
    /// Without arguments the plan has exactly one row.
    Lookup(Arc<LogicalPlan>),
    /// `grouping_id` of its arguments, or of all keys.
    Grouping,
}

impl Placeholder {
    /// `name` is unique to this value.
    pub(crate) fn call(self, name: &str, result: DataType, args: Vec<Expr>) -> Expr {
        let arities = vec![TypeSignature::Nullary, TypeSignature::VariadicAny];
        let signature = Signature::one_of(arities, Volatility::Immutable);
        let name = format!("{PLACEHOLDER_PREFIX}{name}");
        let function = Stand { placeholder: self, name, result, signature };
        Expr::ScalarFunction(ScalarFunction::new_udf(Arc::new(function.into()), args))
    }

    pub(crate) fn of(expr: &Expr) -> Option<(&Self, &[Expr])> {
        let Expr::ScalarFunction(call) = expr else { return None };
        let stand: &Stand = (call.func.inner().as_ref() as &dyn Any).downcast_ref()?;
        Some((&stand.placeholder, &call.args))
    }
}

/// The function that stands in for a placeholder.
#[derive(Debug, PartialEq, Eq, Hash)]
struct Stand {
    name: String,
    placeholder: Placeholder,
    result: DataType,
    signature: Signature,
}

impl ScalarUDFImpl for Stand {
    fn name(&self) -> &str {
        &self.name
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(self.result.clone())
    }

    fn invoke_with_args(&self, _: ScalarFunctionArgs) -> Result<ColumnarValue> {
        internal_err!("{} was left in the plan", self.name)
    }
}

/// A call of a window function.
pub(crate) fn window(
    function: impl Into<WindowFunctionDefinition>,
    args: Vec<Expr>,
    partition_by: Vec<Expr>,
    order_by: Vec<SortExpr>,
    window_frame: WindowFrame,
) -> WindowFunction {
    let mut call = WindowFunction::new(function, args);
    call.params = WindowFunctionParams { partition_by, order_by, window_frame, ..call.params };
    call
}

fn is_deferred(expr: &Expr) -> bool {
    matches!(expr, Expr::WindowFunction(_)) || Placeholder::of(expr).is_some()
}

pub(crate) fn has_deferred(expr: &Expr) -> bool {
    expr.exists(|node| Ok(is_deferred(node))).unwrap_or(true)
}

/// Adds a column to the plan for each deferred part, innermost first, and refers to it instead.
pub(super) fn extract(
    mut plan: LogicalPlan,
    mut exprs: Vec<Expr>,
) -> Result<(LogicalPlan, Vec<Expr>)> {
    loop {
        for expr in &exprs {
            super::interval_casts::check(expr, plan.schema(), &[&plan])?;
        }
        let ready = innermost(&exprs)?;
        let Some(first) = ready.first() else { return Ok((plan, exprs)) };
        let stem = spare_name(plan.schema(), "value");
        let mut computed = vec![(stem.clone(), first.clone())];
        plan = match Placeholder::of(first) {
            Some((Placeholder::Shared, args)) => {
                extend(plan, args.iter().map(|arg| arg.clone().alias(&stem)).collect())?
            }
            Some((Placeholder::Lookup(table), keys)) => {
                let (joined, value) = look_up(plan, table, keys)?;
                computed = vec![(value, first.clone())];
                joined
            }
            Some((Placeholder::Grouping, _)) => {
                return plan_err!("`grouping` needs GROUP BY with ROLLUP, CUBE or GROUPING SETS");
            }
            None => {
                let peers = ready.iter().skip(1).filter(|other| sort_of(other) == sort_of(first));
                let named =
                    |(number, peer): (usize, &Expr)| (format!("{stem}.{number}"), peer.clone());
                computed.extend(peers.enumerate().map(named));
                let guarded = computed.iter().map(|(name, call)| {
                    Ok(lambda::guard(call.clone(), plan.schema())?.alias(name))
                });
                let calls = guarded.collect::<Result<_>>()?;
                LogicalPlan::Window(Window::try_new(calls, Arc::new(plan))?)
            }
        };
        let replaced = exprs.into_iter().map(|e| replace(e, |node| Ok(holder(&computed, node))));
        exprs = replaced.collect::<Result<_>>()?;
    }
}

fn innermost(exprs: &[Expr]) -> Result<Vec<Expr>> {
    let mut found = Vec::new();
    for expr in exprs {
        expr.apply(|node| {
            let stop_at_deferred = |child: &Expr| {
                Ok(if has_deferred(child) {
                    TreeNodeRecursion::Stop
                } else {
                    TreeNodeRecursion::Continue
                })
            };
            if is_deferred(node)
                && node.apply_children(stop_at_deferred)? == TreeNodeRecursion::Continue
                && !found.contains(node)
            {
                found.push(node.clone());
            }
            Ok(TreeNodeRecursion::Continue)
        })?;
    }
    Ok(found)
}

/// Windows that sort alike share a node.
fn sort_of(expr: &Expr) -> Option<(&[Expr], &[SortExpr])> {
    let Expr::WindowFunction(call) = expr else { return None };
    Some((&call.params.partition_by, &call.params.order_by))
}

/// Joins `table` to the plan, and names the column of its value.
fn look_up(plan: LogicalPlan, table: &LogicalPlan, keys: &[Expr]) -> Result<(LogicalPlan, String)> {
    let mut names: Vec<_> = table.schema().fields().iter().map(|f| f.name().clone()).collect();
    let value = names.pop().unwrap_or_default();
    if keys.is_empty() {
        // A cross join holds its left side in memory.
        return Ok((join_on_keys(table.clone(), plan, JoinType::Inner, Vec::new())?, value));
    }
    // As columns, because a join's keys may be neither constant nor unguarded.
    let stem = spare_name(plan.schema(), "key");
    let name = |position: usize| format!("{stem}.{position}");
    let computed = keys.iter().enumerate().map(|(position, key)| key.clone().alias(name(position)));
    let plan = extend(plan, computed.collect())?;
    let pairs = names.into_iter().enumerate().map(|(at, own)| (column(name(at)), column(own)));
    Ok((join_on_keys(plan, table.clone(), JoinType::Left, pairs.collect())?, value))
}
