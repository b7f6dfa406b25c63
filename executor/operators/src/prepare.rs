//! Optimises a plan into the form in which it is sent to the scheduler.

use std::sync::Arc;

use arrow::datatypes::Schema;
use datafusion::{
    common::tree_node::{Transformed, TransformedResult, TreeNode},
    error::Result,
    execution::SessionState,
    logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, Projection, ident},
};
use lhe_functions::{Settings, call};

use crate::{inline, scan::prune_files, window_input::isolate_window_input};

/// Optimising comes first because datafusion-proto cannot carry subqueries, which become joins.
pub fn prepare(state: &SessionState, plan: &LogicalPlan) -> Result<LogicalPlan> {
    let plan = prune_files(state.optimize(plan)?)?.transform_up(isolate_window_input).data()?;
    plan.transform_up(|node| keep_columns_of_empty_relation(node)?.transform_data(level_union))
        .data()
}

/// Makes a column of a union nullable in all inputs if it is in one. DataFusion would add a
/// projection for that each time it decodes the plan, and Ballista then finds too many operators.
fn level_union(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let LogicalPlan::Union(mut union) = plan else { return Ok(Transformed::no(plan)) };
    let schemas: Vec<_> = union.inputs.iter().map(|input| Arc::clone(input.schema())).collect();
    let is_nullable = |index| schemas.iter().any(|schema| schema.field(index).is_nullable());
    for (input, schema) in union.inputs.iter_mut().zip(&schemas) {
        let differs = |index| is_nullable(index) && !schema.field(index).is_nullable();
        if !(0..schema.fields().len()).any(differs) {
            continue;
        }
        let mut exprs = Vec::new();
        for (index, column) in schema.columns().into_iter().enumerate() {
            let mut expr = Expr::Column(column.clone());
            if differs(index) {
                expr = call("opaque", vec![expr], schema.as_ref(), &Settings::default())?
                    .alias_qualified(column.relation, column.name);
            }
            exprs.push(expr);
        }
        *input = Arc::new(LogicalPlan::Projection(Projection::try_new(exprs, Arc::clone(input))?));
    }
    Ok(Transformed::yes(LogicalPlan::Union(union)))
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
