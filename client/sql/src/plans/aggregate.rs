//! Grouping.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::functions_aggregate::count::count;
use datafusion::logical_expr::{Aggregate, Expr, LogicalPlan, lit};

use super::{distinct, extend, holder, named, prepare, replace};
use crate::names::column;

/// A row for each group, with the named keys and then the named aggregate functions.
///
/// A key has a name that `input` does not use, or is the column of that name.
pub(crate) fn aggregate(
    input: LogicalPlan,
    keys: Vec<(String, Expr)>,
    mut functions: Vec<(String, Expr)>,
) -> Result<LogicalPlan> {
    if keys.is_empty() && functions.is_empty() {
        functions.push(("rows@".to_owned(), count(lit(1_i64))));
    }
    let groups: Vec<Expr> = keys.iter().map(|(name, _)| column(name)).collect();
    let computed = keys.into_iter().map(|(name, key)| named(key, &name));
    let computed: Vec<Expr> = computed.filter(|key| matches!(key, Expr::Alias(_))).collect();
    let input = if computed.is_empty() { input } else { extend(input, computed)? };
    let (names, functions): (Vec<String>, Vec<Expr>) = functions.into_iter().unzip();
    let (input, functions) = prepare(input, functions)?;
    let functions = names.into_iter().zip(functions);
    if functions.clone().any(|(_, function)| distinct::is_distinct(&function)) {
        return distinct::in_two_groupings(input, groups, functions.collect());
    }
    let functions = functions.map(|(name, function)| function.alias(name)).collect();
    Ok(LogicalPlan::Aggregate(Aggregate::try_new(Arc::new(input), groups, functions)?))
}

/// Rewrites `expr` to read the output of [`aggregate`], and adds its aggregates to `functions`.
pub(crate) fn take_aggregates(
    expr: Expr,
    keys: &[(String, Expr)],
    functions: &mut Vec<(String, Expr)>,
    stem: &str,
) -> Result<Expr> {
    replace(expr, |node| {
        if matches!(node, Expr::AggregateFunction(_)) && holder(functions, node).is_none() {
            functions.push((format!("{stem}@{}", functions.len()), node.clone()));
        }
        Ok(holder(keys, node).or_else(|| holder(functions, node)))
    })
}
