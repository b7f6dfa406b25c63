//! Gives each window an input that survives being cut into stages.
//!
//! Two things are lost at a shuffle. Ballista cannot carry our functions in its keys, so those are
//! computed into columns first. And the reader forgets that a column is constant, as after
//! `WHERE k = 1`; the planner, which knew, has left it out of the sort, and the window then refuses
//! its input. So the planner must not know either.

use std::sync::Arc;

use datafusion::{
    common::tree_node::{Transformed, TransformedResult, TreeNode},
    error::Result,
    logical_expr::{Expr, LogicalPlan, Projection, Window, ident},
};

use crate::{apply, pass_on::PassOn};

pub(crate) fn isolate_window_input(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let LogicalPlan::Window(window) = &plan else { return Ok(Transformed::no(plan)) };
    let mut keys = Vec::new();
    let mut calls = Vec::new();
    let names = window.schema.fields().iter().skip(window.input.schema().fields().len());
    for (call, field) in window.window_expr.iter().zip(names) {
        calls.push(with_key_columns(call.clone().unalias(), &mut keys)?.alias(field.name()));
    }
    // A partitioned window below has been isolated, and this one may share its shuffle and sort.
    if keys.is_empty() && (!is_partitioned(&plan) || is_partitioned(&window.input)) {
        return Ok(Transformed::no(plan));
    }
    let input = hide_properties(&window.input, &keys)?;
    let mut isolated = LogicalPlan::Window(Window::try_new(calls, Arc::new(input))?);
    if !keys.is_empty() {
        isolated = project(isolated, window.schema.columns().into_iter().map(Expr::Column))?;
    }
    Ok(Transformed::yes(isolated))
}

fn is_partitioned(plan: &LogicalPlan) -> bool {
    let LogicalPlan::Window(window) = plan else { return false };
    window.window_expr.iter().any(|call| {
        matches!(call.clone().unalias(), Expr::WindowFunction(call) if !call.params.partition_by.is_empty())
    })
}

fn key_name(index: usize) -> String {
    format!("__lhe_window_key_{index}")
}

/// The call with columns in place of its computed keys, which are added to `keys`.
fn with_key_columns(call: Expr, keys: &mut Vec<Expr>) -> Result<Expr> {
    call.transform_down(|mut node| {
        let Expr::WindowFunction(function) = &mut node else { return Ok(Transformed::no(node)) };
        let params = &mut function.params;
        let sort_keys = params.order_by.iter_mut().map(|sort| &mut sort.expr);
        let sort_keys = sort_keys.filter(|key| !matches!(key, Expr::Literal(..)));
        for key in params.partition_by.iter_mut().chain(sort_keys) {
            if !matches!(key, Expr::Column(_)) {
                let index = keys.iter().position(|known| known == key).unwrap_or(keys.len());
                if index == keys.len() {
                    keys.push(key.clone());
                }
                *key = ident(key_name(index));
            }
        }
        Ok(Transformed::yes(node))
    })
    .data()
}

/// The columns of `input` and then the keys, behind an operator that the planner cannot see through.
fn hide_properties(input: &LogicalPlan, keys: &[Expr]) -> Result<LogicalPlan> {
    // An operator's columns have no qualifiers, so they are numbered on the way.
    let columns = input.schema().columns();
    let values = columns.iter().cloned().map(Expr::Column).chain(keys.iter().cloned());
    let numbered =
        values.enumerate().map(|(index, value)| value.unalias().alias(index.to_string()));
    let numbered = project(input.clone(), numbered)?;
    let barrier = PassOn::Barrier(numbered.schema().inner().clone());
    let names = columns.into_iter().map(|column| (column.relation, column.name));
    let names = names.chain((0..keys.len()).map(|index| (None, key_name(index))));
    let restored = (names.enumerate())
        .map(|(index, (relation, name))| ident(index.to_string()).alias_qualified(relation, name));
    project(apply(numbered, Arc::new(barrier))?, restored)
}

fn project(input: LogicalPlan, exprs: impl Iterator<Item = Expr>) -> Result<LogicalPlan> {
    Projection::try_new(exprs.collect(), Arc::new(input)).map(LogicalPlan::Projection)
}
