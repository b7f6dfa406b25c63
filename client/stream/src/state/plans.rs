//! Small plans over unqualified columns.

use std::sync::Arc;

use datafusion::{
    common::DFSchema,
    error::Result,
    logical_expr::{Expr, Filter, LogicalPlan, Projection, Union},
};
use lhe_sql::column;

pub(super) fn names(schema: &DFSchema) -> impl Iterator<Item = &String> {
    schema.fields().iter().map(|field| field.name())
}

pub(super) fn project(
    input: LogicalPlan,
    columns: impl IntoIterator<Item = Expr>,
) -> Result<LogicalPlan> {
    Projection::try_new(columns.into_iter().collect(), Arc::new(input)).map(LogicalPlan::Projection)
}

/// The columns of `input` that `schema` names.
pub(super) fn narrow(input: LogicalPlan, schema: &DFSchema) -> Result<LogicalPlan> {
    project(input, names(schema).map(column))
}

/// The plan's columns, and then `added`.
pub(super) fn widen(
    input: LogicalPlan,
    added: impl IntoIterator<Item = Expr>,
) -> Result<LogicalPlan> {
    let columns: Vec<_> = names(input.schema()).map(column).chain(added).collect();
    project(input, columns)
}

pub(super) fn filter(input: LogicalPlan, predicate: Expr) -> Result<LogicalPlan> {
    Filter::try_new(predicate, Arc::new(input)).map(LogicalPlan::Filter)
}

/// The plans have the same columns.
pub(super) fn union(plans: impl IntoIterator<Item = LogicalPlan>) -> Result<LogicalPlan> {
    match <[_; 1]>::try_from(Vec::from_iter(plans)) {
        Ok([only]) => Ok(only),
        Err(all) => Union::try_new_with_loose_types(all.into_iter().map(Arc::new).collect())
            .map(LogicalPlan::Union),
    }
}
