//! Optimises a plan into the form in which it is sent to the scheduler.

use std::sync::Arc;

use arrow::datatypes::Schema;
use datafusion::{
    common::tree_node::{Transformed, TransformedResult, TreeNode},
    error::Result,
    execution::SessionState,
    logical_expr::{LogicalPlan, LogicalPlanBuilder, ident},
};

use crate::{inline, scan::prune_files, window_input::isolate_window_input};

/// Optimising comes first because datafusion-proto cannot carry subqueries, which become joins.
pub fn prepare(state: &SessionState, plan: &LogicalPlan) -> Result<LogicalPlan> {
    let plan = prune_files(state.optimize(plan)?)?.transform_up(isolate_window_input).data()?;
    plan.transform_up(keep_columns_of_empty_relation).data()
}

/// datafusion-proto drops them.
fn keep_columns_of_empty_relation(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let schema = match &plan {
        LogicalPlan::EmptyRelation(empty)
            if !empty.produce_one_row && !empty.schema.fields().is_empty() =>
        {
            &empty.schema
        }
        _ => return Ok(Transformed::no(plan)),
    };
    let (fields, names): (Vec<_>, Vec<_>) = (schema.iter().enumerate())
        .map(|(index, (qualifier, field))| {
            let numbered = field.as_ref().clone().with_name(index.to_string());
            let renamed = ident(numbered.name()).alias_qualified(qualifier.cloned(), field.name());
            (numbered, renamed)
        })
        .unzip();
    let no_rows = inline::partitions(Arc::new(Schema::new(fields)), Vec::new())?;
    LogicalPlanBuilder::from(no_rows).project(names)?.build().map(Transformed::yes)
}
